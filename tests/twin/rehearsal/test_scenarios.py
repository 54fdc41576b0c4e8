from dataclasses import replace

import pytest

from connectors.errors import InputError
from models.transient import Action, Event
from simulators import instruments, plc, process
from simulators.plant import Plant
from simulators.sensors import Accuracy, fit_sensors
from tests.support import DN700
from twin.cli.main import run
from twin.rehearsal.scenarios import built_in_scenarios, find_scenario
from twin.site import load_site

EXAMPLES = DN700.parent


@pytest.fixture
def read(tmp_path, wired_dn700):
    def read(text, site=wired_dn700):
        (tmp_path / "day.toml").write_text(text)
        return find_scenario(tmp_path / "day.toml", site)

    return read


def test_the_example_has_every_event_in_si(wired_dn700):
    scenario = find_scenario(EXAMPLES / "scenarios" / "bad-day.toml", wired_dn700)
    assert (scenario.name, scenario.seed) == ("bad-day", 7)
    assert scenario.accuracy == Accuracy(pressure_offset=5000, meter_bias=0.005, status_delay=2)
    timeline = [(cue.time / 60, cue.event) for cue in scenario.cues]
    for expected in [
        (2, Event(Action.START, "OPS2.P1")),
        (10, process.Restriction(160e3, 3e5, 30)),
        (15, process.Restriction(160e3, 0, 30)),
        (35, process.Leak(230e3, 0)),
        (50, process.EndPressure("inlet", 5.6e5, 120)),
        (60, Event(Action.TRIP, "OPS2")),
        (65, process.Wear("OPS3.P1", 0.08, 600)),
        (70, process.Wax(300e3, 340e3, 0.2, 1800)),
        (75, process.Batch(wired_dn700.line.fluid.at_temperature(318.15))),
        (85, instruments.Bias("CP2.pressure", -1e5)),
        (90, instruments.Drift("outlet.flow", pytest.approx(100 / 3600**2))),
        (100, instruments.Spike("CP9.pressure", 5e5, 30)),
        (105, instruments.Repair("CP7.pressure")),
        (110, plc.Delay("ops2", 0.3)),
        (117, plc.PowerOff("ops4")),
        (118, plc.Restore("ops4")),
    ]:
        assert expected in timeline


def test_a_batch_may_be_one_of_the_sites_products(read, wired_dn700):
    light = replace(wired_dn700.line.fluid, density=820.0)
    site = replace(wired_dn700, line=replace(wired_dn700.line, products={"heavy": None, "light": light}))
    (cue,) = read('events = [{ do = "batch", product = "light", viscosity = "8.2 cP" }]', site).cues
    assert (cue.event.number, cue.event.fluid.density) == (2, 820)
    assert cue.event.fluid.viscosity == pytest.approx(1e-5)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ('do = "leek"', r'events\[0\]\.do: "leek" is no event.* Did you mean "leak"'),
        ('do = "leak", at = "5 km"', r"events\[0\]\.flow: this is missing"),
        ('do = "leak", at = "500 km", flow = "1 m3/h"', "between the inlet and the outlet"),
        ('do = "trip OPS2.P9"', "OPS2.P9"),
        ('do = "trip OPS2.P1", for = "1 s"', r"events\[0\]\.for: .* does not take this"),
        ('do = "level", level = "1 m"', "the inlet has no tank"),
        ('do = "freeze", signal = "CP4.presure"', 'Did you mean "CP4.pressure"'),
        ('do = "bias", signal = "CP4.pressure", size = "1 m3/h"', "not a unit of pressure"),
        ('do = "silence", source = "OPS2"', 'Did you mean "ops2"'),
        ('do = "batch", product = "diesel"', r"no \[products.diesel\]"),
        ('do = "drop", source = "ops2", afer = "1 s"', 'Did you mean "after"'),
        ('do = "restart", source = "ops2", after = "55 s"', "Lengthen repeat"),
    ],
)
def test_a_fault_in_a_scenario_is_named_with_its_place(read, event, words):
    with pytest.raises(InputError, match=words) as refusal:
        read(f'repeat = "1 min"\nevents = [{{ {event} }}]')
    assert "day.toml, events[0]" in str(refusal.value)


def test_an_unknown_name_is_offered_the_nearest(wired_dn700):
    with pytest.raises(InputError, match='Did you mean "pump-start"'):
        find_scenario("pumpstart", wired_dn700)


def test_help_lists_the_built_in_scenarios(wired_dn700, capsys):
    assert run(["simulate", "--help"]) == 0
    shown = "".join(capsys.readouterr().out.split())
    assert [name for name in built_in_scenarios(wired_dn700) if name not in shown] == []


@pytest.mark.parametrize("name", ["prairie.toml", "starter.toml"])
def test_every_built_in_scenario_changes_what_another_lines_instruments_read(name):
    site = load_site(EXAMPLES / name)
    sensors = fit_sensors(site.line, [tag.signal for tag in site.tags if not tag.signal.startswith("aux.")])

    def readings(cues):
        plant = Plant(site.line, sensors, [(cue.time, cue.event) for cue in cues], step=1.0)
        plant.advance(300)
        return plant.read()

    steady = readings([])
    for scenario in built_in_scenarios(site).values():
        if scenario.cues and not isinstance(scenario.cues[0].event, plc.LinkEvent):
            assert readings(scenario.cues) != pytest.approx(steady, rel=1e-5), scenario.name
