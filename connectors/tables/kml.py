"""The route in a KML or KMZ file, as the rows of a survey."""

import io
import itertools
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from connectors.errors import InputError
from connectors.tables.archive import parse_xml
from connectors.tables.header import plain
from connectors.tables.text import LENIENT, find_encoding

LARGEST_KML = 50_000_000  # bytes, unpacked
MOST_POINTS = 500_000
MOST_ELEMENTS = 2_000_000
_JOINT = 5e-4  # degrees, some 50 m: how near one path's end must be to the next one's start
_HEADER = ["longitude", "latitude", "altitude [m]"]


@dataclass
class _Path:
    name: str = ""
    points: list[str] = field(default_factory=list)  # each as `longitude,latitude,altitude`
    is_line: bool = True
    is_over_ground: bool = False


def is_kml(head: bytes) -> bool:
    text = head[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return text.startswith(b"<") and bool(re.search(rb"<(\w+:)?kml[\s>]", text, re.IGNORECASE))


def kmz_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """The main document of a KMZ: the first KML file, of those nearest the top."""
    members = [each for each in archive.infolist() if each.filename.lower().endswith(".kml")]
    return min(members, key=lambda each: each.filename.count("/"), default=None)


def kmz_rows(
    path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo, placemark: str | None, option: str
) -> Iterator[list[str]]:
    if member.file_size > LARGEST_KML:
        raise _too_large(path)
    try:
        with archive.open(member) as stream:
            return kml_rows(path, stream, placemark, option)
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(f"{path}: this KMZ archive is damaged or cut short. Copy it again.") from None


def kml_rows(path: Path, stream: IO[bytes], placemark: str | None, option: str) -> Iterator[list[str]]:
    """A header, and the points of the named placemark, of the paths that join end to end, or else of the pins."""
    content = b"".join(itertools.islice(iter(lambda: stream.read(10**5), b""), LARGEST_KML // 10**5 + 1))
    if len(content) > LARGEST_KML:
        raise _too_large(path)
    content = content.decode(find_encoding(path, content[: 1 << 16]), LENIENT).strip("\ufeff\x1a\0 \t\r\n").encode()
    reader = _Reader(path)
    parse_xml(str(path), io.BytesIO(content), reader.start, reader.text, reader.end, "utf-8")
    paths = [each for each in reader.paths if each.is_line] or reader.paths
    if not paths:
        raise InputError(f"{path}: it holds no path. Draw the route as one, or save the file that it links to.")
    names = ", ".join(f'"{name}"' for name in list(dict.fromkeys(each.name for each in paths))[:20])
    if placemark is not None and not (paths := [each for each in paths if plain(each.name) == plain(placemark)]):
        raise InputError(f'{path}: there is no path "{placemark}". Choose from {names}.')
    if any(each.is_over_ground for each in paths):
        raise InputError(f"{path}: its altitudes count from the ground. Export it with absolute altitudes.")
    points = _joined(paths) if paths[0].is_line else [point for each in paths for point in each.points]
    if points is None:
        mend = f"Name the route: {option}" if len({each.name for each in paths}) > 1 else "Join them into one"
        raise InputError(f"{path}: its {len(paths)} paths ({names}) do not join end to end. {mend}.")
    return itertools.chain([_HEADER], (_cells(path, point) for point in points))


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: the KML is larger than the limit of {LARGEST_KML // 10**6} MB. Save the route alone.")


def _cells(path: Path, point: str) -> list[str]:
    if len(cells := point.split(",", 3)) not in (2, 3):
        raise InputError(f'{path}: "{point[:60]}" is not a longitude, a latitude and an altitude. Mend it.')
    return [*cells, "0"][:3]


def _joined(paths: list[_Path]) -> list[str] | None:
    """One chain in the direction of the first path, whichever way the others were drawn; None if there is none."""
    chain, rest = list(paths[0].points), [each.points for each in paths[1:]]
    for _ in range(2):
        while len(rest) < 1000 and (
            meeting := [(each, end) for each in rest for end in (0, -1) if _meet(chain[-1], each[end])]
        ):
            points, end = meeting[0]
            if any(other is not points for other, _ in meeting):
                return None
            chain += points[::-1] if end else points
            rest.remove(points)
        chain.reverse()
    return None if rest else chain


def _meet(one: str, other: str) -> bool:
    try:
        return math.dist(*([float(part) for part in each.split(",", 2)[:2]] for each in (one, other))) < _JOINT
    except ValueError:
        return False


class _Reader:
    """Collects lines, tracks and pins. The rings of a polygon are no route."""

    def __init__(self, path: Path) -> None:
        self.paths: list[_Path] = []
        self._file = path
        self._open: list[str] = []
        self._text: list[str] = []
        self._path: _Path | None = None
        self._name, self._first = "", 0  # of the placemark that is open, and its first path
        self._elements = self._points = 0

    def start(self, tag: str) -> None:
        self._elements += 1
        if self._elements > MOST_ELEMENTS:
            raise InputError(f"{self._file}: it has more than the limit of {MOST_ELEMENTS:,} elements.")
        self._open.append(tag)
        self._text.clear()
        if tag == "Placemark":
            self._name, self._first = "", len(self.paths)
        elif tag in ("LineString", "Track", "Point"):
            self._path = _Path(is_line=tag != "Point")

    def text(self, text: str) -> None:
        if self._open[-1] in ("name", "coordinates", "coord", "altitudeMode"):
            self._text.append(text)

    def end(self, tag: str) -> None:
        self._open.pop()
        text = "".join(self._text).strip()
        self._text.clear()
        if tag == "name" and self._open[-1:] == ["Placemark"]:
            self._name = text[:200]
        elif tag == "Placemark":
            for each in self.paths[self._first :]:
                each.name = self._name
            self._first = len(self.paths)
        elif self._path is None:
            return
        elif tag == "altitudeMode":
            self._path.is_over_ground = text.startswith("relativeTo")
        elif tag == "coord":
            self._add(self._path, ",".join(text.split(maxsplit=3)))
        elif tag == "coordinates":
            self._add(self._path, text)
        elif tag in ("LineString", "Track", "Point"):
            self.paths += [self._path] if self._path.points else []
            self._path = None

    def _add(self, path: _Path, text: str) -> None:
        for found in re.finditer(r"[^\s,]+(?:\s*,\s*[^\s,]+){0,5}", text):
            self._points += 1
            if self._points > MOST_POINTS:
                raise InputError(f"{self._file}: it has more than the limit of {MOST_POINTS:,} points. Thin it out.")
            path.points.append(found[0])
