"""A line as a chain of steps, each of which turns the pressure and flow that enter it into those that leave."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import End, Leak, Offtake, PressureControl, Relief, Station, Valve, ValveControl, control_bounds
from models.fluid import Fluid
from models.limits import ResolvedRoute
from models.line import Line
from models.openings import CHARACTERISTICS, leak_flow, relief_flow, tank_pressure, valve_opening, valve_resistance
from models.station import design_speeds, station_head
from models.steady.contents import LineContents
from models.topology import Branch, InLine
from models.viscous_curve import station_in

STILL = 1e-10  # m3/s: a flow smaller than this is rounding
FLOW_WORTH = 1e8  # Pa of spare pressure for each m3/s under a set point; any figure gives the same answer


class Passage(NamedTuple):
    """What leaves a step. `spare` is how far the pressure stayed above the least at which the step passes that flow."""

    pressure: float
    flow: float
    spare: float = math.inf


class Reach:
    """A length of one pipe with nothing on it."""

    def __init__(self, line: Line, route: ResolvedRoute, contents: LineContents, start: float, end: float) -> None:
        first = int(np.searchsorted(route.distance, start, "right")) - 1
        self.points = slice(first, int(np.searchsorted(route.distance, end)) + 1)
        self.at = start
        self.pipe = line.pipe_at(end)
        self._pipe_length = self.pipe.to - max((pipe.to for pipe in line.pipes if pipe.to < end), default=0.0)
        distance = route.distance[self.points]
        self._run = distance - start
        datum, swell = contents.liquids.datum(distance), contents.swell(distance)
        self._lift, self.swell = datum - datum[0], swell / swell[0]
        self._boiling = contents.liquids.boiling(distance)
        inside = [each for each in contents.stretches if each.end > start and each.start < end]
        edges = np.array([start, *(each.end for each in inside[:-1]), end])
        self._edges = edges - start
        swells = (contents.swell((edges[:-1] + edges[1:]) / 2) / swell[0]).tolist()
        self._cells = [
            (fluid.density * GRAVITY * (1 - fluid.drag_reduction), fluid.viscosity, each)
            for (_, _, fluid), each in zip(inside, swells, strict=True)
        ]

    def through(self, pressure: float, flow: float) -> Passage:
        fall = self._fall(flow)
        leaving, swollen = pressure - float(fall[-1]), flow * float(self.swell[-1])
        if flow < 0:
            return Passage(leaving, swollen)
        spare = pressure - float((fall + self._boiling).max())
        # At rest, liquid behind a hill that the pressure cannot climb still stands to the hilltop.
        return Passage(leaving - min(spare, 0.0) if flow == 0 else leaving, swollen, spare)

    def pass_point(self, flow: float) -> float:
        """The distance of the place that is hardest to get the flow over."""
        return self.at + float(self._run[np.argmax(self._fall(flow) + self._boiling)])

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
        gradients = [
            weight * self.pipe.friction_slope(flow * swell, viscosity, self._pipe_length)
            for weight, viscosity, swell in self._cells
        ]
        if len(gradients) == 1:
            return np.asarray(self._lift + gradients[0] * self._run)
        losses = np.append(0.0, np.cumsum(np.diff(self._edges) * gradients))
        return np.asarray(self._lift + np.interp(self._run, self._edges, losses))


class SetPoints:
    """A control's set points, as limits on a step. It is taken to have all the authority that they need."""

    def __init__(self, control: PressureControl | ValveControl | None) -> None:
        self.least_upstream, self.most_downstream, self.most_flow = control_bounds(control)

    def spare(self, upstream: float, flow: float) -> float:
        return min(upstream - self.least_upstream, FLOW_WORTH * (self.most_flow - flow)) if flow > 0 else math.inf


