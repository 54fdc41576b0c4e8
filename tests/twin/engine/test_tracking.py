from dataclasses import replace

import pytest

from connectors.sample import Quality, Sample
from models.equipment import Valve
from models.steady import solve
from models.transient import Action, Event
from simulators.process import Leak, Restriction
from simulators.sensors import Accuracy, usual_signals
from tests.support import ROOT
from tests.twin.engine.driving import BAR, START, Desk, Live, Registers, dn700, varied
from twin.site import load_site

STATIONS_ONLY = [name for name in usual_signals(dn700().line, meters=False) if name.startswith("OPS")]
ROUGH = Accuracy(pressure_offset=5e3, meter_bias=0.005, status_delay=2.0)


def faster(line, factor):
    return replace(line, pipes=tuple(replace(p, wave_speed=p.wave_speed_in(line.fluid) * factor) for p in line.pipes))


@pytest.mark.parametrize("signals", [None, STATIONS_ONLY, ["CP2.pressure", "CP4.pressure", "OPS2.P1.running"]])
def test_the_waves_of_a_start_and_a_trip_are_expected_even_at_the_wrong_wave_speed(signals):
    script = [(30, Event(Action.START, "OPS2.P1")), (400, Event(Action.TRIP, "OPS2.P1"))]
    desk = Live(script=script, line=faster(dn700().line, 1.12), signals=signals, accuracy=ROUGH)
    desk.run(700)
    assert [alarm.id for alarm in desk.raised if alarm.kind != "pump_trip"] == []
    assert desk.events[0].kind == "pump_start"
    assert 30 <= desk.events[0].time - START <= 33


def test_a_line_with_a_tank_and_parallel_pumps_is_followed_through_its_line_ups():
    site = load_site(ROOT / "twin" / "examples" / "prairie.toml")
    running = next(name for name, pump in site.line.pumps.items() if pump.running)
    script = [(200, Event(Action.SPEED, running, over=20.0, value=0.95)), (500, Event(Action.STOP, running))]
    desk = Live(site, [*script, (900, Event(Action.START, running))], accuracy=ROUGH)
    desk.run(1400)
    false = ("profile_deviation", "leak", "rupture", "instrument_fault", "pump_degraded")
    assert [alarm.message for alarm in desk.raised if alarm.kind in false] == []
    assert desk.engine.reading("outlet.flow").expected == pytest.approx(desk.plant.truth("outlet.flow"), rel=0.03)


@pytest.mark.parametrize(
    ("signals", "at", "subject"),
    [(None, 168e3, "CP5-CP6"), (None, 388e3, "CP14-outlet"), (STATIONS_ONLY, 230e3, "OPS3-OPS4")],
)
def test_a_partly_shut_valve_raises_one_alarm_for_its_section_until_it_opens(signals, at, subject):
    desk = Live(script=[(60, Restriction(at, 4 * BAR, 10.0)), (400, Restriction(at, 0.0, 10.0))], signals=signals)
    desk.run(390)
    assert list(desk.active()) == [f"profile_deviation-{subject}"]
    desk.run(400)
    assert desk.raised_ids() == [f"profile_deviation-{subject}"]
    assert desk.active() == {}


def test_a_valve_whose_position_is_reported_is_expected():
    site = varied(valves=(Valve("V1", 160e3),))
    desk = Live(site, [(30, Event(Action.CLOSE, "V1", over=30.0, value=0.06))])
    desk.run(400)
    assert desk.plant.truth("V1.upstream_pressure") - desk.plant.truth("V1.downstream_pressure") > BAR
    assert desk.raised == []
    assert [event.kind for event in desk.events] == ["valve_move"]


def test_registers_that_jump_to_a_throttled_state_name_the_section():
    desk = Registers()
    throttled = solve(replace(desk.site.line, valves=(Valve("V1", 250e3, opening=0.04),))).signals
    desk.values |= {name: throttled[name] for name in desk.values}
    desk.run(15)
    assert list(desk.active()) == ["profile_deviation-CP8-CP9"]
    desk.run(300)
    assert desk.raised_ids() == ["profile_deviation-CP8-CP9"]


