"""The columns of numbers in a survey or a curve: which is which, in what unit, and their values in SI."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from pydantic import ValidationInfo

from connectors.errors import InputError
from connectors.tables import Table, Vocabulary, plain
from connectors.tables.reading import ColumnReading, TableReading
from connectors.tables.table import Row
from models.signals import Dimension
from twin.site.section import Series, TableAsRead, context_of
from twin.site.suggestions import nearest, suggestion
from twin.site.table_cells import CellReader, Column
from twin.site.table_file import TableFile, position_of, table_of
from twin.site.unit_names import US_UNIT, USUAL, is_unit, spelling
from twin.site.units import conversion, needs_density

__all__ = ["Column", "Columns", "found_in", "has_figures", "read_columns", "vocabulary_of"]

MOST_ROWS = 500_000

_POSTS = {"kp": "km", "pk": "km", "mp": "mi", "milepost": "mi", "mile_post": "mi"}  # headings that imply their unit


Choose = Callable[[Table, dict[str, int], TableFile], Iterable[str]]  # may change what was found, and tells why


@dataclass
class Columns:
    """A table's numbers in SI by column name, None for a blank; and the cells that they came from."""

    values: dict[str, list[float | None]]
    table: Table
    rows: list[Row]
    found: dict[str, int]
    shown: TableAsRead

    @property
    def in_file(self) -> bool:
        return bool(self.table.name)

    @property
    def unread(self) -> list[int]:
        return [at for at in range(len(self.table.headings)) if at not in self.found.values()]

    def place(self, index: int) -> str:
        return self.table.place(self.rows[index][0])

    def full(self, name: str) -> list[float]:
        """A column that may have no blanks."""
        if None in (values := self.values[name]):
            raise InputError(f"{self.place(values.index(None))}: the {name} is blank. Fill it in, or remove the row.")
        return [value for value in values if value is not None]


def vocabulary_of(columns: Sequence[Column]) -> Vocabulary:
    names = {alias for each in columns for alias in (each.name, *each.aliases.split())}
    return Vocabulary(lambda text: plain(text) in names or any(each.resembles(text) for each in columns), is_unit)


def read_columns(
    value: object,
    info: ValidationInfo,
    columns: Sequence[Column],
    *layouts: Sequence[str],
    choose: Choose | None = None,
) -> Columns:
    """Those of `columns` that the table has, which must include all of one of the `layouts`."""
    notes = context_of(info).notes
    with table_of(value, info, vocabulary_of(columns)) as (table, source):
        found = _locate(table, source, columns)
        notes += choose(table, found, source) if choose and source else ()
        layout = max(layouts, key=lambda each: sum(name in found for name in each) / len(each))
        notes += _locate_by_unit(table, [each for each in columns if each.name in layout], found) if source else ()
        if missing := [name for name in layout if name not in found]:
            raise InputError(_lacking(table, info, columns, missing))
        notes += _judge_other_columns(table, found, [each for each in columns if each.name not in found])
        rows = table.tidy_rows(MOST_ROWS, labelled=0 not in found.values())
    while source and rows and _is_footer(rows[-1][1], found[layout[0]]):
        rows.pop()
    while source and rows and all(re.match(r"[^\W\d]{4}", rows[0][1][found[name]]) for name in layout):
        rows.pop(0)  # descriptions under the header
    rows = source.chosen(table, rows) if source else rows
    read = sorted((each for each in columns if each.name in found), key=lambda each: each.name not in layout)
    units = {each.name: _unit(each, table, found, source, info) for each in read}
    needed = [each.name for each in read if each.name in layout or not each.is_incidental]
    in_us_units = any(US_UNIT.search(spelling(units[name])) for name in needed)
    likely = "." if table.is_route or (in_us_units and not table.has_semicolons) else None
    numbers, values = table.numbers([found[name] for name in needed], rows, likely), {}
    for column in read:
        try:
            reader = CellReader(column, units[column.name], numbers, info)
            values[column.name] = [reader.read(cells[found[column.name]], table, number) for number, cells in rows]
        except InputError as error:
            if column.name in needed:
                raise
            notes.append(f'{table.name}: "{table.headings[found.pop(column.name)].text}" is not read: {error}')
    roles = {at: (name, units[name]) for name, at in found.items()}
    shown = [
        ColumnReading(at + 1, each.text, *roles.get(at, ("not read", each.unit)))
        for at, each in enumerate(table.headings)
    ]
    series = [Series(each.name, each.dimension, values[each.name]) for each in read if each.name in values]
    reading = TableReading(table.name, f"by {' and '.join(layout[:-1])}", table.header_row, shown)
    context_of(info).tables.append(as_read := TableAsRead(info.field_name or "", reading, series))
    return Columns(values, table, rows, found, as_read)


