"""The accounts as the nodes of a pair share them. Sessions stay with the node that opened them."""

import json
import sqlite3
from contextlib import suppress

from twin.access.store import CHANGES, Store, StoreUnavailable

_FIELDS = ("name", "kind", "role", "hash", "created")


class AccountsReplica:
    """A key is a name in lower case. An account that was revoked has the value null."""

    prefix = "account/"

    def __init__(self, store: Store) -> None:
        self._store = store
        self._stamps: dict[str, int] = {}

    def stamps(self) -> dict[str, int]:
        """As last read, if the file is unusable just now: the pair must not part for that."""
        with suppress(StoreUnavailable), self._store.transaction() as db:
            db.execute(CHANGES)
            stamps = dict(db.execute("SELECT lower(name), CAST(created * 1e6 AS INTEGER) FROM accounts"))
            self._stamps = stamps | dict(db.execute("SELECT key, stamp FROM changes"))
        return self._stamps

    def text(self, key: str) -> str:
        with self._store.transaction() as db:
            row = db.execute(f"SELECT {', '.join(_FIELDS)} FROM accounts WHERE name = ?", (key,)).fetchone()
        return json.dumps(row and dict(zip(_FIELDS, row, strict=True)))

    def accept(self, key: str, stamp: int, text: str) -> None:
        account = json.loads(text)
        with suppress(StoreUnavailable), self._store.transaction() as db:
            db.execute("BEGIN IMMEDIATE")
            if db.execute("SELECT 1 FROM changes WHERE key = ? AND stamp >= ?", (key, stamp)).fetchone():
                return
            held = db.execute("SELECT id, hash FROM accounts WHERE name = ?", (key,)).fetchone()
            if held and account and account["hash"] == held[1]:
                db.execute("UPDATE accounts SET role = ? WHERE id = ?", (account["role"], held[0]))
            else:
                _replace(db, held and held[0], account)
            db.execute("INSERT OR REPLACE INTO changes VALUES (?, ?)", (key, stamp))


def _replace(db: sqlite3.Connection, held: int | None, account: dict[str, object] | None) -> None:
    db.execute("DELETE FROM accounts WHERE id = ?", (held,))
    db.execute("DELETE FROM sessions WHERE account = ?", (held,))
    if account is not None:
        insert = f"INSERT INTO accounts ({', '.join(_FIELDS)}) VALUES (?, ?, ?, ?, ?)"
        db.execute(insert, [account[name] for name in _FIELDS])