def test_a_rupture_is_alarmed_within_a_minute_and_a_shut_valve_is_no_rupture():
    desk = Live(script=[(30, Leak(230e3, 0.5))], signals=usual_signals(dn700().line, meters=False))
    desk.run(90)
    assert "rupture-CP7-CP8" in desk.active()
    desk.run(200)
    assert not [each.alarm.id for each in desk.alarm_events if each.annunciated and "deviation" in each.alarm.id]
    desk = Live(script=[(30, Restriction(238e3, 300 * BAR, 5.0))])
    desk.run(400)
    assert not [alarm.id for alarm in desk.raised if alarm.kind in ("rupture", "leak")]


@pytest.mark.parametrize("meters", [True, False])
def test_in_the_first_section_too_a_shut_valve_is_told_from_a_rupture(meters):
    def kinds(event):
        desk = Live(script=[(30, event)], signals=usual_signals(dn700().line, meters))
        desk.run(200)
        return {alarm.kind for alarm in desk.raised}

    assert "rupture" not in kinds(Restriction(15e3, 1e5 * BAR, 3000.0))
    assert "rupture" in kinds(Leak(15e3, 0.6))


def test_a_pump_that_runs_unreported_is_not_passed_over():
    running = dn700().line.with_pumps({"OPS2.P1": 1.0})
    desk = Live(line=running, signals=[name for name in STATIONS_ONLY if "pressure" in name])
    desk.run(40)
    assert "no pump known to run" in desk.active()["profile_deviation-OPS2"].headline


def test_flow_without_a_meter_is_inferred_and_marked():
    flow = Registers().engine.reading("OPS2.flow")
    assert flow.value == pytest.approx(1140 / 3600, rel=0.01)
    assert (flow.inferred, flow.quality) == (True, Quality.UNCERTAIN)


def test_the_design_profile_follows_the_line_up_and_is_never_tuned():
    viscous = replace(dn700().line, fluid=replace(dn700().line.fluid, viscosity=30e-6))
    desk = Live(script=[(400, Event(Action.START, "OPS2.P1"))], line=viscous)
    desk.run(410)
    assert desk.estimate("friction", "OPS1-OPS2").value > 1.03
    assert desk.engine.reading("outlet.flow").design == solve(dn700().line.with_pumps({"OPS2.P1": 1.0})).flow


def test_silence_makes_everything_unknown_and_the_history_says_so():
    desk = Registers(stale_after=None)
    desk.values = dict.fromkeys(desk.values)
    desk.run(10)
    assert desk.engine.snapshot() is None
    assert desk.engine.profile().quality is Quality.STALE
    assert [name for name, each in desk.engine.readings().items() if each.quality is not Quality.STALE] == []
    assert [each for each in desk.derived if each.signal == "OPS2.flow"][-1].quality is Quality.STALE


def test_samples_that_stop_coming_go_stale():
    desk = Registers()
    desk.step([], desk.now + 61)
    assert desk.engine.reading("CP4.pressure").quality is Quality.STALE


def test_a_late_sample_never_moves_the_twin_back():
    desk = Registers()
    late = [Sample("CP4.pressure", START, 70 * BAR), Sample("OPS1.P1.running", START, 0.0)]
    desk.step(late, desk.now + 1)
    assert (desk.raised, desk.events) == ([], [])


def test_the_twin_goes_on_when_the_clock_is_set_back():
    desk = Registers()
    desk.now -= 3600
    desk.values["CP4.pressure"] = 60 * BAR
    desk.run(2)
    assert desk.engine.reading("CP4.pressure")[::2] == (60 * BAR, desk.now, pytest.approx(13.8 * BAR, rel=0.02))
    assert "overpressure-OPS2-OPS3" in desk.active()


@pytest.mark.parametrize(("name", "value"), [("CP4.pressure", 3e38), ("OPS2.flow", -1e9), ("inlet.temperature", 20.0)])
def test_an_impossible_value_is_bad_and_alarmed(name, value):
    desk = Registers()
    desk.values[name] = value
    desk.run(80)
    assert desk.engine.reading(name).quality is Quality.BAD
    assert desk.raised_ids() == [f"instrument_fault-{name}"]


def test_an_aux_signal_is_only_shown():
    desk = Desk()
    desk.step([Sample("aux.vibration", START, 2.5)], START)
    desk.step([Sample("aux.vibration", START + 1, float("nan"), Quality.STALE)], START + 1)
    assert desk.engine.readings()["aux.vibration"][:3] == (2.5, Quality.STALE, START)


