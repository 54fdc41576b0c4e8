import math
from dataclasses import replace

import numpy as np
import pytest

from models.constants import GRAVITY
from models.equipment import End, Leak, Offtake, Point, PressureControl, Relief, Tank, Valve
from models.errors import ModelError, NoOperatingPoint
from models.pump import PumpCurve, PumpType
from models.steady import settle, solve
from tests.models.lines import BAR, LENGTH, LOSS, OIL, PIPE, WEIGHT, line, station

BOILING = OIL.vapor_pressure - 101_325
HILL = ((0, 0), (30e3, 250), (LENGTH, 0))


def kinds(state):
    return {violation.kind for violation in state.violations}


@pytest.mark.parametrize(
    ("options", "speed", "shutoff", "fall"),
    [
        ({}, 1, 300, 500),
        ({}, 0.8, 192, 500),
        ({"pumps": 2}, 1, 600, 1000),
        ({"pumps": 2, "arrangement": "parallel"}, 1, 300, 125),
    ],
)
def test_the_operating_point_is_where_the_curves_cross(options, speed, shutoff, fall):
    uphill = line([(0, 0), (LENGTH, 40)], stations=(station(**options),)).with_pumps({"A.P1": speed})
    assert solve(uphill).flow == pytest.approx(math.sqrt((shutoff - 40) / (fall + LOSS * LENGTH)))


def test_pipes_of_two_sizes():
    pipes = (replace(PIPE, to=20e3, inner_diameter=0.25), PIPE)
    state = solve(line(inlet=30 * BAR, pipes=pipes))
    assert state.flow == pytest.approx(math.sqrt(25 * BAR / WEIGHT / (LOSS * (32 * 20e3 + 30e3))))


def test_given_the_flow_the_inlet_pressure_is_found():
    pumped = line(stations=(station(),), points=(Point("M", 25e3),))
    free = solve(pumped)
    assert solve(pumped, free.flow).signals == pytest.approx(free.signals)
    assert solve(replace(pumped, outlet=End(flow=free.flow))).signals == pytest.approx(free.signals)


def test_between_tanks():
    state = solve(line(inlet=End(tank=Tank(10, 30, loss=0.5)), outlet=End(tank=Tank(5, loss=2))))
    assert state.flow == pytest.approx(math.sqrt(35 / (LOSS * LENGTH + 3.5 / (2 * GRAVITY * PIPE.area**2))))


def test_a_valve_takes_its_drop():
    state = solve(line(inlet=30 * BAR, valves=(Valve("V", 20e3, kv=0.02, opening=0.5),)))
    drop = state.signals["V.upstream_pressure"] - state.signals["V.downstream_pressure"]
    assert state.flow == pytest.approx(0.01 * math.sqrt(drop / OIL.density))


def test_branches_take_their_flows():
    branches = {
        "offtakes": (Offtake("D", 10e3, 0.05), Offtake("I", 40e3, -0.02)),
        "leaks": (Leak("L", 20e3, 1e-4),),
        "reliefs": (Relief("R", 0, 28 * BAR, 0.1), Relief("Seated", 45e3, 28 * BAR, 0.1)),
    }
    signals = solve(line(inlet=30 * BAR, **branches)).signals
    assert signals["L.flow"] == pytest.approx(1e-4 * math.sqrt(2 * signals["L.pressure"] / OIL.density))
    assert signals["R.flow"] > signals["Seated.flow"] == 0
    assert signals["inlet.flow"] - signals["outlet.flow"] == pytest.approx(0.03 + signals["L.flow"] + signals["R.flow"])


def test_discharge_control_throttles():
    state = solve(line(stations=(station(control=PressureControl(max_discharge=20 * BAR)),)))
    assert state.flow == pytest.approx(math.sqrt(15 * BAR / WEIGHT / (LOSS * LENGTH)))
    assert state.signals["A.P1.head"] == pytest.approx(300 - 500 * state.flow**2)
    assert state.throttle["A"] == pytest.approx(state.signals["A.P1.head"] * WEIGHT - 15 * BAR)


def test_suction_control_throttles():
    state = solve(line(inlet=10 * BAR, stations=(station(at=25e3, control=PressureControl(min_suction=4 * BAR)),)))
    assert state.flow == pytest.approx(math.sqrt(6 * BAR / WEIGHT / (LOSS * 25e3)))
    assert (state.signals["A.discharge_pressure"], state.signals["outlet.pressure"]) == pytest.approx(
        (11 * BAR, 5 * BAR)
    )


def test_a_starved_pump_cavitates_and_gives_only_the_head_that_the_line_takes():
    state = solve(line(stations=(station(at=40e3),)))
    assert state.signals["A.suction_pressure"] == pytest.approx(BOILING)
    assert state.signals["A.P1.head"] * WEIGHT == pytest.approx(state.signals["A.discharge_pressure"] - BOILING)
    assert {"npsh_margin", "low_pressure"} <= kinds(state)


