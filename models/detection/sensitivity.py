"""How small a leak would now be alarmed, wherever in each section it opened, and how soon."""

import numpy as np

from models.constants import Array
from models.detection import tuning
from models.detection.glr import NullHypothesis, WindowTest
from models.detection.metered_loss import measure_loss
from models.detection.signatures import Cause

_NOT_LOST_LIQUID = (Cause.RESTRICTION, Cause.GAUGE, Cause.PUMP, Cause.CLOSURE, Cause.DELIVERY)


def smallest_leaks(null: NullHypothesis) -> tuple[list[float | None], float]:
    """For each section, the least that would raise `leak` or `imbalance` at its worst place; and the seconds needed."""
    layout, signatures, pace = null.parity.layout, null.signatures, null.parity.pace
    within = null.windows[-1] * pace.block + pace.by_scan(tuning.CONFIRM_SLOW_LEAK, 5) + pace.transit
    if null.parity.blocks < null.windows[0]:
        return [None] * len(layout.sections), within
    at, smallest = signatures.starts[signatures.leaks], signatures.all[-1].smallest
    tests = null.tests(null.windows[2:])
    # Learning takes up what a leak does to the links before the longest window has filled; the meters stay as they are.
    least = _as_a_leak(null, tests[0])
    if loss := measure_loss(null, tests[-1], null.state):
        between = (at > layout.signals[loss.upstream].at) & (at < layout.signals[loss.downstream].at)
        metered = max(signatures.certain * loss.sigma, smallest) + tuning.SURE * loss.sigma
        least = np.where(between, np.minimum(least, metered), least)
    for each in layout.unmetered_offtakes:  # a leak near it is told as its flow
        _, start, end = layout.section_at(each.at)
        least[(at >= start) & (at <= end)] = np.inf
    worst = [least[(at >= start) & (at <= end)].max(initial=0.0) for _, start, end in layout.sections]
    return [float(each) if 0 < each < layout.design_flow else None for each in worst], within


def place_bounds(null: NullHypothesis, places: Array, size: float) -> Array:
    """The Cramer-Rao bound on the sigma of a leak's place, by the gradient, with its size unknown too."""
    layout = null.parity.layout
    if null.parity.blocks < null.windows[0]:
        return np.full(len(places), np.inf)
    (test,), step = null.tests(null.windows[2:3]), 1e-4 * layout.line.length
    here, beyond = (-test.window.gain[:, None] * layout.downstream_share(places + each) for each in (0.0, step))
    bounds = (test.rest.ignoring([f]).fit_one((g - f) / step)[1] / size for f, g in zip(here.T, beyond.T, strict=True))
    return np.fromiter(bounds, float)


def _as_a_leak(null: NullHypothesis, test: WindowTest) -> Array:
    """For each leak signature, the least size that is certain, and clear of every cause that is not lost liquid."""
    signatures = null.signatures
    others, leaks = test.matrix[:, np.isin(signatures.causes, _NOT_LOST_LIQUID)], test.matrix[:, signatures.leaks]
    sigmas, other_sigmas = test.rest.fit(leaks)[1], test.rest.fit(others)[1]
    # The cosine between two signatures, in the metric W, says how alike they look.
    cosines = (others * np.nan_to_num(other_sigmas, posinf=0.0)).T @ test.rest.precision @ leaks
    distinct = 1 - ((cosines * np.nan_to_num(sigmas, posinf=0.0)) ** 2).max(axis=0, initial=0.0)
    apart = np.maximum(distinct - tuning.SIGNATURE_ERROR, 1e-12)
    needed = np.maximum(signatures.certain + tuning.SURE, (np.sqrt(tuning.TIE) + tuning.SURE) / np.sqrt(apart))
    # Without meters, only its size or its suddenness tells it from a change in friction.
    least = signatures.all[-1].smallest * (1.0 if len(signatures.layout.meters) > 1 else tuning.PLAINLY_A_LEAK)
    return np.asarray(np.maximum(sigmas * needed, least + tuning.SURE * sigmas))
