import itertools
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.design.layout import lay_out
from models.steady import solve
from tests.support import DN700, ROOT
from tests.twin.cli.running import pipetwin, write_changed
from twin.design.site_writer import write_site
from twin.site import load_site

EXAMPLES = ROOT / "twin" / "examples" / "design"
SITE = """
profile = {profile}
[fluid]
density = "860 kg/m3"
viscosity = "{viscosity} cSt"
vapor_pressure = "40 kPaa"
[[pipes]]
to = "{joint} km"
inner_diameter = "500 mm"
maop = "64 barg"
[[pipes]]
to = "{length} km"
inner_diameter = "450 mm"
maop = "{maop} barg"
[inlet]
{inlet}
[outlet]
{outlet}
"""
ENDS = ['pressure = "0.5 barg"', 'pressure = "20 barg"', 'tank = { level = "4 m" }']


def result(capsys, *arguments):
    status, out, err = pipetwin(capsys, *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def varied(tmp_path, name, *changes):
    text = (EXAMPLES / name).read_text().replace('"route.toml"', repr(str(EXAMPLES / "route.toml")))
    return write_changed(tmp_path / name, text, changes)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("friction_factor = 0.025, ", (0.90, 17.9, 39.0, 19.6e3, 22.5e3, 10.7)),
        ("", (1.07, 22.3, 43.6, 21.9e3, 25.1e3, 10.6)),
    ],
    ids=["fixed", "colebrook"],
)
def test_the_worked_canola_case(capsys, tmp_path, law, expected):
    design = result(capsys, "design", "pump", varied(tmp_path, "canola.toml", ("fittings", f"{law}fittings")))
    (mode,) = design["modes"]
    terms = {term["name"]: term["head"] for term in mode["terms"]}
    losses = terms["suction pipe"] + terms["suction fittings"], terms["discharge pipe"]
    found = (
        *losses,
        mode["total_head"],
        mode["shaft_power"],
        design["motor_needed"],
        design["npsh"][0]["npsh_available"],
    )
    assert found == pytest.approx(expected, rel=0.01)
    assert design["motor"] == 30e3


@given(
    ground=st.lists(st.tuples(st.floats(0.05, 60), st.floats(0, 1)), min_size=2, max_size=25),
    relief=st.sampled_from([30, 600, 3000]),
    flow=st.floats(0.02, 0.6),
    limits=st.tuples(st.sampled_from([None, 35e5, 64e5]), st.sampled_from([None, 6e5])),
    line=st.fixed_dictionaries(
        {
            "viscosity": st.sampled_from([1, 20, 250]),
            "maop": st.sampled_from([40, 64, 100]),
            "inlet": st.sampled_from([*ENDS, 'flow = "1 m3/h"', 'pressure = "64 barg"']),
            "outlet": st.sampled_from(ENDS),
        }
    ),
)
def test_on_random_terrain_the_written_design_passes_profile(ground, relief, flow, limits, line):
    steps, heights = zip(*ground, strict=True)
    distances = [round(each, 3) for each in itertools.accumulate(steps[1:], initial=0)]
    profile = [["distance [km]", "elevation [m]"], *zip(distances, (relief * each for each in heights), strict=True)]
    with tempfile.TemporaryDirectory() as folder:
        path, designed = Path(folder) / "site.toml", Path(folder) / "designed.toml"
        path.write_text(
            SITE.format(profile=json.dumps(profile), joint=0.4 * distances[-1], length=distances[-1], **line)
        )
        site = load_site(path)
        layout = lay_out(site.line, flow, *limits)
        write_site(site, layout, designed)
        state = solve(load_site(designed).line)
    assert state.violations == []
    assert state.flow == pytest.approx(flow, rel=1e-4)
    assert all(place.downstream != place.upstream for place in layout.places.values() if place.reason != "origin")


@pytest.mark.parametrize(("site", "flow"), [(DN700, "2500 m3/h"), (EXAMPLES.parent / "prairie.toml", "9000 bbl/h")])
def test_a_site_with_stations_and_tags_is_designed_afresh_in_another_folder(capsys, tmp_path, site, flow):
    written = tmp_path / "new" / "site.toml"
    design = result(capsys, "design", "stations", site, "--flow", flow, "--write", written)
    profile = result(capsys, "profile", written, "--strict")
    assert design["stations"][0]["at"] == 0
    assert profile["flow"] == pytest.approx(design["flow"], rel=1e-5)
    for station in design["stations"]:
        assert profile["signals"][f"{station['name']}.discharge_pressure"] == pytest.approx(
            station["discharge_pressure"]
        )


