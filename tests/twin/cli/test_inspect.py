import json

import pytest

from tests.support import DN700
from twin.cli.main import run

TAGS = 'tags = [["signal", "name", "unit"], ["CP1.pressure", "PT1", "barg"], ["OPS1.P1.speed", "SI1", "Hz"]]\n'
EXPORT = "Time,PT1,Flag,SI1\n" + "".join(
    f"2025-03-14 08:00:{10 * at:02},{value},{flag},48.5\n"
    for at, (value, flag) in enumerate([(35, "Good"), (36, "Good"), (0, "Bad"), (34, "Good")])
)


@pytest.fixture
def pipetwin(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with a site and an export, and gives what it printed, or its JSON."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(TAGS + DN700.read_text())
    (tmp_path / "export.csv").write_text(EXPORT)

    def pipetwin(*arguments):
        status = run(arguments)
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out) if "--json" in arguments else printed.out

    return pipetwin


def test_a_recording_is_shown_in_the_sites_signals(pipetwin, tmp_path):
    result = pipetwin(
        "inspect", "export.csv", "--site", "site.toml", "--timezone", "UTC", "--json", "--report", "a.html"
    )
    assert [(each["role"], each["unit"], each["of"]) for each in result["files"][0]["columns"]] == [
        *[("time", "", ""), ("value", "barg", "CP1.pressure"), ("quality", "", "PT1"), ("value", "Hz", "OPS1.P1.speed")]
    ]
    figures = [
        result["signals"]["CP1.pressure"][key] for key in ("count", "bad", "interval", "first", "least", "greatest")
    ]
    assert (figures, result["warnings"]) == ([4, 1, 10, 35e5, 34e5, 36e5], [])
    assert result["signals"]["OPS1.P1.speed"]["first"] == pytest.approx(0.97)
    assert "Time from 2025-03-14 08:00:00 UTC" in (tmp_path / "a.html").read_text()


def test_without_a_site_every_column_is_shown_as_it_stands(pipetwin):
    result = pipetwin("inspect", "export.csv", "--json")
    assert {name: each["greatest"] for name, each in result["signals"].items()} == {"PT1": 36, "SI1": 48.5}
    assert "do not say their zone" in result["notes"][0]


@pytest.mark.parametrize(
    ("text", "kind", "roles"),
    [
        ("KP,Feature,Elev (ft)\n0,a,100\n1.5,b,120\n", "survey", ["distance", "not read", "elevation"]),
        ("Q (gpm),TDH (ft),Eff (%)\n0,330,0\n400,295,72\n", "pump curve", ["flow", "head", "efficiency"]),
        (
            "Tag,Signal,Address,Remark\nPT1,CP1.pressure,40001,a\n",
            "tag list",
            ["name", "signal", "address", "not read"],
        ),
    ],
)
def test_other_tables_are_known_by_their_headings(pipetwin, tmp_path, text, kind, roles):
    (tmp_path / "table.csv").write_text(text)
    result = pipetwin("inspect", "table.csv", "--json")
    assert (result["kind"], [each["role"] for each in result["columns"]]) == (kind, roles)
    assert f"A {kind}" in pipetwin("inspect", "table.csv")


def test_check_shows_the_survey_and_the_curves(pipetwin, tmp_path):
    pipetwin("init", "prairie.toml", "--example", "prairie")
    survey, curve = pipetwin("check", "prairie.toml", "--json")["tables"]
    assert (survey["key"], curve["key"], survey["values"]["distance"]["least"]) == ("profile", "curve", 0)
    assert survey["values"]["distance"]["greatest"] == pytest.approx(96 * 1609.344)
    assert "prairie-survey.csv: by distance" in pipetwin("check", "prairie.toml")
    assert pipetwin("inspect", "prairie-pump.csv", "--site", "prairie.toml", "--json")["values"] == curve["values"]


def test_reading_options_are_kept_in_the_site_file_and_flags_overrule_them(pipetwin, tmp_path):
    kept = '[recordings]\ntimezone = "+01:00"\nstart_date = 2025-03-14\ntag_column = 2\nvalue_column = "Avg"\n'
    kept += 'map = { north = "CP2.pressure [kPag]", absent = "CP4.pressure" }\nquality_column = "Not in this file"\n'
    (tmp_path / "site.toml").write_text(f"{DN700.read_text()}\n{kept}")
    (tmp_path / "export.csv").write_text("When,Where,Raw,Avg\n09:00:00,north,7.5,350\n")
    result = pipetwin("inspect", "export.csv", "--site", "site.toml", "--json")
    assert (result["start"], result["signals"]["CP2.pressure"]["first"]) == ("2025-03-14T08:00:00.000Z", 3.5e5)
    result = pipetwin("inspect", "export.csv", "--site", "site.toml", "--json", "--value-column", "Raw")
    assert result["signals"]["CP2.pressure"]["first"] == 7500


@pytest.mark.parametrize(
    ("value", "says"),
    [
        ("508", "CP1.pressure reaches 508.0 barg"),
        ("-999", 'holds -999, which loggers write for "no data"'),
        ("0", "exactly 0"),
    ],
)
def test_replay_opens_with_what_was_read_and_warns_of_what_the_line_could_not_have(pipetwin, tmp_path, value, says):
    (tmp_path / "export.csv").write_text(EXPORT.replace("0,Bad", f"{value},Good"))
    printed = pipetwin("replay", "site.toml", "export.csv", "--timezone", "UTC")
    assert printed.splitlines()[3] == "What was read, from 1 wide file"
    assert says in printed


def test_a_file_without_a_header_is_shown_under_its_own_name(pipetwin, tmp_path):
    (tmp_path / "PT9.csv").write_text("2025-03-14T08:00:00Z,3.5\n")
    assert pipetwin("inspect", "PT9.csv", "--json")["signals"]["PT9"]["first"] == 3.5
