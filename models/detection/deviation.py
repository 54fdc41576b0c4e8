"""Where the gauges have left the tracker by more than the tolerance, whatever the cause.

An extra loss in one section shows as a step in the residuals there, and a gauge's own error as a spike. The few that
account for the residuals are picked by matching pursuit.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.detection import tuning
from models.estimation.instrumentation import Instrumentation, link_name
from models.estimation.residuals import Residuals


class GaugePlace(NamedTuple):
    """A trusted gauge. An end without one counts as a gauge that agrees with the tracker."""

    tap: int | None
    name: str
    at: float
    residual: float
    tolerance: float


def trusted_places(layout: Instrumentation, now: Residuals, tolerance: float) -> list[GaugePlace]:
    table = zip(layout.taps, now.residual.tolist(), (now.allowance + tolerance).tolist(), strict=True)
    places = [
        GaugePlace(tap, each.element, each.at, *rest) for tap, (each, *rest) in enumerate(table) if now.trusted[tap]
    ]
    if not places or places[0].at > 0:
        places.insert(0, GaugePlace(None, "inlet", 0.0, 0.0, tolerance))
    if places[-1].at < layout.line.length:
        places.append(GaugePlace(None, "outlet", layout.line.length, 0.0, tolerance))
    return places


def find_deviations(
    layout: Instrumentation, places: list[GaugePlace], deadband: float, standing: Collection[str]
) -> list[list[GaugePlace]]:
    """Each is the two ends of a section, or one gauge. `standing` names those that are already alarmed."""
    links = len(places) - 1
    options = [places[link : link + 2] for link in range(links)] + [[place] for place in places]
    at, residual, _ = np.array([place[2:] for place in places]).T
    # With the ends held, a loss in one section lowers the flow, and so the loss in every other.
    steps = np.eye(links) - np.diff(layout.resistance_to(at))[:, None]
    signatures = np.hstack((steps, -np.diff((at[:, None] == at).astype(float), axis=0)))
    stood = np.array([link_name(each[0].name, each[-1].name) in standing for each in options])
    tolerances = np.array([max(place.tolerance for place in each) for each in options])
    drops = -np.diff(residual)
    beyond = np.abs(np.concatenate((drops, residual))) > tolerances - deadband * stood
    beyond[links:] &= np.array([place.tap is not None for place in places])
    # A gauge is off by itself only if its neighbours have not gone the same way.
    pulled = (residual / np.where(residual == 0, np.inf, residual)[:, None]) > tuning.ALONG
    order = np.unique(at, return_inverse=True)[1]
    alone = np.append(np.ones(links, dtype=bool), ~(pulled & (np.abs(order - order[:, None]) == 1)).any(axis=1))
    favour = np.where(stood, tuning.STANDING_FAVOUR[0], 1.0) * (beyond & alone)
    picks = _pursue(drops, signatures, favour, tolerances / 2)
    if not picks and beyond[links:].any():  # spread wide: name the gauge that is furthest off
        furthest = np.abs(residual) * beyond[links:] * np.where(stood[links:], tuning.STANDING_FAVOUR[1], 1.0)
        picks = [links + int(furthest.argmax())]
    return [options[pick] for pick in picks]


def _pursue(drops: Array, signatures: Array, favour: Array, least: Array) -> list[int]:
    weights, left = np.maximum((signatures**2).sum(axis=0), 1e-9), drops
    picks: list[int] = []
    while len(picks) < tuning.MOST_CANDIDATES:
        sizes = left @ signatures / weights
        # A loss leaves the sections around it with less to lose, so a gain counts only where there is no loss.
        gained = (sizes < 0) & (np.arange(len(sizes)) < len(drops))
        explained = sizes**2 * weights * favour * (np.abs(sizes) > least)
        explained[gained] *= 0.0 if picks else tuning.GAIN_FAVOUR
        if explained.max() <= tuning.TELLING * (left @ left):
            break
        picks.append(int(explained.argmax()))
        left = drops - signatures[:, picks] @ np.linalg.lstsq(signatures[:, picks], drops)[0]
    return picks
