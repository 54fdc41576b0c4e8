"""The accounts file. It is apart from the journal so that the command line can change it while the daemon runs."""

import errno
import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from connectors.errors import InputError

FILE_NAME = "access.sqlite"
VERSION = 1

_MOST_ANSWERS = 1000
_COARSEST_FILE_TIME = 2.0  # s; a second change within this may leave a file's time as it was

_SCHEMA = (
    """CREATE TABLE accounts (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL UNIQUE COLLATE NOCASE,
        kind TEXT NOT NULL,
        role TEXT NOT NULL,
        hash TEXT NOT NULL UNIQUE,
        created REAL NOT NULL
    )""",
    "CREATE TABLE sessions (hash TEXT PRIMARY KEY, account INTEGER NOT NULL, used REAL NOT NULL)",
    f"PRAGMA user_version = {VERSION}",
)
# Made when first needed, since a release that lacks them loses nothing, and a full disk must not stop a start.
CHANGES = "CREATE TABLE IF NOT EXISTS changes (key TEXT PRIMARY KEY, stamp INTEGER NOT NULL)"
LIFETIME = "CREATE TABLE IF NOT EXISTS lifetime (id INTEGER PRIMARY KEY, saved TEXT NOT NULL)"


class StoreUnavailable(InputError):
    """The accounts file cannot be read or written."""


class Store:
    """With `patient`, a file that cannot be made just now is made when it can be."""

    def __init__(self, data_dir: Path, *, patient: bool = False) -> None:
        self.path = data_dir / FILE_NAME
        self._prepared = False
        self._answers: tuple[object, float, dict[object, list[Any]]] = (None, 0.0, {})
        try:
            self._prepare()
        except StoreUnavailable as error:
            if not (patient and _lacks_room(error.__cause__)):
                raise

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """On a connection of its own, so that any thread may call and each sees what other processes have done."""
        if not self._prepared:
            self._prepare()
        with self._connected() as db:
            yield db

    def rows(self, query: str, *values: str | int) -> list[Any]:
        """An answer is kept until the file changes, since every request asks who is calling."""
        try:
            status = self.path.stat()
        except OSError:
            self._answers = (None, 0.0, {})
        else:
            state = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if state != self._answers[0] or len(self._answers[2]) > _MOST_ANSWERS:
                self._answers = (state, time.monotonic(), {})
        known, since, answers = self._answers
        if (found := answers.get((query, values))) is None:
            settled = known is not None and time.monotonic() - since > _COARSEST_FILE_TIME
            with self.transaction() as db:
                found = db.execute(query, values).fetchall()
            if settled:
                answers[query, values] = found
        return found

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=rw", uri=True)) as db, db:
                yield db
        except sqlite3.Error as error:
            raise StoreUnavailable(f"The accounts in {self.path} cannot be used: {error}.") from error

    def _prepare(self) -> None:
        self._create_file()
        with self._connected() as db:
            db.execute("BEGIN IMMEDIATE")
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                raise InputError(f"{self.path} was written by a newer pipetwin. Upgrade, or use another --data-dir.")
            if version == 0:
                for statement in _SCHEMA:
                    db.execute(statement)
        self._prepared = True

    def _create_file(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if self.path.exists():
                return
            self.path.touch(mode=0o600)
            if hasattr(os, "geteuid") and os.geteuid() == 0:
                # Made with sudo, the file must still be the daemon's to read.
                folder = self.path.parent.stat()
                os.chown(self.path, folder.st_uid, folder.st_gid)
        except FileExistsError:
            raise StoreUnavailable(f"{self.path.parent} is a file. Give a folder as --data-dir.") from None
        except OSError as error:
            raise StoreUnavailable(f"Cannot keep accounts in {self.path.parent}: {error.strerror}.") from error


def _lacks_room(error: BaseException | None) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) or getattr(error, "errno", 0) in (
        errno.ENOSPC,
        errno.EDQUOT,
    )
