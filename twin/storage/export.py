"""History as a long CSV, from the journal and the database together, in bounded memory."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Protocol

import numpy as np

from connectors.errors import InputError
from models.signals import Dimension, line_signals
from twin.site import Site
from twin.site.suggestions import suggestion
from twin.storage.database import DatabaseUrl
from twin.storage.database_reader import reading_database
from twin.storage.journal_file import FILE_NAME, check
from twin.storage.reader import reading
from twin.storage.records import StorageError
from twin.storage.rows import QUALITIES, SECOND, Rows, in_order, joined, last_of_each, microseconds

ROWS_AT_ONCE = 100_000
_LONGEST_WINDOW = 3600 * SECOND


class Store(Protocol):
    def signals(self) -> dict[str, int]: ...
    def before(self, signals: list[int], time: int) -> Rows: ...
    def next_time(self, signals: list[int], start: int, end: int) -> int | None: ...
    def samples(self, signals: list[int], start: int, end: int) -> Rows: ...


class _JournalStore:
    """A snapshot for each query: one held for the whole export would keep the daemon's write-ahead log growing."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def signals(self) -> dict[str, int]:
        with reading(self._path) as file:
            return file.signals()

    def before(self, signals: list[int], time: int) -> Rows:
        with reading(self._path) as file:
            return file.before(signals, time)

    def next_time(self, signals: list[int], start: int, end: int) -> int | None:
        with reading(self._path) as file:
            return file.next_time(signals, start, end)

    def samples(self, signals: list[int], start: int, end: int) -> Rows:
        with reading(self._path) as file:
            return file.samples(signals, start, end)


@contextmanager
def open_stores(site: Site, data_dir: Path, database: DatabaseUrl | None) -> Iterator[list[Store]]:
    path = data_dir / FILE_NAME
    stores: list[Store] = [_JournalStore(path)] if path.exists() and check(path, site.name) else []
    if not stores and database is None:
        raise InputError(f"there is no journal in {data_dir}. Give the daemon's --data-dir, or a --database.")
    try:
        with ExitStack() as stack:
            if database is not None:
                stores.append(stack.enter_context(reading_database(database, site.name)))
            yield stores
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


def csv_text(site: Site, stores: Sequence[Store], names: Sequence[str], start: float, end: float) -> Iterator[str]:
    """In order of time and in the site's display units, after the sample of each signal in force at `start`."""
    known = line_signals(site.line)
    dimensions = [known[name].dimension if name in known else Dimension.NUMBER for name in names]
    scales, offsets = np.array([site.display.conversion(each) for each in dimensions]).T
    cells, units = [_cell(name) for name in names], [_cell(site.display.unit(each)) for each in dimensions]
    yield "time,signal,value,unit,quality\n"
    for rows in _windows(stores, names, microseconds(start), microseconds(end)):
        rows = rows.take(np.argsort(rows["time"], kind="stable"))
        times = np.datetime_as_string(rows["time"].astype("datetime64[us]"), timezone="UTC")
        values = (rows["value"] - offsets[rows["signal"]]) / scales[rows["signal"]]
        columns = (times.tolist(), rows["signal"].tolist(), values.tolist(), rows["quality"].tolist())
        yield "".join(
            f"{time},{cells[signal]},{_number(value)},{units[signal]},{QUALITIES[quality].value}\n"
            for time, signal, value, quality in zip(*columns, strict=True)
        )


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
