"""ZIP archives and XML, within limits that keep a damaged or hostile file from filling the memory."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO
from xml.parsers import expat

from connectors.errors import InputError

LARGEST_INDEX = 1_000_000  # bytes in an archive's list of members: some 10,000 of them
DEEPEST = 64  # XML elements inside one another
LONGEST_TAG = 1_000_000  # bytes
_BLOCK = 1 << 16  # bytes


class _Guarded:
    """A file that refuses a large read, since `ZipFile` takes in its whole index at once."""

    def __init__(self, path: Path, file: io.BufferedReader) -> None:
        self._path, self._file = path, file
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable

    def read(self, size: int = -1, /) -> bytes:
        if size > LARGEST_INDEX:
            raise InputError(f"{self._path}: its list of members is over the limit of {LARGEST_INDEX // 10**6} MB.")
        return self._file.read(size)


def open_archive(path: Path, file: io.BufferedReader) -> zipfile.ZipFile:
    """Read its members in blocks. Only deflate unpacks a bounded block at a time, and office files use no other."""
    try:
        archive = zipfile.ZipFile(_Guarded(path, file))
    except InputError:
        raise
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise InputError(f"{path}: this archive (XLSX or KMZ) is damaged or cut short. Copy it again.") from None
    for member in archive.infolist():
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path}: the archive has a password or a rare compression. Save it again without.")
    return archive


def parse_xml(
    name: str,
    stream: IO[bytes],
    start: Callable[[str], None],
    text: Callable[[str], None],
    end: Callable[[str], None] | None = None,
    encoding: str | None = None,
) -> None:
    """Hand over each element's name without its prefix, and the text between, without building a tree."""
    parser = expat.ParserCreate(encoding)
    depth, names = 0, dict[str, str]()

    def opened(tag: str, attributes: object) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEEPEST:
            raise InputError(f"{name}: its XML is nested deeper than the limit of {DEEPEST}.")
        start(names.get(tag) or names.setdefault(tag, tag.rpartition(":")[2]))

    def closed(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if end:
            end(names[tag])

    def declared(*declaration: object) -> None:
        raise InputError(f"{name}: its XML declares entities, which can swell without limit. Save it again.")

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = opened, closed, text
    parser.EntityDeclHandler = parser.AttlistDeclHandler = declared
    parser.buffer_text = True
    fed = 0
    try:
        while block := stream.read(_BLOCK):
            parser.Parse(block)
            fed += len(block)
            if fed - parser.CurrentByteIndex > LONGEST_TAG or len(parser.intern or ()) > 10_000:
                raise InputError(f"{name}: its XML is past the limit of 1 MB in a tag, or of 10,000 kinds of tag.")
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise InputError(f"{name}: its XML is damaged ({error}). Save it again.") from None
