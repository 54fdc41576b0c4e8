"""Where a leak is: by the step in the hydraulic gradient, and by the timing of its negative pressure wave."""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.detection import tuning
from models.detection.faults import Fault
from models.detection.glr import NullHypothesis, likelihood_ratios
from models.detection.metered_loss import measure_loss
from models.detection.signatures import Cause
from models.estimation.fronts import onset
from models.estimation.instrumentation import Instrumentation
from models.estimation.parity import ParityEquations
from models.friction import TURBULENT_ABOVE

_FINE = 1201  # places tried


class Location(NamedTuple):
    at: float
    sigma: float


class Burst(NamedTuple):
    """The one leak that best fits the latest window."""

    size: float
    sigma: float
    place: Location
    metered: float | None  # the most that the meters allow, at three sigmas


def find_burst(null: NullHypothesis) -> Burst | None:
    layout = null.parity.layout
    if null.parity.blocks < null.windows[0]:
        return None
    null = null._replace(faults=[each for each in null.faults if each.cause not in (Cause.LEAK, Cause.DELIVERY)])
    test, places = null.test(null.parity.pace.blocks(tuning.BURST_WINDOW)), _places(0.0, layout.line.length)
    sizes, sigmas = test.rest.fit(-test.window.gain[:, None] * layout.downstream_share(places))
    ratios, loss = likelihood_ratios(sizes, sigmas), measure_loss(null, test, null.state)
    best = int(ratios.argmax())
    return Burst(
        float(sizes[best]), float(sigmas[best]), _likeliest(places, ratios), loss and loss.size + 3 * loss.sigma
    )


def _places(start: float, end: float) -> Array:
    edges = np.linspace(start, end, _FINE)
    return (edges[1:] + edges[:-1]) / 2


def _likeliest(places: Array, ratios: Array) -> Location:
    best = places[ratios.argmax()]
    spread = np.sqrt(np.average((places - best) ** 2, weights=np.exp((ratios - ratios.max()) / 2)))
    return Location(float(best), float(np.hypot(spread, places[1] - places[0])))


def locate_by_gradient(null: NullHypothesis, leak: Fault) -> Location:
    """The most likely place, and the spread of the likelihood about it, by whichever window knows it best."""
    layout = null.parity.layout
    _, start, end = layout.section_at(leak.signature.start)
    reach = max(end - start, tuning.SAME_LEAK * layout.line.length)
    places = _places(max(start - reach, 0.0), min(end + reach, layout.line.length))
    shares = layout.downstream_share(places)
    found: list[Location] = []
    for test in null.tests((*null.windows[:3], *(2 * blocks for blocks in null.windows[:2]))):
        if not found or test.window.start >= leak.since - null.parity.pace.by_scan(tuning.UNNOTICED):
            ratios = likelihood_ratios(*test.alone(leak, null.faults).fit(-test.window.gain[:, None] * shares))
            found.append(_likeliest(places, ratios))
    at, sigma = min(found, key=lambda each: each.sigma)
    moved = _for_a_large_leak(null.parity, at, leak.size)
    return Location(at + moved, math.hypot(sigma, _unevenness(layout, at), moved / 2))


def _for_a_large_leak(parity: ParityEquations, at: float, size: float) -> float:
    """How far the place must move because friction is not linear in the flow, as the signatures have it."""
    for link, flow in zip(parity.layout.links, parity.links.flows.tolist(), strict=True):
        if link.upstream.at < at < link.downstream.at and size > 0:
            share = (at - link.upstream.at) / link.length
            flows = np.array([flow - share * size, flow, flow + (1 - share) * size])
            beyond, mean, before = np.sign(flows) * np.abs(flows) ** tuning.FRICTION_POWER
            return float((mean - beyond) / (before - beyond) - share) * link.length
    return 0.0


def _unevenness(layout: Instrumentation, at: float) -> float:
    """A place within a link is read off its resistance, which pumps or a flow near the laminar limit make uneven."""
    link = next((each for each in layout.links if each.upstream.at <= at <= each.downstream.at and each.length), None)
    pipe = layout.line.pipe_at(at)
    reynolds = layout.design_flow / pipe.area * pipe.inner_diameter / layout.line.fluid.viscosity
    return link.length * tuning.UNEVEN[bool(link.stations or reynolds < 2 * TURBULENT_ABOVE)] if link else 0.0


def locate_by_timing(time: Array, residuals: Array, places: Array, speed: float, speed_sigma: float) -> Location | None:
    """Where a falling wave began, from when it reached the two taps at `places`, whose `residuals` are columns."""
    upstream, downstream = (onset(time, -column) for column in residuals.T)
    if upstream is None or downstream is None:
        return None
    from_middle = speed * (upstream.time - downstream.time) / 2
    sigma = np.hypot(speed * np.hypot(upstream.sigma, downstream.sigma) / 2, from_middle * speed_sigma)
    if abs(from_middle) + 2 * sigma > np.ptp(places) / 2:
        return None  # a wave from anywhere beyond a tap would be timed just so
    return Location(float(places.mean() + from_middle), float(sigma))


def better(earlier: Location, latest: Location) -> Location:
    """A leak stays where it is, so a passing wave must not blur a place that was clearly better known."""
    agree = abs(earlier.at - latest.at) < 2 * np.hypot(earlier.sigma, latest.sigma)
    return earlier if agree and earlier.sigma < 0.9 * latest.sigma else latest


def combined(gradient: Location, timing: Location | None) -> Location:
    """The two by their inverse variances, unless they disagree: then the timing caught some other wave."""
    if timing is None or abs(timing.at - gradient.at) > tuning.METHODS_AGREE * np.hypot(timing.sigma, gradient.sigma):
        return gradient
    weights = np.array([gradient.sigma, timing.sigma]) ** -2.0
    return Location(float(np.average([gradient.at, timing.at], weights=weights)), float(weights.sum() ** -0.5))
