"""Queries of the database. They block. Times are microseconds, and ranges include both ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from twin.storage.database import PACKED, DatabaseUrl, database_errors, unpack
from twin.storage.database_schema import Connection, ask, bounded, schema_version
from twin.storage.records import Record, StorageError, Topic
from twin.storage.rows import SECOND, Rows, in_order, joined, within
from twin.storage.spans import Span
from twin.storage.thinning import condensed, resolution
from twin.storage.threads import giving_way

MINUTE = 60 * SECOND
QUERY_TIMEOUT = 20
ROWS_AT_ONCE = 100_000
RECORDS_AT_ONCE = 200

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SIGNALS = "FROM pipetwin_signals s JOIN pipetwin_lines l ON l.id = s.line WHERE l.name = %s"
_ONE_SIGNAL = "WHERE signal = %s AND {time} BETWEEN %s AND %s"


def moment(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time)


@contextmanager
def reading_database(url: DatabaseUrl, line: str) -> Iterator["LineHistory"]:
    with database_errors(), url.connect() as database:
        if (version := schema_version(database)) == 0:
            raise StorageError("no pipetwin has written to the database yet")
        yield LineHistory(database, line, version)


class LineHistory:
    def __init__(self, database: Connection, line: str, version: int) -> None:
        self._version = version
        self._database = database
        self._line = line

    def signals(self) -> dict[str, int]:
        return dict(self._database.execute(f"SELECT s.name, s.id {_SIGNALS}", (self._line,)).fetchall())

    def from_other_journals(self, journal: str, node: str | None) -> list[Span]:
        """The stretches of the line's history that came from a journal other than this one."""
        if self._version < 2:
            return []
        return self._fetch(
            "SELECT since, until FROM pipetwin_spans s JOIN pipetwin_lines l ON l.id = s.line "
            "JOIN pipetwin_journals j ON j.id = s.journal WHERE l.name = %s AND j.uuid <> coalesce("
            "(SELECT uuid FROM pipetwin_journals WHERE line = l.id AND node = %s ORDER BY uuid = %s DESC, id DESC "
            "LIMIT 1), %s)",
            *(self._line, node, journal, journal),
        )

    def records_back(self, topic: Topic, start: int, end: int) -> Iterator[Record]:
        """Newest first, a few at a time."""
        before = (moment(end), 2**63 - 1)
        while found := self._fetch(
            "SELECT r.id, time, subject, body FROM pipetwin_records r JOIN pipetwin_lines l ON l.id = r.line "
            "WHERE l.name = %s AND topic = %s AND time BETWEEN %s AND %s AND (time, r.id) < (%s, %s) "
            "ORDER BY time DESC, r.id DESC LIMIT %s",
            *(self._line, topic.value, moment(start), before[0], *before, RECORDS_AT_ONCE),
        ):
            yield from (
                Record(number, time.timestamp(), topic, subject, body)
                for number, time, subject, body in giving_way(found)
            )
            before = found[-1][1], found[-1][0]

    def trend(self, name: str, start: int, end: int, points: int) -> Rows:
        """Rows that `thin` may take for all of them, after the last one before `start`.

        Whole minutes come from their extremes where that is fine enough, or where the samples have expired.
        """
        signal = ask(self._database, f"SELECT s.id {_SIGNALS} AND s.name = %s", self._line, name)
        if signal is None:
            return unpack(None)
        first_sample = self._edge("min", "pipetwin_samples", "time", signal, start, end)
        first = self._edge("min", "pipetwin_extremes", "minute", signal, start - start % MINUTE, end)
        last = self._edge("max", "pipetwin_extremes", "minute", signal, start - start % MINUTE, end)
        parts = [self.before([signal], start)]
        last_sample = self._edge("max", "pipetwin_samples", "time", signal, start, end)
        known = [time for time in (first, last, first_sample, last_sample) if time is not None]
        width = resolution(max(known, default=0) - min(known, default=0), points)
        if first is not None and last is not None and width >= MINUTE:
            parts += self._extremes(signal, start, end, width)
            stretches = [(start, first + MINUTE), (last, end)]
        else:
            parts += self._extremes(signal, start, end if first_sample is None else first_sample, 0)
            stretches = [(start, end)]
        for since, until in stretches:
            parts += self._condensed(f"pipetwin_samples {_ONE_SIGNAL}", signal, since, until, width, points)
        return joined(parts)

    def samples(self, signals: list[int], start: int, end: int) -> Rows:
        where = "WHERE signal = ANY(%s::integer[]) AND time BETWEEN %s AND %s"
        return self._rows(f"pipetwin_samples {where}", signals, moment(start), moment(end))

    def before(self, signals: list[int], time: int) -> Rows:
        """The last row of each signal in the week before `time`."""
        last = "SELECT * FROM pipetwin_samples WHERE signal = asked AND time >= %s AND time < %s ORDER BY time DESC"
        source = f"unnest(%s::integer[]) AS asked, LATERAL ({last} LIMIT 1) AS found"
        return self._rows(source, signals, moment(time) - timedelta(weeks=1), moment(time))

    def next_time(self, signals: list[int], start: int, end: int) -> int | None:
        """When the first sample of any of these signals in the range was taken."""
        first = "SELECT time FROM pipetwin_samples WHERE signal = asked AND time BETWEEN %s AND %s ORDER BY time"
        query = f"SELECT min(time) FROM unnest(%s::integer[]) AS asked, LATERAL ({first} LIMIT 1) AS found"
        return _microseconds(self._fetch(query, signals, moment(start), moment(end))[0][0])

    def _extremes(self, signal: int, start: int, end: int, width: int) -> Iterator[Rows]:
        source = f"pipetwin_extremes {_ONE_SIGNAL}"
        for rows in self._condensed(source, signal, start - start % MINUTE, end, width, 0, "minute"):
            yield within(rows, start, end)

    def _condensed(
        self, source: str, signal: int, start: int, end: int, width: int, few: int, time: str = "time"
    ) -> Iterator[Rows]:
        """A bounded piece at a time. A `few` rows are left as they are."""
        piece = f"(SELECT * FROM {source.format(time=time)} ORDER BY {time} LIMIT {ROWS_AT_ONCE}) AS piece"
        while len(rows := self._rows(piece, signal, moment(start), moment(end))):
            yield rows if len(rows) <= few else condensed(in_order(rows), width)
            if len(rows) < ROWS_AT_ONCE:
                return
            last = int(rows["time"].max())
            start = last + 1 if time == "time" else last - last % MINUTE

    def _edge(self, which: str, table: str, time: str, signal: int, start: int, end: int) -> int | None:
        query = f"SELECT {which}({time}) FROM {table} {_ONE_SIGNAL.format(time=time)}"
        return _microseconds(self._fetch(query, signal, moment(start), moment(end))[0][0])

    def _rows(self, source: str, *values: object) -> Rows:
        return unpack(self._fetch(f"SELECT string_agg({PACKED}, '') FROM {source}", *values)[0][0])

    def _fetch(self, query: str, *values: object) -> list[Any]:
        with bounded(self._database, f"{QUERY_TIMEOUT}s"):
            return self._database.execute(query, values, binary=True).fetchall()


def _microseconds(time: datetime | None) -> int | None:
    return None if time is None else (time - _EPOCH) // timedelta(microseconds=1)
