"""How SCADA reports each instrument, worked out from its samples: how often, and how large a change it withholds."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation import tuning

_Sample = tuple[str, float, float, object]  # signal, time, value and quality


class Sampling(NamedTuple):
    """Until its next sample, an instrument that is `held` stays within `deadband` of its last."""

    scan: float = 0.0  # s between polls; zero until that is known
    held: bool = False  # it is reported by exception, or a historian has thinned it
    deadband: float = 0.0  # for one that is not held, the step of its converter if that shows
    hold_sigma: float = 0.0  # of the error that the deadband leaves, which averaging does not remove


class SamplingEstimator:
    """`stated` has the deadbands that the site gives, and `usual` the one to assume for each instrument otherwise."""

    def __init__(self, stated: Mapping[str, float], usual: Mapping[str, float]) -> None:
        self._stated, self._usual = stated, usual
        self._samples = {name: deque[_Sample](maxlen=tuning.SAMPLES_KEPT) for name in usual}

    def note(self, samples: Mapping[str, Iterable[_Sample]]) -> None:
        for name, run in samples.items():
            self._samples[name].extend(run)

    def estimate(self) -> dict[str, Sampling]:
        series = {name: np.array([each[1:3] for each in kept]).reshape(-1, 2) for name, kept in self._samples.items()}
        changes = {name: np.abs(each[1:] - each[:-1]) for name, each in series.items()}
        changes = {name: each[each[:, 0] > 0] for name, each in changes.items()}
        scans = {name: _quantile(each[:, 0], 0.2) for name, each in changes.items() if len(each)}
        uneven = {name for name, scan in scans.items() if _is_uneven(changes[name][:, 0], scan)}
        fastest = min((scans[name] for name in uneven), default=min(scans.values(), default=0.0))
        found = {}
        for name, each in changes.items():
            # Where some instruments are held, so is one that is heard only at the SCADA's integrity polls.
            silent = bool(uneven) and scans.get(name, np.inf) > tuning.HOLD_SCANS * fastest
            held = name in uneven or silent or self._stated.get(name, 0.0) > 0
            scan = min(scans.get(name, fastest), fastest if held else np.inf)
            found[name] = self._sampling(name, each[:, 0], each[:, 1], scan, held)
        return found

    def _sampling(self, name: str, intervals: Array, steps: Array, scan: float, held: bool) -> Sampling:
        if held:  # what an integrity poll reports has not passed the deadband
            integrity = intervals > max(0.9 * intervals.max(initial=0.0), tuning.INTEGRITY_SCANS * scan)
            passed = steps[~integrity & (intervals > tuning.HOLD_SCANS * scan) & (steps > 0)]
            guess = max(self._usual[name], steps[integrity].max(initial=0.0))
            deadband = min(_quantile(passed, 0.25), 10 * guess) if len(passed) > 2 else guess
        else:
            moved = steps[steps > 0]
            deadband = float(moved.min()) if len(steps) > 8 and 0 < len(moved) < 0.7 * len(steps) else 0.0
        deadband = self._stated.get(name, deadband)
        # Noise that often carries the reading past the deadband dithers it, and leaves little of the error.
        between_changes = intervals.sum() / max(np.count_nonzero(steps), 1) if len(steps) else np.inf
        undithered = min(between_changes / max(tuning.DITHER_SCANS * scan, 1e-9), 1.0)
        return Sampling(scan, held, deadband, tuning.HOLD_ERROR * deadband * undithered**2)


def _is_uneven(intervals: Array, scan: float) -> bool:
    """Polls that are now and then missed are not; silence after a good share of them is."""
    return int(np.count_nonzero(intervals > tuning.HOLD_SCANS * scan)) >= max(2, 0.1 * len(intervals))


def _quantile(values: Array, share: float) -> float:
    return float(np.sort(values)[int(share * len(values))])
