"""A line as a chain of steps, each of which turns the pressure and flow that enter it into those that leave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import End, Leak, Offtake, Station, Valve
from models.limits import ResolvedRoute
from models.line import Line
from models.openings import CHARACTERISTICS, leak_flow, relief_flow, tank_pressure, valve_resistance
from models.station import design_speeds, station_head
from models.topology import Branch, InLine

STILL = 1e-10  # m3/s: a flow smaller than this is rounding


class Passage(NamedTuple):
    """What leaves a step. `spare` is how far the pressure stayed above the least at which the step passes that flow."""

    pressure: float
    flow: float
    spare: float = math.inf


class Reach:
    """A length of one pipe with nothing on it."""

    def __init__(self, line: Line, route: ResolvedRoute, start: float, end: float) -> None:
        first = int(np.searchsorted(route.distance, start, "right")) - 1
        self.points = slice(first, int(np.searchsorted(route.distance, end)) + 1)
        self.at = start
        self.pipe = line.pipe_at(end)
        self._pipe_length = self.pipe.to - max((pipe.to for pipe in line.pipes if pipe.to < end), default=0.0)
        self._run = route.distance[self.points] - start
        self._rise = route.elevation[self.points] - route.elevation[first]
        self._viscosity = line.fluid.viscosity
        self._weight = line.fluid.density * GRAVITY
        self._boiling = line.boiling_pressure

    def slope(self, flow: float) -> float:
        return self.pipe.friction_slope(flow, self._viscosity, self._pipe_length)

    def through(self, pressure: float, flow: float) -> Passage:
        fall = self._fall(flow)
        leaving = pressure - float(fall[-1])
        if flow < 0:
            return Passage(leaving, flow)
        spare = pressure - float(fall.max()) - self._boiling
        # At rest, liquid behind a hill that the pressure cannot climb still stands to the hilltop.
        return Passage(leaving - min(spare, 0.0) if flow == 0 else leaving, flow, spare)

    def pass_point(self, flow: float) -> float:
        """The distance of the place that is hardest to get the flow over."""
        return self.at + float(self._run[np.argmax(self._fall(flow))])

    def pressures(self, entering: float, leaving: float, flow: float) -> Array:
        """Pressure at each point. Behind a hilltop the liquid runs slack, at vapour pressure, to meet the full pipe."""
        fall = self._fall(flow)
        if flow < 0:
            return entering - fall
        floor = self._boiling + fall
        level = np.maximum(np.maximum.accumulate(floor[::-1])[::-1], leaving + fall[-1])
        if flow == 0:
            level = np.minimum(level, np.maximum(np.maximum.accumulate(floor), entering))
        return np.asarray(level - fall)

    def _fall(self, flow: float) -> Array:
        return np.asarray(self._weight * (self._rise + self.slope(flow) * self._run))


class Pumping:
    """A station: its pumps, then its control valve."""

    def __init__(self, line: Line, station: Station) -> None:
        self.station, self.name, self.at = station, station.name, station.at
        self.speeds = design_speeds(station)
        self.shut = not any(self.speeds) and not station.bypass
        self._weight = line.fluid.density * GRAVITY
        control = station.control
        self._least_suction = self._boiling = line.boiling_pressure
        self._most_discharge = math.inf
        if control and control.min_suction is not None:
            self._least_suction = max(control.min_suction, self._least_suction)
        if control and control.max_discharge is not None:
            self._most_discharge = control.max_discharge

    def rise(self, flow: float) -> float:
        return self._weight * station_head(self.station, flow, self.speeds)

    def through(self, pressure: float, flow: float) -> Passage:
        discharge = min(pressure + self.rise(flow), self._most_discharge)
        if flow < 0:
            return Passage(discharge, flow)
        return Passage(discharge, flow, pressure - (self._least_suction if flow > 0 else self._boiling))


class Throttling:
    """A valve in the line."""

    def __init__(self, line: Line, valve: Valve) -> None:
        self.valve, self.name, self.at = valve, valve.name, valve.at
        characteristic = CHARACTERISTICS.index(valve.characteristic)
        resistance = valve_resistance(valve.opening, characteristic, valve.kv or 0.0, line.pipe_at(valve.at).area)
        self.shut = math.isinf(resistance)
        self._loss = 0.0 if self.shut else line.fluid.density * resistance

    def through(self, pressure: float, flow: float) -> Passage:
        return Passage(pressure - self._loss * flow * abs(flow), flow)


class Drawing:
    """An offtake, a leak or a relief valve."""

    def __init__(self, line: Line, branch: Branch) -> None:
        self.branch, self.name, self.at = branch, branch.name, branch.at
        self._density = line.fluid.density

    def drawn(self, pressure: float) -> float:
        branch = self.branch
        if isinstance(branch, Offtake):
            return branch.flow
        if isinstance(branch, Leak):
            return leak_flow(pressure, branch.area, self._density)
        return relief_flow(pressure, branch.set_pressure, branch.capacity, branch.overpressure)

    def through(self, pressure: float, flow: float) -> Passage:
        left = flow - self.drawn(pressure)
        return Passage(pressure, left if abs(left) > STILL else 0.0)


Step = Reach | Pumping | Throttling | Drawing


@dataclass(frozen=True)
class Boundary:
    """An end of the line or of a part of it. `outward` is the sign of a flow that leaves the end's tank."""

    end: End
    density: float
    area: float
    outward: float

    def pressure(self, flow: float) -> float:
        tank = self.end.tank
        if tank is None:
            return self.end.pressure or 0.0
        velocity = self.outward * flow / self.area
        return tank_pressure(tank.level + tank.elevation, tank.pressure, self.density, tank.loss, velocity)


def chain(line: Line, route: ResolvedRoute) -> list[Step]:
    """The steps of `line`, in the order of its topology."""
    steps = [_step(line, each) for each in line.topology.equipment]
    places = sorted({0.0, *(step.at for step in steps), *(pipe.to for pipe in line.pipes)})
    steps += [Reach(line, route, start, end) for start, end in pairwise(places)]
    return sorted(steps, key=lambda step: step.at)


def _step(line: Line, element: Branch | InLine) -> Step:
    if isinstance(element, Station):
        return Pumping(line, element)
    return Throttling(line, element) if isinstance(element, Valve) else Drawing(line, element)


def march(steps: Sequence[Step], pressure: float, flow: float) -> list[Passage]:
    """What enters the first step, and then what leaves each."""
    passages = [Passage(pressure, flow if abs(flow) > STILL else 0.0)]
    for step in steps:
        passages.append(step.through(passages[-1].pressure, passages[-1].flow))
    return passages
