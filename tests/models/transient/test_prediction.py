from dataclasses import replace

import numpy as np
import pytest

from models.batches import Stretch
from models.equipment import End, Offtake, Point, Station, Valve
from models.errors import ModelError, NoOperatingPoint
from models.fluid import Fluid
from models.pump import Loading, Pump
from models.transient import Action, Budget, Event, Simulation, Verdict, assess, predict
from models.transient.prediction import affordable, work
from models.transient.remedy import find_remedy
from tests.models.lines import BAR, LENGTH, WEIGHT, parabola, station
from tests.models.transient.waves import IMPEDANCE, MIDDLE, SMOOTH, STEEL, line

SLAM = Event(Action.CLOSE, "outlet", over=0.0)
START = Event(Action.START, "B.P1")


def hammered(maop, flow=5 * BAR / IMPEDANCE, **options):
    """The slam raises 30 bar to 35 for 100 s, and then lowers it to 25."""
    return line((replace(SMOOTH, maop=maop * BAR),), inlet=30 * BAR, outlet=End(flow=flow), **options)


def boosted(inlet=20 * BAR, **options):
    pump = Pump("P1", parabola(200, 500, loading=Loading((0.0, 5.0), (0.0, 1.0))))
    return line(inlet=inlet, stations=(Station("B", MIDDLE, (pump,), **options),), points=(Point("C", 40e3),))


@pytest.mark.parametrize(("maop", "verdict"), [(36, Verdict.SAFE), (33, Verdict.MARGINAL), (31, Verdict.UNSAFE)])
def test_a_surge_may_pass_maop_by_the_allowance(maop, verdict):
    found = predict(hammered(maop), [SLAM], 180).assessment
    assert found.verdict is verdict
    assert (found.deciding.kind, found.deciding.value) == ("overpressure", pytest.approx(35 * BAR))
    assert found.deciding.limit == pytest.approx(maop * BAR * (1.1 if verdict is Verdict.UNSAFE else 1))
    assert len(found.violations) == (verdict is Verdict.UNSAFE)


def test_a_pressure_that_stays_over_maop_is_no_surge():
    pipes = (replace(STEEL, maop=16.5 * BAR),)
    found = predict(replace(boosted(16 * BAR), pipes=pipes), [START]).assessment
    (violation,) = (each for each in found.violations if each.kind == "overpressure")
    assert (violation.subject, violation.at, violation.limit) == ("B-outlet", MIDDLE, 16.5 * BAR)
    assert violation.value < 1.1 * violation.limit


def test_a_hilltop_between_nodes_is_checked_with_its_place_and_time():
    spike = ((0, 0), (20_050, 0), (20_070, 290), (20_090, 0), (LENGTH, 0))
    prediction = predict(hammered(80, ground=spike), [SLAM], 180, every=60)
    (violation,) = prediction.assessment.violations
    assert (violation.kind, violation.at) == ("low_pressure", 20_070)
    assert violation.value == pytest.approx(25 * BAR - 290 * WEIGHT, abs=100)
    assert violation.time == pytest.approx(130, abs=0.7)
    assert violation.onset == pytest.approx(130, abs=0.7)
    assert prediction.lowest[prediction.route.distance == 20_070] == violation.value


def test_the_onset_is_the_sections_first_though_the_worst_comes_later():
    hills = ((0, 0), (9e3, 0), (10e3, 295), (11e3, 0), (39e3, 0), (40e3, 290), (41e3, 0), (LENGTH, 0))
    (violation,) = predict(hammered(80, ground=hills), [SLAM], 180).assessment.violations
    assert (violation.at, violation.time) == (10e3, pytest.approx(140, abs=0.7))
    assert violation.onset == pytest.approx(110, abs=0.7)


def test_a_cavity_on_a_crest_does_not_empty_the_slope_before_it():
    crest = ((0, 0), (19e3, 0), (20e3, 320), (20.2e3, 0), (LENGTH, 0))
    prediction = predict(hammered(80, ground=crest), [SLAM], 180)
    (violation,) = prediction.assessment.violations
    assert violation.at == 20e3
    assert prediction.lowest[prediction.route.distance < 19.9e3].min() > violation.value + 2 * BAR


def test_of_a_stretch_that_boils_the_hilltop_is_named():
    pumped = line(ground=((0, 0), (20e3, 150), (LENGTH, 0)), inlet=1.5 * BAR, outlet=8 * BAR, stations=(station(),))
    prediction = predict(pumped, [Event(Action.TRIP, "A.P1")])
    (violation,) = prediction.assessment.violations
    assert prediction.route.distance[prediction.lowest == violation.value].min() < violation.at == 20e3


@pytest.mark.parametrize("step", [0.1, 0.2, 0.5])
@pytest.mark.parametrize("ground", [((18_250, 0), (18_506, 400)), ((12_343, 520), (30e3, 100), (41_742, 300))])
def test_a_slack_line_left_alone_makes_no_surge_and_is_not_called_unsafe(ground, step):
    slack = replace(line(ground=((0, 0), *ground, (LENGTH, 0)), outlet=3 * BAR), inlet=End(flow=0.2))
    prediction = predict(slack, [], 1800, step)
    assert (prediction.highest - prediction.lowest).max() < 0.1 * BAR
    assert [each.standing for each in prediction.assessment.violations] == [True]


