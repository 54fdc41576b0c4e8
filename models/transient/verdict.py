"""Whether a transient keeps within the line's limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.constants import GRAVITY, Array
from models.limits import ROUNDING, ResolvedRoute, Violation, resolve_route
from models.line import Line
from models.transient.events import Event
from models.transient.grid import Indexes
from models.transient.simulation import Simulation
from models.transient.watch import LEAST_NPSH, Extremes, NpshLow, Watch, begin, chunks, route_table

MOVED = 1e4  # Pa by which a run must worsen a place for that to count as its doing
NEAR_MINIMUM = 0.25  # of the margin over vapour pressure
NEAR_NPSH = 0.1  # of the NPSH needed
ONSET_PLACES = 32  # watched along the stretches of a section that pass a limit


class Verdict(StrEnum):
    SAFE = "safe"
    MARGINAL = "marginal"
    UNSAFE = "unsafe"


@dataclass(frozen=True)
class Excursion(Violation):
    """A limit passed or neared, at its worst. Times are seconds from the start of the run."""

    onset: float | None = None  # when the limit is first passed in that section, or at that pump
    standing: bool = False  # it was passed before the run, which makes it no worse


@dataclass(frozen=True, eq=False)
class Assessment:
    """`violations` are limits passed. `warnings` are limits neared, surges within the allowance, and protective trips.

    The verdict is unsafe if the run causes or worsens a violation, and marginal if it has any other violation or a
    warning. `deciding` is the worst of those; in a safe run, the limit that it comes nearest to, if it nears any.
    """

    verdict: Verdict
    deciding: Excursion | None
    violations: list[Excursion]
    warnings: list[Excursion]
    already: frozenset[tuple[str, str]]  # the kinds and subjects that are violated as the run begins


def assess(start: Simulation, events: Sequence[Event], duration: float, timed: bool = True) -> Assessment:
    """The verdict on these events from the state `start`, which is left as it is.

    Finding when the pressures of a run that is not safe are at their worst takes a second run; `timed` asks for it.
    """
    route = route_of(start)
    steps = round(duration / start.step)
    watch = Watch(begin(start, events), route, steps)
    for _ in watch:
        pass
    extremes = watch.extremes()
    found = judge(start.line, route, extremes)
    return with_times(found, extremes, begin(start, events), route, steps) if timed else found


def route_of(simulation: Simulation) -> ResolvedRoute:
    """The route, with a minimum pressure that follows the liquid now at each place."""
    route = resolve_route(simulation.line)
    return route.in_liquid(simulation.line, simulation.liquids.boiling(route.distance))


def judge(line: Line, route: ResolvedRoute, extremes: Extremes) -> Assessment:
    weight = line.fluid.density * GRAVITY

    def excess(each: Excursion) -> float:
        past = each.value - each.limit
        return {"overpressure": past, "low_pressure": -past, "npsh_margin": -past * weight}.get(each.kind, np.inf)

    caused, standing, near = _pressures(line, route, extremes)
    nearest = list(_nearest_pressures(route, extremes))
    for name, low in extremes.npsh.items():
        each = _npsh(line, name, low)
        worsened = low.margin is None or low.initial_margin is None or low.margin < low.initial_margin - MOVED / weight
        if each.value < each.limit and not worsened and (low.initial_margin or 0.0) < 0:
            standing.append(replace(each, standing=True))
        elif each.value < each.limit:
            caused.append(each)
        elif worsened:
            (near if each.value < each.limit * (1 + NEAR_NPSH) else nearest).append(each)
    near += _trips(line, route, extremes)
    verdict = Verdict.UNSAFE if caused else Verdict.MARGINAL if near or standing else Verdict.SAFE
    deciding = max(caused or near or standing or nearest, key=excess, default=None)
    already = [(each.kind, each.subject) for each in route.violations(extremes.initial, extremes.initial)]
    already += [("npsh_margin", name) for name, low in extremes.npsh.items() if (low.initial_margin or 0.0) < 0]
    return Assessment(verdict, deciding, _in_order(caused + standing), _in_order(near), frozenset(already))


def with_times(
    found: Assessment, extremes: Extremes, simulation: Simulation, route: ResolvedRoute, steps: int
) -> Assessment:
    """Run again, watching only the places of the excursions, until each has been seen at its worst."""
    open_ = [each for each in (*found.violations, *found.warnings) if each.time is None]
    if not open_:
        return found
    points, limits = zip(*(_watched(route, extremes, each) for each in open_), strict=True)
    counts = [len(each) for each in points]
    firsts = np.cumsum(counts) - counts
    sign = np.array([1.0 if each.kind == "overpressure" else -1.0 for each in open_])
    worst, limit = sign * np.array([(each.value, each.limit) for each in open_]).T
    peak, peak_time, onset = np.full(len(open_), -np.inf), np.zeros(len(open_)), np.full(len(open_), np.inf)
    probes = route_table(simulation, route, np.concatenate(points).tolist())
    for times, readings in chunks(simulation, 0, steps, probes):
        values = np.minimum(readings[:, firsts] * sign, worst - 100.0)  # a plateau is timed by its beginning
        higher = values.max(axis=0) > peak
        peak, peak_time = np.maximum(peak, values.max(axis=0)), np.where(higher, times[values.argmax(0)], peak_time)
        beyond = (readings - np.concatenate(limits)) * np.repeat(sign, counts)
        past = np.maximum.reduceat(beyond, firsts, axis=1) > ROUNDING
        onset = np.minimum(onset, np.where(past.any(axis=0), times[past.argmax(axis=0)], np.inf))
        if (peak >= worst - 100.0).all():
            break
    timed = {
        each: replace(each, time=round(time, 9), onset=round(min(first, time), 9) if passed else None)
        for each, time, first, passed in zip(open_, peak_time.tolist(), onset.tolist(), worst > limit, strict=True)
    }
    violations, warnings = ([timed.get(each, each) for each in group] for group in (found.violations, found.warnings))
    deciding = found.deciding and timed.get(found.deciding, found.deciding)
    return replace(found, deciding=deciding, violations=violations, warnings=warnings)


def _pressures(line: Line, route: ResolvedRoute, extremes: Extremes) -> tuple[list[Excursion], ...]:
    """The violations caused, those that stood before, and the warnings: for each section and kind, the gravest."""
    initial, highest, lowest = extremes.initial, extremes.highest, extremes.lowest
    raised, lowered = highest > initial + MOVED, lowest < initial - MOVED
    high = np.where(raised | _sections_within(route, initial - route.maop), highest, -np.inf)
    low = np.where(lowered | _sections_within(route, route.minimum - initial), lowest, np.inf)
    lasting = np.where(extremes.lasting > route.maop + ROUNDING, high, -np.inf)
    seen: set[tuple[str, str]] = set()

    def new(violations: list[Violation], **more: Any) -> list[Excursion]:
        fresh = [Excursion(**vars(each) | more) for each in violations if (each.kind, each.subject) not in seen]
        seen.update((each.kind, each.subject) for each in fresh)
        return fresh

    caused = new(route.violations(high, low, line.limits.surge_allowance)) + new(route.violations(lasting, low))
    caused = [_at_crest(route, low, each) if each.kind == "low_pressure" else each for each in caused]
    standing = new(route.violations(initial, initial), time=0.0, onset=0.0, standing=True)
    band = NEAR_MINIMUM * line.limits.vapor_margin
    near = new(replace(route, minimum=route.minimum + band).violations(high, np.where(lowered, lowest, np.inf)))
    near = [replace(each, limit=each.limit - band) if each.kind == "low_pressure" else each for each in near]
    margin = line.limits.operating_margin
    tight = np.where(raised & (extremes.lasting > route.maop * (1 - margin)), highest, -np.inf)
    close = new(route.violations(tight, np.full_like(tight, np.inf), -margin))
    return caused, standing, near + [replace(each, limit=each.limit / (1 - margin)) for each in close]


def _at_crest(route: ResolvedRoute, lowest: Array, excursion: Excursion) -> Excursion:
    """A whole stretch may fall to vapour pressure. Its highest point is the one to name."""
    points = _section_points(route, excursion)
    ties = points[np.abs(lowest - excursion.value)[points] + np.abs(route.minimum - excursion.limit)[points] < ROUNDING]
    return replace(excursion, at=float(route.distance[ties[route.elevation[ties].argmax()]]))


def _section_points(route: ResolvedRoute, excursion: Excursion) -> Indexes:
    section = next(section.points for section in route.sections if section.name == excursion.subject)
    return np.arange(section.start, section.stop)


def _sections_within(route: ResolvedRoute, excess: Array) -> NDArray[np.bool_]:
    """The points of the sections that keep a limit throughout. In any other, the edge of the violation may waver."""
    within = np.zeros(len(excess), bool)
    for section in route.sections:
        within[section.points] = excess[section.points].max() <= ROUNDING
    return within


def _nearest_pressures(route: ResolvedRoute, extremes: Extremes) -> Iterator[Excursion]:
    sides: tuple[tuple[str, Array, Array, float], ...] = (
        ("overpressure", extremes.highest, route.maop, 1.0),
        ("low_pressure", extremes.lowest, route.minimum, -1.0),
    )
    for kind, values, limits, sign in sides:
        past = np.where(sign * (values - extremes.initial) > MOVED, sign * (values - limits), -np.inf)
        if np.isfinite(past[point := int(past.argmax())]):
            section = next(each.name for each in route.sections if point < each.points.stop)
            yield Excursion(
                kind, section, float(route.distance[point]), None, float(values[point]), float(limits[point])
            )


def _npsh(line: Line, pump: str, low: NpshLow) -> Excursion:
    at = next(station.at for station in line.stations if station.name == pump.rpartition(".")[0])
    needed = LEAST_NPSH if low.needed is None else low.needed
    return Excursion("npsh_margin", pump, at, round(low.time, 9), low.available, needed, low.onset)


def _trips(line: Line, route: ResolvedRoute, extremes: Extremes) -> Iterator[Excursion]:
    for station in line.stations:
        discharge = int(np.searchsorted(route.distance, station.at, "right")) - 1
        suction, switches = float(extremes.lowest[discharge - 1]), station.protection
        for pump in (f"{station.name}.{each.name}" for each in station.pumps):
            if switches and pump in extremes.trips:
                time = round(extremes.trips[pump], 9)
                if switches.low_suction is not None and suction < switches.low_suction:
                    yield Excursion("pump_trip", pump, station.at, time, suction, switches.low_suction, time)
                elif switches.high_discharge is not None:
                    highest = float(extremes.highest[discharge])
                    yield Excursion("pump_trip", pump, station.at, time, highest, switches.high_discharge, time)


def _watched(route: ResolvedRoute, extremes: Extremes, excursion: Excursion) -> tuple[Indexes, Array]:
    """The point of the excursion, then others of its section that pass the limit; and the limit at each."""
    points, high = _section_points(route, excursion), excursion.kind == "overpressure"
    reached = extremes.highest if high else extremes.lowest
    twins = points[route.distance[points] == excursion.at]
    worst = twins[np.abs(reached[twins] - excursion.value).argmin()]
    limits = route.maop * (excursion.limit / route.maop[worst]) if high else route.minimum
    past = points[(reached - limits if high else limits - reached)[points] > ROUNDING]
    # Waves begin at equipment, and come into a stretch by its ends.
    steps = np.flatnonzero(np.diff(past) > 1)[:ONSET_PLACES]
    sides = np.flatnonzero(np.diff(route.distance[past]) == 0)
    spread = np.linspace(0, len(past) - 1, min(len(past), ONSET_PLACES)).astype(np.intp)
    watched = np.append(worst, past[np.unique(np.concatenate([steps, steps + 1, sides, sides + 1, spread]))])
    return watched, limits[watched]


def _in_order(excursions: list[Excursion]) -> list[Excursion]:
    return sorted(excursions, key=lambda each: each.at)
