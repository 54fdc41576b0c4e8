"""Which columns of a recording hold its times, tags, values and qualities."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from connectors.errors import InputError
from connectors.recording.one_tag import holds_names
from connectors.recording.qualities import FLAGS, are_qualities, is_quality
from connectors.recording.time_columns import TimeColumns, commonest_kind, find_times, is_part_of_time
from connectors.tables import Heading, Table, plain
from connectors.tables.header import tidy

_ROLES = {
    name: role
    for role, names in {
        "time": "time timestamp time_stamp datetime date_time date/time date_and_time dateandtime timestring date t ts "
        "t_stamp time_utc timestamp_utc utc epoch unix_time elapsed elapsed_time seconds local_time sourcetimestamp",
        "milliseconds": "millitm ms msec millisecond milliseconds",
        "tag": "tag tagname tag_name tagpath tag_path tag_id signal name varname variable point point_name pointname "
        "item item_id sensor channel node_id nodeid address metric _field",
        "value": "value varvalue val reading v valuey _value numeric_value tag_value tagvalue wert valeur valor",
        "quality": "quality status statuscode status_code quality_code opcquality opc_quality qual quality_flag "
        f"data_quality dataquality dataintegrity qualität qualité calidad {FLAGS}",
        "unit": "unit units uom eu engineering_units engunits",
    }.items()
    for name in names.split()
}
_QUALITY_OF = re.compile(
    r"(.+?)(?:_?\[.*\]|_?\(.*\))?[._:/]+[(\[]?(?:quality|qual|status|validity|q)[)\]]?"
    r"|(?:quality|status)[._:/]+(?:of_)?(.+)"
)


def has_role(name: str) -> bool:
    return plain(name) in _ROLES


@dataclass
class ValueColumn:
    at: int
    name: str
    unit: str
    quality: int | None = None
    is_named_by_file: bool = False


@dataclass
class Block:
    """A time and the values that go with it."""

    when: TimeColumns
    values: list[ValueColumn] = field(default_factory=list)


@dataclass
class Layout:
    """With a `tag` column the table is long: one block with one value. Otherwise each value column is a tag."""

    headings: list[Heading]
    blocks: list[Block]
    tag: int | None = None
    unit: int | None = None
    unread: list[str] = field(default_factory=list)  # a long table's other headings
    labels: dict[int, str] = field(default_factory=dict)  # in a file for one tag, the columns that seem to name it


def find_layout(table: Table, file_heading: Heading, is_tag: Callable[[str], bool]) -> Layout:
    """`file_heading` is the file's own name, which names the values where no column does."""
    rows = [cells for _, cells in table.sample[:60] if not table.is_aside(cells)]
    if not rows:
        raise InputError(f"{table.name}: there are no rows under the header.")
    width = len(table.headings) or max(map(len, rows))
    columns = [[tidy(row[at]) for row in rows if at < len(row) and row[at].strip()] for at in range(width)]
    headings = table.headings or _headings_by_content(table, columns, is_tag)
    roles = [
        "signal" if is_tag(each.name) else _role(each, cells) for each, cells in zip(headings, columns, strict=True)
    ]
    blocks = [Block(when) for when in find_times(table, headings, roles, columns)]
    if not blocks:
        raise InputError(f'{table.name}: no column holds times. Head one "time", with times like 2024-05-01T12:00:00Z.')
    if "value" in roles and "tag" not in roles and "signal" not in roles:
        roles = [role or ("tag" if sum(map(is_tag, set(columns[at]))) > 1 else None) for at, role in enumerate(roles)]
    if "tag" in roles and "value" in roles:
        return _long(headings, roles, blocks[0], columns, is_tag)
    timing = {at for block in blocks for at in block.when.positions}
    others = [at for at in range(width) if at not in timing and (headings[at].text or columns[at])]
    for value in _value_columns(headings, roles, others, file_heading, is_tag):
        next((block for block in reversed(blocks) if block.when.time < value.at), blocks[0]).values.append(value)
    full = [at for at in others if roles[at] in (None, "tag") and 2 * len(columns[at]) > len(rows)]
    unread = set(full) - {value.at for block in blocks for value in block.values if value.is_named_by_file}
    labels = {at: headings[at].text for at in unread if holds_names(headings[at], columns[at], is_tag)}
    return Layout(headings, [each for each in blocks if each.values], unit=_first(roles, "unit"), labels=labels)


