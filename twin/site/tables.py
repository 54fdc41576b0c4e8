"""A table in a TOML file: inline rows under a header row, a file's path, or `{ file = ..., ... }`."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

from pydantic import ValidationError, ValidationInfo

from connectors.errors import InputError
from connectors.tables import Heading, Table, TableFormat, Vocabulary, inline_table, open_table, plain
from connectors.tables.degrees import HEMISPHERES, read_degrees
from connectors.tables.numbers import Numbers
from models.signals import Dimension
from twin.site.faults import faults_of
from twin.site.fields import RelativePath, resolve_path
from twin.site.section import Section, Written, context_of
from twin.site.suggestions import nearest, suggestion
from twin.site.unit_names import US_UNIT, USUAL, is_unit, spelling
from twin.site.units import conversion, parse_quantity, within_reason

MOST_ROWS = 500_000

_POSTS = {"kp": "km", "mp": "mi", "milepost": "mi", "mile_post": "mi"}  # headings that imply their unit


class TableFile(Section):
    """A table's file, with what the file itself leaves in doubt. `columns` and `units` go by our column names."""

    file: RelativePath
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    units: dict[str, str] = {}  # noqa: RUF012


class Column(NamedTuple):
    """A column of numbers. One without a dimension is taken as it stands."""

    name: str
    dimension: Dimension | None
    aliases: str = ""


class Columns(NamedTuple):
    """A table's numbers in SI by column name, None for a blank; and where each row stands."""

    values: dict[str, list[float | None]]
    place: Callable[[int], str]
    in_file: bool

    def full(self, name: str) -> list[float]:
        """A column that may have no blanks."""
        if None in (values := self.values[name]):
            raise InputError(f"{self.place(values.index(None))}: the {name} is blank. Fill it in, or remove the row.")
        return [value for value in values if value is not None]


@contextmanager
def table_of(value: object, info: ValidationInfo, vocabulary: Vocabulary) -> Iterator[tuple[Table, TableFile | None]]:
    if isinstance(value, list) and all(isinstance(row, list) for row in value):
        yield inline_table(value, vocabulary), None
        return
    if not isinstance(value, str | dict):
        raise InputError(
            'this should be rows under a header row, as in [["a [m]", "b [m]"], [0, 1]], or a file\'s path.'
        )
    try:
        given = {"file": resolve_path(value, info).absolute()} if isinstance(value, str) else value
        source = TableFile.model_validate(given, context=info.context)
    except ValidationError as error:
        raise InputError(" ".join(f"{each.place[0]}: {each.message}" for each in faults_of(error, given))) from None
    named = {plain(heading) for heading in source.columns.values()}
    wider = vocabulary._replace(is_name=lambda text: plain(text) in named or vocabulary.is_name(text))
    option = f'{info.field_name} = {{{{ file = "...", {{name}} = "{{value}}" }}}}'
    with open_table(source.file, wider, TableFormat(source.encoding, source.decimal, source.sheet, option)) as table:
        yield table, source


def read_columns(value: object, info: ValidationInfo, columns: Sequence[Column], *layouts: Sequence[str]) -> Columns:
    """Those of `columns` that the table has, which must include all of one of the `layouts`."""
    names = {alias: each.name for each in columns for alias in (each.name, *each.aliases.split())}
    with table_of(value, info, Vocabulary(lambda text: plain(text) in names, is_unit)) as (table, source):
        found = _locate(table, source, names)
        layout = max(layouts, key=lambda each: sum(name in found for name in each) / len(each))
        if missing := [name for name in layout if name not in found]:
            raise InputError(_lacking(table, info, columns, missing))
        _judge_other_columns(table, found, [each.name for each in columns if each.name not in found], info)
        rows = table.tidy_rows(MOST_ROWS, labelled=0 not in found.values())
    while source and rows and _is_footer(rows[-1][1], found[layout[0]]):
        rows.pop()
    units = {each: _unit(each, table, found, source, info) for each in columns if each.name in found}
    in_us_units = any(US_UNIT.search(spelling(unit)) for unit in units.values())
    numbers, values = table.numbers(found.values(), rows, "." if in_us_units and not table.has_semicolons else None), {}
    for column, unit in units.items():
        reader = _CellReader(column, unit, numbers, info)
        values[column.name] = [reader.read(cells[found[column.name]], table, number) for number, cells in rows]
    return Columns(values, lambda index: table.place(rows[index][0]), source is not None)


