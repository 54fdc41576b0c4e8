import math
import re

import pytest

from connectors.errors import InputError
from models.signals import Dimension
from tests.support import DN700
from twin.site import load_site
from twin.site.fields import Secret

PSI = 6894.757293168
PRAIRIE = DN700.with_name("prairie.toml")


@pytest.fixture
def changed(tmp_path):
    """dn700 with some of its text replaced, and more added at the end."""

    def load(*pairs, add=""):
        text = DN700.read_text()
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "site.toml").write_text(text + add, encoding="utf-8")
        return load_site(tmp_path / "site.toml")

    return load


def faults(changed, *pairs, add=""):
    with pytest.raises(InputError) as caught:
        changed(*pairs, add=add)
    return dict(line.split("site.toml, ", 1)[1].split(": ", 1) for line in str(caught.value).splitlines())


def test_dn700_is_read_into_si():
    site = load_site(DN700)
    line, pump = site.line, site.line.pumps["OPS3.P1"]
    assert (site.name, line.length, len(line.points), len(line.stations)) == ("dn700", 394_420, 13, 4)
    assert (line.fluid.viscosity, line.fluid.vapor_pressure) == pytest.approx((25e-6, 45e3))
    assert (line.inlet.pressure, line.pipes[0].maop) == pytest.approx((5.6e5, 55e5))
    assert line.route.elevation_at(121_310) == pytest.approx(131.5)
    assert pump.running
    assert (pump.type.curve.flow[5], pump.type.curve.efficiency[5]) == pytest.approx((2500 / 3600, 0.84))
    assert pump.type.loading.share[5] == pytest.approx(0.785)
    assert site.display.format(18.4e5, Dimension.PRESSURE) == "18.4 barg"


def test_a_line_in_us_units_with_its_tables_in_files():
    site = load_site(PRAIRIE)
    line = site.line
    assert line.fluid.density == pytest.approx(849.0, abs=0.1)
    assert line.fluid.viscosity == pytest.approx(7.5e-3 / 849.0, rel=1e-3)
    assert line.pipes[0].maop == pytest.approx(2 * 52_000 * 0.312 * 0.72 / 16 * PSI)
    assert line.pipes[0].inner_diameter == pytest.approx(15.376 * 0.0254)
    assert line.inlet.tank.level == pytest.approx(32 * 0.3048)
    assert line.pumps["MIDWAY.P1"].speed == pytest.approx(3380 / 3560)
    assert line.valves[0].kv * math.sqrt(PSI / 999.016) == pytest.approx(14_000 * 3.785411784e-3 / 60)
    assert [site.display.unit(Dimension(each)) for each in ("pressure", "flow", "head")] == ["psig", "bbl/h", "ft"]
    assert len(site.tags) == 18


def test_everything_along_the_line_can_be_written(changed):
    station = 'control = { max_discharge = "50 barg" }\nprotection = { low_suction = "2 barg", delay = "3 s" }'
    line = changed(
        ('arrangement = "series"', f'arrangement = "Parallel"\n{station}'),
        (
            'density = "870 kg/m3"',
            'specific_gravity = 0.87\nsecond_point = { temperature = "40 C", viscosity = "9 cSt" }',
        ),
        add="""
[[valves]]
name = "V1"
at = "245.0812 mi"
kv = 3600
characteristic = "equal percentage"
[[reliefs]]
name = "R1"
at = "200 km"
set_pressure = "58 barg"
capacity = "900 m3/h"
[[deliveries]]
name = "D1"
at = "300 km"
flow = "360 m3/h"
[[injections]]
name = "I1"
at = "50 km"
flow = "36 m3/h"
[products.diesel]
density = "830 kg/m3"
viscosity = "2.49 cP"
vapor_pressure = "1 kPa"
[limits]
vapor_margin = "3 bar"
operating_margin = "10 %"
""",
    ).line
    first = line.stations[0]
    assert (first.arrangement, first.control.max_discharge, first.protection.delay) == ("parallel", 50e5, 3)
    assert line.fluid.at_temperature(313.15).viscosity == pytest.approx(9e-6)
    assert line.valves[0].at == line.length
    assert line.valves[0].kv * math.sqrt(1e5 / 999.016) == pytest.approx(1.0)
    assert [(each.name, each.flow) for each in line.offtakes] == [("I1", -0.01), ("D1", pytest.approx(0.1))]
    assert (line.reliefs[0].capacity, line.products["diesel"].viscosity) == pytest.approx((0.25, 3e-6))
    assert (line.limits.vapor_margin, line.limits.operating_margin) == (3e5, 0.1)


