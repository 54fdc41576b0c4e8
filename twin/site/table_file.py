"""A table in a TOML file: inline rows under a header row, a file's path, or `{ file = ..., ... }`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from pydantic import ValidationError, ValidationInfo

from connectors.errors import InputError
from connectors.tables import Table, TableFormat, Vocabulary, inline_table, open_table, plain
from connectors.tables.table import Row
from twin.site.faults import faults_of
from twin.site.fields import RelativePath, resolve_path
from twin.site.section import Section
from twin.site.suggestions import suggestion


class TableFile(Section):
    """A table's file, with what the file itself leaves in doubt. `columns` and `units` go by our column names."""

    file: RelativePath
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    units: dict[str, str] = {}  # noqa: RUF012
    where: dict[str, str | float] = {}  # noqa: RUF012 (by heading, what the rows to read hold there)
    placemark: str | None = None
    reverse: bool = False

    def chosen(self, table: Table, rows: list[Row]) -> list[Row]:
        """The rows that `where` asks for, in the order that `reverse` does."""
        for heading, wanted in self.where.items():
            at = position_of(table, heading)
            held = dict.fromkeys(cells[at] for _, cells in rows if cells[at])
            rows = [row for row in filled_down(rows, at) if _same(row[1][at], wanted)]
            if not rows:
                raise InputError(
                    f'{table.name}: no row has {wanted} under "{heading}". {suggestion(str(wanted), held)}'
                )
        return rows[::-1] if self.reverse else rows


def position_of(table: Table, heading: str) -> int:
    """A column by its whole heading, by its name, or by its position from 1."""
    for names in ([each.text for each in table.headings], [each.name for each in table.headings]):
        if plain(heading) in (folded := [plain(name) for name in names]):
            if folded.count(plain(heading)) > 1:
                raise InputError(f'{table.name} has several columns "{heading}". Name it by its position, such as "2".')
            return folded.index(plain(heading))
    if heading.isdecimal() and 0 < int(heading) <= len(table.headings):
        return int(heading) - 1
    headings = [each.text for each in table.headings]
    raise InputError(f'{table.name} has no column "{heading}". {suggestion(heading, headings)}')


def filled_down(rows: list[Row], at: int) -> Iterator[Row]:
    """A label that stands only beside the first row of its group, as in merged cells, holds for the rest."""
    label = ""
    for number, cells in rows:
        label = cells[at] or label
        yield number, [*cells[:at], label, *cells[at + 1 :]]


def _same(cell: str, wanted: str | float) -> bool:
    try:
        return float(cell.replace(",", ".")) == float(str(wanted).replace(",", "."))
    except ValueError:
        return plain(cell) == plain(str(wanted))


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
    named = {plain(heading) for heading in (*source.columns.values(), *source.where)}
    wider = vocabulary._replace(is_name=lambda text: plain(text) in named or vocabulary.is_name(text))
    option = f'{info.field_name} = {{{{ file = "...", {{name}} = "{{value}}" }}}}'
    form = TableFormat(source.encoding, source.decimal, source.sheet, option, source.placemark)
    with open_table(source.file, wider, form) as table:
        yield table, source
