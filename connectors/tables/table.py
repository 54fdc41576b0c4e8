"""A table: its headings, and its rows one at a time."""

import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from connectors.errors import InputError
from connectors.tables.archive import open_archive
from connectors.tables.delimited import delimited_rows
from connectors.tables.header import MOST_BLANK_ROWS, TITLE_ROWS, Vocabulary, find_header, tidy
from connectors.tables.kml import is_kml, kml_rows, kmz_member, kmz_rows
from connectors.tables.numbers import Numbers, shown_mark
from connectors.tables.text import HEAD_BYTES, open_file
from connectors.tables.workbook import cell_text, sheet_rows

Row = tuple[int, list[str]]  # its number in the file, from 1, and its cells

SAMPLE_CELLS = 20_000  # how much of the top is looked at before the rows are read


@dataclass(frozen=True)
class TableFormat:
    """What a file may leave in doubt. `option` spells out how the user sets one of these, for messages."""

    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    sheet: str | None = None
    option: str = '{name} = "{value}"'
    placemark: str | None = None
    largest: int = 200_000_000  # characters of text, once unpacked

    def hint(self, name: str, value: str) -> str:
        return self.option.format(name=name, value=value)


class Table:
    """`headings` is empty for a table without a header. `sample` holds the first rows under it that are not blank.

    `above` and `below` are the rows of words around the header: titles, descriptions and units.
    """

    def __init__(
        self,
        name: str,
        rows: Iterable[list[str]],
        vocabulary: Vocabulary,
        form: TableFormat,
        separator: str = "",
        position: Callable[[], int] = lambda: 0,
        is_route: bool = False,
    ) -> None:
        self.name = name
        self.is_route = is_route  # from a map, so that its rows are points
        self.form = form
        self.position = position  # in bytes
        self.has_semicolons = separator == ";"  # as where decimals have commas
        self._rest = enumerate(rows, 1)
        filled = self._filled_rows()
        top = list(itertools.islice(filled, TITLE_ROWS))
        if not any(tidy(cell) for _, cells in top for cell in cells):
            raise InputError(f"{name or 'the table'} is empty.")
        spaced: list[Row] = []  # with one blank row for each run of them
        for row in top:
            spaced += [(0, []), row] if spaced and row[0] > spaced[-1][0] + 1 else [row]
        self.headings, body, _, header = find_header([cells for _, cells in spaced], vocabulary)
        body, header = (sum(number > 0 for number, _ in spaced[:at]) for at in (body, header))
        self.titles = [cells for _, cells in top[:body]]
        self.header_row = top[header][0] if self.headings and not is_route else None
        self.above, self.below = self.titles[:header], self.titles[header + 1 :]
        above = self.above if self.headings else itertools.takewhile(self.is_aside, (row for _, row in top))
        self.title_lines = [" ".join(filter(None, map(tidy, cells))) for cells in above]
        width = max(len(cells) for _, cells in top)
        self.sample = top[body:] + list(itertools.islice(filled, SAMPLE_CELLS // width))

    def _filled_rows(self) -> Iterator[Row]:
        blank = 0
        for row in self._rest:
            if "".join(row[1]).strip():
                yield row
            elif (blank := blank + 1) > MOST_BLANK_ROWS:
                raise InputError(f"{self.name}: it has more than the limit of {MOST_BLANK_ROWS:,} blank rows.")

    def rows(self) -> Iterator[Row]:
        """Every row under the header, once, as it stands in the file."""
        return itertools.chain(self.sample, self._rest)

    def tidy_rows(self, most: int, labelled: bool = False) -> list[Row]:
        """The rows of a small table, tidied and as wide as the header, without those that are `is_aside`.

        In a `labelled` table the first column is free text, so that a full row may begin with `#2 valve`.
        """
        found = list(itertools.islice(itertools.chain(self.sample, self._filled_rows()), most + 1))
        if len(found) > most:
            raise InputError(f"{self.name or 'the table'} has more than the limit of {most:,} rows. Thin it out.")
        rows, width = [], len(self.headings)
        for number, cells in found:
            is_label = labelled and len(cells) == width and re.match(r"\s*(#\d|-)", cells[0])
            if not self.is_aside(cells[1:] if is_label and re.search(r"\d", "".join(cells[1:])) else cells):
                self.refuse_overflow(number, cells, width)
                rows.append((number, [tidy(cell) for cell in cells] + [""] * (width - len(cells))))
        return rows

    def is_aside(self, cells: Sequence[str]) -> bool:
        """Whether a row is blank, a comment, a rule, or a title or the header over again."""
        first = next(filter(None, map(tidy, cells)), "")
        if not first or first.startswith(("# ", "//", "---", "===", "```")) or cells in self.titles:
            return True
        return first.startswith("#") and not first.endswith(("!", "?", "N/A"))  # but not a spreadsheet's #REF!

    def refuse_overflow(self, number: int, cells: Sequence[str], width: int) -> None:
        """Cells beyond the header mean that a separator has split a value, and shifted the rest."""
        if any(map(tidy, cells[width:])):
            raise InputError(
                f"{self.place(number)}: there are {len(cells)} cells in {width} columns. "
                "Put quotes round a cell that holds the separator, such as a decimal comma, or add the heading."
            )

    def numbers(self, columns: Iterable[int], rows: Sequence[Row] | None = None, likely: str | None = None) -> Numbers:
        """The reader for these columns' numbers, which learns their decimal mark from `rows` or the sample.

        `likely` is the mark to take if they do not show one.
        """
        cells = [{row[at] for _, row in rows or self.sample if at < len(row)} for at in columns]
        mark = self.form.decimal or shown_mark(cells, likely)
        option = f"{self.form.hint('decimal', '.')} or {self.form.hint('decimal', ',')}"
        return Numbers(mark, option, point_is_decimal=not self.has_semicolons)

    def place(self, number: int) -> str:
        if self.is_route:
            return f"{self.name}, point {number - 1}"
        return f"{self.name}, row {number}" if self.name else f"row {number}"


def inline_table(rows: Iterable[Iterable[object]], vocabulary: Vocabulary) -> Table:
    """A table from rows of values."""
    return Table("", ([cell_text(value) for value in row] for row in rows), vocabulary, TableFormat())


@contextmanager
def open_table(path: Path, vocabulary: Vocabulary, form: TableFormat) -> Iterator[Table]:
    """A CSV file, plain or gzipped, an XLSX workbook, or a KML or KMZ route. The content tells which."""
    with open_file(path) as file:
        magic = file.peek(4)[:4]
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path}: this is an old XLS workbook, or one with a password. Save it as XLSX or CSV.")
        archive = open_archive(path, file) if magic == b"PK\x03\x04" else None
        separator, is_route, naming = "", True, form.hint("placemark", "NAME")
        if archive and (member := kmz_member(archive)):
            rows = kmz_rows(path, archive, member, form.placemark, naming)
        elif archive:
            is_route, rows = False, sheet_rows(path, file, archive, form.sheet, vocabulary, form.hint("sheet", "NAME"))
        elif is_kml(file.peek(HEAD_BYTES)):
            rows = kml_rows(path, file, form.placemark, naming)
        else:
            content = io.BufferedReader(gzip.GzipFile(fileobj=file), HEAD_BYTES) if magic[:2] == b"\x1f\x8b" else file
            with _naming_damage(path):
                separator, rows = delimited_rows(path, content, form.encoding, vocabulary, form.largest)
            is_route = False
        with _naming_damage(path):
            position = file.tell if file.seekable() else lambda: 0
            yield Table(str(path), rows, vocabulary, form, separator, position, is_route)


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except csv.Error:
        raise InputError(f"{path}: a cell runs on without end. Look for a quote that is never closed.") from None
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError(f"{path}: the compressed file is cut short or damaged. Copy it again.") from None
    except UnicodeError:
        raise InputError(f"{path}: the text is not in that encoding. Name another, or save it as UTF-8.") from None
