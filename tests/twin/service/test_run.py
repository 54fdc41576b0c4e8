import resource
import signal
import socket

import pytest

from tests.support import DN700, wait_for
from tests.twin.service.daemon import Daemon
from tests.twin.service.plc import LEVEL_ALARM, Plc
from twin.cli.main import run
from twin.service import logs
from twin.storage import Topic
from twin.storage.reader import reading

SHELVING = {"duration": 3600, "reason": "Under test"}


def test_under_systemd_from_readiness_through_sighup_to_sigterm(tmp_path):
    address = f"pipetwin-test-{tmp_path.parent.name}-{id(tmp_path)}"
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        Plc() as plc,
        Daemon(site := plc.write_site(tmp_path), NOTIFY_SOCKET=f"@{address}") as daemon,
    ):
        systemd.bind(f"\0{address}")
        systemd.settimeout(60)
        daemon.start()
        wait_for(lambda: systemd.recv(100) == b"READY=1")
        assert systemd.recv(100) == b"WATCHDOG=1"
        site.write_text(site.read_text().replace("high = 50", "high = -1"))
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: LEVEL_ALARM in daemon.alarms())
        with daemon.http.stream("GET", "/api/v1/stream"):
            assert daemon.terminate() == 0
        events = [each["event"] for each in daemon.logs()]
    assert [each for each in events if each in ("serving", "reloaded", "stopped")] == ["serving", "reloaded", "stopped"]
    assert {each["level"] for each in daemon.logs()} == {"info"}
    with reading(daemon.data_dir / "journal.sqlite") as journal:
        counts = journal.samples([journal.signal_id("aux.count0")], 0, 2**62)
    assert len(counts) >= len(plc.served)  # all but a read in flight, and the mark of the gap
    assert counts["quality"][-1] == 3


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_when_no_file_can_grow_alarms_go_on_and_nothing_is_lost(tmp_path):
    with Plc() as plc, Daemon(plc.write_site(tmp_path)) as daemon:
        daemon.start()
        limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (20_000, limits[1]))
        wait_for(lambda: "storage-history" in daemon.alarms())
        plc.level = 80
        wait_for(lambda: LEVEL_ALARM in daemon.alarms())
        reply = daemon.http.post(f"/api/v1/alarms/{LEVEL_ALARM}/acknowledge")
        assert (reply.status_code, daemon.alarms()[LEVEL_ALARM]["state"]) == (503, "acknowledged")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        wait_for(lambda: daemon.metric("pipetwin_journal_writable"))
        assert daemon.terminate() == 0
    with reading(daemon.data_dir / "journal.sqlite") as journal:
        counts = journal.samples([journal.signal_id("aux.count0")], 0, 2**62)["value"][:-1]
        changes = [
            each.body["change"] for each in journal.records_after(Topic.ALARM, 0, 99) if each.subject == LEVEL_ALARM
        ]
    assert counts.tolist() == list(range(len(counts)))
    assert changes == ["raised", "acknowledged"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--listen", "{taken}"], "is already in use"),
        (["--listen", "nonsense"], "not HOST:PORT"),
        (["--data-dir", "{site}"], "it is a file"),
        (["--data-dir", "{site}/below"], "Not a directory"),
        (["--database", "mysql://host/db"], "the database URL cannot be read"),
    ],
)
def test_what_stops_a_start_is_named(tmp_path, capsys, monkeypatch, options, message):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(logs, "configure_logs", lambda line: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        given = [each.format(taken=taken.getsockname()[1], site=DN700) for each in options]
        assert run(["run", str(DN700), "--listen", "0", "--data-dir", str(tmp_path), *given]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.parametrize("first_start", [False, True])
def test_it_starts_and_alarms_when_no_file_can_grow_and_stores_it_all_later(tmp_path, first_start):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Plc() as plc, Daemon(plc.write_site(tmp_path, small=True)) as daemon:
        if not first_start:
            daemon.start()
            wait_for(lambda: daemon.http.post(f"/api/v1/alarms/{LEVEL_ALARM}/shelve", json=SHELVING).is_success)
            daemon.kill()
        plc.level = 80
        daemon.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1])))
        wait_for(lambda: "storage-history" in daemon.alarms() and daemon.alarms().get(LEVEL_ALARM, {}).get("active"))
        assert daemon.alarms()[LEVEL_ALARM]["state"] == ("unacknowledged" if first_start else "shelved")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        wait_for(lambda: daemon.metric("pipetwin_journal_writable"))
        assert (daemon.metric("pipetwin_crashes_total"), daemon.terminate()) == (0, 0)
    with reading(daemon.data_dir / "journal.sqlite") as journal:
        changes = [
            each.body["change"] for each in journal.records_after(Topic.ALARM, 0, 99) if each.subject == LEVEL_ALARM
        ]
    assert changes == (["raised"] if first_start else ["shelved", "raised"])
