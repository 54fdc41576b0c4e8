import numpy as np
import pytest

from models.equipment import End, PressureControl, Station, Valve, ValveControl
from models.errors import ModelError, NoOperatingPoint
from models.pump import Pump
from models.steady import solve
from models.transient import Action, Event, Simulation, predict
from tests.models.lines import BAR, LENGTH, parabola, station
from tests.models.transient.waves import line, trace, value

TUNED = {"proportional_band": 100 * BAR, "reset_time": 5.0}


def controlled(*pumps, **control):
    return line(stations=(Station("A", 0.0, pumps or station().pumps, control=PressureControl(**control)),))


def set_point(name, to, **when):
    return Event(Action.SET, name, value=to, **when)


@pytest.mark.parametrize("by", ["valve", "speed"])
def test_an_ideal_loop_does_not_hunt_at_a_trickle_into_a_set_delivery(by):
    control = PressureControl(max_discharge=20 * BAR, by=by)
    simulation = Simulation(line(outlet=End(flow=0.02), stations=(station(control=control),)))
    simulation.apply(Event(Action.FLOW, "outlet", over=60.0, value=0.015))
    assert trace(simulation, 3000, "A.discharge_pressure")[0] == pytest.approx(20 * BAR, abs=10)


def test_a_loop_that_has_stood_at_its_limit_has_not_wound_up():
    def response(waited):
        events = [set_point("A.max_discharge", 20 * BAR, after=waited)]
        run = predict(controlled(max_discharge=60 * BAR, by="speed", **TUNED), events, waited + 60, every=1)
        return run.signals["A.P1.speed"][-60:]

    assert response(5000) == pytest.approx(response(10), abs=1e-6)
    assert response(10)[1] < 0.95


def test_the_demand_moves_no_faster_than_its_rate_limit_nor_below_the_least_speed():
    simulation = Simulation(controlled(max_discharge=60 * BAR, by="speed", min_speed=0.7, speed_ramp=100.0))
    simulation.apply(set_point("A.max_discharge", 6 * BAR))
    (speed,) = trace(simulation, 2000, "A.P1.speed")
    assert (np.diff(speed).min(), speed[-1]) == pytest.approx((-0.002, 0.7))
    steady = solve(simulation.line.with_set_points({"A.max_discharge": 6 * BAR}))
    assert (steady.signals["A.P1.speed"], steady.flow) == pytest.approx((0.7, value(simulation, "A.flow")), rel=1e-4)


@pytest.mark.parametrize("tuning", [{}, TUNED], ids=["ideal", "tuned"])
def test_a_pump_that_starts_ramps_to_the_common_demand(tuning):
    pumps = (Pump("P1", parabola(), True), Pump("P2", parabola()))
    run = predict(
        controlled(*pumps, max_discharge=25 * BAR, by="speed", **tuning), [Event(Action.START, "A.P2")], 900, every=1
    )
    first, second = run.signals["A.P1.speed"], run.signals["A.P2.speed"]
    assert second[5] == pytest.approx(0.5)
    assert first[12:] == pytest.approx(second[12:])
    assert run.signals["A.discharge_pressure"][-1] == pytest.approx(25 * BAR, abs=100)


def test_the_loop_with_the_least_to_spare_overrides():
    simulation = Simulation(controlled(max_discharge=25 * BAR, max_flow=0.5, by="speed", **TUNED))
    simulation.apply(set_point("A.max_flow", 0.25, over=50.0))
    simulation.advance(3000)
    assert value(simulation, "A.flow") == pytest.approx(0.25, rel=1e-4)
    assert value(simulation, "A.discharge_pressure") < 24 * BAR


def test_a_high_gain_does_not_chatter_on_a_long_step():
    simulation = Simulation(
        controlled(max_discharge=25 * BAR, by="speed", proportional_band=5 * BAR, reset_time=10.0), 2.0
    )
    simulation.apply(set_point("A.max_discharge", 24 * BAR))
    (pressure,) = trace(simulation, 60, "A.discharge_pressure")
    assert np.diff(pressure).max() < 100
    assert pressure[-1] == pytest.approx(24 * BAR, abs=0.02 * BAR)


def test_closing_a_controlled_valve_shuts_it_and_opening_gives_it_back_to_its_loop():
    valve = Valve("V", LENGTH, 0.1, stroke_time=10, control=ValveControl(min_upstream=12 * BAR))
    events = [Event(Action.CLOSE, "V"), Event(Action.OPEN, "V", after=100.0)]
    run = predict(line(stations=(station(),), valves=(valve,)), events, 2000, every=1)
    assert run.signals["V.flow"][50] == 0
    assert run.signals["V.upstream_pressure"][[0, -1]] == pytest.approx(12 * BAR, abs=10)


def test_what_a_control_cannot_do_is_refused_by_name():
    with pytest.raises(NoOperatingPoint, match="through A, whose max_flow"):
        solve(controlled(max_flow=0.1), 0.2)
    with pytest.raises(ModelError, match=r"no A\.min_suction that takes set"):
        predict(controlled(max_flow=0.1), [set_point("A.min_suction", BAR)])
