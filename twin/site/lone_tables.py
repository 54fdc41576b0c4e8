"""A survey, a curve or a tag list on its own, known by its headings and read as a site file would have it read."""

from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from connectors.errors import InputError
from connectors.recording.columns import describe, split_sample
from connectors.recording.hints import Role, role_named
from connectors.tables import Table, TableFormat, Vocabulary, open_table
from connectors.tables.reading import ColumnReading, TableReading
from models.constants import WATER_DENSITY
from twin.site import curve_table, survey, tag_lists
from twin.site.faults import faults_of
from twin.site.pump_settings import Curve
from twin.site.section import FileContext, Section, TableAsRead
from twin.site.tables import found_in, vocabulary_of
from twin.site.unit_names import is_unit


class _Lone(Section):
    profile: survey.Profile | None = None
    curve: Curve | None = None


class LoneTable(NamedTuple):
    table: TableAsRead
    notes: list[str]


def read_lone_table(path: Path, form: TableFormat, density: float | None) -> LoneTable | None:
    """None for a table of another kind, as any with a column of times is, but for a survey by coordinates."""
    vocabularies = (vocabulary_of(survey.COLUMNS), vocabulary_of(curve_table.COLUMNS), tag_lists.VOCABULARY)
    vocabulary = Vocabulary(
        lambda text: bool(role_named(text)) or any(each.is_name(text) for each in vocabularies), is_unit
    )
    with open_table(path, vocabulary, form) as table:
        along, pumped = found_in(table, survey.COLUMNS), found_in(table, curve_table.COLUMNS)
        is_timed = _is_timed(table)
        if along & {"latitude", "easting"} or (along >= {"distance", "elevation"} and not is_timed):
            key = "profile"
        elif is_timed:
            return None
        elif roles := tag_lists.roles_of(table):
            columns = [ColumnReading(at + 1, each.text, roles[at]) for at, each in enumerate(table.headings)]
            return LoneTable(
                TableAsRead("tags", TableReading(table.name, "tag list", table.header_row, columns), []), []
            )
        elif pumped or along:
            key = "curve" if len(pumped) > len(along) or "flow" in pumped else "profile"
        else:
            return None
    options = {name: value for name in ("sheet", "encoding", "decimal", "placemark") if (value := getattr(form, name))}
    context, data = FileContext(density=density or WATER_DENSITY), {key: {"file": str(path), **options}}
    try:
        _Lone.model_validate(data, context=context)
    except ValidationError as error:
        raise InputError("\n".join(each.message for each in faults_of(error, data))) from None
    return LoneTable(context.tables[0], context.notes)


def _is_timed(table: Table) -> bool:
    rows = split_sample(table)[1]
    columns = describe(table.headings, rows) if rows else []
    return any(each.time_kind in ("stamp", "clock") or role_named(each.name) == Role.TIME for each in columns)
