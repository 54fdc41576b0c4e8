from dataclasses import replace

import numpy as np
import pytest

from models.equipment import End, Leak, Offtake, PressureControl, Protection, Relief, Station, Tank, Valve
from models.npsh import MarginRule
from models.pump import Loading, Pump, PumpCurve, PumpType
from models.steady import solve
from models.transient import Action, Event, Simulation, Verdict, predict
from tests.models.lines import BAR, LENGTH, OIL, WEIGHT, parabola, station
from tests.models.transient.waves import MIDDLE, line, pressures, trace, value

LOADING = Loading((0.0, 10.0, 40.0), (0.0, 0.8, 1.0))


def fed(*pumps, flow=0.2, **options):
    """A station whose flow is set, so that its rise is that of its pumps alone."""
    return line(inlet=End(flow=flow), outlet=70 * BAR, stations=(Station("A", 0.0, pumps, **options),))


def rise(simulation, seconds):
    suction, discharge = trace(simulation, seconds, "A.suction_pressure", "A.discharge_pressure")
    return (discharge - suction) / WEIGHT


def test_a_start_follows_the_loading_table():
    simulation = Simulation(fed(Pump("P1", parabola(loading=LOADING))))
    simulation.apply(Event(Action.START, "A.P1", after=2.0))
    heads = rise(simulation, 60)
    assert heads[[9, 34, 59, 134, 299]] == pytest.approx(np.array([0, 0.4, 0.8, 0.9, 1]) * 280)


def test_a_start_over_a_time_has_nine_tenths_of_its_head_by_then():
    simulation = Simulation(fed(Pump("P1", parabola(loading=LOADING))))
    simulation.apply(Event(Action.START, "A.P1", over=100.0))
    assert rise(simulation, 100)[-1] == pytest.approx(0.9 * 280)


def test_with_no_table_a_pump_runs_up_behind_its_opening_valve():
    simulation = Simulation(fed(Pump("P1", parabola(start_ramp=8.0, valve_time=60.0))))
    simulation.apply(Event(Action.START, "A.P1"))
    speed, head = trace(simulation, 70, "A.P1.speed", "A.P1.head")
    assert speed[[19, 39]] == pytest.approx([0.5, 1.0])
    assert (np.diff(head) >= 0).all()
    assert 0 < head[49] < 0.8 * head[-1]
    assert head[-1] == pytest.approx(280)


def test_a_tripped_pump_runs_down_by_its_inertia():
    """Against a shut valve the torque goes with the square of speed, so n = 1 / (1 + t / T)."""
    kind = parabola(rated_speed=300.0, inertia=200.0)
    simulation = Simulation(line(stations=(station(kind=kind),), valves=(Valve("V", LENGTH, opening=0.0),)), 0.02)
    simulation.apply(Event(Action.TRIP, "A.P1"))
    power = [kind.power(flow, 1.0, kind.head(flow), OIL.density) for flow in (0.15, 0.3)]
    simulation.advance(200.0 * 300.0**2 / (2 * power[0] - power[1]))
    assert value(simulation, "A.P1.speed") == pytest.approx(0.5, abs=0.015)
    assert (value(simulation, "A.P1.running"), value(simulation, "A.P1.tripped")) == (0, 1)


def test_a_station_that_loses_power_is_bypassed_and_never_flows_back():
    pumped = line(inlet=20 * BAR, stations=(station(at=MIDDLE, pumps=2, kind=parabola(100, 200)),))
    simulation = Simulation(pumped)
    simulation.apply(Event(Action.TRIP, "A"))
    flow, *speeds = trace(simulation, 3000, "A.flow", "A.P1.speed", "A.P2.speed")
    assert flow.min() >= 0
    assert [speed[-1] for speed in speeds] == [0, 0]
    assert flow[-1] == pytest.approx(solve(line(inlet=20 * BAR)).flow, rel=1e-5)


def test_with_no_bypass_an_idle_station_stops_the_flow():
    simulation = Simulation(line(inlet=20 * BAR, stations=(station(at=MIDDLE, bypass=False),)))
    simulation.apply(Event(Action.STOP, "A.P1"))
    simulation.advance(100)
    assert value(simulation, "A.flow") == 0


