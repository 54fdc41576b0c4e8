"""The site file's keys for control loops, heat, products, piping and surge devices."""

import json

import pytest

from connectors.errors import InputError
from tests.support import DN700
from twin.cli.main import run
from twin.events import event_text, parse_event
from twin.site import load_site
from twin.site.units import signal_conversion

OPS3 = 'name = "OPS3"\n'
LOOP = 'by = "speed", max_discharge = "27 barg", proportional_band = "333 bar", reset_time = "7.5 s"'


def written(folder, *pairs, add=""):
    text = DN700.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, old + new, 1)
    (folder / "site.toml").write_text(text + add)
    return folder / "site.toml"


def everything(folder):
    return written(
        folder,
        (OPS3, f'control = {{ {LOOP} }}\nsuction_piping = {{ k = 2, diameter = "500 mm" }}\n'),
        ("[[pipes]]\n", 'ground_temperature = "5 degC"\nheat_transfer = "2 W/m2/K"\n'),
        ("[inlet]\n", 'temperature = "45 degC"\n'),
        ("[fluid]\n", 'specific_heat = "1.9 kJ/kg/K"\n'),
        ('speed = "3000 rpm"\n', 'curve_liquid = "water"\n'),
        ("running = true", ', speed = "49 Hz"'),
        add="""
[[valves]]
name = "PCV"
at = "394.42 km"
control = { min_upstream = "5 barg", max_flow = "3000 m3/h", proportional_band = "9000 m3/h", reset_time = "5 s" }
[[vessels]]
name = "GV"
at = "0 km"
volume = "20 m3"
precharge = "10 barg"
[[air_valves]]
name = "AV"
at = "300 km"
inflow_diameter = "100 mm"
[[standpipes]]
name = "SP"
at = "380 km"
diameter = "2 m"
level = "3 m"
[drag_reducer]
a = "10 ppm"
b = 2
injectors = [{ name = "DRA", at = "0 km", dose = "5 ppm" }]
[meters]
OPS1 = "mass"
[products.plain]
density = "800 kg/m3"
viscosity = "3 cSt"
vapor_pressure = "5 kPaa"
""",
    )


def test_the_keys_are_read_into_si(tmp_path):
    line = load_site(everything(tmp_path)).line
    control = line.stations[2].control
    assert (control.by, control.proportional_band, control.reset_time) == ("speed", 333e5, 7.5)
    assert (line.valves[0].control.flow_band, line.pumps["OPS1.P1"].speed) == pytest.approx((2.5, 0.98))
    assert line.pipes[0].wave_speed_ratio(line.products["plain"], line.fluid) == 1
    assert signal_conversion(line, "OPS1.flow", "t/h")(870.0) == pytest.approx(1000 / 3600)
    for text in ("set OPS3.max_discharge to 25.0 barg after 5 s over 60 s", "set DRA.dose to 7.5 ppm"):
        assert event_text(parse_event(text, line)) == text


def test_profile_and_predict_report_all_of_it(tmp_path, capsys):
    site, report = str(everything(tmp_path)), ["--json", "--report", str(tmp_path / "report.html")]
    assert run(["profile", site, *report]) == 0
    signals = json.loads(capsys.readouterr().out)["signals"]
    assert signals["inlet.temperature"] > signals["CP4.temperature"] > signals["PCV.temperature"] > 278.15
    assert (signals["OPS3.discharge_pressure"], signals["PCV.upstream_pressure"]) == pytest.approx((27e5, 5e5))
    assert run(["predict", site, "--event", "set OPS3.max_discharge to 26 barg", "--duration", "15 min", *report]) == 0
    assert json.loads(capsys.readouterr().out)["signals"]["OPS3.discharge_pressure"][-1] == pytest.approx(26e5, abs=3e3)


@pytest.mark.parametrize(
    ("after", "new", "cause"),
    [
        (OPS3, 'control = { by = "speed" }\n', "no setting"),
        (OPS3, 'control = { max_flow = "900 m3/h", reset_time = "5 s" }\n', "proportional_band: this is missing"),
        (OPS3, 'control = { max_flow = "900 m3/h", min_speed = "60 %" }\n', 'only by = "speed"'),
        (OPS3, "suction_piping = { k = 2 }\n", "write { k = 4.5, diameter"),
        ("[[pipes]]\n", 'heat_transfer = "2 W/m2/K"\n', "ground_temperature: this is missing"),
        ("[outlet]\n", 'temperature = "20 degC"\n', "outlet.temperature"),
        ("format = 1\n", 'meters = { OPS9 = "mass" }\n', 'no meter at "OPS9"'),
        (
            "format = 1\n",
            'vessels = [{ name = "V", at = "1 km", volume = "1 m3", gas_volume = "2 m3" }]\n',
            "not above",
        ),
    ],
)
def test_a_slip_is_named(tmp_path, after, new, cause):
    with pytest.raises(InputError) as caught:
        load_site(written(tmp_path, (after, new)))
    assert cause in str(caught.value)
