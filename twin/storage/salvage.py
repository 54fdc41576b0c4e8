"""Finding damage in a journal, and rebuilding it from every row that is still sound."""

import errno
import json
import shutil
import sqlite3
import zlib
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from twin.storage.journal_file import create, open_to_read, transaction
from twin.storage.pages import Cell, Pages
from twin.storage.records import Damaged, Topic
from twin.storage.rows import checked_batch, expand

DAMAGED_NAME = "journal.damaged"

# A row's table is known by the types of its columns, since the pages that would say so may be the bad ones.
_TABLES = {
    "str str int int": "identity",
    "NoneType str": "signals",
    "NoneType int int int int bytes": "batches",
    "NoneType int int int int": "segments",
    "int int int int int bytes bytes": "blocks",
    "NoneType int str str str": "records",
    "str str": "memory",
    "NoneType int": "tally",
}
_SIDE_FILES = ("", "-wal", "-shm")


class Loss(NamedTuple):
    samples: int
    records: int


def faults(path: Path) -> list[str]:
    """What is wrong with a journal or another SQLite file, which a daemon may be using. This reads all of it."""
    try:
        with closing(open_to_read(path)) as file:
            file.execute("BEGIN")
            found = [" ".join(text.split()) for (text,) in file.execute("PRAGMA integrity_check(5)") if text != "ok"]
            tables = {name for (name,) in file.execute("SELECT name FROM sqlite_schema")}
            for table in sorted(tables & {"batches", "blocks", "records", "memory"}):
                if bad := sum(not _sound(table, row) for row in file.execute(f"SELECT * FROM {table}")):
                    found.append(f"{bad:,} of its {table} cannot be read")
    except sqlite3.DatabaseError as error:
        return [str(error)]
    return found


def repair(path: Path, line: str, now: int, uuid: str | None = None) -> Loss:
    """Put a sound journal in the place of this one, which is kept beside it. Nothing may write to it meanwhile."""
    if shutil.disk_usage(path).free < path.stat().st_size:
        raise OSError(errno.ENOSPC, f"mending it needs {path.stat().st_size / 1e6:,.0f} MB free on the disk")
    draft = path.with_name("journal.mending")
    draft.unlink(missing_ok=True)
    try:
        with ExitStack() as opened:
            file = opened.enter_context(closing(sqlite3.connect(draft, isolation_level=None)))
            file.executescript("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = MEMORY")
            create(file, line, now)
            with transaction(file):
                loss = _refill(file, Pages(path, opened), now, uuid)
            file.execute("PRAGMA journal_mode = WAL")
        shutil.copymode(path, draft)
        with suppress(OSError, AttributeError):  # mended with sudo, it must still be the daemon's
            shutil.chown(draft, path.stat().st_uid, path.stat().st_gid)
        # In this order, a crash at any point leaves a journal under its name.
        for suffix in _SIDE_FILES:
            kept = path.with_name(DAMAGED_NAME + suffix)
            kept.unlink(missing_ok=True)
            with suppress(OSError):
                kept.hardlink_to(f"{path}{suffix}")
        for suffix in _SIDE_FILES[1:]:
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return loss


def _refill(file: sqlite3.Connection, pages: Pages, now: int, uuid: str | None) -> Loss:
    tally: dict[int | None, int] = {}
    indexed: set[tuple[str, int]] = set()
    broken: Counter[str] = Counter()
    identity, found = None, 0
    for cell in pages.cells():
        shape = " ".join(type(value).__name__ for value in cell.values)
        if cell.rowid is None:
            indexed.update([(cell.values[0], cell.values[1])] if shape == "str int" else ())
        elif (table := _TABLES.get(shape)) == "identity":
            identity = cell.values
        elif table == "tally":
            tally[cell.rowid] = cell.values[1]
        elif table and _keep(file, table, cell):
            found += 1
        elif table:
            broken[table] += cell.values[4] if table == "batches" else 1
    if identity is None and not found:
        raise Damaged("nothing in it can be read")
    # The index of the signals' names is a second copy of them.
    file.executemany(
        "INSERT OR IGNORE INTO signals (name, id) SELECT ?1, ?2 WHERE ?1 NOT IN (SELECT key FROM memory)", indexed
    )
    sealed = _recount_segments(file)
    batched, records = (count for (count,) in file.execute("SELECT count FROM tally ORDER BY id"))
    loss = Loss(
        sealed + max(tally.get(1, 0) - batched, broken["batches"]), max(tally.get(2, 0) - records, broken["records"])
    )
    if identity is not None:
        file.execute("UPDATE identity SET line = ?, uuid = ?, whole_from = ?, records_from = ?", identity)
    else:
        remembered = "SELECT json_extract(value, '$') FROM memory WHERE key = 'uuid'"
        file.execute(f"UPDATE identity SET uuid = coalesce(?, ({remembered}), uuid)", (uuid,))
    if any(loss):  # the database may have it
        file.execute("UPDATE identity SET whole_from = max(whole_from, ?)", (now,))
    if loss.records:
        file.execute("INSERT OR REPLACE INTO memory VALUES ('lacks_records_before', ?)", (str(now / 1e6),))
    return loss


def _keep(file: sqlite3.Connection, table: str, cell: Cell) -> bool:
    row = [cell.rowid, *cell.values[1:]] if cell.values[0] is None else cell.values
    if sound := _sound(table, row):
        file.execute(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
    return sound


def _sound(table: str, row: Any) -> bool:
    try:
        if table == "batches":
            checked_batch(row[-1], row[4])
        elif table == "blocks":
            expand(row[-1], row[1])
        elif table in ("records", "memory"):
            json.loads(row[-1])
        if table == "records":
            Topic(row[2])
    except (Damaged, ValueError, TypeError, OverflowError, zlib.error):
        return False
    return True


def _recount_segments(file: sqlite3.Connection) -> int:
    """Make the segments agree with the blocks that are left. Gives the number of samples that they lack."""
    held = "(SELECT total(count) FROM blocks WHERE segment = segments.id)"
    (lost,) = file.execute(f"SELECT total(count - {held}) FROM segments").fetchone()
    file.execute(f"UPDATE segments SET count = {held}")
    file.execute("DELETE FROM segments WHERE count = 0")
    file.execute(
        "INSERT OR IGNORE INTO segments "
        "SELECT segment, max(last), min(first), max(last), sum(count) FROM blocks GROUP BY segment"
    )
    return int(lost)
