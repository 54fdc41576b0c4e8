import json
from datetime import datetime

import pytest

from tests.support import DN700, DN700_RECORDING
from twin.cli.main import run

PUMP_START = datetime.fromisoformat("2016-01-01T15:17:51Z")
RIG = """
format = 1
name = "rig"
inlet = { pressure = "3.72 barg" }
outlet = { pressure = "3.67 barg" }
fluid = { density = "998 kg/m3", viscosity = "1 cSt", vapor_pressure = "2.3 kPaa", bulk_modulus = "2.2 GPa" }
pipes = [{ to = "144 m", inner_diameter = "42 mm", wall = "3 mm", maop = "16 barg" }]
"""
RIG_COLUMNS = {
    "pre1": "inlet.pressure [MPa]",
    "pre2": "outlet.pressure [MPa]",
    "flow1": "inlet.flow [m3/h]",
    "flow2": "outlet.flow [m3/h]",
}


def as_json(capsys, *arguments):
    assert run([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def since_start(time):
    return (datetime.fromisoformat(time) - PUMP_START).total_seconds()


def test_the_recorded_start_is_found_and_only_the_later_low_at_cp2_is_alarmed(capsys):
    result = as_json(capsys, "replay", DN700, DN700_RECORDING)
    assert result["samples"] == 6265
    events = [(each["kind"], each["subject"], since_start(each["time"])) for each in result["events"]]
    assert events == [("pump_start", "OPS2.P1", 0.0)]
    (alarm,) = (each for each in result["alarms"] if each["kind"] != "operating_region")
    assert (alarm["kind"], alarm["subject"], alarm["at"], alarm["cleared_at"]) == (
        "profile_deviation",
        "CP2",
        71680,
        None,
    )
    assert since_start(alarm["raised_at"]) > 150
    errors = result["errors"]
    assert errors.pop("CP2.pressure")["worst"] < -2e5
    assert len(errors) == 3
    assert all(0 < each["rms"] < 0.6e5 for each in errors.values())


def test_the_table_and_the_report_tell_the_same(capsys, tmp_path):
    assert run(["replay", str(DN700), str(DN700_RECORDING), "--report", str(tmp_path / "r.html"), "--strict"]) == 1
    for text in (" ".join(capsys.readouterr().out.split()), (tmp_path / "r.html").read_text()):
        assert all(words in text for words in ("Pressure at CP2 is", "OPS2.discharge_pressure", "Not determined"))


def test_calibrate_moves_the_formulas_wave_speed_toward_the_measured_one(capsys, tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(DN700.read_text().replace("1112 m/s", "995 m/s"))
    estimates = as_json(capsys, "calibrate", site, DN700_RECORDING)["estimates"]
    (speed,) = (each for each in estimates if each["parameter"] == "wave_speed")
    assert speed["design"] == 995
    assert abs(speed["value"] - 1112) < 2 * speed["uncertainty"] < 1112 - 995


def test_calibrate_stores_its_result_for_the_daemon(capsys, tmp_path):
    from tests.support import ManualClock
    from twin import Engine, Sample, load_site
    from twin.service.learning import Learning
    from twin.storage.journal import Journal

    estimates = as_json(capsys, "calibrate", DN700, DN700_RECORDING, "--data-dir", tmp_path)["estimates"]
    site = load_site(DN700)
    journal = Journal(tmp_path, site.name, site.storage, ManualClock())
    engine = Engine(site, learnt=Learning(journal).learnt())
    journal.close()
    engine.step([Sample("CP4.pressure", 0.0, 13.8e5)], 0.0)
    assert engine.line_up().pipes[0].wave_speed == next(e["value"] for e in estimates if e["parameter"] == "wave_speed")


LATE = pytest.mark.xfail(strict=True, reason="beside a standing imbalance, the leak is alarmed after 78 s")


@pytest.mark.parametrize(
    ("name", "apart"), [("2bengzc.csv", []), pytest.param("4bengzc.csv", [("imbalance", "inlet-outlet")], marks=LATE)]
)
def test_the_rig_has_no_leak_until_a_tenth_is_taken_off_its_outlet_meter(capsys, tmp_path, shared_data, name, apart):
    """In the second recording the meters are 5 % apart, which is more than their accuracy explains."""
    site, short = tmp_path / "rig.toml", tmp_path / name
    site.write_text(RIG)
    options = ["--timezone", "UTC", *(f"--map={column}={signal}" for column, signal in RIG_COLUMNS.items())]
    sound = as_json(capsys, "replay", site, shared_data / "rig-no-leak" / name, *options)
    assert [(each["kind"], each["subject"]) for each in sound["alarms"]] == [
        ("instrument_fault", "outlet.flow"),
        *apart,
    ]

    header, *rows = (line.split(",") for line in (shared_data / "rig-no-leak" / name).read_text().splitlines())
    later = rows[len(rows) * 2 // 3 :]
    for row in later:
        row[header.index("flow2")] = str(0.9 * float(row[header.index("flow2")]))
    short.write_text("\n".join(map(",".join, [header, *rows])))
    (leak,) = (each for each in as_json(capsys, "replay", site, short, *options)["alarms"] if each["kind"] == "leak")
    onset = datetime.fromisoformat(later[0][0].replace("/", "-") + "Z")
    assert 0 < (datetime.fromisoformat(leak["raised_at"]) - onset).total_seconds() < 60
    assert leak["value"] == pytest.approx(float(later[0][header.index("flow2")]) / 9 / 3600, rel=0.25)


def test_a_missing_recording_is_named(capsys, tmp_path):
    assert run(["replay", str(DN700), str(tmp_path / "gone.csv")]) == 2
    assert "gone.csv" in capsys.readouterr().err
