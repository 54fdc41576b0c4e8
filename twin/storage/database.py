"""Connecting to the database, and the form in which rows travel to and from it."""

import os
import re
import socket
import struct
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import psycopg
from psycopg.adapt import Dumper
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from connectors.errors import InputError
from twin.site.storage import StorageSettings
from twin.storage.database_schema import Connection, ask
from twin.storage.records import StorageError
from twin.storage.rows import ROW, SECOND, Rows

POSTGRES_EPOCH = 946_684_800 * SECOND
PACKED = "timestamptz_send(time) || float8send(value) || int4send(signal) || int2send(quality)"

COLUMNS = "time, value, signal, quality"
UNNESTED = f"unnest(%b::timestamptz[], %b::float8[], %b::int4[], %b::int2[]) AS sent ({COLUMNS})"
LONGEST_LOGIN_PAUSE = 300.0  # s

_FIELDS = (("time", ">i8"), ("value", ">f8"), ("signal", ">i4"), ("quality", ">i2"))
_TYPES = ("timestamptz", "float8", "int4", "int2")
_LOGIN_REFUSED = re.compile(r"authentication failed|no password supplied|pg_hba\.conf|role .* (does not|is not)")
# What libpq looks for in the home directory, by the setting and the variable that name it.
_IN_HOME = {"sslcert": "PGSSLCERT", "sslrootcert": "PGSSLROOTCERT"}
# Left to its defaults, libpq waits for ever on a link that has gone silent.
_DEFAULTS: dict[str, str | int | None] = {
    "client_encoding": "UTF8",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
    "application_name": "pipetwin",
}


class LoginRefused(StorageError):
    """Trying again soon would only fill the server's log, or lock the account."""


class DatabaseUrl:
    """A libpq URL or `key=value` string. It may hold a password, so only its host and database are ever shown."""

    def __init__(self, text: str) -> None:
        try:
            self._parts = conninfo_to_dict(text.strip())
        except (psycopg.Error, UnicodeError):
            self._parts = {}
        # An unescaped @ or / in a password pushes part of it into the host, the port or the name.
        shown = {key: str(self._parts.get(key, "")) for key in ("host", "port", "dbname")}
        if not self._parts or "@" in shown["host"] + shown["dbname"] or not re.fullmatch(r"[\d,]*", shown["port"]):
            raise InputError(
                "the database URL cannot be read. Write it like postgresql://user@host:5432/name, and give the "
                "password in PGPASSWORD or ~/.pgpass, or percent-encoded in the URL."
            )
        host, port = shown["host"] or os.environ.get("PGHOST", "localhost"), shown["port"] or "5432"
        self._shown = f"{host}:{port}/{shown['dbname']}"
        self._opened: weakref.WeakSet[Connection] = weakref.WeakSet()
        self._opening = threading.Lock()
        self._refusal, self._login_pause, self._next_login = "", 0.0, 0.0

    @classmethod
    def chosen(cls, option: str | None, settings: StorageSettings) -> Self | None:
        """The one that the command line gives, or else the site file."""
        if option:
            return cls(option)
        try:
            return cls(settings.database.reveal()) if settings.database else None
        except InputError as error:
            raise InputError(f"storage.database: {error}") from None

    def __str__(self) -> str:
        return self._shown

    def connect(self, **defaults: str | int) -> Connection:
        if time.monotonic() < self._next_login:
            raise LoginRefused(self._refusal)
        try:
            parts = _DEFAULTS | defaults | _without_home() | self._parts
            database = psycopg.connect(make_conninfo("", **parts), autocommit=True)
        except psycopg.OperationalError as error:
            if not _LOGIN_REFUSED.search(str(error)):
                raise
            self._login_pause = min(max(2 * self._login_pause, 5.0), LONGEST_LOGIN_PAUSE)
            self._refusal, self._next_login = _cause(error), time.monotonic() + self._login_pause
            raise LoginRefused(self._refusal) from error
        self._login_pause = 0.0
        with self._opening:
            self._opened.add(database)
        database.adapters.register_dumper(_Array, _ArrayDumper)
        # A pooler gives a process id of its own, and may hand each transaction a session without our statements.
        if ask(database, "SELECT pg_backend_pid()") != database.info.backend_pid:
            database.prepare_threshold = None
        return database

    def cut(self) -> None:
        """End every connection, on which other threads may be waiting for an answer that will never come."""
        with self._opening:
            opened = list(self._opened)
        for database in opened:
            with suppress(OSError, psycopg.Error), socket.socket(fileno=socket.dup(database.fileno())) as link:
                link.shutdown(socket.SHUT_RDWR)


def _without_home() -> dict[str, str]:
    """libpq gives up on TLS if it may not look into the home directory, as under systemd's ProtectHome."""
    try:
        Path("~/.postgresql/postgresql.crt").expanduser().stat()
    except PermissionError:
        return {key: f"{os.devnull}/none" for key, variable in _IN_HOME.items() if variable not in os.environ}
    except (OSError, RuntimeError):
        pass
    return {}


@contextmanager
def database_errors() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise StorageError(_cause(error)) from error


def _cause(error: psycopg.Error) -> str:
    cause = (str(error).strip() or type(error).__name__).splitlines()[0]
    return re.sub(r"^connection failed: (connection to server .* failed: )?", "", cause)


@dataclass(frozen=True)
class _Array:
    wire: bytes


class _ArrayDumper(Dumper):
    format = psycopg.pq.Format.BINARY

    def dump(self, array: _Array) -> bytes:
        return array.wire


def as_arrays(rows: Rows) -> list[object]:
    """The parameters for `UNNESTED`, in PostgreSQL's binary form of arrays."""
    arrays: list[object] = []
    for (name, kind), type_name in zip(_FIELDS, _TYPES, strict=True):
        items = np.empty(len(rows), [("size", ">i4"), ("item", kind)])
        items["size"] = np.dtype(kind).itemsize
        items["item"] = rows[name] - POSTGRES_EPOCH if name == "time" else rows[name]
        # One dimension, no nulls, the items' type, their number, and the first index.
        header = struct.pack(">5i", 1, 0, psycopg.postgres.types[type_name].oid, len(rows), 1)
        arrays.append(_Array(header + items.tobytes()))
    return arrays


def unpack(packed: bytes | None) -> Rows:
    """Rows from `string_agg(PACKED, '')`, which costs a fraction of fetching them one by one."""
    wire = np.frombuffer(packed or b"", list(_FIELDS))
    rows = np.empty(len(wire), ROW)
    for name, _ in _FIELDS:
        rows[name] = wire[name]
    rows["time"] += POSTGRES_EPOCH
    return rows
