"""`demo` and `simulate`, as a person or a script runs them."""

import re
import shlex
import signal
import socket
import subprocess
from contextlib import contextmanager
from datetime import datetime

import httpx
import pytest

from tests.support import DN700, PIPETWIN, wait_for
from twin.cli.main import run


@contextmanager
def running(*arguments, folder):
    with (
        (folder / "log").open("a") as log,
        subprocess.Popen(
            [*PIPETWIN, *map(str, arguments)], stdout=subprocess.PIPE, stderr=log, text=True, cwd=folder
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()
    assert "Traceback" not in (folder / "log").read_text()


def line_with(words, process):
    return next(line.strip() for line in process.stdout if words in line)


def test_the_demo_signs_its_user_in_tells_its_story_and_obeys_its_panel(tmp_path):
    with running("demo", "--listen", "127.0.0.1:0", "--speed", 30, "--data-dir", "kept", folder=tmp_path) as demo:
        link = line_with("http://", demo)
        browser = httpx.Client(base_url=re.match(r"http://[^/]+", link)[0], follow_redirects=True, timeout=30)
        assert browser.get("/api/v1/demo").status_code == 401
        assert browser.get(link).status_code == 200
        script = httpx.Client(base_url=browser.base_url, headers={"Authorization": f"Bearer {link.partition('=')[2]}"})

        def signals():
            return browser.get("/api/v1/state").json()["signals"]

        def alarms():
            return {each["id"] for each in browser.get("/api/v1/alarms").json()["alarms"] if each["active"]}

        def act(action, subject=""):
            state = script.post("/api/v1/demo", json={"action": action, "subject": subject}).raise_for_status().json()
            pumps = {pump["name"] for pump in state["pumps"] if pump["running"]}
            return state["scenario"]["playing"], pumps, {fault["name"] for fault in state["faults"] if fault["active"]}

        wait_for(lambda: "profile_deviation-CP5-CP6" in alarms())
        assert act("pause") == (False, {"OPS1.P1", "OPS2.P1", "OPS3.P1"}, {"restriction"})
        assert signals()["OPS2.P1.running"]["value"] == 1
        for gauge, sign in (("CP2.pressure", -1), ("CP4.pressure", 1)):
            history = browser.get("/api/v1/history", params={"signal": gauge, "end": signals()[gauge]["time"]})
            values = [value for value in history.json()["value"] if value is not None]
            assert max(sign * (value - values[0]) for value in values) > 5e5

        assert act("inject", "power-loss") == (False, {"OPS1.P1", "OPS2.P1"}, {"restriction", "power-loss"})
        assert act("clear", "restriction")[2] == {"power-loss"}
        assert act("inject", "dead-plc")[2] == {"power-loss", "dead-plc"}
        wait_for(lambda: any(each.startswith("communication_lost") for each in alarms()))
        assert script.post("/api/v1/demo", json={"action": "trip", "subject": "OPS9.P1"}).status_code == 422
        playing, _, faults = act("resume")
        assert (playing, faults) == (True, set())
        wait_for(lambda: not any(each.startswith("communication_lost") for each in alarms()))

        reached = datetime.fromisoformat(signals()["CP2.pressure"]["time"]).timestamp()
        demo.terminate()
        assert demo.wait(30) == 0
        assert float((tmp_path / "kept" / "simulated-time").read_text()) > reached


def test_simulate_writes_a_site_that_reads_it_and_stops_cleanly(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with running("simulate", DN700, folder=tmp_path) as simulator:
        _, _, copy, *_ = shlex.split(line_with("pipetwin run", simulator))
        assert copy == "dn700-simulated.toml"
        assert run(["check", copy, "--connect"]) == 0
        assert re.search(r"OPS2\.suction_pressure.*18\.\d+ barg", capsys.readouterr().out)
        simulator.send_signal(signal.SIGINT)
        assert simulator.wait(30) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["simulate", "absent.toml"], "absent.toml"),
        (["simulate", str(DN700), "--scenario", "leek"], 'Did you mean "leak"'),
        (["simulate", str(DN700), "--scenario", "absent.toml"], "absent.toml"),
        (["simulate", str(DN700), "--speed", "0"], "the speed must lie between"),
        (["simulate", str(DN700), "--serial", "ops2"], "is not SOURCE=PORT"),
        (["simulate", str(DN700), "--serial", "ops2=port"], "is not a modbus-rtu or modbus-ascii source"),
        (["simulate", "uphill.toml"], "operating point"),
        (["demo", "--listen", "127.0.0.1:{taken}"], "already in use"),
        (["demo", "--listen", "127.0.0.1:0", "--speed", "nan"], "the speed must lie between"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("twin.service.logs.configure_logs", lambda line: None)
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)
    (tmp_path / "uphill.toml").write_text(DN700.read_text().replace("[394.42, 197]", "[394.42, 1970]"))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert run([each.format(taken=taken.getsockname()[1]) for each in arguments]) == 2
    assert words in capsys.readouterr().err
