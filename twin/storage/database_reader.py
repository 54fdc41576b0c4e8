"""Queries of the database. They block. Times are microseconds, and ranges include both ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from twin.storage.database import PACKED, DatabaseUrl, database_errors, unpack
from twin.storage.database_schema import Connection, ask, schema_version
from twin.storage.records import StorageError
from twin.storage.rows import SECOND, Rows, joined
from twin.storage.thinning import resolution

MINUTE = 60 * SECOND
QUERY_TIMEOUT = 20

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SIGNALS = "FROM pipetwin_signals s JOIN pipetwin_lines l ON l.id = s.line WHERE l.name = %s"
_ONE_SIGNAL = "WHERE signal = %s AND {time} BETWEEN %s AND %s"


def moment(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time)


@contextmanager
def reading_database(url: DatabaseUrl, line: str) -> Iterator["LineHistory"]:
    with database_errors(), url.connect() as database:
        database.execute(f"SET statement_timeout = '{QUERY_TIMEOUT}s'; SET jit = off; SET timezone = 'UTC'")
        if schema_version(database) == 0:
            raise StorageError("no pipetwin has written to the database yet")
        yield LineHistory(database, line)


class LineHistory:
    def __init__(self, database: Connection, line: str) -> None:
        self._database = database
        self._line = line

    def signals(self) -> dict[str, int]:
        return dict(self._database.execute(f"SELECT s.name, s.id {_SIGNALS}", (self._line,)).fetchall())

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
        if first is None or last is None:
            return joined([*parts, self.samples([signal], start, end)])
        if resolution(last - first, points) >= MINUTE:
            parts += [self._extremes(signal, start, end), self.samples([signal], start, first + MINUTE)]
            return joined([*parts, self.samples([signal], last, end)])
        expired = self._extremes(signal, start, end if first_sample is None else first_sample)
        return joined([*parts, expired, self.samples([signal], start, end)])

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
        return _microseconds(ask(self._database, query, signals, moment(start), moment(end)))

    def _extremes(self, signal: int, start: int, end: int) -> Rows:
        source = f"pipetwin_extremes {_ONE_SIGNAL.format(time='minute')} AND time BETWEEN %s AND %s"
        return self._rows(source, signal, moment(start - start % MINUTE), moment(end), moment(start), moment(end))

    def _edge(self, which: str, table: str, time: str, signal: int, start: int, end: int) -> int | None:
        query = f"SELECT {which}({time}) FROM {table} {_ONE_SIGNAL.format(time=time)}"
        return _microseconds(ask(self._database, query, signal, moment(start), moment(end)))

    def _rows(self, source: str, *values: object) -> Rows:
        found = self._database.execute(f"SELECT string_agg({PACKED}, '') FROM {source}", values, binary=True).fetchone()
        return unpack(found[0] if found else None)


def _microseconds(time: datetime | None) -> int | None:
    return None if time is None else (time - _EPOCH) // timedelta(microseconds=1)
