"""Giving signals other names, with their history. Where the new name has history already, the two are joined."""

import sqlite3
from collections.abc import Iterable

import numpy as np

from twin.storage.database_lines import known_line
from twin.storage.database_schema import Connection, bounded
from twin.storage.housekeeping import ADD_BLOCK, blocks_of
from twin.storage.journal_file import transaction
from twin.storage.rows import batch_bytes, checked_batch, expand, from_bytes, in_order, joined


def new_names(names: Iterable[str], old: str, new: str) -> dict[str, str]:
    """For the signal `old` and all below it.

    >>> new_names(["A.flow", "A.flow.expected", "A.P1.speed", "A2.flow"], "A", "B")
    {'A.flow': 'B.flow', 'A.flow.expected': 'B.flow.expected', 'A.P1.speed': 'B.P1.speed'}
    """
    return {name: new + name.removeprefix(old) for name in names if f"{name}.".startswith(f"{old}.")}


def rename_in_journal(file: sqlite3.Connection, old: str, new: str) -> list[str]:
    """No daemon may be using it. Gives the names that were changed."""
    with transaction(file):
        ids: dict[str, int] = dict(file.execute("SELECT name, id FROM signals"))
        names = new_names(ids, old, new)
        for before, after in names.items():
            if after in ids:
                _join(file, ids[before], ids[after])
            else:
                file.execute("UPDATE signals SET name = ? WHERE name = ?", (after, before))
    return list(names)


def _join(file: sqlite3.Connection, source: int, target: int) -> None:
    for (batch,) in file.execute("SELECT id FROM batches").fetchall():
        stored = file.execute("SELECT data, count FROM batches WHERE id = ?", (batch,)).fetchone()
        rows = from_bytes([checked_batch(*stored)]).copy()
        if np.any(moved := rows["signal"] == source):
            rows["signal"][moved] = target
            file.execute("UPDATE batches SET data = ? WHERE id = ?", (batch_bytes(rows), batch))
    both = "FROM blocks WHERE segment = ? AND signal IN (?, ?)"
    for (segment,) in file.execute("SELECT segment FROM blocks WHERE signal = ?", (source,)).fetchall():
        asked = (segment, source, target)
        found = joined(expand(data, target) for (data,) in file.execute(f"SELECT data {both}", asked).fetchall())
        file.execute(f"DELETE {both}", asked)
        file.executemany(ADD_BLOCK, blocks_of(segment, rows := in_order(found)))
        file.execute("UPDATE segments SET count = count - ? WHERE id = ?", (len(found) - len(rows), segment))
    file.execute("DELETE FROM signals WHERE id = ?", (source,))


def rename_in_database(database: Connection, line: str, old: str, new: str) -> list[str]:
    with bounded(database, "0"):
        number = known_line(database, line)
        ids: dict[str, int] = dict(
            database.execute("SELECT name, id FROM pipetwin_signals WHERE line = %s", (number,)).fetchall()
        )
        names = new_names(ids, old, new)
        for before, after in names.items():
            if after not in ids:
                database.execute("UPDATE pipetwin_signals SET name = %s WHERE id = %s", (after, ids[before]))
                continue
            for table, columns in ("pipetwin_samples", "time"), ("pipetwin_extremes", "minute, role, time"):
                database.execute(
                    f"INSERT INTO {table} (signal, {columns}, value, quality) "
                    f"SELECT %s, {columns}, value, quality FROM {table} WHERE signal = %s ON CONFLICT DO NOTHING",
                    (ids[after], ids[before]),
                )
                database.execute(f"DELETE FROM {table} WHERE signal = %s", (ids[before],))
            database.execute("DELETE FROM pipetwin_signals WHERE id = %s", (ids[before],))
    return list(names)
