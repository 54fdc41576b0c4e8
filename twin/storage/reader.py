"""Queries of the journal. They block, and may run in any thread or process beside the writer."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from twin.storage.journal_file import is_damage, open_to_read
from twin.storage.records import Damaged, JournalUnreadable, Record, Topic
from twin.storage.rows import SECOND, Rows, checked_batch, expand, from_bytes, joined, last_of_each, within
from twin.storage.thinning import condensed, resolution
from twin.storage.threads import giving_way

_RECORDS = "SELECT id, time, topic, subject, body FROM records"
# CROSS JOIN fixes the order: a walk over the few segments, with one look-up among the many blocks for each.
_BLOCKS = "FROM segments AS s CROSS JOIN blocks AS b ON b.segment = s.id AND b.signal = :signal"
_OVERLAPPING = "WHERE s.last >= :start AND s.first <= :end AND b.last >= :start AND b.first <= :end"
_TAIL_AT_ONCE = 64
_SOON = 5 * SECOND


@contextmanager
def reading(path: Path) -> Iterator["Snapshot"]:
    try:
        with closing(open_to_read(path)) as file:
            file.execute("BEGIN")
            yield Snapshot(file)
    except (sqlite3.Error, zlib.error, json.JSONDecodeError, Damaged) as error:
        raise (Damaged if is_damage(error) else JournalUnreadable)(f"cannot read the journal: {error}") from error


class Snapshot:
    """The journal at one moment. Times are microseconds, and ranges include both ends."""

    def __init__(self, file: sqlite3.Connection) -> None:
        self._file = file

    def signals(self) -> dict[str, int]:
        return dict(self._file.execute("SELECT name, id FROM signals"))

    def uuid(self) -> str:
        return str(self._file.execute("SELECT uuid FROM identity").fetchone()[0])

    def memory(self) -> dict[str, str]:
        found = dict(self._file.execute("SELECT key, value FROM memory"))
        for text in found.values():
            json.loads(text)
        return found

    def last_ids(self) -> tuple[int, int]:
        """Of the samples' batches or segments, and of the records."""
        batch, segment, record = (
            self._file.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0]
            for table in ("batches", "segments", "records")
        )
        return max(batch, segment), record

    def signal_id(self, name: str) -> int | None:
        found = self._file.execute("SELECT id FROM signals WHERE name = ?", (name,)).fetchone()
        return found[0] if found else None

    def whole_from(self) -> int:
        """Samples before this were never here, or may have been given up."""
        return int(self._file.execute("SELECT whole_from FROM identity").fetchone()[0])

    def records_from(self) -> float:
        """Since when, in seconds, the record of alarms is whole."""
        return float(self._file.execute("SELECT records_from FROM identity").fetchone()[0] / SECOND)

    def last_written(self) -> float:
        """When, in seconds since the epoch, the newest samples were written; zero if there are none."""
        return self.written(2**62) / SECOND

    def written(self, batch: int) -> int:
        """When the last batch or segment up to this id was written; zero if there is none."""
        for table in "batches", "segments":
            last = f"SELECT written FROM {table} WHERE id <= ? ORDER BY id DESC LIMIT 1"
            if found := self._file.execute(last, (batch,)).fetchone():
                return int(found[0])
        return 0

    def next_time(self, signals: list[int], start: int, end: int) -> int | None:
        """A time in the range that none of these signals' samples comes before; None if nothing follows."""
        firsts = "SELECT first FROM segments UNION ALL SELECT first FROM batches"
        (earliest,) = self._file.execute(
            f"SELECT min(first) FROM ({firsts}) WHERE first BETWEEN ? AND ?", (start, end)
        ).fetchone()
        for rows in self._pieces(signals, start, end if earliest is None else earliest - 1):
            if len(rows):
                earliest = int(rows["time"].min(initial=end if earliest is None else earliest))
                if earliest - start < _SOON:
                    return start
        return None if earliest is None else int(earliest)

    def trend(self, signal: int, start: int, end: int, points: int) -> Rows:
        """Rows of one signal that `thin` may take for all of them: where blocks are short, only their outlines."""
        asked = {"signal": signal, "start": start, "end": end}
        blocks = self._file.execute(
            f"SELECT b.rowid, b.first, b.last, b.count, b.outline {_BLOCKS} {_OVERLAPPING} ORDER BY s.id", asked
        ).fetchall()
        outlines, parts = [], []
        if blocks:
            span = min(end, max(block[2] for block in blocks)) - max(start, min(block[1] for block in blocks))
            width = resolution(span, points) if sum(block[3] for block in blocks) > 4 * points else -1
        for place, first, last, _, outline in giving_way(blocks):
            if last - first <= width and start <= first and last <= end:
                outlines.append(outline)
            else:
                parts.append(condensed(within(self._block(place, signal), start, end), width))
        return joined([from_bytes(outlines), *parts, *self._tail([signal], start, end)])

    def before(self, signals: list[int], time: int) -> Rows:
        """The last row before `time` of each signal that has one."""
        latest = f"SELECT b.rowid {_BLOCKS} WHERE s.first < :time AND b.first < :time ORDER BY s.id DESC LIMIT 2"
        sealed = [
            within(self._block(place, signal), 0, time - 1)[-1:]
            for signal in signals
            for (place,) in self._file.execute(latest, {"signal": signal, "time": time}).fetchall()
        ]
        return last_of_each(joined([*sealed, *self._tail(signals, 0, time - 1)]))

    def samples(self, signals: list[int], start: int, end: int) -> Rows:
        """Every row of these signals, in no order."""
        return joined(self._pieces(signals, start, end))

    def _pieces(self, signals: list[int], start: int, end: int) -> Iterator[Rows]:
        wanted = set(signals)
        blocks = self._file.execute(
            f"SELECT b.rowid, b.signal FROM segments AS s CROSS JOIN blocks AS b ON b.segment = s.id {_OVERLAPPING} "
            "ORDER BY s.id",
            {"start": start, "end": end},
        )
        yield from (
            within(self._block(place, signal), start, end) for place, signal in giving_way(blocks) if signal in wanted
        )
        yield from self._tail(signals, start, end)

    def _block(self, place: int, signal: int) -> Rows:
        return expand(self._file.execute("SELECT data FROM blocks WHERE rowid = ?", (place,)).fetchone()[0], signal)

    def _tail(self, signals: list[int], start: int, end: int) -> Iterator[Rows]:
        batches = self._file.execute(
            "SELECT data, count FROM batches WHERE last >= ? AND first <= ? ORDER BY id", (start, end)
        )
        while some := batches.fetchmany(_TAIL_AT_ONCE):
            rows = from_bytes(checked_batch(*batch) for batch in some)
            yield within(rows[np.isin(rows["signal"], signals)], start, end)

    def batches_after(self, batch: int, enough: int, held_back: range = range(0)) -> tuple[int, Rows]:
        """The next unsealed batches, until there are `enough` rows, and the id of the last of them.

        They end before the first that was written at a time that is `held_back`.
        """
        pieces = []
        for found, written, count, data in self._file.execute(
            "SELECT id, written, count, data FROM batches WHERE id > ? ORDER BY id", (batch,)
        ):
            if written in held_back:
                break
            batch, enough = found, enough - count
            pieces.append(checked_batch(data, count))
            if enough <= 0:
                break
        return batch, from_bytes(pieces)

    def last_segment(self) -> int:
        return int(self._file.execute("SELECT coalesce(max(id), 0) FROM segments").fetchone()[0])

    def segment_after(self, segment: int) -> int | None:
        found: int | None = self._file.execute("SELECT min(id) FROM segments WHERE id > ?", (segment,)).fetchone()[0]
        return found

    def blocks_after(self, segment: int, signal: int, enough: int) -> Rows:
        """A segment's rows for the signals after `signal`, in order, until there are `enough`."""
        parts = []
        for block in self._file.execute(
            "SELECT data, signal FROM blocks WHERE segment = ? AND signal > ? ORDER BY signal", (segment, signal)
        ):
            parts.append(expand(*block))
            if (enough := enough - len(parts[-1])) <= 0:
                break
        return joined(parts)

    def records_after(self, topic: Topic | None, record: int, limit: int) -> list[Record]:
        return self._records(
            "WHERE id > ? AND (? IS NULL OR topic = ?) ORDER BY id LIMIT ?", record, topic, topic, limit
        )

    def records_between(self, topic: Topic, start: int, end: int, limit: int | None) -> list[Record]:
        """The latest `limit` of them, oldest first."""
        where = "WHERE topic = ? AND time BETWEEN ? AND ? ORDER BY time DESC, id DESC LIMIT ?"
        return self._records(where, topic, start, end, -1 if limit is None else limit)[::-1]

    def records_back(self, topic: Topic, start: int, end: int) -> Iterator[Record]:
        """Newest first, one at a time."""
        where = "WHERE topic = ? AND time BETWEEN ? AND ? ORDER BY time DESC, id DESC"
        return self._each_record(where, topic, start, end)

    def latest_records(self, topic: Topic, until: int) -> list[Record]:
        """The last record of each subject, as it stood at `until`."""
        latest = "SELECT max(id) FROM records WHERE topic = ? AND time <= ? GROUP BY subject"
        return self._records(f"WHERE id IN ({latest}) ORDER BY id", topic, until)

    def _records(self, clause: str, *values: Any) -> list[Record]:
        return list(self._each_record(clause, *values))

    def _each_record(self, clause: str, *values: Any) -> Iterator[Record]:
        for number, time, topic, subject, body in giving_way(self._file.execute(f"{_RECORDS} {clause}", values)):
            yield Record(number, time / SECOND, Topic(topic), subject, json.loads(body))