@pytest.mark.parametrize("flow", [0.05, 0.3, 0.6])
def test_parallel_pumps_with_different_rotors_share_as_in_steady_flow(flow):
    drooping = PumpType("drooping", PumpCurve((0, 0.1, 0.2, 0.4), (270, 285, 270, 190)))
    pumps = (Pump("P1", parabola(), True), Pump("P2", parabola(260, 400), True), Pump("P3", drooping, True))
    shared = fed(*pumps, flow=flow, arrangement="parallel")
    simulation, steady = Simulation(shared), solve(shared)
    simulation.advance(10)
    for name in ("A.P1.flow", "A.P2.flow", "A.P3.flow", "A.suction_pressure"):
        assert value(simulation, name) == pytest.approx(steady.signals[name], rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("rule", MarginRule)
@pytest.mark.parametrize("curve", [True, False], ids=["maker's", "estimated"])
def test_npsh_is_that_of_the_steady_model(rule, curve):
    kind = parabola(margin_rule=rule, rated_speed=300.0, suction_diameter=0.3)
    kind = kind if curve else replace(kind, curve=replace(kind.curve, npsh_required=None))
    pumps = (Pump("P1", kind, True, 0.9), Pump("P2", kind, True), Pump("P3", kind))
    pumped = fed(*pumps, flow=0.33, gauge_height=1.5, suction_loss=2.0)
    simulation, steady = Simulation(pumped), solve(pumped)
    for name in (f"A.{pump}.npsh_{each}" for pump in ("P1", "P2") for each in ("available", "required", "margin")):
        assert value(simulation, name) == pytest.approx(steady.signals[name], abs=0.02)
    assert np.isnan(value(simulation, "A.P3.npsh_margin"))


def test_a_valve_strokes_at_its_own_pace_or_in_the_time_given():
    simulation = Simulation(line(inlet=20 * BAR, valves=(Valve("V", MIDDLE, stroke_time=100.0),)))
    simulation.apply(Event(Action.CLOSE, "V", value=0.5))
    simulation.apply(Event(Action.CLOSE, "V", after=60.0, over=10.0))
    position, flow = trace(simulation, 80, "V.position", "V.flow")
    assert position[[124, 249, 299, 324, 349]] == pytest.approx([0.75, 0.5, 0.5, 0.25, 0])
    assert flow[-1] == 0


def test_a_check_valve_holds_back_a_higher_outlet():
    simulation = Simulation(line(inlet=10 * BAR, valves=(Valve("V", MIDDLE, check=True),)))
    simulation.set_end("outlet", End(pressure=20 * BAR))
    (flow,) = trace(simulation, 600, "V.flow")
    assert flow.min() == flow[-1] == 0


@pytest.mark.parametrize(
    ("control", "signal", "held"),
    [
        (PressureControl(max_discharge=22 * BAR), "A.discharge_pressure", 22 * BAR),
        (PressureControl(min_suction=9 * BAR), "A.suction_pressure", 9 * BAR),
    ],
)
def test_the_control_valve_holds_its_set_point(control, signal, held):
    pumps = (Pump("P1", parabola(loading=LOADING)),)
    simulation = Simulation(line(inlet=25 * BAR, stations=(Station("A", MIDDLE, pumps, control=control),)))
    simulation.apply(Event(Action.START, "A.P1"))
    (pressure,) = trace(simulation, 3000, signal)
    assert pressure[-500:] == pytest.approx(held, abs=10)


def test_a_relief_valve_caps_a_surge():
    def highest(*reliefs):
        simulation = Simulation(line(inlet=20 * BAR, outlet=End(flow=0.25), reliefs=reliefs))
        simulation.apply(Event(Action.CLOSE, "outlet", over=0.0))
        return trace(simulation, 200, "outlet.pressure")[0].max()

    assert 21 * BAR < highest(Relief("R", LENGTH, 21 * BAR, capacity=0.25)) < 21 * BAR * 1.1 < 28 * BAR < highest()


def test_protective_trips_cascade_down_the_line():
    switches = Protection(low_suction=4 * BAR, delay=2.0)
    kind = parabola(200, 500)
    stations = (
        station(kind=kind),
        *(station(n, at, 1, kind, protection=switches) for n, at in (("B", 17e3), ("C", 34e3))),
    )
    prediction = predict(
        line(stations=stations, inlet=7 * BAR, outlet=7 * BAR), [Event(Action.TRIP, "A")], 200, every=0.2
    )
    trips = {each.subject: each for each in prediction.assessment.warnings if each.kind == "pump_trip"}
    low = prediction.time[np.argmax(prediction.signals["B.suction_pressure"] < 4 * BAR)]
    assert trips["B.P1"].time == pytest.approx(low + 2.0, abs=0.5)
    assert trips["C.P1"].time > trips["B.P1"].time + 17
    assert trips["B.P1"].limit == 4 * BAR
    assert prediction.assessment.verdict is not Verdict.SAFE


def test_offtakes_leaks_and_tanks_settle_as_in_steady_flow():
    def varied(delivery, hole, level):
        ends = {"inlet": End(tank=Tank(level, loss=2.0)), "outlet": End(tank=Tank(20.0, loss=1.0))}
        offtakes = (Offtake("D", 10e3, delivery), Offtake("I", 0.0, -0.02))
        return line(stations=(station(),), offtakes=offtakes, leaks=(Leak("L", 10e3, hole),), **ends)

    simulation, after = Simulation(varied(0.0, 0.0, 30.0)), varied(0.05, 2e-4, 12.0)
    simulation.apply(Event(Action.FLOW, "D", over=20.0, value=0.05))
    simulation.set_leak("L", 2e-4)
    simulation.set_end("inlet", after.inlet)
    simulation.advance(3000)
    steady = solve(after).signals
    assert pressures(simulation) == pytest.approx({name: steady[name] for name in pressures(simulation)}, abs=100)
    for name in ("inlet.flow", "L.flow", "D.flow", "outlet.flow"):
        assert value(simulation, name) == pytest.approx(steady[name], rel=1e-4)


def test_a_pump_cannot_draw_more_than_a_throttled_suction_gives():
    throttled = line(stations=(station(),), valves=(Valve("V", 0.0, kv=0.03),))
    simulation = Simulation(throttled)
    simulation.apply(Event(Action.CLOSE, "V", value=0.2))
    simulation.advance(2000)
    assert value(simulation, "A.flow") == pytest.approx(solve(throttled.with_valves({"V": 0.2})).flow, rel=1e-6)
    assert value(simulation, "A.P1.npsh_margin") < 0
