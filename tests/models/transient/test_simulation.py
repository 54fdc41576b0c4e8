import pickle
from dataclasses import replace

import numpy as np
import pytest

from models.batches import Stretch
from models.equipment import End, Leak, Offtake, Point, PressureControl, Protection
from models.errors import ModelError
from models.fluid import Fluid
from models.route import Pipe
from models.steady import solve
from models.transient import Action, Event, Simulation
from tests.models.lines import BAR, LENGTH, LOSS, OIL, WEIGHT, station
from tests.models.transient.waves import IMPEDANCE, MIDDLE, SPEED, STEEL, line, pressures, trace, value

HILLS = ((0, 0), (12e3, 50), (30e3, 10), (LENGTH, 35))
PUMPED = line(
    ground=HILLS,
    inlet=12 * BAR,
    outlet=12 * BAR,
    stations=(station(), station("B", MIDDLE)),
    points=(Point("C", 10e3), Point("E", 40e3)),
    offtakes=(Offtake("D", 35e3, 0.02),),
)
SLOWER = Event(Action.SPEED, "B.P1", over=20.0, value=0.7)


def disturbed(seconds=0.0):
    simulation = Simulation(PUMPED)
    simulation.apply(SLOWER)
    simulation.advance(seconds)
    return simulation


@pytest.mark.parametrize(
    "driven",
    [
        ["inlet.pressure", "outlet.pressure", "A.pressure_rise", "B.pressure_rise", "D.flow"],
        ["inlet.flow", "outlet.flow", "B.pressure_rise"],
        ["B.suction_pressure", "B.discharge_pressure"],
        ["A.suction_pressure", "A.discharge_pressure", "C.pressure", "B.pressure_rise", "D.pressure", "E.pressure"],
    ],
    ids=lambda driven: driven[0],
)
def test_driven_by_a_plants_values_it_follows_the_plant(driven):
    plant, tracker = disturbed(), Simulation(PUMPED, driven=driven)
    truth = dict(zip(plant.signals, trace(plant, 200, *plant.signals), strict=True))
    for name in ("A", "B"):
        truth[f"{name}.pressure_rise"] = truth[f"{name}.discharge_pressure"] - truth[f"{name}.suction_pressure"]
    found = tracker.follow(np.column_stack([truth[name] for name in driven])[4::5], 5)
    for name in pressures(plant):
        assert found[:, tracker.index[name]] == pytest.approx(truth[name][4::5], abs=0.05 * BAR), name
    for name in ("inlet.flow", "B.flow", "outlet.flow"):
        assert found[:, tracker.index[name]] == pytest.approx(truth[name][4::5], abs=1e-3), name


def test_a_pin_shows_the_flow_that_it_takes_to_hold_it():
    simulation = Simulation(PUMPED, driven=["C.pressure"])
    simulation.follow([[value(simulation, "C.pressure") - BAR]], 1)
    assert value(simulation, "C.inflow") - value(simulation, "C.outflow") == pytest.approx(2 * BAR / IMPEDANCE)


def test_with_one_side_pinned_the_other_follows_the_pumps():
    simulation = Simulation(PUMPED, driven=["B.suction_pressure"])
    simulation.follow([[9 * BAR]], 50)
    head = 300 - 500 * value(simulation, "B.outflow") ** 2
    assert value(simulation, "B.discharge_pressure") == pytest.approx(9 * BAR + WEIGHT * head)


def test_nan_hands_a_value_back_and_advance_holds_the_last():
    simulation = Simulation(PUMPED, driven=["outlet.pressure"])
    simulation.follow([[14 * BAR]], 1)
    simulation.advance(5)
    assert value(simulation, "outlet.pressure") == pytest.approx(14 * BAR)
    simulation.follow([[np.nan]], 1)
    assert value(simulation, "outlet.pressure") == pytest.approx(12 * BAR)


def test_an_event_within_a_row_keeps_its_time_and_the_rows_ramp():
    coarse, fine = (Simulation(PUMPED, driven=["outlet.pressure"]) for _ in range(2))
    for simulation in (coarse, fine):
        simulation.follow([[12 * BAR]], 1)
        simulation.apply(replace(SLOWER, after=3.0))
    coarse.follow([[13 * BAR]], 50)
    fine.follow(np.linspace(12 * BAR, 13 * BAR, 51)[1:, None], 1)
    assert coarse.pressure_along([26e3, 45e3]) == pytest.approx(fine.pressure_along([26e3, 45e3]))


def test_measurements_neither_trip_protection_nor_wind_up_the_control_valve():
    guarded = station(at=MIDDLE, control=PressureControl(max_discharge=40 * BAR), protection=Protection(20 * BAR))
    simulation = Simulation(line(inlet=25 * BAR, stations=(guarded,)), driven=["A.discharge_pressure"])
    simulation.follow([[40.1 * BAR]], 5000)
    assert value(simulation, "A.P1.running") == 1
    assert value(simulation, "A.flow") > 0.2


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda: Simulation(PUMPED, driven=["C.flow"]), "C.flow cannot be driven"),
        (lambda: Simulation(PUMPED, driven=["C.pressure"]).follow([[np.inf]], 1), "C.pressure .* infinite"),
        (lambda: Simulation(PUMPED, driven=["C.pressure"]).follow([[1e300], [1e300]], 50), "broke down"),
        (lambda: Simulation(PUMPED, driven=["C.pressure"]).follow([[1.0, 2.0]], 1), "1 driven values"),
        (lambda: Simulation(PUMPED).advance(-1.0), "cannot advance"),
        (lambda: Simulation(PUMPED).set_friction(np.nan), "friction multiplier"),
        (lambda: Simulation(PUMPED).set_liquids([Stretch(0.0, LENGTH, Fluid(np.nan, 1e-6, 0.0))]), "density"),
        (lambda: Simulation(PUMPED).apply(Event(Action.START, "B.P2")), "no B.P2"),
    ],
)
def test_what_is_not_physical_is_refused_aloud(misuse, cause):
    with pytest.raises(ModelError, match=cause):
        misuse()


