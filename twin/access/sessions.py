"""Browsers that have signed in. Sessions outlive a restart, and end with their account."""

import json
import secrets
import sqlite3
from contextlib import suppress
from typing import Any

import structlog

from connectors.clock import Clock
from connectors.lifetime import Lifetime
from twin.access.accounts import Account, Accounts, digest
from twin.access.store import LIFETIME, StoreUnavailable

RENEW_EVERY = 300.0  # s at the most between notes that a session is in use
MOST_PER_ACCOUNT = 100

log = structlog.get_logger()


class Sessions:
    """Their idle time is counted on a `Lifetime`, which is stored with them."""

    def __init__(self, accounts: Accounts, idle_limit: float, clock: Clock) -> None:
        self._accounts = accounts
        self._store = accounts.store
        self._idle_limit = idle_limit
        self._clock = Lifetime(clock, self._saved_lifetime())
        self._unsaved: dict[str, tuple[int, float]] = {}  # a full disk must not lock the controller out

    def open(self, account: Account) -> str:
        """The secret for the browser's cookie."""
        secret, now = secrets.token_urlsafe(32), self._clock.now()
        try:
            with self._store.transaction() as db:
                self._save_lifetime(db)
                db.execute("INSERT INTO sessions VALUES (?, ?, ?)", (digest(secret), account.id, now))
                db.execute(
                    "DELETE FROM sessions WHERE used < ? OR hash IN"
                    " (SELECT hash FROM sessions WHERE account = ? ORDER BY used DESC LIMIT -1 OFFSET ?)",
                    (now - self._idle_limit, account.id, MOST_PER_ACCOUNT),
                )
        except StoreUnavailable as error:
            log.warning("a session could not be saved", error=str(error))
            self._unsaved[digest(secret)] = (account.id, now)
        return secret

    def account(self, secret: str) -> Account | None:
        """Whose session this is, if it still holds. Asking keeps it alive."""
        hashed, now = digest(secret), self._clock.now()
        row = next(iter(self._store.rows("SELECT account, used FROM sessions WHERE hash = ?", hashed)), None)
        account, used = row or self._unsaved.get(hashed) or (None, 0.0)
        if account is None or now - used > self._idle_limit:
            return None
        if now - used > min(RENEW_EVERY, self._idle_limit / 10):
            with suppress(StoreUnavailable), self._store.transaction() as db:
                self._save_lifetime(db)
                db.execute("UPDATE sessions SET used = ? WHERE hash = ?", (now, hashed))
        return self._accounts.with_id(account)

    def close(self, secret: str) -> None:
        self._unsaved.pop(digest(secret), None)
        with self._store.transaction() as db:
            db.execute("DELETE FROM sessions WHERE hash = ?", (digest(secret),))

    def note_time(self) -> None:
        """Now and then, so that the idle time before a reboot still counts after it."""
        with suppress(StoreUnavailable), self._store.transaction() as db:
            self._save_lifetime(db)

    def _save_lifetime(self, db: sqlite3.Connection) -> None:
        db.execute(LIFETIME)
        db.execute("INSERT OR REPLACE INTO lifetime VALUES (1, ?)", (json.dumps(self._clock.as_json()),))

    def _saved_lifetime(self) -> Any:
        with suppress(StoreUnavailable), self._store.transaction() as db:
            for (saved,) in db.execute("SELECT saved FROM lifetime"):
                return json.loads(saved)
        with suppress(StoreUnavailable), self._store.transaction() as db:
            for (used,) in db.execute("SELECT used FROM sessions ORDER BY used DESC LIMIT 1"):
                return {"wall": used}
        return None
