"""Users with passwords, and tokens for programs. Only hashes are kept."""

import hashlib
import secrets
import sqlite3
import time
import unicodedata
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from connectors.errors import InputError
from twin.access.roles import Caller, Role
from twin.access.store import CHANGES, Store

LONGEST_NAME = 64
SHORTEST_PASSWORD = 8
LONGEST_PASSWORD = 1024

AccountKind = Literal["user", "token"]

_hasher = PasswordHasher()


class Account(NamedTuple):
    id: int
    name: str
    role: Role
    created: float

    @property
    def caller(self) -> Caller:
        return Caller(self.name, self.role)


class Accounts:
    """Users and tokens share one set of names, so that the record of who did what is never in doubt."""

    def __init__(self, data_dir: Path, *, patient: bool = False) -> None:
        self.store = Store(data_dir, patient=patient)

    def create_user(self, name: str, role: Role, password: str) -> None:
        self._add("user", name, role, _password_hash(password))

    def create_token(self, name: str, role: Role) -> str:
        token = _new_token()
        self._add("token", name, role, digest(token))
        return token

    def reissue_token(self, name: str, role: Role) -> str:
        """Create a token, or replace the secret of the one with this name and leave its browsers signed in."""
        token = _new_token()
        with self.store.transaction() as db:
            update = "UPDATE accounts SET hash = ?, role = ? WHERE kind = 'token' AND name = ?"
            replaced = db.execute(update, (digest(token), role, name)).rowcount
            _note_change(db, name)
        return token if replaced else self.create_token(name, role)

    def set_password(self, name: str, password: str) -> None:
        """This also signs the user out everywhere."""
        hashed = _password_hash(password)
        with self.store.transaction() as db:
            account = self._id(db, "user", name)
            db.execute("UPDATE accounts SET hash = ? WHERE id = ?", (hashed, account))
            _note_change(db, name)
            db.execute("DELETE FROM sessions WHERE account = ?", (account,))

    def set_role(self, name: str, role: Role) -> None:
        with self.store.transaction() as db:
            db.execute("UPDATE accounts SET role = ? WHERE id = ?", (role, self._id(db, "user", name)))
            _note_change(db, name)

    def revoke(self, kind: AccountKind, name: str) -> None:
        with self.store.transaction() as db:
            account = self._id(db, kind, name)
            _note_change(db, name)
            db.execute("DELETE FROM accounts WHERE id = ?", (account,))
            db.execute("DELETE FROM sessions WHERE account = ?", (account,))

    def all(self, kind: AccountKind) -> list[Account]:
        return self._select("kind = ? ORDER BY name", kind)

    def with_id(self, id: int) -> Account | None:
        return next(iter(self._select("id = ?", id)), None)

    def with_token(self, token: str) -> Account | None:
        return next(iter(self._select("kind = 'token' AND hash = ?", digest(token))), None)

    def with_password(self, name: str, password: str) -> Account | None:
        """Slow on purpose, and as slow for a name that does not exist."""
        with self.store.transaction() as db:
            query = "SELECT id, hash FROM accounts WHERE kind = 'user' AND name = ?"
            account, hashed = db.execute(query, (_normal(name).strip(),)).fetchone() or (None, _decoy_hash())
        try:
            _hasher.verify(hashed, _normal(password))
        except (VerificationError, InvalidHashError):
            return None
        return None if account is None else self.with_id(account)

    def _select(self, where: str, parameter: str | int) -> list[Account]:
        rows = self.store.rows(f"SELECT id, name, role, created FROM accounts WHERE {where}", parameter)
        return [Account(id, name, Role(role), created) for id, name, role, created in rows]

    def _add(self, kind: AccountKind, name: str, role: Role, hashed: str) -> None:
        name = _checked_name(name)
        with self.store.transaction() as db:
            try:
                insert = "INSERT INTO accounts (name, kind, role, hash, created) VALUES (?, ?, ?, ?, ?)"
                db.execute(insert, (name, kind, role, hashed, time.time()))
            except sqlite3.IntegrityError:
                taken = f"There is already a user or token named {name!r}. Choose another name, or revoke that one."
                raise InputError(taken) from None
            _note_change(db, name)

    def _id(self, db: sqlite3.Connection, kind: AccountKind, name: str) -> int:
        row = db.execute("SELECT id FROM accounts WHERE kind = ? AND name = ?", (kind, _checked_name(name))).fetchone()
        if row is None:
            where = self.store.path.parent
            raise InputError(f"There is no {kind} named {name!r} in {where}. `pipetwin {kind} list` shows them.")
        return int(row[0])


def digest(secret: str) -> str:
    """A fast hash is enough for 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _note_change(db: sqlite3.Connection, name: str) -> None:
    """For the other node of a pair. It is stamped later than the change before it, whatever the clocks say."""
    db.execute(CHANGES)
    db.execute(
        "INSERT INTO changes VALUES (lower(?), ?) ON CONFLICT DO UPDATE SET stamp = max(stamp + 1, excluded.stamp)",
        (_normal(name), time.time_ns() // 1000),
    )


def _new_token() -> str:
    return "ptw_" + secrets.token_hex(32)


def _checked_name(name: str) -> str:
    if not name or len(name) > LONGEST_NAME or name != name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot be a name. Use 1 to {LONGEST_NAME} visible characters or inner spaces.")
    return _normal(name)


def _password_hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in password):
        raise InputError("The password holds a control character or is not UTF-8, so no browser could send it.")
    return _hasher.hash(_normal(password))


def _normal(text: str) -> str:
    """Keyboards differ in how they spell accented letters."""
    return unicodedata.normalize("NFC", text)


@cache
def _decoy_hash() -> str:
    return _hasher.hash(secrets.token_hex())
