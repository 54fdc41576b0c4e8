"""Which columns of a recording hold its times, tags, values and qualities."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from connectors.errors import InputError
from connectors.recording.qualities import is_quality
from connectors.recording.times import kind_of
from connectors.tables import Heading, Table, plain
from connectors.tables.header import tidy

_ROLES = {
    name: role
    for role, names in {
        "time": "time timestamp time_stamp datetime date_time date/time date_and_time dateandtime timestring date t ts "
        "t_stamp time_utc timestamp_utc utc epoch unix_time elapsed elapsed_time seconds local_time sourcetimestamp",
        "milliseconds": "millitm ms msec millisecond milliseconds",
        "tag": "tag tagname tag_name tagpath tag_path tag_id signal name varname variable point point_name pointname "
        "item item_id sensor channel node_id nodeid address metric",
        "value": "value varvalue val reading v valuey",
        "quality": "quality status validity valid statuscode status_code quality_code opcquality opc_quality",
        "unit": "unit units uom eu engineering_units engunits",
    }.items()
    for name in names.split()
}
_WHOLE_SECONDS = re.compile(r":\d\d:\d\d(?![.,:\d])")
_TIME_NAME = re.compile(r"|.*(time|stamp|date)[\d_.]*(utc|local)?|.*time_.*")
_QUALITY_OF = re.compile(r"(.+?)[._:/]+\(?(?:quality|status|validity|q)\)?")


def has_role(name: str) -> bool:
    return plain(name) in _ROLES


@dataclass
class ValueColumn:
    at: int
    name: str
    unit: str
    quality: int | None = None


@dataclass
class Block:
    """A time column and the values that go with it. The date and the milliseconds may have columns of their own."""

    time: int
    date: int | None = None
    milliseconds: int | None = None
    values: list[ValueColumn] = field(default_factory=list)

    def stamp(self, cells: list[str]) -> str:
        text = cells[self.time]
        if self.date is not None:
            text = f"{cells[self.date].strip().removesuffix('T00:00:00')} {text.strip()}"
        if self.milliseconds is not None and (fraction := cells[self.milliseconds].strip()).isdecimal():
            text = _WHOLE_SECONDS.sub(rf"\g<0>.{int(fraction):03}", text, 1)
        return text


@dataclass
class Layout:
    """With a `tag` column the table is long: one block with one value. Otherwise each value column is a tag."""

    headings: list[Heading]
    blocks: list[Block]
    tag: int | None = None
    unit: int | None = None


def find_layout(table: Table, file_heading: Heading, is_tag: Callable[[str], bool]) -> Layout:
    """`file_heading` is the file's own name, which names the values where no column does."""
    rows = [cells for _, cells in table.sample[:60] if not table.is_aside(cells)]
    if not rows:
        raise InputError(f"{table.name}: there are no rows under the header.")
    width = len(table.headings) or max(map(len, rows))
    columns = [[tidy(row[at]) for row in rows if at < len(row) and row[at].strip()] for at in range(width)]
    headings = table.headings or _headings_by_content(table, columns, is_tag)
    roles = [None if is_tag(each.name) else _ROLES.get(plain(each.name)) for each in headings]
    blocks = _time_blocks(headings, roles, columns)
    if not blocks:
        raise InputError(f'{table.name}: no column holds times. Head one "time", with times like 2024-05-01T12:00:00Z.')
    if "tag" in roles and "value" in roles:
        return _long(headings, roles, blocks[0], columns, is_tag)
    timing = {at for block in blocks for at in (block.time, block.date, block.milliseconds)}
    others = [at for at in range(width) if at not in timing and (headings[at].text or columns[at])]
    for value in _value_columns(headings, roles, others, file_heading, is_tag):
        next((block for block in reversed(blocks) if block.time < value.at), blocks[0]).values.append(value)
    return Layout(headings, [each for each in blocks if each.values], unit=_first(roles, "unit"))


def _first(roles: list[str | None], role: str) -> int | None:
    return roles.index(role) if role in roles else None