class Pumping:
    """A station: its pumps, then its control valve. Speed control counts as a valve too, after pumps at top speed.

    `slowest` says that speed control has run out of authority, and stands at its least speed.
    """

    def __init__(self, line: Line, station: Station, fluid: Fluid, slowest: bool) -> None:
        self.station, self.name, self.at = station_in(station, fluid), station.name, station.at
        self.fluid, self.slowest, self.speeds = fluid, slowest, design_speeds(station)
        if drive := station.speed_control:
            self.speeds = self.speeds_at(drive.min_speed if slowest else drive.max_speed)
        self.shut = not any(self.speeds) and not station.bypass
        self.set_points = SetPoints(None if drive and (slowest or not any(self.speeds)) else station.control)
        self._boiling = fluid.vapor_pressure - line.atmosphere
        self._valve_loss = fluid.density / station.control.kv**2 if station.control and station.control.kv else 0.0

    def speeds_at(self, demand: float) -> list[float]:
        return [demand * pump.running for pump in self.station.pumps]

    def rise(self, flow: float, speeds: Sequence[float] | None = None) -> float:
        return self.fluid.density * GRAVITY * station_head(self.station, flow, speeds or self.speeds)

    def through(self, pressure: float, flow: float) -> Passage:
        discharge = pressure + self.rise(flow) - self._valve_loss * flow * abs(flow)
        discharge = min(discharge, self.set_points.most_downstream)
        if flow < 0:
            return Passage(discharge, flow)
        return Passage(discharge, flow, min(pressure - self._boiling, self.set_points.spare(pressure, flow)))


class Throttling:
    """A valve in the line."""

    def __init__(self, line: Line, valve: Valve, fluid: Fluid) -> None:
        self.valve, self.name, self.at = valve, valve.name, valve.at
        self.set_points = SetPoints(valve.control)
        self._law = CHARACTERISTICS.index(valve.characteristic), valve.kv or 0.0, line.pipe_at(valve.at).area
        self._density, resistance = fluid.density, valve_resistance(valve.opening, *self._law)
        self.shut = math.isinf(resistance)
        self._loss = 0.0 if self.shut else fluid.density * resistance

    def through(self, pressure: float, flow: float) -> Passage:
        leaving = min(pressure - self._loss * flow * abs(flow), self.set_points.most_downstream)
        return Passage(leaving, flow, self.set_points.spare(pressure, flow))

    def position(self, drop: float, flow: float) -> float:
        if self.valve.control is None or drop <= 0:
            return self.valve.opening
        return min(valve_opening(drop / self._density / flow**2, *self._law), self.valve.opening) if flow > 0 else 0.0


class Drawing:
    """A branch. A surge device draws nothing in steady flow."""

    def __init__(self, branch: Branch, fluid: Fluid) -> None:
        self.branch, self.name, self.at = branch, branch.name, branch.at
        self._density = fluid.density

    def drawn(self, pressure: float) -> float:
        branch = self.branch
        if isinstance(branch, Offtake):
            return branch.flow
        if isinstance(branch, Leak):
            return leak_flow(pressure, branch.area, self._density)
        if isinstance(branch, Relief):
            return relief_flow(pressure, branch.set_pressure, branch.capacity, branch.overpressure)
        return 0.0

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
    boiling: float = -math.inf

    def pressure(self, flow: float) -> float:
        tank = self.end.tank
        if tank is None:
            return self.end.pressure or 0.0
        velocity = self.outward * flow / self.area
        return tank_pressure(tank.level + tank.elevation, tank.pressure, self.density, tank.loss, velocity)


def chain(line: Line, route: ResolvedRoute, contents: LineContents, slowest: Collection[str] = ()) -> list[Step]:
    """The steps of `line`, in the order of its topology. The stations in `slowest` are at their least speed."""
    steps = [_step(line, each, contents.fluid_at(each.at), each.name in slowest) for each in line.topology.equipment]
    places = sorted({0.0, *(step.at for step in steps), *(pipe.to for pipe in line.pipes)})
    steps += [Reach(line, route, contents, start, end) for start, end in pairwise(places)]
    return sorted(steps, key=lambda step: step.at)


def _step(line: Line, element: Branch | InLine, fluid: Fluid, slowest: bool) -> Step:
    if isinstance(element, Station):
        return Pumping(line, element, fluid, slowest)
    return Throttling(line, element, fluid) if isinstance(element, Valve) else Drawing(element, fluid)


def march(steps: Sequence[Step], pressure: float, flow: float) -> list[Passage]:
    """What enters the first step, and then what leaves each."""
    passages = [Passage(pressure, flow if abs(flow) > STILL else 0.0)]
    for step in steps:
        passages.append(step.through(passages[-1].pressure, passages[-1].flow))
    return passages