def found_in(table: Table, columns: Sequence[Column]) -> set[str]:
    """Those of `columns` that one of the table's headings names."""
    return {
        each.name for each in columns if any(vocabulary_of([each]).is_name(heading.name) for heading in table.headings)
    }


def _locate(table: Table, source: TableFile | None, columns: Sequence[Column]) -> dict[str, int]:
    """Where each of our columns is."""
    chosen, names = source.columns if source else {}, [each.name for each in columns]
    for name in (*chosen, *(source.units if source else ())):
        if name not in names:
            raise InputError(f'"{name}" is no column of this table. {suggestion(name, names)}')
    found = {name: position_of(table, heading) for name, heading in chosen.items()}
    named = {each.name: _matching(table, [each.name]) or _matching(table, each.aliases.split()) for each in columns}
    for column in (each for each in columns if each.name not in chosen):
        matches = [at for at in named[column.name] if at not in found.values()]
        matches = [at for at in matches if has_figures(table, at)] or matches  # `Station` beside `Chainage` is names
        if not matches:
            taken = {*found.values(), *(at for each in named.values() for at in each)}
            alike = (at for at, each in enumerate(table.headings) if at not in taken and column.resembles(each.name))
            matches = [at for at in alike if has_figures(table, at) and _may_be_in(table.headings[at].unit, column)]
        if len(matches) > 1 and named[column.name] and not column.is_incidental:
            first, second = (table.headings[at].text for at in matches[:2])
            raise InputError(
                f'both "{first}" and "{second}" may be the {column.name}. Remove one, or choose with '
                f'{{ file = "...", columns = {{ {column.name} = "{first if first != second else matches[0] + 1}" }} }}.'
            )
        if len(matches) == 1:
            found[column.name] = matches[0]
    return found


def _may_be_in(unit: str, column: Column) -> bool:
    """A distance that only resembles one, and has no unit, gives way to the coordinates."""
    return _is_in(unit, column) if unit else column.name != "distance"


def _is_in(unit: str, column: Column) -> bool:
    if column.dimension is None:
        return False
    return is_unit(unit, column.dimension) or (column.of_liquid and needs_density(unit, column.dimension))


def _locate_by_unit(table: Table, layout: Sequence[Column], found: dict[str, int]) -> Iterable[str]:
    """Under headings of another language, a column is ours if it alone has the right kind of unit."""
    for column in (each for each in layout if each.name not in found):
        free = [at for at in range(len(table.headings)) if at not in found.values() and has_figures(table, at)]
        fitting = [at for at in free if _is_in(table.headings[at].unit, column)]
        if column.name in ("distance", "elevation"):  # both are lengths, but no height is given in km or miles
            is_long = {at: conversion(table.headings[at].unit, Dimension.HEAD).scale >= 1000 for at in fitting}
            fitting = [at for at in fitting if is_long[at] == (column.name == "distance")]
        if len(fitting) == 1:
            found[column.name] = fitting[0]
            yield f'{table.name}: "{table.headings[fitting[0]].text}" is taken for the {column.name}, by its unit.'


