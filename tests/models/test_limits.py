from dataclasses import replace

import numpy as np
import pytest

from models.constants import PSI
from models.equipment import End, Tank, Valve
from models.limits import resolve_route
from models.steady import solve
from tests.models.lines import BAR, LENGTH, PIPE, line, station


def test_the_route_keeps_every_survey_point_and_has_equipment_twice():
    ground = [(0, 0), (12_345.6, 80), (12_350, 0), (LENGTH, 0)]
    route = resolve_route(line(ground, stations=(station(), station("B", 20e3)), valves=(Valve("V", 30e3),)))
    assert route.elevation.max() == 80
    assert np.diff(route.distance).max() <= 160.9
    assert route.distance[1:][np.diff(route.distance) == 0].tolist() == [0, 20e3, 30e3]
    assert [section.name for section in route.sections] == ["inlet-A", "A-B", "B-outlet"]


def test_a_narrow_hilltop_and_a_narrow_valley_are_found():
    ground = [(0, 0), (9990, 0), (10e3, -700), (10_010, 0), (39_990, 0), (40e3, 90), (40_010, 0), (LENGTH, 0)]
    high, low = solve(line(ground, inlet=28 * BAR, outlet=2.5 * BAR)).violations
    assert (high.kind, high.at, high.limit) == ("overpressure", 10e3, 80 * BAR)
    assert (low.kind, low.at, low.limit) == ("low_pressure", 40e3, pytest.approx(30e3 - 101_325 + 25 * PSI))


def test_a_joint_has_the_lower_rating_unless_a_station_parts_the_pipes():
    pipes = (replace(PIPE, to=20e3, maop=30 * BAR), PIPE)
    joint, parted = (resolve_route(line(pipes=pipes, stations=each)) for each in ((), (station(at=20e3),)))
    assert joint.maop[joint.distance == 20e3].tolist() == [30 * BAR]
    assert parted.maop[parted.distance == 20e3].tolist() == [30 * BAR, 80 * BAR]


def test_a_stations_least_suction_is_a_limit():
    state = solve(line(stations=(station(at=10e3, min_suction=20 * BAR),), inlet=10 * BAR))
    assert [(each.subject, each.at, each.limit) for each in state.violations if each.kind == "low_pressure"] == [
        ("inlet-A", 10e3, 20 * BAR)
    ]


@pytest.mark.parametrize(("level", "kinds"), [(8, []), (0.5, ["npsh_margin"])])
def test_suction_piping_from_a_tank_answers_to_npsh_and_not_to_the_lines_minimum(level, kinds):
    state = solve(line(inlet=End(tank=Tank(level)), stations=(station(at=100),)))
    assert [violation.kind for violation in state.violations] == kinds


@pytest.mark.parametrize(("valves", "kinds"), [((), ["low_pressure"]), ((Valve("V", LENGTH, kv=0.01),), [])])
def test_a_line_that_ends_in_a_tank_needs_back_pressure(valves, kinds):
    state = solve(line(inlet=20 * BAR, outlet=End(tank=Tank(3)), valves=valves))
    assert [violation.kind for violation in state.violations] == kinds


def test_a_surge_has_its_allowance_and_its_time():
    route = resolve_route(line())
    highest, times = np.where(route.distance == LENGTH, 89 * BAR, 87 * BAR), route.distance / 1000
    (violation,) = route.violations(highest, highest, 0.1, (times, times))
    assert (violation.at, violation.time, violation.limit) == (LENGTH, 50, pytest.approx(88 * BAR))
