"""The accounts file. It is apart from the journal so that the command line can change it while the daemon runs."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from connectors.errors import InputError

FILE_NAME = "access.sqlite"
VERSION = 1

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


class StoreUnavailable(InputError):
    """The accounts file cannot be read or written."""


class Store:
    def __init__(self, data_dir: Path) -> None:
        self.path = data_dir / FILE_NAME
        self._create_file()
        with self.transaction() as db:
            db.execute("BEGIN IMMEDIATE")
            version = db.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                raise InputError(f"{self.path} was written by a newer pipetwin. Upgrade, or use another --data-dir.")
            if version == 0:
                for statement in _SCHEMA:
                    db.execute(statement)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """On a connection of its own, so that any thread may call and each sees what other processes have done."""
        try:
            with closing(sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=rw", uri=True)) as db, db:
                yield db
        except sqlite3.Error as error:
            raise StoreUnavailable(f"The accounts in {self.path} cannot be used: {error}.") from error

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