def test_the_snapshot_makes_no_waves_of_its_own():
    line = dn700().line
    worn = tuple(replace(s, pumps=tuple(replace(p, head_factor=0.96) for p in s.pumps)) for s in line.stations)
    desk = Live(line=replace(line, stations=worn))
    desk.run(20)
    free = desk.engine.snapshot()
    free.advance(300)
    assert free.read()[free.index["OPS3.discharge_pressure"]] == pytest.approx(
        desk.plant.truth("OPS3.discharge_pressure"), abs=0.1 * BAR
    )


def test_the_same_samples_give_the_same_answer():
    def outcome():
        desk = Live(script=[(10, Event(Action.START, "OPS2.P1")), (60, Restriction(160e3, 3 * BAR))])
        desk.run(200)
        return desk.alarm_events, desk.engine.readings(), desk.engine.learnt()

    assert outcome() == outcome()


def run_with_dead_plc(desk, seconds, elements):
    for now, samples in desk.plant.run(seconds):
        dead = [Sample(each.signal, now, float("nan"), Quality.STALE) for each in samples]
        desk.step([b if a.signal.split(".")[0] in elements else a for a, b in zip(samples, dead, strict=True)], now)


def test_a_plc_that_dies_in_the_middle_of_a_wave_is_no_leak():
    desk = Live(script=[(100, Restriction(150e3, 3.7 * BAR, 20.0)), (250, Event(Action.START, "OPS2.P1"))])
    desk.run(310)
    run_with_dead_plc(desk, 400, ("CP1", "CP2", "OPS2"))
    assert desk.raised_ids() == ["profile_deviation-CP5-CP6"]


def test_a_trip_that_is_learnt_of_late_is_no_rupture():
    desk = Live(script=[(20, Event(Action.START, "OPS2.P1")), (400, Event(Action.TRIP, "OPS2.P1"))])
    desk.run(100)
    run_with_dead_plc(desk, 330, ("CP1", "CP2", "OPS2"))
    desk.run(400)
    assert [alarm.kind for alarm in desk.raised if alarm.kind in ("rupture", "leak")] == []


def test_collapsing_cavities_are_not_blamed_on_the_instruments():
    desk = Live(script=[(20, Event(Action.START, "OPS2.P1")), (240, Event(Action.TRIP, "OPS1.P1"))])
    desk.run(1100)
    assert [alarm.id for alarm in desk.raised if alarm.kind in ("instrument_fault", "leak", "rupture")] == []


def test_a_twin_that_starts_in_the_middle_of_a_wave_raises_nothing():
    desk = Live(script=[(0, Event(Action.START, "OPS2.P1"))])
    desk.plant.advance(40.0)
    desk.run(900)
    assert desk.raised == []


def test_a_deviation_that_is_there_from_the_start_is_raised():
    desk = Live(line=varied(valves=(Valve("V1", 250e3, opening=0.04),)).line, signals=usual_signals(dn700().line))
    desk.run(30)
    assert desk.raised_ids() == ["profile_deviation-CP8-CP9"]


def test_a_valve_that_shuts_and_leaves_the_line_slack_is_named_and_nothing_else_is_blamed():
    desk = Live(script=[(300, Restriction(158e3, 1e5 * BAR, 600.0))])
    desk.run(1100)
    assert {(each.cause, each.subject) for each in desk.engine.diagnoses() if each.cause != "slack_flow"} == {
        ("restriction", "CP5-CP6")
    }
    assert desk.estimate("friction", "OPS1-OPS2").value == pytest.approx(1.0, abs=0.02)


def test_a_start_inside_a_gap_in_the_samples_raises_nothing():
    desk = Live(script=[(600, Event(Action.START, "OPS2.P1"))])
    desk.run(560)
    desk.plant.advance(240.0)
    desk.run(900)
    assert desk.raised == []


def test_one_gauge_that_jumps_is_a_deviation_within_twenty_seconds():
    desk = Registers()
    desk.values["CP4.pressure"] += 4 * BAR
    desk.run(20)
    assert desk.raised_ids() == ["profile_deviation-CP4"]
