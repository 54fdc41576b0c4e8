"""A whole station design: placed, equipped, and checked by the steady solver."""

import math
from dataclasses import dataclass, replace

import numpy as np

from models.constants import GRAVITY
from models.design.corridor import Corridor, corridor
from models.design.equipping import equipped, with_end_pressures
from models.design.stations import Place, flat_spacing, place_stations
from models.limits import Violation, resolve_route
from models.line import Line
from models.steady import SteadyState, solve


@dataclass(frozen=True, eq=False)
class StationPlan:
    flow: float
    corridor: Corridor
    places: dict[str, Place]  # by name
    line: Line  # with its new stations and valves
    state: SteadyState  # of that line, as `solve` finds it
    gradient: float  # mean friction loss, Pa/m
    flat_spacing: float
    flat_count: int  # of stations on level ground

    @property
    def violations(self) -> list[Violation]:
        """Those of the steady flow, then those of the line shut in."""
        return self.state.violations + shut_in_violations(self.line)


def shut_in_violations(line: Line) -> list[Violation]:
    """Where the liquid's weight alone passes MAOP, with the line full and every station and valve shut."""
    route = resolve_route(line)
    closed = np.split(route.elevation, np.flatnonzero(np.diff(route.distance) == 0) + 1)
    depth = np.concatenate([ground.max() - ground for ground in closed])
    pressure = line.boiling_pressure + line.fluid.density * GRAVITY * depth
    found = route.violations(pressure, np.full_like(pressure, math.inf))
    return [replace(each, kind="shut_in_overpressure") for each in found]


def lay_out(line: Line, flow: float, discharge: float | None = None, min_suction: float | None = None) -> StationPlan:
    """Stations for `flow` at the inlet, in place of any that the line has."""
    allowed = corridor(line, flow, discharge, min_suction)
    places = place_stations(allowed)
    designed, names = equipped(line, places)
    designed = with_end_pressures(designed, allowed.inlet, allowed.outlet - float(allowed.fall[-1]))
    climb = float(np.diff(line.route.elevation_at(np.array([0.0, line.length])))[0])
    in_pipe = float(np.diff(allowed.fall)[np.diff(allowed.distance) > 0].sum())  # a valve's loss takes no length
    gradient = (in_pipe - line.fluid.density * GRAVITY * climb) / line.length
    spacing = flat_spacing(allowed, gradient)
    flat_count = max(math.ceil(line.length / spacing), 1)
    named = dict(zip(names, places, strict=True))
    return StationPlan(flow, allowed, named, designed, solve(designed), gradient, spacing, flat_count)
