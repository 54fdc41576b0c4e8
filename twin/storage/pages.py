"""The rows of a damaged SQLite file, read page by page, since SQLite gives up a whole table at its first bad page.

The layout is that of "Database File Format", sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

PAGE = 4096  # SQLite's default, which the journal keeps

_INDEX_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 10, 13
_FILE_HEADER, _LOG_HEADER, _FRAME_HEADER = 100, 32, 24
_MAP_EVERY = PAGE // 5 + 1  # a pointer map, then the pages that it describes
_MAPPED_FREE_OR_OVERFLOW = (2, 3, 4)
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}


class Cell(NamedTuple):
    """`rowid` is None in an index. Where the end of a row is lost, its last value is cut short or zeroed."""

    rowid: int | None
    values: list[Any]


class Pages:
    """A file as of the last commit in its write-ahead log. Nothing may write to it meanwhile."""

    def __init__(self, path: Path, opened: ExitStack) -> None:
        self._file = opened.enter_context(path.open("rb"))
        self._count = path.stat().st_size // PAGE
        self._logged: dict[int, int] = {}
        if (log := Path(f"{path}-wal")).exists():
            self._log = opened.enter_context(log.open("rb"))
            self._index_log()

    def cells(self) -> Iterator[Cell]:
        free = self._free_pages()  # which still hold the rows that were deleted from them
        for number in range(1, self._count + 1):
            if number in free or not self._may_hold_rows(number):
                continue
            page, start = self._page(number), _FILE_HEADER if number == 1 else 0
            if (kind := page[start]) not in (_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR):
                continue
            pointers = start + (12 if kind == _INDEX_INTERIOR else 8)
            for place in range(min(int.from_bytes(page[start + 3 : start + 5]), (PAGE - pointers) // 2)):
                with suppress(IndexError, ValueError, struct.error):
                    yield self._cell(page, kind, *struct.unpack_from(">H", page, pointers + 2 * place))

    def _index_log(self) -> None:
        salts, pending = self._log.read(_LOG_HEADER)[16:24], {}
        while len(frame := self._log.read(_FRAME_HEADER + PAGE)) == _FRAME_HEADER + PAGE and frame[8:16] == salts:
            number, committed_size = struct.unpack_from(">II", frame)
            pending[number] = self._log.tell() - PAGE
            if committed_size:
                self._logged |= pending
                self._count, pending = committed_size, {}

    def _page(self, number: int) -> bytes:
        file, place = (self._log, self._logged[number]) if number in self._logged else (self._file, (number - 1) * PAGE)
        try:
            file.seek(place)
            return file.read(PAGE).ljust(PAGE, b"\0")
        except OSError:  # a bad sector
            return bytes(PAGE)

    def _free_pages(self) -> set[int]:
        free: set[int] = set()
        trunk = int.from_bytes(self._page(1)[32:36])
        while 1 < trunk <= self._count and trunk not in free:
            free.add(trunk)
            trunk, count, *leaves = struct.unpack(f">{PAGE // 4}I", self._page(trunk))
            free.update(leaves[:count] if count <= len(leaves) else ())
        return free

    def _may_hold_rows(self, number: int) -> bool:
        """The pointer map is a second word on which pages are free, should the free list be what is damaged."""
        if number == 1:
            return True
        place = (number - 2) % _MAP_EVERY
        return place > 0 and self._page(number - place)[5 * (place - 1)] not in _MAPPED_FREE_OR_OVERFLOW

    def _cell(self, page: bytes, kind: int, at: int) -> Cell:
        size, at = _varint(page, at + 4 * (kind == _INDEX_INTERIOR))
        rowid, most, least = None, (PAGE - 12) * 64 // 255 - 23, (PAGE - 12) * 32 // 255 - 23
        if kind == _TABLE_LEAF:
            (rowid, at), most = _varint(page, at), PAGE - 35
        if size > self._count * PAGE:
            raise ValueError("a row larger than its file")
        local = size if size <= most else spill if (spill := least + (size - least) % (PAGE - 4)) <= most else least
        payload, link = bytearray(page[at : at + local]), page[at + local : at + local + 4]
        while len(payload) < size and 1 < (number := int.from_bytes(link)) <= self._count:
            overflow = self._page(number)
            payload += overflow[4:]
            link = overflow[:4]
        return Cell(rowid, _values(bytes(payload[:size])))


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9


def _values(record: bytes) -> list[Any]:
    body, at = _varint(record, 0)
    header_end = body
    values: list[Any] = []
    while at < header_end:
        kind, at = _varint(record, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES.get(kind, 0)
        data, body = record[body : body + size], body + size
        if kind >= 12:
            values.append(data.decode(errors="replace") if kind % 2 else data)
        else:
            values.append(int.from_bytes(data, signed=True) if size else {8: 0, 9: 1}.get(kind))
    return values
