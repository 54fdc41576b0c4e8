"""Connecting to the database, and the form in which rows travel to and from it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np
import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from connectors.errors import InputError
from twin.site.storage import StorageSettings
from twin.storage.database_schema import Connection
from twin.storage.records import StorageError
from twin.storage.rows import ROW, SECOND, Rows

POSTGRES_EPOCH = 946_684_800 * SECOND
PACKED = "timestamptz_send(time) || float8send(value) || int4send(signal) || int2send(quality)"

_FIELDS = (("time", ">i8"), ("value", ">f8"), ("signal", ">i4"), ("quality", ">i2"))
_COPY_START, _COPY_END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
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

    def connect(self) -> Connection:
        return psycopg.connect(make_conninfo("", **_DEFAULTS | self._parts), autocommit=True)


@contextmanager
def database_errors() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise StorageError(re.sub(r"^connection failed: (connection to server .* failed: )?", "", cause)) from error


def copy_data(rows: Rows) -> bytes:
    """Rows in PostgreSQL's binary COPY format, for the columns time, value, signal and quality."""
    layout = [("columns", ">i2"), *(part for name, kind in _FIELDS for part in ((f"{name} size", ">i4"), (name, kind)))]
    wire = np.empty(len(rows), layout)
    wire["columns"] = len(_FIELDS)
    for name, kind in _FIELDS:
        wire[f"{name} size"] = np.dtype(kind).itemsize
        wire[name] = rows[name] - POSTGRES_EPOCH if name == "time" else rows[name]
    return _COPY_START + wire.tobytes() + _COPY_END


def unpack(packed: bytes | None) -> Rows:
    """Rows from `string_agg(PACKED, '')`, which costs a fraction of fetching them one by one."""
    wire = np.frombuffer(packed or b"", list(_FIELDS))
    rows = np.empty(len(wire), ROW)
    for name, _ in _FIELDS:
        rows[name] = wire[name]
    rows["time"] += POSTGRES_EPOCH
    return rows
