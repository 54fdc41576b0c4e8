from dataclasses import replace

import numpy as np
import pytest

from models.equipment import End, Point, Valve
from models.errors import ModelError
from models.fluid import Fluid
from models.route import Pipe
from models.steady import solve
from models.transient import Action, Event, Simulation, default_step, sound_step
from tests.models.lines import BAR, LENGTH, OIL, WEIGHT, station
from tests.models.transient.waves import IMPEDANCE, MIDDLE, SMOOTH, SPEED, STEEL, line, trace, value

SLAM = Event(Action.CLOSE, "outlet", over=0.0)


def test_a_wave_travels_at_the_wave_speed_with_joukowskys_height():
    simulation = Simulation(line((SMOOTH,), inlet=30 * BAR, outlet=End(flow=0.1), points=(Point("C", 20e3),)))
    simulation.apply(SLAM)
    (pressure,) = trace(simulation, 40, "C.pressure")
    assert (np.argmax(pressure > 32 * BAR) + 1) * simulation.step == pytest.approx(30e3 / SPEED, abs=0.21)
    assert pressure[-1] - 30 * BAR == pytest.approx(IMPEDANCE * 0.1, rel=1e-5)


def test_a_change_of_bore_passes_and_reflects_by_the_impedances():
    pipes = (replace(SMOOTH, to=MIDDLE + 70, inner_diameter=1.0), SMOOTH)
    simulation = Simulation(line(pipes, inlet=30 * BAR, outlet=End(flow=0.1)))
    simulation.apply(SLAM)
    simulation.advance(35)
    passed = 2 * 0.25 / 1.25 * IMPEDANCE * 0.1
    assert simulation.pressure_along([20e3, 30e3]) - 30 * BAR == pytest.approx([passed, passed], rel=1e-4)


@pytest.mark.parametrize("viscosity", [1e-6, 2e-4, 3e-3], ids=["turbulent", "between", "laminar"])
def test_friction_follows_the_flow_to_a_new_steady_state(viscosity):
    pipes = (Pipe(LENGTH, 0.5, wave_speed=SPEED),)
    before = line(pipes, inlet=6 * BAR, fluid=Fluid(850.0, viscosity, 30e3))
    simulation = Simulation(before)
    simulation.set_end("inlet", End(pressure=20 * BAR))
    simulation.advance(8000)
    assert value(simulation, "outlet.flow") == pytest.approx(solve(replace(before, inlet=End(20 * BAR))).flow, rel=2e-5)


def test_flow_reverses():
    simulation = Simulation(line(inlet=10 * BAR))
    simulation.set_end("outlet", End(pressure=15 * BAR))
    simulation.advance(3000)
    assert value(simulation, "inlet.flow") == pytest.approx(-solve(line(inlet=10 * BAR)).flow, rel=1e-5)


def test_a_cavity_holds_vapour_pressure_until_the_column_returns():
    """With no friction the column slows by 2 h / B on each round trip, where h is the head over vapour pressure."""
    spare = 3 * BAR
    tank = spare + OIL.vapor_pressure - 101_325
    simulation = Simulation(line((SMOOTH,), inlet=tank, outlet=End(flow=3 * spare / IMPEDANCE)))
    simulation.apply(SLAM)
    (pressure,) = trace(simulation, 500, "outlet.pressure")
    boiling = np.flatnonzero(pressure < tank - spare + 1) * simulation.step
    assert pressure.min() == pytest.approx(tank - spare)
    assert (boiling[0], boiling[-1]) == pytest.approx((100, 400), abs=0.5)
    assert pressure[round(410 / simulation.step)] - tank == pytest.approx(3 * spare, rel=0.01)


HILL = ((0, 0), (30e3, 300), (35e3, 0), (LENGTH, 0))


def test_slack_flow_over_a_hill_stays_as_it_is():
    slack = line(ground=HILL, inlet=35 * BAR, outlet=2 * BAR)
    steady = solve(slack)
    simulation = Simulation(slack)
    simulation.advance(2000)
    assert steady.slack
    assert simulation.pressure_along(steady.distance) == pytest.approx(steady.pressure, abs=0.05 * BAR)
    assert value(simulation, "outlet.flow") == pytest.approx(steady.flow, rel=0.005)


def test_a_full_line_goes_slack_when_its_back_pressure_is_lost():
    simulation = Simulation(line(ground=HILL, inlet=35 * BAR, outlet=22 * BAR))
    simulation.set_end("outlet", End(pressure=2 * BAR))
    simulation.advance(40_000)
    steady = solve(line(ground=HILL, inlet=35 * BAR, outlet=2 * BAR))
    assert value(simulation, "outlet.flow") == pytest.approx(steady.flow, rel=0.005)


def test_a_shut_in_line_stands_still_and_flows_once_opened():
    valved = line(ground=((0, 0), (LENGTH, 40)), stations=(station(),), valves=(Valve("V", LENGTH, opening=0.0),))
    simulation = Simulation(valved)
    simulation.advance(500)
    assert value(simulation, "V.upstream_pressure") == pytest.approx(5 * BAR + 260 * WEIGHT)
    simulation.apply(Event(Action.OPEN, "V"))
    simulation.advance(2000)
    assert value(simulation, "V.flow") == pytest.approx(solve(valved.with_valves({"V": 1.0})).flow, rel=1e-4)


@pytest.mark.parametrize("length", [37.0, 144.0, 2e3, 60e3, 3000e3])
def test_the_default_step_suits_any_length(length):
    long = line((replace(STEEL, to=length),), ground=((0, 0), (length, 0)), valves=(Valve("V", 0.37 * length),))
    grid = Simulation(long).layout.grid
    assert grid.step == default_step(long) <= 0.2
    assert len(grid.distance) >= 200
    assert grid.bend <= 0.005
    assert 0.2 / sound_step(long, 0.2) == pytest.approx(round(0.2 / sound_step(long, 0.2)))


def test_the_bend_of_a_coarse_grid_is_told():
    assert Simulation(line(), 3.0).layout.grid.bend == pytest.approx(1 - 50 / 51)


@pytest.mark.parametrize(("step", "cause"), [(0.0, "above zero"), (500.0, "friction"), (1e-6, "nodes")])
def test_a_step_that_cannot_work_is_refused(step, cause):
    with pytest.raises(ModelError, match=cause):
        Simulation(line(), step)


def test_a_station_close_to_the_inlet_sees_only_its_short_pipes_inertia():
    def lowest(step):
        simulation = Simulation(line(stations=(station(at=40.0, pumps=2),), inlet=10 * BAR), step)
        simulation.apply(Event(Action.SPEED, "A.P2", over=10.0, value=1.3))
        return trace(simulation, 20, "A.suction_pressure")[0].min()

    assert lowest(0.2) == pytest.approx(lowest(0.01), abs=0.03 * BAR)
