import json

import pytest

from tests.support import DN700
from tests.twin.cli.running import pipetwin, write_changed


def profile(capsys, *arguments, site=DN700):
    return pipetwin(capsys, "profile", site, *arguments)


def varied(tmp_path, *changes):
    return write_changed(tmp_path / "site.toml", DN700.read_text(), changes)


def test_dn700_meets_its_published_steady_state(capsys):
    status, out, _ = profile(capsys, "--json")
    result = json.loads(out)
    assert status == 0
    assert result["flow"] * 3600 == pytest.approx(1140, rel=0.01)
    assert result["signals"]["OPS2.suction_pressure"] == pytest.approx(18.4e5, abs=0.2e5)
    assert result["signals"]["OPS2.P1.npsh_required"] is None
    assert result["violations"][0] == {
        "kind": "operating_region",
        "subject": "OPS1.P1",
        "at": 0,
        "time": None,
        "value": result["flow"],
        "limit": pytest.approx(1750 / 3600),
    }


def test_the_table_is_in_the_sites_units(capsys, tmp_path):
    assert "OPS2 suction 102.91 100.0 18.4 315.3 1141" in " ".join(profile(capsys)[1].split())
    site = varied(tmp_path, ("[fluid]", '[display]\nunits = "us"\n[fluid]'))
    assert "Flow 7174 bbl/h, with 81 psig at the inlet" in profile(capsys, site=site)[1]


def test_a_flow_gives_the_inlet_pressure(capsys):
    result = json.loads(profile(capsys, "--json", "--flow", "1200 m3/h")[1])
    assert result["flow"] == pytest.approx(1200 / 3600)
    assert result["signals"]["inlet.pressure"] == pytest.approx(9.6e5, abs=0.2e5)


def test_a_flow_too_low_for_the_pumps_says_so(capsys):
    assert "OPS1's pumps give more head than the line takes" in profile(capsys, "--flow", "500 m3/h")[1]


def test_strict_fails_only_on_a_violation(capsys, tmp_path):
    assert profile(capsys, "--strict")[0] == 1
    site = varied(tmp_path, ('speed = "3000 rpm"', 'allowable_region = ["40 %", "120 %"]'))
    status, out, _ = profile(capsys, "--strict", site=site)
    assert status == 0
    assert "OPS1.P1, OPS3.P1: in the allowable region, but outside the preferred one." in out


def test_no_operating_point_names_the_cause(capsys, tmp_path):
    status, out, err = profile(capsys, site=varied(tmp_path, ('"3 barg"', '"60 barg"')))
    assert (status, out) == (2, "")
    assert "no operating point" in err
    assert "(OPS1.P1, OPS3.P1) cannot overcome the outlet's pressure at 394.42 km" in err
    assert "164.6 m of head is lacking" in err


@pytest.mark.parametrize("flow", ["1140", "-5 m3/h", "3 bar"])
def test_a_bad_flow_is_refused(capsys, flow):
    status, _, err = profile(capsys, "--flow", flow)
    assert status == 2
    assert err.startswith("--flow: ")


def test_a_report_goes_with_json_and_never_over_the_site_file(capsys, tmp_path):
    status, out, _ = profile(capsys, "--json", "--report", tmp_path / "out" / "profile.html")
    assert status == 0
    assert json.loads(out)["flow"]
    assert "Head over the terrain" in (tmp_path / "out" / "profile.html").read_text()
    site = varied(tmp_path)
    assert profile(capsys, "--report", site, site=site)[0] == 2
    assert site.read_text() == DN700.read_text()
