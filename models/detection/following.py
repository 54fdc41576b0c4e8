"""A confirmed fault, block by block: its size, a better place, and whether it has gone."""

from collections.abc import Sequence

import numpy as np

from models.detection import tuning
from models.detection.faults import Fault
from models.detection.glr import WindowTest, likelihood_ratios
from models.detection.signatures import Cause, Signatures

_EITHER_WAY = (Cause.GAUGE, Cause.METER, Cause.CLOSURE, Cause.DELIVERY)


def follow(
    faults: Sequence[Fault], tests: list[WindowTest], signatures: Signatures, rough: bool, clear: int
) -> list[Fault]:
    """Those that have not seemed gone for `clear` blocks. `tests` run from the shortest window."""
    kept: list[Fault] = []
    for index, fault in enumerate(faults):
        others = [*kept, *faults[index + 1 :]]
        since_onset = [each for each in tests if each.window.start >= fault.since] or tests[:1]
        if fault.signature.cause in (Cause.LEAK, Cause.DELIVERY, Cause.FRICTION):
            fault = _placed_again(fault, others, since_onset, signatures)
        size, sigma = size_of(fault, others, since_onset[: 3 if fault.cause is Cause.LEAK else 2])
        # A hole passes less at a lower pressure, so stopping the pumps does not show that it has been mended.
        slackened = pressure_about(fault, tests[0], signatures) < tuning.STILL_PRESSED * fault.pressed
        slackened = slackened and fault.pressed > 0 and size < 3 * sigma + fault.signature.smallest
        fault = _judged(fault, size, np.inf if slackened else sigma, rough)
        if fault.missed < clear:
            kept.append(fault)
    return kept


def pressure_about(fault: Fault, test: WindowTest, signatures: Signatures) -> float:
    taps = signatures.layout.tap_at
    return float(np.interp(fault.signature.start, taps, test.window.pressure)) if len(taps) else 0.0


def size_of(fault: Fault, others: Sequence[Fault], tests: list[WindowTest]) -> tuple[float, float]:
    """With its sigma, by the window that knows it best, unless the shortest shows that it has changed."""
    latest, *_ = fits = [test.alone(fault, others).fit_one(test.matrix[:, fault.column]) for test in tests]
    best = min(fits, key=lambda each: each[1])
    return latest if abs(latest[0] - best[0]) > 3 * latest[1] else best


def _judged(fault: Fault, size: float, sigma: float, rough: bool) -> Fault:
    cause, smallest = fault.signature.cause, fault.signature.smallest
    peak = max(abs(fault.size), tuning.PEAK_KEPT * fault.peak)
    fault = fault._replace(peak=peak, testable=sigma < max(smallest, tuning.TESTABLE * peak))
    # A link remembers a fault for a minute or two after it is mended. A leak must be seen to have stopped.
    trace = 0.0 if cause is Cause.LEAK else tuning.GONE[1] * peak
    if not fault.testable:
        return fault
    if (abs(size) if cause in _EITHER_WAY else size) < max(tuning.GONE[0] * smallest, trace):
        return fault._replace(missed=fault.missed + 1)
    growth = fault.growth.after([size]) if fault.growth and not rough else fault.growth
    return fault._replace(size=size, sigma=sigma, missed=0, growth=growth)


def _placed_again(fault: Fault, others: Sequence[Fault], tests: list[WindowTest], signatures: Signatures) -> Fault:
    near = np.flatnonzero(signatures.alike(fault.column))
    ratios = max((likelihood_ratios(*t.alone(fault, others).fit(t.matrix[:, near])) for t in tests), key=np.max)
    own = ratios[near == fault.column][0]
    margin = tuning.TIE + tuning.DELIVERY_ERROR**2 * own if fault.cause is Cause.DELIVERY else tuning.MOVE
    if ratios.max() <= max(own + margin, signatures.certain**2) or (fault.cause is Cause.DELIVERY and len(tests) < 3):
        return fault
    column = int(near[ratios.argmax()])
    return fault._replace(column=column, signature=signatures.all[column])