def _role(heading: Heading, column: list[str]) -> str | None:
    name = plain(heading.name)
    is_repeat = _ROLES.get(re.sub(r"[._]?\d+$", "", name)) == "quality"  # as in `Quality.1`
    return _ROLES.get(name) or ("quality" if is_repeat or are_qualities(column) else None)


def _first(roles: list[str | None], role: str) -> int | None:
    return roles.index(role) if role in roles else None


def _headings_by_content(table: Table, columns: list[list[str]], is_tag: Callable[[str], bool]) -> list[Heading]:
    """For a file without a header: a time, a value, and perhaps a tag and a quality."""
    names: list[str] = []
    has_dates = any(map(commonest_kind, columns))
    for column in columns:
        if not column:
            names.append("")
        elif is_part_of_time(column) or not (has_dates or any(names) or any(map(is_tag, column))):
            names.append("time")
        elif "value" in names:
            names.append("quality" if any(map(is_quality, column)) else "value")
        else:
            names.append("tag" if "tag" not in names and any(map(is_tag, column)) else "value")
    if names.count("value") != 1:
        raise InputError(f'{table.name}: there is no header to say what its columns hold. Add one, as in "time,value".')
    return [Heading(name, "", name) for name in names]


def _long(
    headings: list[Heading],
    roles: list[str | None],
    block: Block,
    columns: list[list[str]],
    is_tag: Callable[[str], bool],
) -> Layout:
    tag = max((at for at, role in enumerate(roles) if role == "tag"), key=lambda at: any(map(is_tag, columns[at])))
    value = roles.index("value")
    names = [plain(each.name) for each in headings]
    qualities = [at for at, name in enumerate(names) if roles[at] == "quality" or name == "q"]
    quality = max(qualities, key=lambda at: "opc" in names[at], default=None)  # its codes need no option
    block.values.append(ValueColumn(value, "", headings[value].unit, quality))
    read = {quality, *block.when.positions}
    unread = [
        each.text for at, each in enumerate(headings) if each.text and roles[at] in (None, "signal") and at not in read
    ]
    return Layout(headings, [block], tag, _first(roles, "unit"), [each for each in unread if plain(each) != "time_ms"])


def _value_columns(
    headings: list[Heading],
    roles: list[str | None],
    others: list[int],
    file_heading: Heading,
    is_tag: Callable[[str], bool],
) -> list[ValueColumn]:
    values: dict[int, ValueColumn] = {}
    qualities: list[tuple[int, str | None]] = []
    names = {plain(headings[at].name) for at in others}
    for at in others:
        name, unit, text = headings[at]
        owner = _owner(text, names) if not is_tag(name) or plain(unit) in ("quality", "status") else None
        if roles[at] == "quality" or owner:
            qualities.append((at, owner))
        elif roles[at] != "unit":
            bare = re.sub(r"[ ._]value(y)?$", "", name, flags=re.IGNORECASE)
            values[at] = ValueColumn(
                at, bare if is_tag(bare) and not is_tag(name) else name or f"column {at + 1}", unit
            )
    candidates = [value for at, value in values.items() if roles[at] == "value"] or list(values.values())
    only = candidates[0] if len(candidates) == 1 else None
    if only and not is_tag(only.name) and (roles[only.at] == "value" or is_tag(file_heading.name)):
        only.name, only.unit, only.is_named_by_file = file_heading.name, only.unit or file_heading.unit, True
    for at, owner in qualities:
        is_between = all(side in values and is_tag(values[side].name) for side in (at - 1, at + 1))
        of_the_row = len(qualities) == 1 and not is_between
        for value in values.values():
            is_named = owner in (plain(headings[value.at].name), plain(value.name))
            if is_named or (not owner and (of_the_row or value.at == at - 1)):
                value.quality = at
    return list(values.values())


def _owner(heading: str, names: set[str]) -> str | None:
    """The one of `names` whose quality this heading says that it holds."""
    found = _QUALITY_OF.fullmatch(plain(heading))
    return next((name for name in found.groups() if name in names), None) if found else None
