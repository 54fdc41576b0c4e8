import json

import pytest

from tests.support import DN700
from tests.twin.cli.running import pipetwin

START = ("--event", "start OPS2.P1")


def predict(capsys, *arguments, site=DN700):
    return pipetwin(capsys, "predict", site, *arguments)


def test_json_has_traces_a_verdict_and_no_nan(capsys):
    status, out, _ = predict(capsys, *START, "--duration", "130s", "--every", "2s", "--json", "--strict")
    result = json.loads(out, parse_constant=pytest.fail)
    assert (status, result["verdict"], result["violations"]) == (0, "safe", [])
    assert result["time"] == list(range(0, 131, 2))
    assert {len(trace) for trace in result["signals"].values()} == {66}
    assert result["signals"]["OPS2.suction_pressure"][15] == pytest.approx(9.0e5, abs=0.3e5)
    assert result["signals"]["OPS4.P1.npsh_margin"][0] is None
    assert result["arrivals"]["CP4.pressure"] == pytest.approx(16.6, abs=0.3)
    assert result["estimates"][0]["fading"] == pytest.approx(0.0125e-3, rel=0.08)
    assert "waves have not crossed the line" in result["notes"][0]


def test_an_unsafe_sequence_fails_only_when_strict(capsys):
    sequence = ("--event", "trip OPS1", "stop OPS3.P1 after 15min", "--every", "1min")
    status, out, _ = predict(capsys, *sequence, "--json")
    result = json.loads(out)
    assert (status, result["verdict"]) == (0, "unsafe")
    assert result["events"] == ["trip OPS1", "stop OPS3.P1 after 900 s"]
    starved = next(each for each in result["violations"] if each["kind"] == "npsh_margin")
    assert (starved["subject"], starved["at"]) == ("OPS3.P1", 198_250)
    assert 178 < starved["onset"] < starved["time"] < 900
    assert starved["value"] < starved["limit"]
    assert predict(capsys, *sequence, "--strict")[0] == 1


def test_the_table_and_the_report_are_in_the_sites_units(capsys, tmp_path):
    report = tmp_path / "surge.html"
    status, out, _ = predict(capsys, "--event", "close RIVER", "--report", report, site=DN700.with_name("prairie.toml"))
    assert status == 0
    for text in (out, report.read_text()):
        assert "Unsafe. Pressure at" in text
        assert "[psig]" in text
        assert "ORIGIN.P1 ends the run outside its operating region" in text
        assert "wave speed bent by" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--event", "start OPS7.P1"), "no OPS7.P1"),
        (("--event", "start OPS1.P1"), "already running"),
        ((*START, "--duration", "0s"), "--duration"),
        ((*START, "--step", "fast"), "--step"),
        ((*START, "--step", "5min"), "too long for this line's friction"),
        ((*START, "--duration", "100000h"), "Shorten the duration"),
        ((*START, "--duration", "24h", "--every", "0.2s"), "Space the output"),
    ],
)
def test_bad_input_is_refused_with_its_cause(capsys, arguments, cause):
    status, out, err = predict(capsys, *arguments)
    assert (status, out) == (2, "")
    assert cause in err
