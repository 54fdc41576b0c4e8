"""Numbers in cells, with a decimal point or a decimal comma, and with or without thousands marks."""

import math
import re
from collections.abc import Collection, Iterator, Sequence

from connectors.errors import InputError
from connectors.tables.header import tidy

MIXED = ".,"

_NUMBER = re.compile(r"([-+]?)([\d.,]*\d[.,]?)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPS = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


def shown_mark(columns: Sequence[Collection[str]], likely: str | None) -> str | None:
    """The decimal mark that a table's cells show; `MIXED` if they show both, and else the `likely` one."""
    shown = {_mark_of(cell) for column in columns for cell in column} - {None}
    return MIXED if len(shown) > 1 else shown.pop() if shown else likely or next(_by_round_thousands(columns), None)


def _by_round_thousands(columns: Sequence[Collection[str]]) -> Iterator[str]:
    """Beside 800, 1,200 is a whole number: a format that wrote three decimals would have written 800,000."""
    for column in columns:
        cells = [_bare(cell) for cell in column]
        if max((len(cell) for cell in cells if cell.isdigit()), default=0) == 3:
            yield from (_OTHER[cell[-4]] for cell in cells if re.fullmatch(r"[1-9][.,]\d00", cell))


class Numbers:
    """Reads a table's numbers. Most cells show their own decimal mark; those like `1,234` follow the table's `mark`.

    `option` is how the user can name the mark, where the table does not show it.
    """

    def __init__(self, mark: str | None, option: str, point_is_decimal: bool) -> None:
        self._mark = None if mark == MIXED else mark
        self._point_is_decimal = point_is_decimal and mark is None
        self._option = option

    def read(self, cell: str) -> float | None:
        """The number in a cell, or None if it holds anything else."""
        try:
            if self._mark == "." and "_" not in cell:
                value = float(cell)
            elif self._mark == "," and "." not in cell and "_" not in cell:
                value = float(cell.replace(",", "."))
            elif cell.isdigit() or (self._point_is_decimal and "_" not in cell):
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
            mark = self._mark or ("." if self._point_is_decimal and "." in digits else None)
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
    if cell.replace(".", "").isdigit() and cell.isascii():
        return cell
    text = re.sub("[\u2212\u2013]", "-", tidy(cell))
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", text)
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)


def _mark_of(cell: str) -> str | None:
    """The decimal mark that a cell shows beyond doubt."""
    found = _NUMBER.fullmatch(_bare(cell))
    if not found or not (marks := re.findall("[.,]", digits := found[2])):
        return None
    if len(marks) == 1:
        return None if _EITHER.fullmatch(digits) and not found[3] else str(marks[0])
    if len(set(marks)) == 2:
        return str(marks[-1])
    return _OTHER[marks[0]] if _GROUPS[marks[0]].fullmatch(digits) else None
