"""The limits that hold along the route and at the pumps, and the sections that they are reported by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.equipment import Station
from models.line import Line
from models.pump import Region
from models.station import PumpDuty

RESOLUTION = 160.0  # m, just under 0.1 mile
LEAST_POINTS = 100
SUCTION_PIPING = 500.0  # m: a first station this near the inlet is fed by suction piping, which NPSH governs
ROUNDING = 1.0  # Pa by which a limit may be passed


@dataclass(frozen=True)
class Violation:
    """A limit that is passed, at its worst. `value` and `limit` are pressures, heads or flows according to `kind`."""

    kind: str  # overpressure, shut_in_overpressure, low_pressure, npsh_margin or operating_region
    subject: str  # a section or a pump
    at: float
    time: float | None  # None in steady flow
    value: float
    limit: float


class Section(NamedTuple):
    """The line from one station or end to the next. `points` picks its part of a `ResolvedRoute`'s arrays."""

    name: str
    start: float
    end: float
    points: slice


@dataclass(frozen=True, eq=False)
class ResolvedRoute:
    """Every survey point and named place, and more between them, with the pressure limits at each.

    A station or valve appears twice, in the order of `line.topology`: upstream side, then downstream.
    """

    distance: Array
    elevation: Array
    maop: Array
    minimum: Array
    sections: tuple[Section, ...]

    def in_liquid(self, line: Line, boiling: Array) -> "ResolvedRoute":
        """With a minimum pressure that follows these vapour pressures, one for each place, and not the line's."""
        margin = line.limits.vapor_margin
        own = self.minimum > line.boiling_pressure + margin  # a station's least suction
        moved = self.minimum + (boiling - line.boiling_pressure)
        return replace(self, minimum=np.where(own, np.maximum(self.minimum, boiling + margin), moved))

    def violations(
        self,
        highest: Array,
        lowest: Array,
        allowance: float = 0.0,
        times: tuple[Array, Array] | None = None,
    ) -> list[Violation]:
        """The worst place in each section where pressure passes MAOP, raised by `allowance`, or the minimum.

        `times` says when each place saw its highest and its lowest pressure.
        """
        ceiling = self.maop * (1 + allowance)
        checks = (
            ("overpressure", highest, ceiling, highest - ceiling),
            ("low_pressure", lowest, self.minimum, self.minimum - lowest),
        )
        found = []
        for side, (kind, values, limits, excess) in enumerate(checks):
            for section in self.sections:
                # Of places that tie but for rounding, as all along a slack stretch, the first is named.
                worst = section.points.start + int(np.argmax(np.round(excess[section.points], 3)))
                if excess[worst] > ROUNDING:
                    time = None if times is None else float(times[side][worst])
                    at = float(self.distance[worst])
                    found.append(Violation(kind, section.name, at, time, float(values[worst]), float(limits[worst])))
        return found


def section_name(upstream: str, downstream: str) -> str:
    """The name of the line between two named places."""
    return f"{upstream}-{downstream}"


def resolve_route(line: Line) -> ResolvedRoute:
    """The route of `line` at 0.1 mile or finer."""
    distance = _distances(line)
    ends = np.array([pipe.to for pipe in line.pipes])
    ratings = np.array([*(pipe.maop for pipe in line.pipes), line.pipes[-1].maop])
    arriving, leaving = ratings[np.searchsorted(ends, distance)], ratings[np.searchsorted(ends, distance, "right")]
    maop = np.minimum(arriving, leaving)
    minimum = np.full_like(distance, line.boiling_pressure + line.limits.vapor_margin)
    for twin in np.flatnonzero(np.diff(distance) == 0):  # a station or valve on a joint parts the two ratings
        maop[twin], maop[twin + 1] = arriving[twin], leaving[twin]

    stations = line.topology.stations
    suctions = [route_point(line, distance, station.name, "suction_pressure", station.at) for station in stations]
    if stations and stations[0].at <= min(SUCTION_PIPING, line.length / 2):
        minimum[: suctions[0] + 1] = line.boiling_pressure
    if any(valve.at == line.length for valve in line.valves):  # past a back-pressure valve is the terminal's piping
        minimum[np.searchsorted(distance, line.length) + 1 :] = line.boiling_pressure
    for station, suction in zip(stations, suctions, strict=True):
        if station.min_suction is not None:
            minimum[suction] = max(minimum[suction], station.min_suction)

    places = [("inlet", 0.0, 0)]
    places += [(station.name, station.at, suction + 1) for station, suction in zip(stations, suctions, strict=True)]
    places.append(("outlet", line.length, len(distance)))
    sections = tuple(
        Section(section_name(first, second), start, end, slice(begin, stop))
        for (first, start, begin), (second, end, stop) in pairwise(places)
        if stop > begin
    )
    return ResolvedRoute(distance, line.route.elevation_at(distance), maop, minimum, sections)


def route_point(line: Line, distance: Array, element: str, quantity: str, at: float) -> int:
    """The index of a signal's place in the `distance` of the line's resolved route."""
    passed_before = sum(each.at < at for each in line.topology.in_line)
    return int(np.searchsorted(distance, at)) + line.topology.passed(element, quantity) - passed_before


def pump_violations(station: Station, duties: Sequence[PumpDuty]) -> list[Violation]:
    """The running pumps that lack NPSH, or whose flow is outside their region."""
    found = []
    for pump, duty in zip(station.pumps, duties, strict=True):
        name = f"{station.name}.{pump.name}"
        needed = duty.npsh_needed or 0.0
        if duty.npsh_available is not None and duty.npsh_available < needed:
            found.append(Violation("npsh_margin", name, station.at, None, duty.npsh_available, needed))
        if duty.region is Region.OUTSIDE:
            low, high = pump.type.flow_range(duty.speed)
            limit = low if duty.flow <= low else high
            found.append(Violation("operating_region", name, station.at, None, duty.flow, limit))
    return found


def _distances(line: Line) -> Array:
    once, twice = ([each.at for each in group] for group in (line.topology.elements, line.topology.in_line))
    survey = line.route.distance[(line.route.distance > 0) & (line.route.distance < line.length)]
    given = np.unique(np.concatenate([[0.0], survey, once, [pipe.to for pipe in line.pipes]]))
    parts = np.ceil(np.diff(given) / min(RESOLUTION, line.length / LEAST_POINTS))
    counts = np.concatenate([[0.0], np.cumsum(parts)])
    filled = np.interp(np.arange(counts[-1] + 1), counts, given)
    return np.sort(np.concatenate([filled, twice]))
