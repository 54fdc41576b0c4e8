"""The journal's SQLite file: its tables, its migrations, and who may open it.

Samples arrive in `batches`, appended several times a second with every signal mixed. Batches are later sealed
into a segment, which holds one compressed block for each signal and takes the id of its last batch.
"""

import errno
import json
import sqlite3
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from connectors.errors import InputError
from twin.storage.records import Damaged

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
    # Batches end in a CRC from here on. The tally of their samples, and of the records, tells what damage has cost.
    (
        "CREATE TABLE tally (id INTEGER PRIMARY KEY, count INTEGER NOT NULL)",
        "INSERT INTO tally VALUES (1, (SELECT total(count) FROM batches)), (2, (SELECT count(*) FROM records))",
        *(
            f"CREATE TRIGGER {table}_{event.lower()} AFTER {event} ON {table} "
            f"BEGIN UPDATE tally SET count = count {change} WHERE id = {tally}; END"
            for table, tally, event, change in (
                ("batches", 1, "INSERT", "+ NEW.count"),
                ("batches", 1, "DELETE", "- OLD.count"),
                ("records", 2, "INSERT", "+ 1"),
                ("records", 2, "DELETE", "- 1"),
            )
        ),
    ),
)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


def claim(folder: Path) -> BinaryIO:
    """Make the data directory ours alone, until the file returned is closed or this process ends.

    Raises OSError if the disk has no room even for that.
    """
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        lock = (folder / "daemon.lock").open("a+b", buffering=0)
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise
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
    """A journal that has yet to be made reads as an empty one."""
    if not path.exists():
        return _empty()
    address = f"{path.absolute().as_uri()}?mode=ro"
    file = sqlite3.connect(address, uri=True, isolation_level=None, timeout=30)
    try:
        (tables,) = file.execute("SELECT count(*) FROM sqlite_schema").fetchone()
    except sqlite3.Error as error:
        file.close()
        if not lacks_room(error) or sys.platform == "win32":
            raise
        # There is no room for the index of the log, so nobody can be writing. This way it is kept in memory.
        file = sqlite3.connect(f"{address}&vfs=unix-none", uri=True, isolation_level=None)
        file.execute("PRAGMA locking_mode = EXCLUSIVE")
        (tables,) = file.execute("SELECT count(*) FROM sqlite_schema").fetchone()
    if tables:
        return file
    file.close()
    return _empty()


def _empty() -> sqlite3.Connection:
    file = sqlite3.connect(":memory:", isolation_level=None)
    create(file, "", 2**62)
    file.execute("PRAGMA user_version = 0")
    return file


def lacks_room(error: BaseException) -> bool:
    """Whether the disk is full or failing, which may pass."""
    if isinstance(error, OSError):
        return error.errno in _NO_ROOM
    return _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def is_damage(error: BaseException) -> bool:
    if isinstance(error, Damaged | zlib.error | json.JSONDecodeError) or str(error).startswith("Could not decode"):
        return True
    return _code(error) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT)


def _code(error: BaseException) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def check(path: Path, line: str | None) -> int:
    """The file's version, or 0 if there is none. It is refused unless this release can go on with it for this line."""
    with closing(open_to_read(path)) as file:
        application, version = file.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
        if application != APPLICATION_ID:
            raise InputError(f"{path} is not a pipetwin journal. Move it away, or give another --data-dir.")
        if version > len(MIGRATIONS):
            raise InputError(
                f"{path} was written by a newer pipetwin (format {version}; this one reads up to "
                f"{len(MIGRATIONS)}), and is left as it is. Upgrade pipetwin, or restore a backup."
            )
        (owner,) = file.execute("SELECT line FROM identity").fetchone()
    if version and line not in (None, owner):
        raise InputError(f'{path} holds the history of the line "{owner}", not "{line}". Give each its own --data-dir.')
    return int(version)


def open_to_write(path: Path, line: str, identity: str | None, now: int, log_limit: int) -> sqlite3.Connection:
    """Create or migrate the file. `log_limit` bounds its write-ahead log, in bytes."""
    version = check(path, line)
    file = sqlite3.connect(path, isolation_level=None, check_same_thread=False, timeout=30)
    try:
        for setting in (
            "auto_vacuum = INCREMENTAL",
            "journal_mode = WAL",
            "synchronous = FULL",
            "secure_delete = OFF",
            f"journal_size_limit = {log_limit}",
            f"wal_autocheckpoint = {log_limit // 8192}",
        ):
            file.execute(f"PRAGMA {setting}")
        if version == 0:
            create(file, line, now, identity)
        elif version < len(MIGRATIONS):
            with transaction(file):
                _migrate(file, version)
    except sqlite3.Error:
        file.close()
        raise
    return file


def create(file: sqlite3.Connection, line: str, now: int, identity: str | None = None) -> None:
    with transaction(file):
        _migrate(file, 0)
        file.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        file.execute(
            "INSERT INTO identity (line, uuid, whole_from, records_from) VALUES (?, ?, ?, ?)",
            (line, identity or str(uuid.uuid4()), now, now),
        )


def _migrate(file: sqlite3.Connection, version: int) -> None:
    for migration in MIGRATIONS[version:]:
        for statement in migration:
            file.execute(statement)
    file.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")


def unusable(path: Path, error: Exception) -> InputError:
    mend = (
        "Restore a backup, or move it away to start afresh."
        if is_damage(error)
        else "Check the disk and the permissions."
    )
    return InputError(f"cannot use the journal {path}: {getattr(error, 'strerror', None) or error}. {mend}")


@contextmanager
def transaction(file: sqlite3.Connection) -> Iterator[sqlite3.Connection]:
    file.execute("BEGIN IMMEDIATE")
    try:
        yield file
        file.execute("COMMIT")
    finally:
        if file.in_transaction:
            file.execute("ROLLBACK")
