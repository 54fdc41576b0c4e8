"""A line's place in the database: joining it, letting its history expire, and retiring it."""

import uuid
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

import psycopg

from connectors.errors import InputError
from twin.site.storage import StorageSettings
from twin.site.suggestions import suggestion
from twin.storage.database_reader import moment
from twin.storage.database_schema import HYPERTABLES, Connection, Edition, Lock, ask, bounded
from twin.storage.rows import microseconds

_LONGEST_KEEP = timedelta(days=365_000).total_seconds()


class Enrolment(NamedTuple):
    line: int
    journal: int


def enrol(database: Connection, line: str, journal: str, node: str | None) -> Enrolment:
    """Make the line and the journal known. That changes nothing for any other journal."""
    with bounded(database):
        database.execute(
            "INSERT INTO pipetwin_lines (name, keep_samples, keep_extremes) SELECT %(line)s, '0', '0' "
            "WHERE NOT EXISTS (SELECT FROM pipetwin_lines WHERE name = %(line)s) ON CONFLICT DO NOTHING",
            {"line": line},
        )
        number = ask(database, "SELECT id FROM pipetwin_lines WHERE name = %s", line)
        database.execute(
            "INSERT INTO pipetwin_journals (line, uuid, node) VALUES (%s, %s, %s) ON CONFLICT DO NOTHING",
            (number, journal, node),
        )
        database.execute(
            "UPDATE pipetwin_journals SET node = %(node)s WHERE uuid = %(uuid)s AND node IS NULL AND %(named)s",
            {"node": node, "uuid": journal, "named": node is not None},
        )
        ((known, owner),) = database.execute("SELECT id, node FROM pipetwin_journals WHERE uuid = %s", (journal,))
    if node is not None and owner != node:  # its data directory began as a copy of the other node's
        return enrol(database, line, str(uuid.uuid5(uuid.UUID(journal), node)), node)
    return Enrolment(number, known)


def state_keep(database: Connection, own: Enrolment, settings: StorageSettings) -> None:
    """This can only lengthen the line's keep. `expire` shortens it, once no other journal's history needs it."""
    keep = [timedelta(seconds=min(each, _LONGEST_KEEP)) for each in (settings.database_keep, settings.extremes_keep)]
    database.execute(
        "UPDATE pipetwin_journals SET keep_samples = %s, keep_extremes = %s WHERE id = %s", (*keep, own.journal)
    )
    database.execute(
        "UPDATE pipetwin_lines SET keep_samples = greatest(keep_samples, %s), "
        "keep_extremes = greatest(keep_extremes, %s), retired = NULL WHERE id = %s",
        (*keep, own.line),
    )


def expire(database: Connection, own: Enrolment, edition: Edition, horizon: Callable[[float], float]) -> None:
    """Remove what has outlived its keep both by `horizon` and by the server's clock. A busy table waits its turn."""
    try:
        with bounded(database):
            if not ask(database, "SELECT pg_try_advisory_xact_lock(%s)", Lock.EXPIRY.value):
                return
            database.execute("SET LOCAL lock_timeout = '500ms'")
            for table, layout in HYPERTABLES.items():
                _settle_keep(database, own, layout.keep, horizon)
                ((ours, longest),) = database.execute(
                    f"SELECT max({layout.keep}) FILTER (WHERE id = %s), max({layout.keep}) FROM pipetwin_lines "
                    "WHERE retired IS NULL OR id = %s",
                    (own.line, own.line),
                )
                if edition is Edition.PLAIN:
                    for lines, keep in (
                        (own.line, ours),
                        ("SELECT id FROM pipetwin_lines WHERE retired IS NOT NULL", longest),
                    ):
                        signals = f"SELECT id FROM pipetwin_signals WHERE line IN ({lines})"
                        database.execute(
                            f"DELETE FROM {table} WHERE signal = ANY(ARRAY({signals})) AND {layout.time} < %s",
                            (_expired_before(database, keep, horizon),),
                        )
                else:  # A chunk holds every line, so it goes only when none of them wants it.
                    before = _expired_before(database, longest, horizon)
                    database.execute("SELECT drop_chunks(%s::regclass, older_than => %s)", (table, before))
    except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
        return


def _settle_keep(database: Connection, own: Enrolment, column: str, horizon: Callable[[float], float]) -> None:
    journals = database.execute(f"SELECT id, {column}, wrote FROM pipetwin_journals WHERE line = %s", (own.line,))
    needed = max(
        keep
        for journal, keep, wrote in journals.fetchall()
        if journal == own.journal or wrote > _expired_before(database, keep, horizon)
    )
    database.execute(f"UPDATE pipetwin_lines SET {column} = %s WHERE id = %s", (needed, own.line))


def _expired_before(database: Connection, keep: timedelta, horizon: Callable[[float], float]) -> datetime:
    ours = moment(microseconds(horizon(keep.total_seconds())))
    before: datetime = ask(database, "SELECT least(now() - %s, %s)", keep, ours)
    return before


def retire(database: Connection, line: str) -> None:
    """The line's keep counts no more, so its samples go with those of the other lines. Its records stay."""
    number = known_line(database, line)
    running = (
        "SELECT place FROM pipetwin_nodes WHERE line = %s AND report IS NOT NULL AND seen > now() - interval '30s'"
    )
    if place := ask(database, running, number):
        raise InputError(f'the line "{line}" is still being watched, from {place}. Stop that daemon first.')
    database.execute("UPDATE pipetwin_lines SET retired = now() WHERE id = %s", (number,))


def known_line(database: Connection, line: str) -> int:
    lines: dict[str, int] = dict(database.execute("SELECT name, id FROM pipetwin_lines").fetchall())
    if line not in lines:
        raise InputError(f'the database has no line "{line}". {suggestion(line, lines)}')
    return lines[line]
