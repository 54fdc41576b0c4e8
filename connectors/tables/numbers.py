"""Numbers in cells, with a decimal point or a decimal comma, and with or without thousands marks."""

import math
import re
from collections.abc import Iterable

from connectors.errors import InputError
from connectors.tables.header import tidy

_NUMBER = re.compile(r"([-+]?)([\d.,]*\d[.,]?)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPS = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


class Numbers:
    """Reads a table's numbers. Most cells show their own decimal mark; those like `1,234` follow the rest.

    `usual` is the mark to take when no cell shows one, and `option` how the user can say which it is.
    """

    def __init__(self, cells: Iterable[str], given: str | None, usual: str | None, option: str) -> None:
        shown = {given} if given else {_mark_of(cell) for cell in set(cells)} - {None}
        self.mark = next(iter(shown)) if len(shown) == 1 else None
        self._usual = None if shown else usual
        self._option = option

    def read(self, cell: str) -> float | None:
        """The number in a cell, or None if it holds anything else."""
        try:
            if self.mark == "." and "_" not in cell:
                value = float(cell)
            elif self.mark == "," and "." not in cell and "_" not in cell:
                value = float(cell.replace(",", "."))
            elif cell.isdigit():
                value = float(cell)
            else:
                return self._read_slowly(cell)
        except ValueError:
            return self._read_slowly(cell)
        return value if math.isfinite(value) else None

    def _read_slowly(self, cell: str) -> float | None:
        if not (found := _NUMBER.fullmatch(_bare(cell))):
            return None
        sign, digits, exponent = found.groups("")
        if not exponent and _EITHER.fullmatch(digits):
            mark = self.mark or (self._usual if self._usual and self._usual in digits else None)
            if mark is None:
                whole, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".")
                raise InputError(
                    f'"{tidy(cell)}" may mean {whole} or {decimal}. Name the decimal mark: {self._option}.'
                )
        else:
            mark = _mark_of(cell) or "."
        whole, _, decimals = digits.partition(mark)
        if _GROUPS[_OTHER[mark]].fullmatch(whole):
            whole = whole.replace(_OTHER[mark], "")
        if not (whole + decimals).isdecimal():
            return None
        value = float(f"{sign}{whole}.{decimals}{exponent}")
        return value if math.isfinite(value) else None


def _bare(cell: str) -> str:
    text = re.sub("[\u2212\u2013]", "-", tidy(cell))
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", text)
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)


def _mark_of(cell: str) -> str | None:
    """The decimal mark that a cell shows beyond doubt."""
    if ("." not in cell and "," not in cell) or not (found := _NUMBER.fullmatch(_bare(cell))):
        return None
    digits = found[2]
    marks = re.findall("[.,]", digits)
    if len(marks) == 1:
        return None if _EITHER.fullmatch(digits) and not found[3] else str(marks[0])
    if len(set(marks)) == 2:
        return str(marks[-1])
    return _OTHER[marks[0]] if _GROUPS[marks[0]].fullmatch(digits) else None