def _commonest_kind(column: list[str]) -> str | None:
    return Counter(map(kind_of, column)).most_common(1)[0][0] if column else None


def _headings_by_content(table: Table, columns: list[list[str]], is_tag: Callable[[str], bool]) -> list[Heading]:
    """For a file without a header: a time, a value, and perhaps a tag and a quality."""
    names: list[str] = []
    has_dates = any(map(_commonest_kind, columns))
    for column in columns:
        if not column:
            names.append("")
        elif _commonest_kind(column) or not (has_dates or any(names) or any(map(is_tag, column))):
            names.append("time")
        elif "value" in names:
            names.append("quality" if any(map(is_quality, column)) else "value")
        else:
            names.append("tag" if "tag" not in names and any(map(is_tag, column)) else "value")
    if names.count("value") != 1:
        raise InputError(f'{table.name}: there is no header to say what its columns hold. Add one, as in "time,value".')
    return [Heading(name, "", name) for name in names]


def _time_blocks(headings: list[Heading], roles: list[str | None], columns: list[list[str]]) -> list[Block]:
    texts = [plain(each.text) for each in headings]
    if "timestring" in texts and "time_ms" in texts:  # WinCC: this one does not depend on the locale
        return [Block(texts.index("time_ms"))]
    kinds = [_commonest_kind(column) for column in columns]
    milliseconds = _first(roles, "milliseconds")
    dates = [at for at, kind in enumerate(kinds) if kind == "date" or _are_midnights(columns[at])]
    if dates and "clock" in kinds:
        return [Block(kinds.index("clock"), dates[0], milliseconds)]
    stamps = [at for at, kind in enumerate(kinds) if kind == "stamp"]
    named = [at for at in stamps if roles[at] == "time" or _TIME_NAME.fullmatch(plain(headings[at].name))]
    others = [at for at, role in enumerate(roles) if role == "time" and kinds[at] != "date"]
    found = named or (stamps or others or dates)[:1]
    blocks: list[Block] = []
    for at in found:
        if at - 1 not in found:
            blocks.append(Block(at, milliseconds=milliseconds))
        elif "utc" in texts[at] or columns[at][0].endswith("Z"):  # of local time and UTC side by side, the surer
            blocks[-1].time = at
    return blocks


def _are_midnights(column: list[str]) -> bool:
    """As a workbook's dates are."""
    return bool(column) and all(cell.endswith("T00:00:00") for cell in column)


def _long(
    headings: list[Heading],
    roles: list[str | None],
    block: Block,
    columns: list[list[str]],
    is_tag: Callable[[str], bool],
) -> Layout:
    tag = max((at for at, role in enumerate(roles) if role == "tag"), key=lambda at: any(map(is_tag, columns[at])))
    value = roles.index("value")
    block.values.append(ValueColumn(value, "", headings[value].unit, _first(roles, "quality")))
    return Layout(headings, [block], tag, _first(roles, "unit"))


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
        owner = _QUALITY_OF.fullmatch(plain(text))
        if roles[at] == "quality" or (owner and owner[1] in names and not is_tag(name)):
            qualities.append((at, owner[1] if owner and roles[at] is None else None))
        elif roles[at] != "unit":
            bare = re.sub(r"[ ._]value(y)?$", "", name, flags=re.IGNORECASE)
            values[at] = ValueColumn(
                at, bare if is_tag(bare) and not is_tag(name) else name or f"column {at + 1}", unit
            )
    candidates = [value for at, value in values.items() if roles[at] == "value"] or list(values.values())
    only = candidates[0] if len(candidates) == 1 else None
    if only and not is_tag(only.name) and (roles[only.at] == "value" or is_tag(file_heading.name)):
        only.name, only.unit = file_heading.name, only.unit or file_heading.unit
    for at, owner_name in qualities:
        for value in values.values():
            if plain(value.name) == owner_name or (not owner_name and (len(qualities) == 1 or value.at == at - 1)):
                value.quality = at
    return list(values.values())