def test_the_minimum_follows_the_liquid_in_the_line():
    simulation = Simulation(hammered(80))
    simulation.set_liquids([Stretch(0.0, 30e3, Fluid(850.0, 5e-6, 25 * BAR))])
    (violation,) = assess(simulation, [SLAM], 180).violations
    assert violation.kind == "low_pressure"
    assert violation.at <= 30e3


def test_a_violation_that_the_events_do_not_worsen_is_told_but_is_not_theirs():
    found = predict(replace(boosted(40 * BAR), outlet=End(pressure=0.5 * BAR)), [START]).assessment
    assert found.verdict is Verdict.MARGINAL
    assert [(each.kind, each.at, each.standing) for each in found.violations] == [("low_pressure", LENGTH, True)]
    assert found.already == {("low_pressure", "B-outlet")}


def test_the_least_npsh_margin_is_that_of_any_step():
    every_step, sparse = (predict(boosted(6 * BAR), [START], 300, every=every) for every in (0.2, 100))
    margin, low = every_step.signals["B.P1.npsh_margin"], sparse.npsh["B.P1"]
    assert low.margin == pytest.approx(np.nanmin(margin), abs=1e-5)
    assert low.onset == pytest.approx(every_step.time[np.argmax(margin < 0)])
    assert "npsh_margin" in {each.kind for each in sparse.assessment.violations}


def test_a_least_suction_behind_a_valve_is_checked():
    valved = line(stations=(station(min_suction=3 * BAR),), valves=(Valve("V", 0.0, kv=0.05),))
    prediction = predict(valved, [Event(Action.CLOSE, "V", value=0.3)])
    (violation,) = prediction.assessment.violations
    assert (violation.at, violation.limit) == (0.0, 3 * BAR)
    assert violation.value == prediction.ranges["A.suction_pressure"][0]
    assert 0 < violation.onset < violation.time


@pytest.mark.parametrize("every", [0.05, 0.3, 1.0, 7.0])
def test_traces_have_the_spacing_asked_for(every):
    fine, spaced = (predict(boosted(), [START], 420, 0.2, each) for each in (0.2, every))
    assert spaced.time == pytest.approx(np.arange(round(420 / every) + 1) * every)
    assert spaced.signals["C.pressure"] == pytest.approx(np.interp(spaced.time, fine.time, fine.signals["C.pressure"]))
    assert set(spaced.signals["B.P1.running"]) == {0, 1}


def test_arrivals_count_from_the_start_of_the_run_and_ignore_earlier_waves():
    ringing = Simulation(boosted())
    ringing.set_end("outlet", End(pressure=7 * BAR))
    ringing.advance(5)
    arrivals = predict(ringing, [replace(START, after=30.0)], 100).arrivals
    assert arrivals["C.pressure"] == pytest.approx(45, abs=1.5)
    assert arrivals["outlet.pressure"] is None
    assert ringing.time == pytest.approx(5)


def test_settling_is_claimed_only_when_seen():
    long = predict(boosted(), [START], 1000)
    settled = long.signals["B.discharge_pressure"][long.time >= long.settling_time]
    assert 50 < long.settling_time < 500
    assert np.ptp(settled) < 0.4 * BAR
    assert predict(boosted(), [START], 60).settling_time is None


def test_the_quick_estimate_is_near_the_simulated_front():
    prediction = predict(boosted(), [replace(START, over=0.0, value=0.6)], 16, every=0.2)
    (estimate,), signals = prediction.estimates, prediction.signals
    assert signals["B.discharge_pressure"][1] - signals["B.discharge_pressure"][0] == pytest.approx(estimate.discharge)
    assert estimate.suction == -estimate.discharge
    faded = estimate.discharge * np.exp(-estimate.fading * 15e3)
    assert signals["C.pressure"][77] - signals["C.pressure"][0] == pytest.approx(faded, rel=0.04)


def test_an_idle_line_starts_from_rest_but_a_hopeless_line_up_is_refused():
    uphill = replace(boosted(), outlet=End(pressure=25 * BAR))
    assert predict(uphill, [START]).signals["B.flow"][[0, -1]] == pytest.approx([0, 0.222], abs=0.02)
    with pytest.raises(NoOperatingPoint):
        predict(replace(uphill, outlet=End(pressure=60 * BAR)).with_pumps({"B.P1": 1.0}), [])


@pytest.mark.parametrize(
    ("events", "options", "cause"),
    [
        ([START, START], {}, "already running"),
        ([Event(Action.TRIP, "B.P1")], {}, "not running"),
        ([Event(Action.TRIP, "B")], {}, "no pump there"),
        ([replace(START, after=60.0)], {"duration": 60}, "the run ends at 60 s"),
        ([START], {"duration": 0.0}, "duration must be above zero"),
        ([START], {"step": 51.0}, "crosses this line in 50 s"),
        ([START], {"duration": 1.0, "step": 2.0}, "longer than the run"),
        ([START], {"duration": 1e9}, "node-steps"),
        ([START], {"every": 0.2, "budget": Budget(values=1000)}, "Space the output"),
    ],
)
def test_a_run_that_could_mislead_or_never_end_is_refused(events, options, cause):
    with pytest.raises(ModelError, match=cause):
        predict(boosted(), events, **options)