def test_absolute_pressures_follow_the_sites_own_atmosphere(changed):
    site = changed(("format = 1", 'atmospheric_pressure = "0.8 bar"'), ('"3 barg"', '"3 bara"'), ("45 kPaa", "0 barg"))
    assert (site.line.outlet.pressure, site.line.fluid.vapor_pressure) == pytest.approx((2.2e5, 0.8e5))


def test_a_survey_far_longer_than_the_pipe_is_cut_with_a_warning(changed, caplog):
    assert changed(("[394.42, 197]", "[3944.2, 197]")).line.route.distance[-1] == 394_420
    assert "covers 3944.2 km, and only its first 394.42 km" in caplog.text


def test_display_units_are_the_files_unless_it_says_otherwise(changed):
    in_kpa = [('"55 barg"', '"5500 kPa"'), ('"5.6 barg"', '"560 kPag"')]
    assert changed(*in_kpa).display.format(5e5, Dimension.PRESSURE_DIFFERENCE) == "500 kPa"
    chosen = changed(add='[display]\nunits = "US"\nflow = "gpm"').display
    assert [chosen.unit(Dimension(each)) for each in ("pressure", "flow", "distance")] == ["psig", "gpm", "mi"]


def test_all_faults_come_at_once_each_with_its_place(changed):
    found = faults(
        changed,
        ("viscosity", "viscocity"),
        ('"702 mm"', '"702 bar"'),
        ('"198.25 km"', '"412 km"'),
        ('"CP10"', '"CP9"'),
        ("[1000, 278.56", '[1000, "x"'),
        ('type = "NM3600-230" }', 'type = "NM3600-320" }'),
        ('[outlet]\npressure = "3 barg"', ""),
        add='[sources.plc]\nprotocol = "modbus"\n[[tags]]\nsignal = "CP4.presure"\nsource = "plc"\naddress = "40001"',
    )
    assert found == {
        "fluid.viscocity": 'there is no such key here. Did you mean "viscosity"?',
        "pipes[0].inner_diameter": '"bar" is not a unit of diameter. Use mm, in, m.',
        "outlet": "this is missing. Add it.",
        "pump_types.NM3600-230.curve": 'row 4, head: "x" is not a number. Mend it, or remove the row.',
        "stations[2].at": '"412 km" is past the end of the line (394.42 km). Extend [[pipes]] or move OPS3.',
        "points[9].name": '"CP9" is also the name of points[8]. Rename one.',
        "stations[0].pumps[1].type": 'there is no pump type "NM3600-320". Did you mean "NM3600-230"?',
        "sources.plc.protocol": '"modbus" is not one of the choices. Did you mean "modbus-tcp"?',
        "tags[0].signal": '"CP4.presure" is not a signal of this line. Did you mean "CP4.pressure"?',
    }


