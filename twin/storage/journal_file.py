"""The journal's SQLite file: its tables, its migrations, and who may open it.

Samples arrive in `batches`, appended several times a second with every signal mixed. Batches are later sealed
into a segment, which holds one compressed block for each signal and takes the id of its last batch.
"""

import os
import sqlite3
import sys
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from connectors.errors import InputError

FILE_NAME = "journal.sqlite"
APPLICATION_ID = 0x5054574E  # "PTWN"

# Released migrations never change: append another. The version of a file is the number that it has had.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE identity (line TEXT NOT NULL, uuid TEXT NOT NULL,
            whole_from INTEGER NOT NULL, records_from INTEGER NOT NULL)""",
        "CREATE TABLE signals (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE)",
        """CREATE TABLE batches (id INTEGER PRIMARY KEY, written INTEGER NOT NULL,
            first INTEGER NOT NULL, last INTEGER NOT NULL, count INTEGER NOT NULL, data BLOB NOT NULL)""",
        """CREATE TABLE segments (id INTEGER PRIMARY KEY, written INTEGER NOT NULL,
            first INTEGER NOT NULL, last INTEGER NOT NULL, count INTEGER NOT NULL)""",
        """CREATE TABLE blocks (segment INTEGER NOT NULL, signal INTEGER NOT NULL,
            first INTEGER NOT NULL, last INTEGER NOT NULL, count INTEGER NOT NULL,
            outline BLOB NOT NULL, data BLOB NOT NULL, PRIMARY KEY (segment, signal))""",
        """CREATE TABLE records (id INTEGER PRIMARY KEY, time INTEGER NOT NULL,
            topic TEXT NOT NULL, subject TEXT NOT NULL, body TEXT NOT NULL)""",
        "CREATE INDEX records_by_time ON records (topic, time)",
        "CREATE INDEX records_by_subject ON records (topic, subject)",
        "CREATE TABLE memory (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ),
)


def claim(folder: Path) -> BinaryIO:
    """Make the data directory ours alone, until the file returned is closed or this process ends."""
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        lock = (folder / "daemon.lock").open("a+b", buffering=0)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot use {folder} as the data directory: {cause}. Give another --data-dir.") from None
    try:
        _lock(lock)
    except OSError:
        lock.close()
        raise InputError(
            f"the data directory {folder} is already in use by another pipetwin. Stop it, or give another --data-dir."
        ) from None
    return lock


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def open_to_read(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, isolation_level=None, timeout=30)


def check(path: Path, line: str) -> int:
    """The version of an existing file, which is refused unless this release can go on with it for this line."""
    try:
        with closing(open_to_read(path)) as file:
            application, version, tables = file.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if not tables:
                return 0
            if application != APPLICATION_ID:
                raise InputError(f"{path} is not a pipetwin journal. Move it away, or give another --data-dir.")
            if version > len(MIGRATIONS):
                raise InputError(
                    f"{path} was written by a newer pipetwin (format {version}; this one reads up to "
                    f"{len(MIGRATIONS)}), and is left as it is. Upgrade pipetwin, or restore a backup."
                )
            (owner,) = file.execute("SELECT line FROM identity").fetchone()
    except sqlite3.Error as error:
        raise _unusable(path, error) from None
    if owner != line:
        raise InputError(f'{path} holds the history of the line "{owner}", not "{line}". Give each its own --data-dir.')
    return int(version)


def open_to_write(path: Path, line: str, now: int, log_limit: int) -> sqlite3.Connection:
    """Create or migrate the file. `log_limit` bounds its write-ahead log, in bytes."""
    version = check(path, line) if os.path.lexists(path) else 0
    try:
        file = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=30)
        for setting in (
            "auto_vacuum = INCREMENTAL",
            "journal_mode = WAL",
            "synchronous = FULL",
            "secure_delete = OFF",
            f"journal_size_limit = {log_limit}",
            f"wal_autocheckpoint = {log_limit // 8192}",
        ):
            file.execute(f"PRAGMA {setting}")
        if version < len(MIGRATIONS):
            _migrate(file, version, line, now)
    except sqlite3.Error as error:
        raise _unusable(path, error) from None
    return file


def _migrate(file: sqlite3.Connection, version: int, line: str, now: int) -> None:
    with transaction(file):
        for migration in MIGRATIONS[version:]:
            for statement in migration:
                file.execute(statement)
        if version == 0:
            file.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            file.execute(
                "INSERT INTO identity (line, uuid, whole_from, records_from) VALUES (?, ?, ?, ?)",
                (line, str(uuid.uuid4()), now, now),
            )
        file.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")


def _unusable(path: Path, error: sqlite3.Error) -> InputError:
    damaged = error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)
    mend = "Restore a backup, or move it away to start afresh." if damaged else "Check the disk and the permissions."
    return InputError(f"cannot use the journal {path}: {error}. {mend}")


@contextmanager
def transaction(file: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    file.execute("BEGIN IMMEDIATE")
    try:
        yield file
        file.execute("COMMIT")
    finally:
        if file.in_transaction:
            file.execute("ROLLBACK")
