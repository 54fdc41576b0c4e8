"""Writing one line's history to the database. Doing any of it twice changes nothing."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta

import numpy as np
import psycopg

from twin.site.storage import StorageSettings
from twin.storage.database import copy_data
from twin.storage.database_reader import MINUTE, moment
from twin.storage.database_schema import HYPERTABLES, SCHEMA_LOCK, Connection, Edition, ask, migrate, schema_version
from twin.storage.housekeeping import Forwarded
from twin.storage.records import Record, as_text
from twin.storage.rows import Rows, microseconds
from twin.storage.thinning import Role, best, group_starts, merit

_LONGEST_KEEP = timedelta(days=365_000).total_seconds()
_COLUMNS = "time, value, signal, quality"
_BETTER = {
    Role.LOW: "excluded.value < held.value",
    Role.HIGH: "excluded.value > held.value",
    Role.FLAW: "(excluded.quality > 1, excluded.time) > (held.quality > 1, held.time)",
}


class LineWriter:
    """One connection's work for one journal."""

    def __init__(self, database: Connection, line: str, journal: str, settings: StorageSettings) -> None:
        self._database = database
        # A daemon cut off in the middle of a transaction must not hold its successor up for long.
        database.execute("SET idle_in_transaction_session_timeout = '60s'; SET statement_timeout = '10min'")
        self.edition = migrate(database)
        keep = (
            timedelta(seconds=min(each, _LONGEST_KEEP)) for each in (settings.database_keep, settings.extremes_keep)
        )
        self._line = ask(
            database,
            "INSERT INTO pipetwin_lines (name, keep_samples, keep_extremes) VALUES (%s, %s, %s) ON CONFLICT (name) DO "
            "UPDATE SET keep_samples = excluded.keep_samples, keep_extremes = excluded.keep_extremes RETURNING id",
            line,
            *keep,
        )
        ((self._journal, *position),) = database.execute(
            "INSERT INTO pipetwin_journals (line, uuid) VALUES (%s, %s) "
            "ON CONFLICT (uuid) DO UPDATE SET line = excluded.line RETURNING id, batch, segment, record",
            (self._line, journal),
        )
        self.position = Forwarded(*position)
        self._signals = np.zeros(1, np.uint32)  # by the journal's id, the database's
        for table in "staged_samples", "staged_extremes":
            database.execute(f"CREATE TEMPORARY TABLE {table} (LIKE pipetwin_samples) ON COMMIT DELETE ROWS")

    def close(self) -> None:
        self._database.close()

    def check(self) -> None:
        """Raise if the connection is gone, or if a newer release has migrated the database meanwhile."""
        schema_version(self._database)

    def knows(self, rows: Rows) -> bool:
        return not len(rows) or int(rows["signal"].max()) < len(self._signals)

    def register(self, signals: Mapping[str, int]) -> None:
        self.check()
        self._database.execute(
            "INSERT INTO pipetwin_signals (line, name) SELECT %(line)s, name FROM unnest(%(names)s::text[]) AS name "
            "WHERE name NOT IN (SELECT name FROM pipetwin_signals WHERE line = %(line)s) ON CONFLICT DO NOTHING",
            {"line": self._line, "names": list(signals)},
        )
        self._signals = np.zeros(max(signals.values()) + 1, np.uint32)
        for name, known in self._database.execute(
            "SELECT name, id FROM pipetwin_signals WHERE line = %s", (self._line,)
        ):
            if name in signals:
                self._signals[signals[name]] = known

    @contextmanager
    def moving_to(self, position: Forwarded) -> Iterator[None]:
        """A transaction that also records how far the journal has been forwarded."""
        with self._database.transaction():
            self.check()
            yield
            self._database.execute(
                "UPDATE pipetwin_journals SET batch = %s, segment = %s, record = %s WHERE id = %s",
                (*position, self._journal),
            )
        self.position = position

    def add_samples(self, rows: Rows) -> None:
        if len(rows):
            self._stage("staged_samples", rows)
            self._database.execute(
                f"INSERT INTO pipetwin_samples ({_COLUMNS}) SELECT {_COLUMNS} FROM staged_samples "
                "ON CONFLICT DO NOTHING"
            )

    def add_extremes(self, ordered: Rows) -> None:
        starts = group_starts(ordered, MINUTE)
        for role in Role:
            if len(rows := ordered.take(best(merit(ordered, role), starts))):
                self._stage("staged_extremes", rows)
                self._database.execute(
                    "WITH staged AS (DELETE FROM staged_extremes RETURNING *) "
                    f"INSERT INTO pipetwin_extremes AS held (minute, role, {_COLUMNS}) "
                    f"SELECT date_trunc('minute', time), {role:d}, {_COLUMNS} FROM staged "
                    "ON CONFLICT (signal, minute, role) DO UPDATE "
                    "SET time = excluded.time, value = excluded.value, quality = excluded.quality "
                    f"WHERE {_BETTER[role]}"
                )

    def add_records(self, records: Sequence[Record]) -> None:
        if not records:
            return
        self._database.cursor().executemany(
            "INSERT INTO pipetwin_records (journal, line, id, time, topic, subject, body) "
            "VALUES (%s, %s, %s, %s, %s, %s, %s::jsonb) ON CONFLICT DO NOTHING",
            [
                (self._journal, self._line, number, moment(microseconds(time)), topic.value, subject, as_text(body))
                for number, time, topic, subject, body in records
            ],
        )

    def _stage(self, table: str, rows: Rows) -> None:
        rows = rows.copy()
        rows["signal"] = self._signals[rows["signal"]]
        with self._database.cursor().copy(f"COPY {table} ({_COLUMNS}) FROM STDIN (FORMAT binary)") as copy:
            copy.write(copy_data(rows))

    def expire(self) -> None:
        """Remove what has outlived its keep, by the server's clock. If a table is busy, that waits for next time."""
        try:
            with self._database.transaction():
                if ask(self._database, "SELECT pg_try_advisory_xact_lock(%s)", SCHEMA_LOCK + 1):
                    self._database.execute("SET LOCAL lock_timeout = '500ms'")
                    for table, keep, time in zip(HYPERTABLES, ("samples", "extremes"), ("time", "minute"), strict=True):
                        self._expire(table, f"keep_{keep}", time)
        except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
            return

    def _expire(self, table: str, keep: str, time: str) -> None:
        if self.edition is Edition.PLAIN:
            self._database.execute(
                f"DELETE FROM {table} WHERE signal = ANY(ARRAY(SELECT id FROM pipetwin_signals WHERE line = %(line)s)) "
                f"AND {time} < (SELECT now() - {keep} FROM pipetwin_lines WHERE id = %(line)s)",
                {"line": self._line},
            )
        else:
            # A chunk holds every line, so it goes only when none of them wants it.
            horizon = ask(self._database, f"SELECT now() - max({keep}) FROM pipetwin_lines")
            self._database.execute("SELECT drop_chunks(%s::regclass, older_than => %s)", (table, horizon))
