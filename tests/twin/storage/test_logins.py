"""What may stand between a daemon and its database: a pooler, a wrong password, a home that cannot be read."""

import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tests.support import free_port, program, wait_for
from tests.twin.storage.filling import drain, forward_all, forwarder_to, noisy, store, store_sealed
from tests.twin.storage.servers import query
from twin.storage import StorageError, Topic
from twin.storage.database import DatabaseUrl
from twin.storage.history import read_trend


@contextlib.contextmanager
def pgbouncer(url):
    """In transaction mode, giving each transaction the next of two sessions."""
    parts, port = conninfo_to_dict(url), free_port()
    target = " ".join(f"{key}={value}" for key, value in parts.items())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        (settings := Path(folder) / "pgbouncer.ini").write_text(
            f"[databases]\npooled = {target}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 2\n"
        )
        as_user = ["-u", "nobody"] if os.geteuid() == 0 else []
        with subprocess.Popen([program("pgbouncer"), *as_user, settings], stderr=subprocess.DEVNULL) as process:
            pooled = make_conninfo(url, host="127.0.0.1", port=port, dbname="pooled")

            def answers():
                with contextlib.suppress(psycopg.OperationalError):
                    return query(pooled, "SELECT 1")

            try:
                wait_for(answers)
                yield pooled
            finally:
                process.kill()


async def test_lines_behind_a_pooler_work_and_leave_no_lock_for_a_direct_one(open_journal, clock, database):
    with pgbouncer(database) as pooled:
        journals = [open_journal(line, line, database_keep="100000 d") for line in "abc"]
        forwarders = [forwarder_to(journal, pooled) for journal in journals[:2]]
        for _ in range(8):  # more than it takes for a statement to be prepared
            for journal, forwarder in zip(journals, forwarders, strict=False):
                journal.append(Topic.ACTION, clock.now(), "x", {"who": "night-desk"})
                await store_sealed(journal, clock, noisy("a", clock.now(), 5))
                drain(forwarder)
        assert len((await read_trend(open_journal("new", "a"), forwarders[0], "a", 0, clock.now(), 9999)).time) == 40
        assert query(database, "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'") == [(0,)]
        await store(journals[2], noisy("a", clock.now(), 5))
        forward_all(journals[2], database)
        for forwarder in forwarders:
            forwarder.disconnect()
    assert query(database, "SELECT line, count(*) FROM samples GROUP BY 1 ORDER BY 1") == [
        ("a", 40),
        ("b", 40),
        ("c", 5),
    ]


def test_a_refused_login_is_tried_ever_more_rarely(open_journal, database, monkeypatch):
    forwarder = forwarder_to(open_journal(), make_conninfo(database, user="nobody_at_all", password="wrong"))
    logins, connect, began = [], psycopg.connect, time.monotonic()
    with monkeypatch.context() as patch:
        patch.setattr(psycopg, "connect", lambda *given, **named: logins.append(second) or connect(*given, **named))
        patch.setattr("twin.storage.database.time", type("Time", (), {"monotonic": lambda: began + second}))
        for second in range(1000):  # noqa: B007
            with pytest.raises(StorageError, match="nobody_at_all"):
                forwarder.forward()
    assert logins == [0, 5, 15, 35, 75, 155, 315, 615, 915]
    assert forwarder.health().refused


def test_tls_does_not_need_the_home_directory(database, monkeypatch):
    def forbidden(path, **_):
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", forbidden)
        with DatabaseUrl(database).connect() as connection:
            asked = connection.info.get_parameters()
    assert not Path(asked["sslcert"]).exists()
    assert not Path(asked["sslrootcert"]).exists()