def test_a_valve_event_that_would_not_move_it_that_way_is_refused():
    throttled = line(valves=(Valve("V", MIDDLE, opening=0.2),))
    with pytest.raises(ModelError, match="20% open, so this would not close it"):
        predict(throttled, [Event(Action.CLOSE, "V", value=0.8)])
    with pytest.raises(ModelError, match="would not open it"):
        predict(throttled, [Event(Action.OPEN, "V", value=0.2)])
    there_and_back = [Event(Action.CLOSE, "V", after=100.0, value=0.8), Event(Action.OPEN, "V")]
    assert predict(throttled, there_and_back).signals["V.position"][-1] == pytest.approx(0.8)


def test_a_missing_sign_does_not_turn_an_injection_into_a_delivery():
    fed = line(offtakes=(Offtake("I", MIDDLE, -0.02),))
    with pytest.raises(ModelError, match="an injection's negative"):
        predict(fed, [Event(Action.FLOW, "I", value=0.03)])
    assert predict(fed, [Event(Action.FLOW, "I", value=-0.03)]).signals["I.flow"][-1] == -0.03


def test_an_action_may_be_plain_text():
    assert Event("start", "B.P1").action is Action.START
    with pytest.raises(ModelError, match="not an action"):
        Event("launch", "B.P1")


def test_a_costly_run_gets_a_longer_step():
    simulation = Simulation(boosted())
    assert affordable(simulation, 600, 1e9) is simulation
    assert work(affordable(simulation, 600, 4e5), 600) <= 4e5


def remedied(simulation, event):
    assert assess(simulation, [event] if event else [], 600).verdict is Verdict.UNSAFE
    remedy = find_remedy(simulation, event, 600)
    assert remedy is None or assess(simulation, remedy.events, 1500).verdict is remedy.verdict
    return remedy and remedy.events


def test_a_slower_ramp_is_the_remedy_for_a_dip():
    assert remedied(Simulation(boosted(20 * BAR, min_suction=6.5 * BAR)), START) == (replace(START, over=120.0),)


def test_another_pump_is_the_remedy_for_a_lasting_shortage():
    short = boosted(8 * BAR)
    origin = Station("A", 0.0, (Pump("P1", parabola(250, 500)),))
    first, then = remedied(Simulation(replace(short, stations=(origin, *short.stations))), START)
    assert (first, then.name) == (Event(Action.START, "A.P1"), "B.P1")


def test_taking_time_is_the_remedy_while_the_line_is_still_filling():
    filling = Simulation(
        replace(boosted(6 * BAR, min_suction=5.3 * BAR), pipes=(replace(STEEL, wave_speed=150.0),)), 1.0
    )
    filling.set_end("inlet", End(pressure=30 * BAR))
    (remedy,) = remedied(filling, START)
    assert remedy.after + (remedy.over or 0) >= 300


def test_no_remedy_is_made_up():
    assert remedied(Simulation(boosted(8 * BAR)), START) is None


def test_ending_within_the_operating_margin_of_maop_is_marginal():
    found = predict(replace(boosted(16 * BAR), pipes=(replace(STEEL, maop=17.3 * BAR),)), [START]).assessment
    assert (found.verdict, found.violations) == (Verdict.MARGINAL, [])
    assert (found.deciding.limit, found.deciding.onset) == (pytest.approx(17.3 * BAR), None)


def test_a_starved_pump_is_unsafe_even_where_its_npshr_is_unknown():
    kind = replace(parabola(), curve=replace(parabola().curve, npsh_required=None))
    valved = line(stations=(station(kind=kind),), valves=(Valve("V", 0.0, kv=0.03),))
    prediction = predict(valved, [Event(Action.CLOSE, "V", value=0.2)])
    assert prediction.npsh["A.P1"].margin is None
    assert (prediction.assessment.verdict, prediction.assessment.deciding.kind) == (Verdict.UNSAFE, "npsh_margin")
    assert prediction.assessment.deciding.onset > 0


def test_a_run_that_settles_early_ends_as_if_every_step_were_taken():
    pumped, events = (
        line(stations=(station(),)),
        [Event(Action.SPEED, "A.P1", value=0.9), Event(Action.SPEED, "A.P1", 9000.0, 20_000.0, 0.8)],
    )
    simulation, run = Simulation(pumped), predict(pumped, events, 60_000.0)
    for event in events:
        simulation.apply(event)
    simulation.advance(60_000.0)
    assert run.signals["A.discharge_pressure"][-1] == pytest.approx(
        simulation.read()[simulation.index["A.discharge_pressure"]], abs=1
    )
    assert np.interp(19_000.0, run.time, run.signals["A.P1.speed"]) == pytest.approx(0.85)
