"""The rows of an XLSX sheet, as the text that a CSV file would hold."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from connectors.tables.archive import parse_xml
from connectors.tables.formulas import stand_ins
from connectors.tables.header import TITLE_ROWS, Vocabulary, find_header

LARGEST_UNPACKED = 500_000_000  # bytes
LARGEST_PART = 100_000_000  # bytes in all but the sheets, which alone are not held in memory
MOST_ROWS = 1_100_000  # a little over a spreadsheet's
# Elements and characters that are held at once: one row's, or all that stand outside the rows.
MOST_ELEMENTS, MOST_TEXT = 200_000, 10_000_000
MOST_STRING_ELEMENTS = 2_500_000  # in the table of shared texts, two for each
_NEVER_READ = re.compile(r"\.vml$|^xl/(calcChain|pivotCache|media/|externalLinks/|charts/|drawings/|comments)")


def sheet_rows(
    path: Path, file: io.BufferedReader, book: zipfile.ZipFile, sheet: str | None, vocabulary: Vocabulary, option: str
) -> Iterator[list[str]]:
    """The rows of the named sheet, or of the only one that holds such a table."""
    _refuse_excess(path, book)
    sheets = {each.title: each for each in _open(path, file, values=True).worksheets}
    if sheet is not None:
        named = [title for title in sheets if title.casefold().strip() == sheet.casefold().strip()]
        if not named:
            raise InputError(f'{path}: there is no sheet "{sheet}". Choose from {", ".join(sheets)}.')
        return _worked_out_rows(path, file, sheets[named[0]])
    ranks = {}
    for title, each in sheets.items():
        texts = (list(map(_text, row)) for row in itertools.islice(_rows(path, each), MOST_ROWS))
        top = list(itertools.islice(filter(any, texts), TITLE_ROWS))
        if each.sheet_state == "visible" and top:
            ranks[title] = min(find_header(top, vocabulary).recognised, 2), len(top) > 1
    likely = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    if len(likely) > 1:
        raise InputError(f"{path}: the table may be on any of the sheets {', '.join(likely)}. Name one: {option}.")
    return _worked_out_rows(path, file, sheets[likely[0]]) if likely else iter(())


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: this is not an XLSX workbook, or it is damaged. Save it again, as XLSX or CSV.")


def _refuse_excess(path: Path, book: zipfile.ZipFile) -> None:
    """Check every part against the limits before openpyxl, which has none, is given it."""
    members = book.infolist()
    if "[Content_Types].xml" not in book.namelist():
        names = ", ".join(each.filename for each in members[:5])
        raise InputError(f"{path}: this archive ({names}) is neither XLSX nor KMZ. Unpack it, or save it as CSV.")
    held = sum(each.file_size for each in members if "worksheets/" not in each.filename)
    for size, limit in ((sum(each.file_size for each in members), LARGEST_UNPACKED), (held, LARGEST_PART)):
        if size > limit:
            raise InputError(f"{path}: it unpacks to more than the limit of {limit // 10**6} MB. Save it as CSV.")
    try:
        for member in members:
            with book.open(member) as stream:
                is_xml = stream.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"<", b"")
                if is_xml and member.file_size and not _NEVER_READ.search(member.filename):
                    stream.seek(0)
                    load = _Load(path, member.filename)
                    parse_xml(str(path), stream, load.start, load.text, load.end)
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise _damaged(path) from None


class _Load:
    """Counts what would be in memory while a part is read. A sheet's rows are let go one by one."""

    def __init__(self, path: Path, part: str) -> None:
        is_strings = "sharedstrings" in part.lower()
        self._path, self._is_sheet = path, "worksheets/" in part
        self._most = (MOST_STRING_ELEMENTS, LARGEST_PART) if is_strings else (MOST_ELEMENTS, MOST_TEXT)
        self._elements = self._characters = self._rows = 0
        self._before_row = 0, 0

    def start(self, tag: str) -> None:
        if tag == "row":
            self._before_row = self._elements, self._characters
            self._rows += 1
            if self._rows > MOST_ROWS:
                self._refuse(MOST_ROWS, "rows")
        self._elements += 1
        if self._elements > self._most[0]:
            self._refuse(self._most[0], "XML elements in one row or part")

    def text(self, text: str) -> None:
        self._characters += len(text)
        if self._characters > self._most[1]:
            self._refuse(self._most[1], "characters in one row or part")

    def end(self, tag: str) -> None:
        if tag == "row" and self._is_sheet:
            self._elements, self._characters = self._before_row

    def _refuse(self, limit: int, what: str) -> None:
        raise InputError(f"{self._path}: it has more than the limit of {limit:,} {what}. Save it as CSV.")


def _open(path: Path, file: io.BufferedReader, values: bool) -> Any:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
    except Exception:  # openpyxl lets out whatever its zip and XML parsers raise
        raise _damaged(path) from None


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