def _judge_other_columns(table: Table, found: Mapping[str, int], absent: Sequence[Column]) -> Iterable[str]:
    """A file may have columns of its own, but one that is nearly ours was most likely meant to be read."""
    for heading in (each for at, each in enumerate(table.headings) if at not in found.values()):
        names = [each.name for each in absent if not each.is_incidental]
        if not table.name:
            raise InputError(f'"{heading.text}" is no column here. {suggestion(heading.name, [*names, *found])}')
        alike = (
            each.name
            for each in absent
            if each.name in names
            and (
                each.name.removesuffix("r") in plain(heading.name)  # NPSH for npshr
                or plain(heading.name) in each.aliases.split()
                or each.resembles(heading.name)
                or (each.dimension == Dimension.FRACTION and _is_in(heading.unit, each))
            )
        )
        if close := nearest(heading.name, names) or next(alike, None):
            yield (
                f'{table.name}: "{heading.text}" is not read. If it is the {close}, head it so, or write '
                f'columns = {{ {close} = "{heading.text}" }}.'
            )


def has_figures(table: Table, at: int) -> bool:
    return any(at < len(cells) and re.match(r"\s*[-+]?[.,]?\d", cells[at]) for _, cells in table.sample[:20])


def _matching(table: Table, names: Sequence[str]) -> list[int]:
    return [at for at, each in enumerate(table.headings) if plain(each.name) in names or plain(each.text) in names]


def _lacking(table: Table, info: ValidationInfo, columns: Iterable[Column], missing: Sequence[str]) -> str:
    wanted = [f'"{name} [{USUAL[each][0] if each else "deg"}]"' for name, each, *_ in columns if name in missing]
    seen = ", ".join(each.text for each in table.headings[:20] if each.text)
    message = f"{table.name or 'the table'} has no column for {' and '.join(missing)}"
    message += f" (it has {seen})." if seen else ", for it has no header row."
    message += f" Add the heading {' and '.join(wanted)}"
    if table.name and seen:
        message += f', or name yours: {info.field_name} = {{ file = "...", columns = {{ {missing[0]} = "HEADING" }} }}'
    return message + "."


def _is_footer(cells: Sequence[str], key: int) -> bool:
    """A closing remark or total: words where the first figure belongs, or a lone cell of text."""
    figure = re.compile(r"[-+\u2212(]?[\d.,]")
    filled = [cell for cell in cells if cell]
    return bool(re.match(r"[^\W\d]", filled[0]) and not figure.match(cells[key])) or (
        len(filled) == 1 and bool(re.search(r"[^\W\d]{3}", filled[0]))
    )


def _unit(
    column: Column, table: Table, found: Mapping[str, int], source: TableFile | None, info: ValidationInfo
) -> str:
    heading = table.headings[found[column.name]]
    if source and column.name in source.units:
        return source.units[column.name]
    if heading.unit or is_unit(heading.name, column.dimension):
        return heading.unit or heading.name
    if plain(heading.name) in _POSTS:
        return _POSTS[plain(heading.name)]
    if column.name == "elevation" and "distance" in found and plain(table.headings[found["distance"]].text) == "km":
        context_of(info).notes.append(
            f'{table.name}: "{heading.text}" has no unit, and is read in metres since the distance is in km. '
            f'To settle it, write {info.field_name} = {{ file = "...", units = {{ elevation = "m" }} }}.'
        )
        return "m"
    if column.name in ("easting", "northing") and "distance" not in found:
        level = table.headings[found["elevation"]].unit or (source.units.get("elevation", "") if source else "")
        if plain(heading.name) not in ("x", "y") and is_unit(level, Dimension.HEAD):
            unit = "m" if conversion(level, Dimension.HEAD).scale == 1 else "ft"
            context_of(info).notes.append(f'{table.name}: "{heading.text}" has no unit, and is read in {unit}.')
            return unit
    return ""