@pytest.mark.parametrize(
    ("old", "new", "place", "says"),
    [
        ('"55 barg"', "55", "pipes[0].maop", "has no unit"),
        ('"870 kg/m3"', '"0.87 kg/m3"', "fluid.density", "between 200 kg/m3 and 3000"),
        ('density = "870 kg/m3"', "", "fluid", "density is missing"),
        ("[fluid]", "[fluid]\napi_gravity = 30", "fluid.api_gravity", "density is given too"),
        ("[fluid]", '[fluid]\nprofile = "a.csv"', "fluid.profile", "belongs at the top"),
        ('"0.1 mm"', '"0.1 m"', "pipes[0].roughness", "over a tenth of the bore"),
        ('wall = "9 mm"', 'yield_strength = "360 MPa"', "pipes[0].wall", "Barlow"),
        ('wall = "9 mm"', 'wall = "9 mm"\nyield_strength = "240 MPa"', "pipes[0].maop", "allows only 79 %"),
        ('"3 barg"', '"-2 barg"', "outlet.pressure", "below a perfect vacuum"),
        ('"394.42 km"', '"500 km"', "profile", "covers 394.42 km of the line's 500 km"),
        ("[121.31, 131.5]", "[21.31, 131.5]", "profile", "row 5: the distance is less"),
        ("elevation [m]", "elevation", "profile", "no unit"),
        ("npshr [m]", "npsr [m]", "pump_types.NM3600-230.curve", 'Did you mean "npshr"'),
        ("[500, 283.39", "[0, 283.39", "pump_types.NM3600-230.curve", "given twice"),
        ("[500, 283.39", "[500, 283, 39", "pump_types.NM3600-230.curve", "5 cells in 4 columns"),
        ('"CP1"', '"CP 1"', "points[1].name", 'as in "CP-1"'),
        ('"CP1"', '"inlet"', "points[1].name", "own meaning"),
        ('"31.46 km"', '"-1 km"', "points[0].at", "before the inlet"),
        ('"P2"', '"P1"', "stations[0].pumps[1].name", "two pumps"),
        ("running = true", "speed = 90", "stations[0].pumps[0].speed", "90 times the rated speed"),
        ("running = true", 'running = "maybe"', "stations[0].pumps[0].running", "true or false"),
        ("format = 1", "format = 2", "format", "upgrade"),
    ],
)
def test_one_slip_gives_one_fault(changed, old, new, place, says):
    found = faults(changed, (old, new))
    assert list(found) == [place]
    assert says in found[place]


def test_no_value_of_the_wrong_kind_gets_past_as_another_error(tmp_path):
    text = re.sub(r'"(prairie-)', rf'"{PRAIRIE.parent.as_posix()}/\1', PRAIRIE.read_text()).replace("\ntags =", "\n#")
    wrong = ["true", "[]", "{}", "-1", "nan", '""', "[[1]]", '"1e308 mi"', "1979-05-27", '"0 in"']
    refused = 0
    for index, found in enumerate(re.finditer(r'(?<== )("[^"]*"|\w+)', text)):
        (tmp_path / "site.toml").write_text(text[: found.start()] + wrong[index % len(wrong)] + text[found.end() :])
        try:
            load_site(tmp_path / "site.toml")
        except InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_site_file_as_windows_saves_it(tmp_path, encoding):
    text = DN700.read_text().replace("m3/h", "m³/h").replace('"dn700"', '"Lübeck"').replace("\n", "\r\n")
    (tmp_path / "site.toml").write_bytes(text.encode(encoding))
    site = load_site(tmp_path / "site.toml")
    assert (site.name, site.line.pumps["OPS1.P1"].type.best_efficiency_flow) == ("Lübeck", pytest.approx(2500 / 3600))


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("at = 12 km", "in quotes"),
        ("a = \u201cb\u201d", "curly"),
        ('a = "C:\\Users"', "Windows path"),
        ("a = True", "lower"),
    ],
)
def test_a_syntax_error_names_the_line_and_the_likely_mend(tmp_path, line, says):
    (tmp_path / "site.toml").write_text(f"format = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 2: .*{says}"):
        load_site(tmp_path / "site.toml")


def test_a_secret_is_read_only_when_needed_and_is_never_echoed(changed, tmp_path, monkeypatch):
    source = '[sources.a]\nprotocol = "mqtt"\nhost = "localhost"\nusername = "twin"\npassword = '
    assert "hunter2" not in faults(changed, add=source + '"hunter2"')["sources.a.password"]
    assert changed(add=source + '{ file = "not-there-yet" }').sources["a"]
    (tmp_path / "secret").write_text("hunter2\r\n")
    assert Secret(file=tmp_path / "secret").reveal() == "hunter2"
    monkeypatch.delenv("NO_SUCH", raising=False)
    with pytest.raises(InputError, match="NO_SUCH is not set"):
        Secret(env="NO_SUCH").reveal()
