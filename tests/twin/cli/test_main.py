import json
import os
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from connectors.errors import InputError
from tests.support import DN700, PIPETWIN, free_port
from twin.cli.main import run
from twin.cli.options import parse_listen
from twin.cli.progress import progress
from twin.cli.recording_options import RecordingOptions, with_recording_options


def test_help_loads_no_heavy_library():
    script = "import sys; from twin.cli.main import run; run(['--help']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "profile" in done.stdout
    assert not {"numpy", "pydantic", "pint", "rich", "asyncio", "fastapi"} & set(done.stdout.split())


@pytest.mark.parametrize("example", ["starter", "prairie", "dn700"])
def test_init_writes_a_site_that_passes_check_and_is_never_overwritten(tmp_path, capsys, example):
    site = str(tmp_path / "new" / "line.toml")
    assert run(["init", site, "--example", example]) == 0
    assert run(["check", site]) == 0
    assert "is valid" in capsys.readouterr().out
    (tmp_path / "new" / "line.toml").write_text("mine")
    assert run(["init", site]) == 2
    assert "already there" in capsys.readouterr().err
    assert (tmp_path / "new" / "line.toml").read_text() == "mine"


def test_check_tells_how_each_pressure_was_read_and_what_is_not_watched(tmp_path, capsys):
    text = DN700.read_text().replace("45 kPaa", "0.45 bar").replace('"3 barg"', '"30 MPa"').replace("maop =", "#")
    (tmp_path / "site.toml").write_text(text)
    assert run(["check", str(tmp_path / "site.toml"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    read = {each["place"]: (each["read_as"], each["value"]) for each in result["pressures"]}
    assert (read["fluid.vapor_pressure"], read["outlet.pressure"]) == (("absolute", 45e3 - 101_325), ("gauge", 30e6))
    assert "overpressure is not checked" in result["warnings"][0]
    assert "no steady state" in result["warnings"][1]


def test_check_connect_reports_a_source_that_is_off(tmp_path, capsys):
    source = f'[sources.plc]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {free_port()}\ntimeout = "200 ms"\n'
    tag = '[[tags]]\nsignal = "OPS1.P1.running"\naddress = "10001"'
    (tmp_path / "site.toml").write_text(DN700.read_text() + source + tag)
    assert run(["check", str(tmp_path / "site.toml"), "--connect", "--json", "--strict"]) == 1
    assert json.loads(capsys.readouterr().out)["tags"][0]["quality"] != "good"


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["check", "nowhere.toml"], "nowhere.toml: there is no such file"),
        (["check", "."], "this is a folder"),
        (["check", "evil\x1b[2J.toml"], "evil [2J.toml"),
        (["check", str(DN700), "--connect"], "nothing to connect to"),
        (["check", str(DN700), "--report", f"{DN700}/a.html"], "cannot write"),
        (["init", f"{DN700}/site.toml"], "cannot write"),
        (["chek"], "check"),
    ],
)
def test_bad_input_is_a_message_and_status_2(capsys, arguments, says):
    assert run(arguments) == 2
    assert says in capsys.readouterr().err


def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*PIPETWIN, "check", DN700, "--json"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert done.stderr == b""


def test_addresses_to_listen_on():
    assert [parse_listen(each) for each in ("0.0.0.0:80", "[::1]:0", "9000", ":9000")] == [
        *[("0.0.0.0", 80), ("::1", 0), ("127.0.0.1", 9000), ("127.0.0.1", 9000)]
    ]
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_listen("localhost:99999")


def test_recording_flags_arrive_as_one_value():
    app, seen = typer.Typer(), []

    @app.command()
    @with_recording_options
    def command(name: str, options: RecordingOptions):
        seen.append((name, options))

    CliRunner().invoke(app, ["a", "--month-first", "--map", "ns=2;s=PT1=CP4.pressure", "--unit", "PT2=psig"])
    assert seen == [("a", RecordingOptions(None, False, {"ns=2;s=PT1": "CP4.pressure"}, {"PT2": "psig"}))]


def test_only_long_work_shows_progress(capsys):
    with progress("Reading", clock=iter([0, 1, 30, 31]).__next__) as advance:
        for share in (0.01, 0.25, 0.26):
            advance(share)
    assert capsys.readouterr() == ("", "Reading: 25 %, 1:30 to go\n")