def _locate(table: Table, source: TableFile | None, names: Mapping[str, str]) -> dict[str, int]:
    """Where each of our columns is. Our own name for it goes before an alias."""
    chosen = source.columns if source else {}
    for name in (*chosen, *(source.units if source else ())):
        if name not in names.values():
            raise InputError(f'"{name}" is no column of this table. {suggestion(name, dict.fromkeys(names.values()))}')
    found = {}
    for name in dict.fromkeys(names.values()):
        if name in chosen:
            matches = _matching(table.headings, [plain(chosen[name])])
            if not matches:
                headings = [each.text for each in table.headings]
                raise InputError(f'{table.name} has no column "{chosen[name]}". {suggestion(chosen[name], headings)}')
        else:
            aliases = [alias for alias in names if names[alias] == name]
            matches = _matching(table.headings, [name]) or _matching(table.headings, aliases)
        if name not in chosen:  # `Station` beside `Chainage (km)` holds names
            matches = [at for at in matches if _has_figures(table, at)] or matches
        if len(matches) > 1:
            first, second = (table.headings[at].text for at in matches[:2])
            raise InputError(
                f'both "{first}" and "{second}" may be the {name}. Remove one, or choose with '
                f'{{ file = "...", columns = {{ {name} = "{first}" }} }}.'
            )
        if matches:
            found[name] = matches[0]
    return found


def _judge_other_columns(table: Table, found: Mapping[str, int], absent: Sequence[str], info: ValidationInfo) -> None:
    """A file may have columns of its own, but one that is nearly ours was most likely meant to be read."""
    for heading in (each for at, each in enumerate(table.headings) if at not in found.values()):
        if not table.name:
            raise InputError(f'"{heading.text}" is no column here. {suggestion(heading.name, [*absent, *found])}')
        holding = (name for name in absent if name.removesuffix("r") in plain(heading.name))  # NPSH for npshr
        if close := nearest(heading.name, absent) or next(holding, None):
            context_of(info).notes.append(
                f'{table.name}: "{heading.text}" is not read. If it is the {close}, head it so.'
            )


def _has_figures(table: Table, at: int) -> bool:
    return any(at < len(cells) and re.match(r"\s*[-+]?[.,]?\d", cells[at]) for _, cells in table.sample[:20])


def _matching(headings: Sequence[Heading], names: Sequence[str]) -> list[int]:
    return [at for at, each in enumerate(headings) if plain(each.name) in names or plain(each.text) in names]


def _lacking(table: Table, info: ValidationInfo, columns: Iterable[Column], missing: Sequence[str]) -> str:
    wanted = [f'"{name} [{USUAL[each][0] if each else "deg"}]"' for name, each, _ in columns if name in missing]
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
    return ""


class _CellReader:
    """One column's cells, in SI. A cell may carry a unit of its own."""

    def __init__(self, column: Column, unit: str, numbers: Numbers, info: ValidationInfo) -> None:
        self._column, self._unit, self._numbers, self._key = column, unit, numbers, info.field_name
        self._convert = None
        if column.dimension and unit:
            try:
                self._convert = conversion(unit, column.dimension)
            except InputError as error:
                raise InputError(f"the {column.name} column: {error}") from None
            context_of(info).quantities.append(Written(column.name, f"1 {unit}", column.dimension, self._convert(1)))

    def read(self, cell: str, table: Table, row: int) -> float | None:
        if cell.casefold() in ("", "-", "\u2013", "\u2014", "n/a", "na", "#n/a", "null", "none", "nan"):
            return None
        try:
            return self._value(cell, bool(table.name))
        except InputError as error:
            raise InputError(f"{table.place(row)}, {self._column.name}: {error}") from None

    def _value(self, cell: str, in_file: bool) -> float:
        name, dimension, _ = self._column
        number = self._numbers.read(cell.removesuffix("°"))
        if number is None and name in HEMISPHERES:
            number = read_degrees(cell, name)
        if number is None and (chainage := re.fullmatch(r"(\d+)\+(\d{2,3}(?:\.\d+)?)", cell)) and name == "distance":
            number = float(chainage[1] + chainage[2]) / (1000 if plain(self._unit) == "km" else 1)
        if number is None:
            if dimension and re.fullmatch(r"[-+.,\d ]*\d ?[^\d.,\s].*", cell):
                return parse_quantity(cell, dimension)
            raise InputError(f'"{cell}" is not a number. Mend it, or remove the row.')
        if self._convert:
            return within_reason(self._convert(number), cell) if abs(number) > 1e-9 else 0.0  # a spreadsheet's zero
        if dimension is None or (dimension == Dimension.FRACTION and number <= 1):
            return number
        unit = USUAL[dimension][0]
        option = f', or write {self._key} = {{ file = "...", units = {{ {name} = "{unit}" }} }}' if in_file else ""
        raise InputError(f'the column has no unit. Head it like "{name} [{unit}]"{option}.')
