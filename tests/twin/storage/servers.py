"""The PostgreSQL server for the tests and benchmarks, and a way to take it from a client."""

import contextlib
import os
import secrets
import socket
import subprocess
import threading
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tests.support import free_port, missing

SCRIPT = Path(__file__).with_name("timescaledb.sh")


class OwnServer:
    """A TimescaleDB of our own, which really stops."""

    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self._port}/postgres"
        self.start()

    def start(self):
        self._script("start")

    def stop(self, *, abruptly=False):
        self._script("crash" if abruptly else "stop")

    def close(self):
        self._script("remove")

    def _script(self, action):
        subprocess.run([SCRIPT, action, self._folder, str(self._port)], check=True, stdout=subprocess.DEVNULL)


class RelayedServer:
    """Someone else's server, behind a relay that stops in its place."""

    def __init__(self, url):
        parts = conninfo_to_dict(url)
        self._target = (parts.get("host", "localhost"), int(parts.get("port", 5432)))
        self._port = free_port()
        self._sockets, self._silenced, self._listener = [], set(), None
        self.url = make_conninfo(url, host="127.0.0.1", port=self._port)
        self.start()

    def start(self):
        self._silent = False
        if self._listener not in self._sockets:
            self._listener = socket.create_server(("127.0.0.1", self._port))
            self._sockets.append(self._listener)
            threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()

    def silence(self):
        """Swallow all that is sent, on these connections for good, and on new ones until `start`."""
        self._silent = True
        self._silenced.update(self._sockets)

    def stop(self, *, abruptly=False):
        while self._sockets:
            with self._sockets.pop(0) as each, contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    close = stop

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while True:
                client = listener.accept()[0]
                try:
                    ends = client, socket.create_connection(self._target)
                except OSError:
                    client.close()
                    continue
                self._sockets += ends
                if listener not in self._sockets:  # it was stopped while this one was being connected
                    for end in ends:
                        end.shutdown(socket.SHUT_RDWR)
                self._silenced.update(ends if self._silent else ())
                for source, sink in (ends, ends[::-1]):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=(source, sink), daemon=True).start()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if source not in self._silenced:
                    sink.sendall(data)
        with contextlib.suppress(OSError):
            if source not in self._silenced:
                sink.shutdown(socket.SHUT_RDWR)


def open_server():
    if url := os.environ.get("PIPETWIN_TEST_DATABASE_URL"):
        return RelayedServer(url)
    if folder := os.environ.get("PIPETWIN_TEST_TIMESCALEDB_DIR"):
        return OwnServer(folder)
    return missing(
        "no database: set PIPETWIN_TEST_DATABASE_URL to a server, or (as root on Debian 12) "
        "PIPETWIN_TEST_TIMESCALEDB_DIR to a folder for tests/twin/storage/timescaledb.sh"
    )


@contextlib.contextmanager
def scratch_database(url):
    """The URL of a new, empty database on that server."""
    name = f"pipetwin_test_{secrets.token_hex(6)}"
    query(url, f"CREATE DATABASE {name} TEMPLATE template0")
    try:
        yield make_conninfo(url, dbname=name)
    finally:
        query(url, f"DROP DATABASE {name} WITH (FORCE)")


def query(url, statement, *values):
    with psycopg.connect(url, autocommit=True) as database:
        cursor = database.execute(statement, values or None)
        return cursor.fetchall() if cursor.description else None


def has_timescaledb(url):
    return query(url, "SELECT current_setting('timescaledb.disable_load', true)") == [("off",)]
