"""Tag lists as tables: inline rows, CSV or XLSX, in our own columns or as Kepware exports them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationInfo

from connectors.errors import InputError
from connectors.tables import Table, Vocabulary, plain
from connectors.tables.numbers import Numbers
from models.signals import DIMENSIONS
from twin.site import kepware
from twin.site.section import UNREAD, context_of
from twin.site.suggestions import nearest, suggestion
from twin.site.table_file import TableFile, table_of
from twin.site.tag_columns import COMMON_WORDS, is_remark
from twin.site.tag_settings import UNSTATED_ORDER, TagSettings

MOST_TAGS = 100_000
Entry = dict[str, Any]

_KEYS = tuple(TagSettings.model_fields)
_ALIASES = {
    alias: column
    for column, aliases in {
        "name": "tag tag_name",
        "unit": "units eng_units engineering_units",
        "type": "data_type",
        "order": "byte_order word_order",
        "scale": "scale_factor multiplier gain",
        "device_id": "slave slave_id unit_id",
        "raw_low": "raw_min",
        "raw_high": "raw_max",
        "scaled_low": "scaled_min eu_low eu_min",
        "scaled_high": "scaled_max eu_high eu_max",
    }.items()
    for alias in aliases.split()
}
_NUMERIC = ("scale", "offset", "raw_range", "range", "invalid")
_ENDS = tuple(end for ends in kepware.RANGES.values() for end in ends)
_FIGURES = (*_NUMERIC, *_ENDS)
VOCABULARY = Vocabulary(lambda text: plain(text) in {*_KEYS, *_ALIASES, *kepware.COLUMNS})
_BETWEEN_NUMBERS = re.compile(r"\s*(?:\.{2,3}|\u2026|;|\||,\s|\bto\b|\s-\s|(?<=\d)[-\u2013](?=\d))\s*|\s+")


def read_tag_lists(value: object, info: ValidationInfo) -> object:
    """`tags` as one list of entries. One with `file` stands for its rows, and its other keys fill their blanks."""
    if value is UNREAD or isinstance(value, tuple):
        return value
    if isinstance(value, dict) and "file" not in value:
        raise InputError("this should be a list. Head each tag with [[tags]], in double brackets.")
    if isinstance(value, list) and any(isinstance(row, list) for row in value):
        placed = list(_rows(value, {}, info))
    else:
        entries = value if isinstance(value, list) else [value]
        if all(isinstance(entry, dict) and "file" not in entry for entry in entries):
            return value
        placed = [each for index, entry in enumerate(entries) for each in _expand(entry, index, info)]
    context_of(info).row_places["tags"] = [place for place, _ in placed]
    return [entry for _, entry in placed]


def _expand(entry: object, index: int, info: ValidationInfo) -> Iterator[tuple[str, Entry]]:
    if not isinstance(entry, dict):
        yield from _rows(entry, {}, info)
    elif "file" in entry:
        file = {key: value for key, value in entry.items() if key in TableFile.model_fields}
        yield from _rows(file, {key: value for key, value in entry.items() if key not in file}, info)
    else:
        yield f"entry {index + 1}", entry


def _rows(value: object, shared: Entry, info: ValidationInfo) -> Iterator[tuple[str, Entry]]:
    signals, prefix = shared.pop("signals", {}), shared.pop("prefix", None)
    if strange := next((key for key in shared if key not in _KEYS), None):
        raise InputError(f'"{strange}" is no key here. {suggestion(strange, (*_KEYS, "signals", "prefix"))}')
    if not isinstance(signals, dict) or not isinstance(prefix, str | None):
        raise InputError('write signals like { PT101 = "OPS2.suction_pressure" }, and prefix in quotes.')
    with table_of(value, info, VOCABULARY) as (table, file):
        rows = table.tidy_rows(MOST_TAGS)
    rows = file.chosen(table, rows) if file else rows
    if not rows:
        raise InputError(f"{table.name or 'the table'} has no rows under its header.")
    renamed = {plain(heading): key for key, heading in file.columns.items()} if file else {}
    columns = [renamed.get(plain(each.text), plain(each.name)) for each in table.headings]
    if file:  # a column that the site names is ours, whatever it holds
        body, named = [cells for _, cells in rows], set(file.columns)
        columns = ["remark" if each not in named and is_remark(each, columns, body) else each for each in columns]
    reader = _RowReader(table, columns, rows, shared, prefix, file.units if file else {})
    unused, unmapped, unreadable, recorded = dict(signals), 0, [], dict[str, int]()
    for number, cells in rows:
        row = {column: cell for column, cell in zip(reader.columns, cells, strict=False) if cell}
        name = row.get("tag_name") or row.get("name", "")
        signal = unused.pop(name, None) or row.get("signal") or _named_signal(name, row.get("description", ""))
        try:
            entry = reader.entry(row)
        except InputError as error:
            if signal:
                raise InputError(f"{table.place(number)}: {error}") from None
            unreadable.append(f"{name} (row {number}): {error}")
            continue
        if not signal and name:
            if (first := recorded.setdefault(name, number)) != number:
                context_of(info).notes.append(
                    f'{table.place(number)} is left out: row {first} has the name "{name}" too. Rename one.'
                )
                continue
            signal, unmapped = f"aux.{name}", unmapped + 1
        yield table.place(number), entry | ({"signal": signal} if signal else {})
    if unused:
        raise InputError(f'signals: {table.name} has no tag "{next(iter(unused))}". Check its name.')
    _note(table, unmapped, unreadable, reader.unread, info)


def roles_of(table: Table) -> list[str] | None:
    """The key that each column gives, if the table is a tag list."""
    columns = [plain(each.name) for each in table.headings]
    is_export = kepware.is_export(columns)
    keys = columns if is_export else [_ALIASES.get(column, column) for column in columns]
    if not (is_export or ({"signal", "name"} & set(keys) and len(set(keys) & set(_KEYS) - COMMON_WORDS) > 1)):
        return None
    read = (*_KEYS, *_ENDS, "tag_name", "data_type", "scaling", "eng_units", "negate_value", "description")
    return [key if key in read else "not read" for key in keys]


def _note(table: Table, unmapped: int, unreadable: list[str], unread: list[str], info: ValidationInfo) -> None:
    notes = context_of(info).notes
    if unmapped:
        notes.append(
            f"{table.name or 'tags'}: {unmapped} of the tags name no signal, and are only recorded, as aux.NAME. "
            'To use one, give it a signal column, or write signals = { NAME = "OPS2.suction_pressure" }.'
        )
    if unreadable:
        count, more = len(unreadable), f" And {len(unreadable) - 5:,} more." if len(unreadable) > 5 else ""
        notes.append(f"{table.name}: {count:,} row{'s' * (count > 1)} left out. {' '.join(unreadable[:5])}{more}")
    if unread:
        notes.append(
            f"{table.name}: these columns hold numbers, and are not read: {', '.join(unread)}. "
            'If one is ours, name it, as in columns = { scale = "HEADING" }.'
        )


def _named_signal(*candidates: str) -> str | None:
    """A name or description that is itself written as a signal."""
    named = (each for each in candidates if re.fullmatch(r"[\w.-]+\.\w+", each))
    return next((each for each in named if each[:4] == "aux." or each.lower().rpartition(".")[2] in DIMENSIONS), None)


class _RowReader:
    def __init__(
        self,
        table: Table,
        columns: list[str],
        rows: list[tuple[int, list[str]]],
        shared: Entry,
        prefix: str | None,
        units: Mapping[str, str],
    ) -> None:
        self._kepware = kepware.is_export(columns)
        self.columns = columns if self._kepware else [_ALIASES.get(column, column) for column in columns]
        self._shared, self._prefix, self._units = shared, prefix, units
        self._check_columns(table)
        self.unread = self._unread_figures(table, rows)
        figures = [at for at, column in enumerate(self.columns) if column in _FIGURES]
        parts = [(number, [part for at in figures for part in _parts(cells[at])]) for number, cells in rows]
        self._numbers: Numbers = table.numbers(range(max((len(each) for _, each in parts), default=0)), parts)

    def _check_columns(self, table: Table) -> None:
        """Columns of remarks are passed over, but not one that looks like a slip for ours."""
        name = table.name or "the table"
        if not {"signal", "name", "tag_name"} & set(self.columns):
            raise InputError(f"{name} has no signal column. Head its columns with: {', '.join(_KEYS)}.")
        for column in self.columns:
            if column in _KEYS and self.columns.count(column) > 1:
                raise InputError(f"{name} has two columns for {column}. Remove one.")
            if column and column not in (*_KEYS, *kepware.COLUMNS):
                close = nearest(column, set(_KEYS) - COMMON_WORDS - set(self.columns))
                if close or not table.name:
                    raise InputError(f'{name}: "{column}" is no column here. {suggestion(column, _KEYS)}')

    def _unread_figures(self, table: Table, rows: list[tuple[int, list[str]]]) -> list[str]:
        """The headings over numbers that we pass over, one of which may be a scale. Row numbers are not among them."""
        read = (*_KEYS, *(kepware.COLUMNS if self._kepware else _ENDS))
        unread = []
        for at, column in enumerate(self.columns):
            cells = [row[at] for _, row in rows]
            counts = cells == [str(number + 1) for number in range(len(cells))]
            if column and column not in read and not counts and any(re.fullmatch(r"-?[\d.,]+", each) for each in cells):
                unread.append(table.headings[at].text)
        return unread

    def entry(self, row: Mapping[str, str]) -> Entry:
        own: Entry = {key: self._value(key, cell) for key, cell in row.items() if key in _KEYS}
        own |= {} if self._kepware else self._ranges(row)
        if self._kepware:
            name = row.get("tag_name", "")
            read = (
                kepware.through_kepware(row, self._prefix) if self._prefix else kepware.from_device(row, self._number)
            )
            own = {key: value for key, value in read.items() if value != ""} | own
            own |= {"name": name, "address": read["address"]}
            if str(own.get("type")).endswith(("32", "64")) and "order" not in own | self._shared:
                own["order"] = UNSTATED_ORDER
        elif re.fullmatch(r"\d{5,6}\.0", own.get("address", "")) and ("bit" in own or own.get("type") != "bool"):
            own["address"] = own["address"][:-2]  # a whole number as some exports write it, and not bit 0
        elif self._prefix and "address" in own:
            own["address"] = self._prefix + own["address"]
        if own.get("name") in self._units:
            own["unit"] = self._units[own["name"]]
        return self._shared | own

    def _ranges(self, row: Mapping[str, str]) -> Entry:
        """Those whose two ends have a column each. Without raw ends, the scaled ones only describe the instrument."""
        if not row.keys() & {"raw_range", *kepware.RANGES["raw_range"]}:
            return {}
        given = {key: ends for key, ends in kepware.RANGES.items() if key not in row and row.keys() & set(ends)}
        return {key: self._value(key, " to ".join(row.get(end, "") for end in ends)) for key, ends in given.items()}

    def _value(self, key: str, cell: str) -> object:
        if key not in _NUMERIC:
            return cell
        try:
            return self._number(cell) if key in ("scale", "offset") else [self._number(part) for part in _parts(cell)]
        except InputError as error:
            raise InputError(f"in {key}, {error}") from None

    def _number(self, cell: str) -> float:
        if re.fullmatch(r"-?\d{1,20}|0[xX][\da-fA-F]{1,16}", cell):
            return int(cell, 16 if "x" in cell.lower() else 10)
        if (number := self._numbers.read(cell)) is None:
            raise InputError(f'"{cell}" is not a number.')
        return number


def _parts(cell: str) -> list[str]:
    """The numbers in a cell such as `4000 to 20000`, `4..20` or `[0, 100]`."""
    return [part for part in _BETWEEN_NUMBERS.split(cell.strip("[]() ")) if part]
