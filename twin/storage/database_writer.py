"""Writing one line's history to the database. Doing any of it twice, or from two nodes, changes nothing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from twin.site.storage import StorageSettings
from twin.storage.database import COLUMNS, UNNESTED, as_arrays
from twin.storage.database_lines import enrol, expire, state_keep
from twin.storage.database_reader import MINUTE, moment
from twin.storage.database_records import add_records
from twin.storage.database_schema import Connection, Lock, ask, bounded, failing_jobs, migrate, schema_version
from twin.storage.housekeeping import Forwarded
from twin.storage.records import Record
from twin.storage.rows import SECOND, Rows, microseconds
from twin.storage.spans import Span, outside, without
from twin.storage.thinning import Role, best, group_starts, merit

_ROWS_AT_ONCE = 50_000
_BETTER = {
    Role.LOW: "excluded.value < held.value",
    Role.HIGH: "excluded.value > held.value",
    Role.FLAW: "(excluded.quality > 1, excluded.time) > (held.quality > 1, held.time)",
}


class LineWriter:
    """One connection's work for one journal. It leaves nothing in the session, so a pooler may stand between."""

    def __init__(
        self, database: Connection, line: str, journal: str, settings: StorageSettings, node: str | None = None
    ) -> None:
        self.database = database
        self.edition = migrate(database)
        self._own = enrol(database, line, journal, node)
        self._paired = node is not None
        self._unstated: StorageSettings | None = settings
        position = "SELECT batch, segment, record FROM pipetwin_journals WHERE id = %s"
        (self.position,) = map(Forwarded._make, database.execute(position, (self._own.journal,)))
        self._signals = np.zeros(1, np.uint32)  # by the journal's id, the database's

    def close(self) -> None:
        self.database.close()

    def check(self) -> None:
        """Raise if the connection is gone, or if a newer release has migrated the database meanwhile."""
        schema_version(self.database)

    def knows(self, rows: Rows) -> bool:
        return not len(rows) or int(rows["signal"].max()) < len(self._signals)

    def register(self, signals: Mapping[str, int]) -> None:
        self.check()
        self.database.execute(
            "INSERT INTO pipetwin_signals (line, name) SELECT %(line)s, name FROM unnest(%(names)s::text[]) AS name "
            "WHERE name NOT IN (SELECT name FROM pipetwin_signals WHERE line = %(line)s) ON CONFLICT DO NOTHING",
            {"line": self._own.line, "names": sorted(signals)},
        )
        self._signals = np.zeros(max(signals.values(), default=0) + 1, np.uint32)
        for name, known in self.database.execute(
            "SELECT name, id FROM pipetwin_signals WHERE line = %s", (self._own.line,)
        ):
            if name in signals:
                self._signals[signals[name]] = known

    def others_reach(self) -> int:
        """How far the history from other journals goes."""
        last = "SELECT until FROM pipetwin_spans WHERE line = %s AND journal <> %s ORDER BY since DESC LIMIT 1"
        return int(ask(self.database, last, *self._own) or 0)

    @contextmanager
    def moving_to(self, position: Forwarded) -> Iterator[None]:
        """A transaction that also records how far the journal has been forwarded. A line's journals take turns."""
        self._state_keep()
        with bounded(self.database):
            self.database.execute("SELECT pg_advisory_xact_lock(%s, %s)", (Lock.LINE.value, self._own.line))
            self.check()
            yield
            self.database.execute(
                "UPDATE pipetwin_journals SET batch = %s, segment = %s, record = %s, wrote = now() WHERE id = %s",
                (*position, self._own.journal),
            )
        self.position = position

    def admit(self, rows: Rows, watched: Sequence[Span]) -> Rows:
        """Those of the rows whose time no other journal has supplied. What is free of `watched` is ours from now on."""
        times = [time for span in watched for time in span]
        times += [int(rows["time"].min()), int(rows["time"].max())] if len(rows) else []
        if not times:
            return rows
        found = self._spans(min(times), max(times))
        ours = {until: since for journal, since, until in found if journal == self._own.journal}
        for since, until in without(watched, (span[1:] for span in found)):
            self._claim(since, until, ours.get(since))
        return outside(rows, [span[1:] for span in found if span[0] != self._own.journal])

    def add_samples(self, rows: Rows) -> None:
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            self.database.execute(
                f"INSERT INTO pipetwin_samples ({COLUMNS}) SELECT {COLUMNS} FROM {UNNESTED} ON CONFLICT DO NOTHING",
                self._arrays(rows[first : first + _ROWS_AT_ONCE]),
            )

    def add_extremes(self, ordered: Rows) -> None:
        if not len(ordered):
            return
        starts = group_starts(ordered, MINUTE)
        for role in Role:
            if len(rows := ordered.take(best(merit(ordered, role), starts))):
                self.database.execute(
                    f"INSERT INTO pipetwin_extremes AS held (minute, role, {COLUMNS}) "
                    f"SELECT date_trunc('minute', time, 'UTC'), {role:d}, {COLUMNS} FROM {UNNESTED} "
                    "ON CONFLICT (signal, minute, role) DO UPDATE "
                    "SET time = excluded.time, value = excluded.value, quality = excluded.quality "
                    f"WHERE {_BETTER[role]}",
                    self._arrays(rows),
                )

    def add_records(self, records: Sequence[Record], due: int) -> None:
        """Add the first `due` of them. The rest tell how each alarm went on."""
        if not due:
            return
        times = [microseconds(record.time) for record in records[:due]]
        found = self._spans(min(times), max(times) + SECOND)
        others = [span[1:] for span in found if span[0] != self._own.journal]
        add_records(self.database, self._own, records, due, others if others or self._paired else None)

    def expire(self, horizon: Callable[[float], float]) -> None:
        self._state_keep()
        expire(self.database, self._own, self.edition, horizon)

    def failing_jobs(self) -> list[str]:
        return failing_jobs(self.database, self.edition)

    def _state_keep(self) -> None:
        if self._unstated is not None:
            state_keep(self.database, self._own, self._unstated)
            self._unstated = None

    def _spans(self, first: int, last: int) -> list[tuple[int, int, int]]:
        """Each with its journal: those that touch the range, and the one before."""
        return self.database.execute(
            "SELECT journal, since, until FROM pipetwin_spans WHERE line = %(line)s AND since <= %(last)s AND since >= "
            "coalesce((SELECT max(since) FROM pipetwin_spans WHERE line = %(line)s AND since < %(first)s), 0)",
            {"line": self._own.line, "first": first, "last": last},
        ).fetchall()

    def _claim(self, since: int, until: int, continued: int | None) -> None:
        line = self._own.line
        if self._paired and (continued is None or self.others_reach() > since):
            # The other node may have sent rows from a time when it was not really watching. History from before
            # there were spans is safe from this, even if our clock says that we were watching then.
            self.database.execute(
                "DELETE FROM pipetwin_samples WHERE time > %s AND time <= %s "
                "AND time > (SELECT applied FROM pipetwin_migrations WHERE version = 2) "
                "AND signal = ANY(ARRAY(SELECT id FROM pipetwin_signals WHERE line = %s))",
                (moment(since), moment(until), line),
            )
        self.database.execute(
            "INSERT INTO pipetwin_spans (line, journal, since, until) VALUES (%s, %s, %s, %s) "
            "ON CONFLICT (line, since) DO UPDATE SET until = excluded.until",
            (*self._own, since if continued is None else continued, until),
        )

    def _arrays(self, rows: Rows) -> list[object]:
        rows = rows.copy()
        rows["signal"] = self._signals[rows["signal"]]
        return as_arrays(rows[rows["signal"] > 0])
