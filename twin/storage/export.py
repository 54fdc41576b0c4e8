"""History as a long CSV, from the journal and the database together, in bounded memory."""

import csv
import io
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Protocol

import numpy as np

from connectors.errors import InputError
from models.signals import DIMENSIONS, Dimension
from twin.site import Site
from twin.site.suggestions import suggestion
from twin.storage.database import DatabaseUrl
from twin.storage.database_reader import LineHistory, reading_database
from twin.storage.journal_file import FILE_NAME, check, unusable
from twin.storage.reader import reading
from twin.storage.records import StorageError
from twin.storage.rows import QUALITIES, SECOND, Rows, in_order, joined, last_of_each, microseconds
from twin.storage.spans import Span, outside
from twin.storage.threads import giving_way

ROWS_AT_ONCE = 20_000
_LONGEST_WINDOW = 900 * SECOND


class Store(Protocol):
    def signals(self) -> dict[str, int]: ...
    def before(self, signals: list[int], time: int) -> Rows: ...
    def next_time(self, signals: list[int], start: int, end: int) -> int | None: ...
    def samples(self, signals: list[int], start: int, end: int) -> Rows: ...


class JournalStore:
    """A snapshot for each query: one held for the whole export would keep the daemon's write-ahead log growing.

    Beside the `database`, it leaves out the stretches for which that has another journal's samples.
    """

    def __init__(self, path: Path, database: LineHistory | None = None) -> None:
        self._path = path
        with reading(path) as file:
            own = file.uuid(), json.loads(file.memory().get("node", "null"))
        self._others: list[Span] = database.from_other_journals(*own) if database else []

    def signals(self) -> dict[str, int]:
        with reading(self._path) as file:
            return file.signals()

    def before(self, signals: list[int], time: int) -> Rows:
        with reading(self._path) as file:
            return outside(file.before(signals, time), self._others)

    def next_time(self, signals: list[int], start: int, end: int) -> int | None:
        with reading(self._path) as file:
            return file.next_time(signals, start, end)

    def samples(self, signals: list[int], start: int, end: int) -> Rows:
        with reading(self._path) as file:
            return outside(file.samples(signals, start, end), self._others)


@contextmanager
def open_stores(site: Site, data_dir: Path, database: DatabaseUrl | None) -> Iterator[list[Store]]:
    path = data_dir / FILE_NAME
    try:
        has_journal = check(path, site.name) > 0
    except sqlite3.Error as error:
        raise unusable(path, error) from None
    if not has_journal and database is None:
        raise InputError(f"there is no journal in {data_dir}. Give the daemon's --data-dir, or a --database.")
    try:
        with ExitStack() as stack:
            history = stack.enter_context(reading_database(database, site.name)) if database else None
            yield [*([JournalStore(path, history)] if has_journal else []), *([history] if history else [])]
    except StorageError as error:
        raise InputError(f"cannot read the history{f' with {database}' if database else ''}: {error}.") from None


def chosen_signals(site: Site, stores: Sequence[Store], patterns: Sequence[str]) -> list[str]:
    """Those that match; or else the measured ones, since a replay would take an inferred flow for a meter's."""
    stored = sorted({name for store in stores for name in store.signals()})
    if not stored:
        raise InputError(f'no history of the line "{site.name}" is stored there yet.')
    if not patterns:
        measured = {tag.signal for tag in site.tags}
        if chosen := [name for name in stored if name in measured]:
            return chosen
        raise InputError(f'none of the tags of {site.path} has history. Name signals with --signal, or all with "*".')
    matches = {each: {name for name in stored if name == each or fnmatchcase(name, each)} for each in patterns}
    for pattern, names in matches.items():
        if not names:
            raise InputError(f'--signal: there is no history of "{pattern}". {suggestion(pattern, stored)}')
    return sorted(set().union(*matches.values()))


def dimension_of(signal: str) -> Dimension:
    """By its name alone, which holds for a signal that has left the site file."""
    quantity = signal.removesuffix(".expected").rpartition(".")[2]
    return Dimension.NUMBER if signal.startswith("aux.") else DIMENSIONS.get(quantity, Dimension.NUMBER)


def csv_text(site: Site, stores: Sequence[Store], names: Sequence[str], start: float, end: float) -> Iterator[str]:
    """In order of time and in the site's display units, after the sample of each signal in force at `start`."""
    dimensions = [dimension_of(name) for name in names]
    scales, offsets = np.array([site.display.conversion(each) for each in dimensions]).T
    cells, units = [_cell(name) for name in names], [_cell(site.display.unit(each)) for each in dimensions]
    yield "time,signal,value,unit,quality\n"
    for rows in _in_pieces(_windows(stores, names, microseconds(start), microseconds(end))):
        times = np.datetime_as_string(rows["time"].astype("datetime64[us]"), timezone="UTC")
        values = (rows["value"] - offsets[rows["signal"]]) / scales[rows["signal"]]
        columns = (times.tolist(), rows["signal"].tolist(), values.tolist(), rows["quality"].tolist())
        yield "".join(
            f"{time},{cells[signal]},{_number(value)},{units[signal]},{QUALITIES[quality].value}\n"
            for time, signal, value, quality in giving_way(zip(*columns, strict=True))
        )


def _in_pieces(windows: Iterator[Rows]) -> Iterator[Rows]:
    for rows in windows:
        rows = rows.take(np.argsort(rows["time"], kind="stable"))
        yield from (rows[first : first + ROWS_AT_ONCE] for first in range(0, len(rows), ROWS_AT_ONCE))


def _windows(stores: Sequence[Store], names: Sequence[str], start: int, end: int) -> Iterator[Rows]:
    """Each row's signal is its place in `names`."""
    places = [(store, _places(store.signals(), names)) for store in stores]
    yield last_of_each(joined(_renumbered(store.before(list(ids), start), ids) for store, ids in places))
    width = 10 * SECOND
    while due := [time for store, ids in places if (time := store.next_time(list(ids), start, end)) is not None]:
        last = min(min(due) + width, end)
        rows = in_order(joined(_renumbered(store.samples(list(ids), start, last), ids) for store, ids in places))
        yield rows
        start = last + 1
        width = int(min(width * min(ROWS_AT_ONCE / max(len(rows), 1), 4.0), _LONGEST_WINDOW)) + 1


def _places(ids: Mapping[str, int], names: Sequence[str]) -> dict[int, int]:
    return {ids[name]: place for place, name in enumerate(names) if name in ids}


def _renumbered(rows: Rows, places: Mapping[int, int]) -> Rows:
    rows = rows.copy()
    rows["signal"] = [places[signal] for signal in rows["signal"].tolist()]
    return rows


def _number(value: float) -> str:
    return "" if value != value else f"{value:.15g}"


def _cell(text: str) -> str:
    quoted = io.StringIO()
    csv.writer(quoted, lineterminator="").writerow([text])
    return quoted.getvalue() if text else ""