def test_a_hilltop_limits_the_flow_and_the_line_runs_slack_behind_it():
    state = solve(line(HILL, stations=(station(),)))
    flow = math.sqrt((300 + (5 * BAR - BOILING) / WEIGHT - 250) / (500 + LOSS * 30e3))
    full = (5 * BAR - BOILING) / WEIGHT / (250 / 20e3 - LOSS * flow**2)
    assert state.flow == pytest.approx(flow)
    assert state.slack == ((30e3, pytest.approx(LENGTH - full, abs=160)),)
    assert state.pressure.min() == pytest.approx(BOILING)
    assert [(each.kind, each.at) for each in state.violations if each.kind == "low_pressure"] == [
        ("low_pressure", 30e3)
    ]


def test_a_drooping_curve_gives_the_stable_point_and_names_the_other():
    flows = (0, 0.1, 0.2, 0.4)
    drooping = PumpType("d", PumpCurve(flows, tuple(200 + 600 * q - 3000 * q * q for q in flows)))
    state = solve(line([(0, 0), (LENGTH, 210)], stations=(station(kind=drooping),)))
    low, high = sorted(np.roots([3000 + LOSS * LENGTH, -600, 10]))
    assert (state.unstable_flow, state.flow) == pytest.approx((low, high))


def test_a_line_without_check_valves_may_run_backward():
    assert solve(line(outlet=30 * BAR)).flow == pytest.approx(-solve(line(inlet=30 * BAR)).flow)


def test_a_shut_valve_leaves_the_pump_at_shut_off_and_the_rest_at_the_outlets_pressure():
    state = solve(line(stations=(station(),), valves=(Valve("V", 20e3),)).with_valves({"V": 0}))
    assert state.flow == 0
    assert state.signals["V.upstream_pressure"] == pytest.approx(5 * BAR + 300 * WEIGHT)
    assert state.signals["V.downstream_pressure"] == pytest.approx(5 * BAR)
    assert kinds(state) == {"operating_region"}


def test_liquid_between_two_shut_valves_is_marked_as_trapped():
    valves = (Valve("V", 20e3, opening=0), Valve("W", 30e3, opening=0))
    assert solve(line(valves=valves)).trapped == ((20e3, 30e3),)
    with pytest.raises(NoOperatingPoint, match="closed off from 20000 m to 30000 m"):
        solve(line(valves=valves, offtakes=(Offtake("D", 25e3, 0.1),)))


def test_a_delivery_goes_on_while_the_line_beyond_it_is_shut():
    state = solve(
        line(
            stations=(station(),),
            offtakes=(Offtake("D", 10e3, 0.3),),
            outlet=70 * BAR,
            valves=(Valve("V", 20e3, check=True),),
        )
    )
    assert (state.flow, state.signals["outlet.flow"]) == (pytest.approx(0.3), 0)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (line(stations=(station(),), outlet=5 * BAR + 400 * WEIGHT), r"\(A.P1\) cannot overcome the outlet.* 100 m of"),
        (line([(0, 0), (30e3, 500), (LENGTH, 0)], stations=(station(),)), "over the high ground at 30000 m"),
        (line(stations=(station(),), outlet=6 * BAR).with_pumps({"A.P1": 0}), "no pump is running"),
        (line(stations=(station(control=PressureControl(min_suction=6 * BAR)),)), "suction set point of A"),
        (line(HILL, outlet=End(flow=0.2)), "more head to pass 30000 m"),
        (line(HILL, outlet=6 * BAR), "high ground at 30000 m"),
        (line(inlet=End(flow=0.4), stations=(station(control=PressureControl(None, 9 * BAR)),)), "control at A"),
        (line(inlet=BOILING - 100, outlet=BOILING - 200), "vapour pressure"),
    ],
)
def test_no_operating_point_names_its_cause(case, cause):
    with pytest.raises(NoOperatingPoint, match=cause):
        solve(case)


def test_a_line_up_that_moves_nothing_settles_behind_its_check_valve():
    state = settle(line(stations=(station(at=20e3),), outlet=9 * BAR).with_pumps({"A.P1": 0}))
    assert state.flow == 0
    assert state.pressure == pytest.approx(np.where(np.arange(len(state.pressure)) <= 125, 5 * BAR, 9 * BAR))
    assert "A.P1.npsh_available" not in state.signals


@pytest.mark.parametrize("flow", [1e300, math.nan])
def test_an_impossible_flow_is_refused(flow):
    with pytest.raises(ModelError, match="more than any pipeline"):
        solve(line(), flow)


def test_no_inlet_pressure_is_found_from_an_outlet_that_sets_a_flow():
    with pytest.raises(ModelError, match="the outlet sets a flow and no pressure"):
        solve(line(outlet=End(flow=0.1)), 0.2)


def test_an_unknown_pump_is_refused():
    with pytest.raises(ModelError, match=r"no pump A\.P9; it has A\.P1"):
        line(stations=(station(),)).with_pumps({"A.P9": 1})
