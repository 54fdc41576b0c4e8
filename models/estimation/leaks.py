"""Where a leak is, and how small a one could be found."""

from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.fronts import onset
from models.estimation.investigation import CERTAIN, WINDOWS, Fault, Investigation
from models.estimation.patterns import Cause
from models.friction import TURBULENT_ABOVE

_FINE = 1201  # places tried
_UNNOTICED = 30.0  # s for which a leak has at least run when it is first seen
_APART = 3.0  # standard deviations by which a leak must stand out from every other cause


class Place(NamedTuple):
    at: float
    deviation: float


def locate_by_gradient(investigation: Investigation, leak: Fault) -> Place:
    """Where the step in the balance is, by whichever window knows it best."""
    layout = investigation.balance.layout
    _, start, end = layout.section_at(leak.pattern.start)
    reach = max(end - start, 0.1 * layout.line.length)
    places = np.linspace(max(start - reach, 0.0), min(end + reach, layout.line.length), _FINE)
    places = (places[1:] + places[:-1]) / 2
    shares = layout.downstream_share(places)
    found: list[Place] = []
    for blocks in sorted({min(blocks, investigation.blocks) for blocks in (*WINDOWS, 6, 18)}):
        look = investigation.look(blocks)
        if found and look.window.start < leak.since - _UNNOTICED:
            break
        sizes, deviations = investigation.alone(leak, look).fit(-look.window.gain[:, None] * shares)
        gains = np.where(sizes > 0, (sizes / deviations) ** 2, 0.0)
        likelihood = np.exp((gains - gains.max()) / 2)
        best = places[gains.argmax()]
        spread = np.sqrt(np.average((places - best) ** 2, weights=likelihood))
        found.append(Place(float(best), float(np.hypot(spread, places[1] - places[0]))))
    at, deviation = min(found, key=lambda place: place.deviation)
    return Place(at, float(np.hypot(deviation, _unevenness(investigation, at))))


def _unevenness(investigation: Investigation, at: float) -> float:
    """A place within a link is read off its resistance, which pumps or a flow near the laminar limit make uneven."""
    layout = investigation.balance.layout
    link = next((each for each in layout.links if each.upstream.at <= at <= each.downstream.at and each.length), None)
    if link is None:
        return 0.0
    pipe = layout.line.pipe_at(at)
    reynolds = investigation.balance.design_flow / pipe.area * pipe.inner_diameter / layout.line.fluid.viscosity
    return link.length * (0.15 if link.stations or reynolds < 2 * TURBULENT_ABOVE else 0.01)


def locate_by_timing(
    time: Array, residuals: Array, places: Array, wave_speed: float, speed_doubt: float
) -> Place | None:
    """Where a falling wave began, from when it reached the two taps at `places`, whose `residuals` are columns."""
    upstream, downstream = (onset(time, -column) for column in residuals.T)
    if upstream is None or downstream is None:
        return None
    from_middle = wave_speed * (upstream.time - downstream.time) / 2
    deviation = np.hypot(wave_speed * np.hypot(upstream.deviation, downstream.deviation) / 2, from_middle * speed_doubt)
    if abs(from_middle) + 2 * deviation > np.ptp(places) / 2:
        return None  # a wave from anywhere beyond a tap would be timed just so
    return Place(float(places.mean() + from_middle), float(deviation))


def better(earlier: Place, latest: Place) -> Place:
    """A leak stays where it is, so a passing wave must not blur a place that was well known."""
    agree = abs(earlier.at - latest.at) < 2 * np.hypot(earlier.deviation, latest.deviation)
    return earlier if agree and earlier.deviation < 0.9 * latest.deviation else latest


def combined(gradient: Place, timing: Place | None) -> Place:
    """The two by their weights, unless they disagree: then the timing caught some other wave."""
    if timing is None or abs(timing.at - gradient.at) > 2.5 * np.hypot(timing.deviation, gradient.deviation):
        return gradient
    weights = np.array([gradient.deviation, timing.deviation]) ** -2.0
    return Place(float(np.average([gradient.at, timing.at], weights=weights)), float(weights.sum() ** -0.5))


def smallest_leaks(investigation: Investigation) -> list[float | None]:
    """For each section, the least leak that would now be alarmed as one at any but its outermost places."""
    layout, patterns = investigation.balance.layout, investigation.patterns
    sections = layout.sections()
    if investigation.blocks < WINDOWS[0]:
        return [None] * len(sections)
    look = investigation.look(min(WINDOWS[-1], investigation.blocks))
    others = look.marks[:, np.isin(patterns.causes, (Cause.RESTRICTION, Cause.GAUGE, Cause.PUMP, Cause.CLOSURE))]
    leaks = look.marks[:, patterns.leaks]
    deviations, other_deviations = look.rest.fit(leaks)[1], look.rest.fit(others)[1]
    seen = np.isfinite(deviations)
    overlap = (others * np.where(np.isfinite(other_deviations), other_deviations, 0.0)).T @ look.rest.precision @ leaks
    alike = ((overlap * np.where(seen, deviations, 0.0)) ** 2).max(axis=0, initial=0.0)
    distinct = np.sqrt(np.maximum(1 - alike, 1e-12))
    least = np.where(distinct**2 > 0.03, deviations * np.maximum(CERTAIN, _APART / distinct), np.inf)
    least = np.maximum(least, patterns.all[-1].smallest)
    at = patterns.starts[patterns.leaks]
    worst = [least[np.abs(at - (start + end) / 2) < 0.3 * (end - start)].max(initial=0.0) for _, start, end in sections]
    return [float(each) if 0 < each < investigation.balance.design_flow else None for each in worst]
