"""A recording's columns as its first rows show them, and the roles that the options give them."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from connectors.errors import InputError
from connectors.recording.hints import Role
from connectors.recording.options import RecordingOptions
from connectors.recording.stamps import kind_of
from connectors.tables import Heading, Table, plain
from connectors.tables.header import is_figure, tidy
from connectors.tables.table import Row

NULLS = frozenset(("", "null", "none", "nan", "n/a", "\\n", "-"))
_LOOKED_AT = 60  # cells of each column
_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\)?")
_QUANTITY = re.compile(r"([-+\u2212]?[.,]?\d(?:[\d.,]*\d)?) ?([^\d\s.,:/+-].{0,15})")
_EPOCH = re.compile(r"(1\d|2[01])\d{8}(\d{3}){0,3}([.,]\d+)?")  # from 2001 to 2039, in seconds to nanoseconds
_CODE = re.compile(r"-?\d{1,10}([.,]0+)?|0x[\da-f]{1,8}|true|false|yes|no|[^\W\d]|[*?!#]", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_code(cell: str) -> bool:
    """A whole number, a truth value, a letter or a mark."""
    return bool(_CODE.fullmatch(cell))


def number_and_unit(cell: str) -> tuple[str, str]:
    """The two parts of `50.8 psig`; for any other cell, no unit."""
    return (found[1], found[2]) if not is_number(cell) and (found := _QUANTITY.fullmatch(cell)) else (cell, "")


@dataclass(eq=False)
class Column:
    at: int
    heading: Heading
    cells: list[str]  # the first that are filled
    distinct: list[str]  # in the whole sample
    share: float  # of the rows, those in which it is filled
    role: Role | None = None
    is_chosen: bool = False  # by an option
    owner: str = ""  # the value that an option says it belongs to

    @property
    def name(self) -> str:
        return self.heading.name

    @property
    def label(self) -> str:
        return f'"{self.heading.text}"' if self.heading.text else f"column {self.at + 1}"

    @cached_property
    def time_kind(self) -> str | None:
        """`stamp`, `date` or `clock`, if most cells are such."""
        kinds = (None if cell.count(".") < 2 and is_number(cell) else kind_of(cell) for cell in self.cells)
        return Counter(kinds).most_common(1)[0][0] if self.cells else None

    @cached_property
    def has_numbers(self) -> bool:
        """A tag that is dead most of the time still holds values."""
        return not self.time_kind and any(map(is_number, self.distinct))

    @cached_property
    def is_text(self) -> bool:
        return bool(self.cells) and not self.time_kind and 2 * sum(map(is_number, self.cells)) < len(self.cells)

    @cached_property
    def holds_codes(self) -> bool:
        return len(self.distinct) <= 12 and all(map(is_code, self.distinct))

    @property
    def holds_epochs(self) -> bool:
        return bool(self.cells) and all(map(_EPOCH.fullmatch, self.cells))

    @property
    def counts_rows(self) -> bool:
        first = self.cells[0] if len(self.cells) > 2 else ""
        return first.isdecimal() and self.cells == [str(int(first) + step) for step in range(len(self.cells))]


def split_sample(table: Table) -> tuple[list[Row], list[Row]]:
    """The rows under the header that come before the first time, such as descriptions; and the rows of data."""
    rows = [row for row in table.sample if not table.is_aside(row[1])]
    top = [[tidy(cell) for cell in cells[:50]] for _, cells in rows[:30]]
    timed = (at for at, cells in enumerate(top) if any(kind_of(cell) for cell in cells if not is_number(cell)))
    figured = next((at for at, cells in enumerate(top) if any(map(is_figure, cells))), 0)
    first = next(timed, figured)
    return rows[:first], rows[first:]


def describe(headings: Sequence[Heading], rows: Sequence[Row]) -> list[Column]:
    columns, most = [], max(_LOOKED_AT, 3000 // (len(headings) or 1))
    by_column = itertools.zip_longest(*(cells for _, cells in rows), [""] * len(headings), fillvalue="")
    for at, (heading, raw) in enumerate(zip(headings, by_column, strict=False)):
        filled = [cell for cell in raw if cell.strip().casefold() not in NULLS]
        tidied = {cell: tidy(cell) for cell in itertools.islice(dict.fromkeys(filled), most)}
        cells, distinct = [tidied[cell] for cell in filled[:_LOOKED_AT]], dict.fromkeys(tidied.values())
        columns.append(Column(at, heading, cells, list(distinct), len(filled) / len(rows)))
    return columns


def choices(options: RecordingOptions) -> list[tuple[str, Role, str]]:
    """Each column that the options name, with its flag and its role."""
    named = {
        "--time-column": (Role.TIME, options.time_column),
        "--tag-column": (Role.TAG, options.tag_column),
        "--value-column": (Role.VALUE, options.value_column),
        "--unit-column": (Role.UNIT, options.unit_column),
        "--quality-column": (Role.QUALITY, options.quality_column),
        "--ignore": (Role.IGNORED, options.ignore),
    }
    return [
        (flag, role, text)
        for flag, (role, texts) in named.items()
        for text in ([texts] if isinstance(texts, str) else texts)
    ]


def choose(columns: Sequence[Column], options: RecordingOptions) -> list[tuple[str, str]]:
    """Give the columns the roles that the options name. Gives the flag and text of those that name none here."""
    missing = []
    for flag, role, text in choices(options):
        name, _, owner = (text, "", "") if find_columns(columns, text) or "=" not in text else text.rpartition("=")
        if not (found := find_columns(columns, name)):
            missing.append((flag, text))
        for column in found:
            if column.is_chosen and column.role != role:
                raise InputError(f'{flag} "{text}": {column.label} is named as the {column.role} too. Keep one.')
            column.role, column.is_chosen, column.owner = role, True, owner.strip()
    return missing


def find_columns(columns: Sequence[Column], text: str) -> list[Column]:
    """By the whole heading, by its name, or else by position."""
    wanted = plain(text)
    found = [each for each in columns if wanted == plain(each.heading.text)]
    found = found or [each for each in columns if wanted == plain(each.name)]
    return (found or [each for each in columns if wanted == str(each.at + 1)]) if wanted else []


def option_text(column: Column, columns: Sequence[Column]) -> str:
    """How an option names this column and no other."""
    text = column.heading.text
    return text if '"' not in text and find_columns(columns, text) == [column] else str(column.at + 1)