def test_time_keeps_up_with_advances_that_are_not_whole_steps():
    simulation = Simulation(PUMPED)
    for _ in range(100):
        simulation.advance(0.07)
    assert simulation.time == pytest.approx(7.0)


def test_how_a_run_is_cut_into_calls_does_not_matter():
    whole, pieces = disturbed(150), disturbed()
    for _ in range(150):
        pieces.advance(1.0)
    assert pressures(pieces) == pytest.approx(pressures(whole), abs=50)


@pytest.mark.parametrize("duplicate", [Simulation.copy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_runs_on_alike_and_apart(duplicate):
    original = disturbed(10)
    original.apply(Event(Action.TRIP, "A.P1", after=5.0))
    before, copy = pressures(original), duplicate(original)
    copy.advance(60)
    assert pressures(original) == before
    original.advance(60)
    assert pressures(copy) == pressures(original)


@pytest.mark.parametrize(("step", "tolerance"), [(None, 0.002), (0.5, 0.15)])
def test_rebuilt_keeps_the_waves_the_settings_and_what_is_under_way(step, tolerance):
    original = disturbed(10)
    original.set_friction(1.2, 0.0, MIDDLE)
    original.set_liquids([Stretch(30e3, LENGTH, Fluid(900.0, 9e-6, 20e3))])
    original.set_head_factor("A.P1", 0.95)
    original.set_end("outlet", End(pressure=11 * BAR))
    original.apply(Event(Action.FLOW, "D", after=20.0, over=10.0, value=0.05))
    original.advance(0.2)
    rebuilt = original.rebuilt(replace(PUMPED, leaks=(Leak("L", 5e3),)), step)
    for simulation in (original, rebuilt):
        simulation.advance(100)
    assert rebuilt.time == pytest.approx(original.time)
    assert {name: value(rebuilt, name) for name in pressures(original)} == pytest.approx(
        pressures(original), abs=tolerance * BAR
    )


def test_rebuilt_with_another_wave_speed_makes_no_wave():
    simulation = Simulation(PUMPED).rebuilt(replace(PUMPED, pipes=(replace(STEEL, wave_speed=1170.0),)))
    simulation.advance(30)
    assert pressures(simulation) == pytest.approx(pressures(Simulation(PUMPED)), abs=1)


def test_rebuilt_keeps_a_slack_line_slack():
    slack = line(ground=((0, 0), (30e3, 300), (35e3, 0), (LENGTH, 0)), inlet=35 * BAR, outlet=2 * BAR)
    simulation = Simulation(slack).rebuilt(step=0.4)
    (flow,) = trace(simulation, 300, "outlet.flow")
    assert flow == pytest.approx(solve(slack).flow, rel=0.01)


def test_friction_is_set_by_stretch():
    simulation = Simulation(line(inlet=End(flow=0.2)))
    simulation.set_friction(1.5, 10_050.0, 20_050.0)
    simulation.advance(4000)
    assert value(simulation, "inlet.pressure") == pytest.approx(5 * BAR + WEIGHT * LOSS * 0.04 * 55e3, abs=5)
    assert simulation.flow_along(np.linspace(0, LENGTH, 999)) == pytest.approx(0.2, rel=1e-5)


def test_each_liquid_has_its_own_weight_friction_and_pump_pressure():
    heavy, pipe = Fluid(950.0, 80e-6, 10e3), Pipe(LENGTH, 0.5, wave_speed=SPEED)
    climbing = line((pipe,), ground=((0, 0), (LENGTH, 100)), outlet=End(flow=0.2), stations=(station(),))
    simulation = Simulation(climbing)
    before = simulation.pressure_along([10e3, 40e3])
    simulation.set_liquids([Stretch(0.0, 20_070.0, heavy)])
    assert simulation.pressure_along([10e3, 40e3]) == pytest.approx(before)
    simulation.advance(5000)
    falls = [
        fluid.density * 9.80665 * length * (100 / LENGTH + pipe.friction_slope(0.2, fluid.viscosity, LENGTH))
        for fluid, length in ((heavy, 20_070.0), (OIL, 29_930.0))
    ]
    assert value(simulation, "outlet.pressure") == pytest.approx(
        5 * BAR + 950 * 9.80665 * 280 - sum(falls), abs=0.01 * BAR
    )


def test_pressure_is_shifted_by_a_profile():
    simulation, at = Simulation(PUMPED), np.array([10e3, MIDDLE, MIDDLE])
    before = simulation.pressure_along(at)
    simulation.shift_pressure(np.array([0.0, MIDDLE, LENGTH]), np.array([0.0, BAR, 0.0]))
    assert simulation.pressure_along(at) - before == pytest.approx([0.4 * BAR, BAR, BAR], abs=1)
    assert value(simulation, "C.pressure") == pytest.approx(before[0] + 0.4 * BAR)


def test_an_action_may_be_plain_text():
    assert Event("trip", "A.P1").action is Action.TRIP
    with pytest.raises(ModelError, match="not an action"):
        Event("halt", "A.P1")
