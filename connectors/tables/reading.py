"""How a table was read, to show to the person who brought it."""

from typing import NamedTuple


class ColumnReading(NamedTuple):
    position: int  # from 1
    heading: str
    role: str
    unit: str = ""
    of: str = ""  # what a value feeds, or the values that a time, unit or quality goes with


class TableReading(NamedTuple):
    file: str  # empty for an inline table
    layout: str
    header_row: int | None
    columns: list[ColumnReading]
