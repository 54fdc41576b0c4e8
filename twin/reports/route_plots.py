"""Pressure and head along the route."""

from collections.abc import Sequence

import numpy as np

from models.constants import GRAVITY
from models.limits import ResolvedRoute, Violation
from models.line import Line
from models.signals import Dimension
from models.steady import SteadyState
from twin.documents.document import Column, Plot, Trace

DISTANCE = Column("Distance", Dimension.DISTANCE)


def pressure_plot(route: ResolvedRoute, traces: Sequence[Trace], violations: Sequence[Violation]) -> Plot:
    """`traces` between the route's limits, with the places where those are violated."""
    faults = [violation for violation in violations if violation.kind in ("overpressure", "low_pressure")]
    limits = [
        Trace("MAOP", route.distance, route.maop, "limit"),
        Trace("Minimum", route.distance, route.minimum, "limit"),
        Trace("Violation", [fault.at for fault in faults], [fault.value for fault in faults], "fault"),
    ]
    return Plot("Pressure along the line", DISTANCE, Column("Pressure", Dimension.PRESSURE), [*traces, *limits])


def steady_plots(line: Line, state: SteadyState) -> list[Plot]:
    route, weight = state.route, line.fluid.density * GRAVITY
    names, places = [station.name for station in line.stations], [station.at for station in line.stations]
    discharges = np.searchsorted(route.distance, places, "right") - 1
    pressure = [
        Trace("Pressure", route.distance, state.pressure),
        Trace("Stations", places, state.pressure[discharges], "points", names),
    ]
    head = [
        Trace("Head", route.distance, state.head),
        Trace("Ground", route.distance, route.elevation, "ground"),
        Trace("Head at MAOP", route.distance, route.elevation + route.maop / weight, "limit"),
        Trace("Least head", route.distance, route.elevation + route.minimum / weight, "limit"),
        Trace("Stations", places, state.head[discharges], "points", names),
    ]
    return [
        pressure_plot(route, pressure, state.violations),
        Plot("Head over the terrain", DISTANCE, Column("Head", Dimension.HEAD), head),
    ]