def test_the_json_says_what_the_table_warns_of(capsys):
    design = result(capsys, "design", "stations", EXAMPLES / "route.toml", "--flow=2000 m3/h", "--min-suction=0 barg")
    assert "under the line's own minimum" in design["notes"][0]
    assert "97.6 barg at 350.00 km, which is over MAOP" in design["notes"][1]


def test_no_file_is_written_over(capsys, tmp_path):
    site = varied(tmp_path, "route.toml")
    before = site.read_text()
    status, _, err = pipetwin(capsys, "design", "stations", site, "--flow", "2000 m3/h", "--write", site)
    assert (status, site.read_text()) == (2, before)
    assert "Name another file" in err


def test_stations_on_a_real_survey(capsys, tmp_path, shared_data):
    survey = json.dumps(str(shared_data / "oil-line-2021" / "coord_heights.csv"))
    ends = {"inlet": ENDS[2], "outlet": ENDS[2]}
    (tmp_path / "site.toml").write_text(
        SITE.format(profile=survey, viscosity=15, joint=30, length=70.8, maop=64, **ends)
    )
    design = result(capsys, "design", "stations", tmp_path / "site.toml", "--flow", "2000 m3/h", "--strict")
    assert len(design["stations"]) == design["flat_ground"]["stations"] == 3


def test_economics_reads_prices_in_any_unit(capsys, tmp_path):
    metric = result(capsys, "design", "economics", EXAMPLES / "economics.toml")
    changes = ("300 per m", "$91.44/ft"), ("0.08 per kWh", "80 per MWh"), ("180000 per km", "289,681.92 per mi")
    other = result(capsys, "design", "economics", varied(tmp_path, "economics.toml", *changes))
    assert other["chosen"] == pytest.approx(metric["chosen"])
    assert metric["chosen"]["pipe_cost"] == pytest.approx(
        300 * 350e3 * (metric["chosen"]["outer_diameter"] / 0.61) ** 2
    )


def test_a_vessel_set_too_low_fails_under_strict(capsys, tmp_path):
    least = result(capsys, "design", "vessel", EXAMPLES / "vessel.toml", "--strict")
    low = varied(tmp_path, "vessel.toml", ('# elevation = "18 ft"', 'elevation = "10 ft"'))
    assert pipetwin(capsys, "design", "vessel", low, "--strict")[0] == 1
    lost = least["npsh_available"] - result(capsys, "design", "vessel", low)["npsh_available"]
    assert lost == pytest.approx(least["least_elevation"] - 3.048)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("stations", "route.toml", "--flow", "2000 m3/h"), "3 pump stations and 1 valve for 2000 m3/h"),
        (("economics", "economics.toml"), "The choice at other electricity prices"),
        (("pump", "pump.toml"), "Series or parallel"),
        (("vessel", "vessel.toml"), "The margin rule is process design"),
    ],
)
def test_each_example_gives_a_table_and_a_report(capsys, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(EXAMPLES)
    status, out, _ = pipetwin(capsys, "design", *arguments, "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert status == 0
    assert words in out
    assert all(part in page for part in (words, 'class="figure"', "<h2>Inputs", "<h2>Formulas", "<h2>Assumptions"))


@pytest.mark.parametrize(
    ("command", "change", "cause"),
    [
        ("pump", ("hottest", "hotest"), 'Did you mean "hottest"?'),
        ("pump", ('"290 m3/h"', "290"), "modes[0].flow"),
        ("pump", ('name = "ship"', 'name = "normal"'), "is taken"),
        ("pump", ('speed = "2950 rpm"', 'efficiency = "70 %"'), "the curve gives this too"),
        ("vessel", ('speed = "1780 rpm"', ""), "npsh_required is missing"),
        ("vessel", ('"750 gpm"', '"9000 gpm"'), "Give centreline_height"),
        ("economics", ('"0.08 per kWh"', "0.08"), "12.5 per kWh"),
        ("economics", ('"15 %"', '"45 %"'), "add up to 130 %"),
        ("economics", ('currency = "USD"', 'outer_diameters = ["4 in"]'), "even the largest pipe"),
    ],
)
def test_a_bad_case_names_the_cause(capsys, tmp_path, command, change, cause):
    status, _, err = pipetwin(capsys, "design", command, varied(tmp_path, f"{command}.toml", change))
    assert status == 2
    assert cause in err


def test_both_commands_headline_a_line_that_passes_maop_when_shut_in(capsys):
    stations = ("design", "stations", EXAMPLES / "route.toml", "--flow", "2000 m3/h")
    for arguments in (stations, ("design", "economics", EXAMPLES / "economics.toml")):
        assert "shut_in_overpressure" in [each["kind"] for each in result(capsys, *arguments)["violations"]]
        assert "Violated: pressure too high when shut in" in " ".join(pipetwin(capsys, *arguments)[1].split())
    assert pipetwin(capsys, *stations, "--strict")[0] == 1
