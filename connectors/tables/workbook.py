"""The rows of an XLSX sheet, as the text that a CSV file would hold."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from connectors.tables.formulas import stand_ins
from connectors.tables.header import TITLE_ROWS, Vocabulary, find_header

LARGEST_UNPACKED = 500_000_000  # bytes


def sheet_rows(
    path: Path, file: io.BufferedReader, sheet: str | None, vocabulary: Vocabulary, option: str
) -> Iterator[list[str]]:
    """The rows of the named sheet, or of the only one that holds such a table."""
    sheets = {each.title: each for each in _open(path, file, values=True).worksheets}
    if sheet is not None:
        named = [title for title in sheets if title.casefold().strip() == sheet.casefold().strip()]
        if not named:
            raise InputError(f'{path}: there is no sheet "{sheet}". Choose from {", ".join(sheets)}.')
        return _worked_out_rows(path, file, sheets[named[0]])
    ranks = {}
    for title, each in sheets.items():
        top = [list(map(_text, row)) for row in itertools.islice(_rows(path, each), TITLE_ROWS)]
        if each.sheet_state == "visible" and any(map(any, top)):
            ranks[title] = min(find_header(top, vocabulary).recognised, 2), sum(map(any, top)) > 1
    likely = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    if len(likely) > 1:
        raise InputError(f"{path}: the table may be on any of the sheets {', '.join(likely)}. Name one: {option}.")
    return _worked_out_rows(path, file, sheets[likely[0]]) if likely else iter(())


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: this is not an XLSX workbook, or it is damaged. Save it again, as XLSX or CSV.")


def _open(path: Path, file: io.BufferedReader, values: bool) -> Any:
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        if unpacked <= LARGEST_UNPACKED:
            with warnings.catch_warnings(action="ignore"):
                return openpyxl.load_workbook(file, read_only=True, data_only=values)
    except Exception:  # openpyxl lets out whatever its zip and XML parsers raise
        raise _damaged(path) from None
    raise InputError(f"{path}: it unpacks to more than the limit of {LARGEST_UNPACKED // 10**6} MB. Save it as CSV.")


def _worked_out_rows(path: Path, file: io.BufferedReader, sheet: Any) -> Iterator[list[str]]:
    """Refuses a formula without a saved value. The sheet's formulas are read only as far as a cell is in doubt."""
    try:
        doubtful = stand_ins(zipfile.ZipFile(file))
    except Exception:
        raise _damaged(path) from None
    formulas, passed = None, 0
    for number, row in enumerate(_rows(path, sheet), 1):
        # A formula that came to an empty text has another type; a cell that was never written has no coordinate.
        if doubtful and (
            cells := [c for c in row if c.value in doubtful and c.data_type == "n" and hasattr(c, "coordinate")]
        ):
            formulas = formulas or _rows(path, _open(path, file, values=False)[sheet.title])
            written, passed = next(itertools.islice(formulas, number - passed - 1, None)), number
            if cell := next((cell for cell in cells if written[cell.column - 1].data_type == "f"), None):
                raise InputError(
                    f'{path}: the formula in cell {cell.coordinate} of sheet "{sheet.title}" has no saved value. '
                    "Open the workbook in a spreadsheet program, recalculate it, and save it."
                )
        yield [_text(cell) for cell in row]


def _rows(path: Path, sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs state a size that cuts the table short
    try:
        yield from sheet.iter_rows()
    except Exception:
        raise _damaged(path) from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return cell_text(value.total_seconds())
    if isinstance(value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return f"{value * 100:.12g}%"
    return cell_text(value)


def cell_text(value: object) -> str:
    """A typed value as text. A fraction never ends in three decimals, which could be taken for thousands."""
    if isinstance(value, float):
        return (
            str(int(value))
            if value.is_integer() and abs(value) < 1e15
            else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
        )
    return "" if value is None else str(value)
