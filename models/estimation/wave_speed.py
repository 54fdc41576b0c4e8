"""Each pipe's wave speed, from the times at which a front reaches one gauge after another."""

from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.fronts import beginning, delay
from models.estimation.layout import Layout
from models.line import Line

REACH = 110e3  # m from its source, over which a front is followed
RANGE = (0.7, 1.45)  # of the design's wave speed
_PRIOR = 0.12
_COMMON = 0.9  # of the prior, shared by all pipes: they hold one liquid
_DAILY = 0.003
_LEAST_DOUBT = 0.003


class Passage(NamedTuple):
    """A front's run from one gauge to another."""

    start: float
    end: float
    duration: float
    deviation: float


def time_front(layout: Layout, time: Array, traces: Array, at: float, when: float, speeds: Array) -> list[Passage]:
    """Follow a front made at `at` about `when`, both ways as far as the next stations. `traces` has a column a tap."""
    passages: list[Passage] = []
    places, slowest, fastest = layout.tap_at, speeds.min() * RANGE[0], speeds.max() * RANGE[1]
    usable = np.flatnonzero(np.isfinite(traces).all(axis=0)).tolist()
    stations = [station.at for station in layout.line.stations]
    for way in (-1, 1):
        beyond = min([way * (each - at) for each in stations if way * (each - at) > 0] + [REACH])
        taps = [tap for tap in usable[::way] if 0 <= way * (places[tap] - at) <= beyond]
        # Of gauges at one place, the one that faces the oncoming front; at the source, the one that faces away.
        at_source = [tap for tap in taps if places[tap] == at]
        taps = at_source[-1:] + list({places[tap]: tap for tap in reversed(taps) if places[tap] != at}.values())[::-1]
        if len(taps) < 2:
            continue
        first = taps[0]
        begins = beginning(time, traces[:, first], when + abs(places[first] - at) / fastest)
        for tap in taps[1:] if begins is not None else ():
            run = abs(places[tap] - places[first])
            found = delay(time, traces[:, first], traces[:, tap], begins or 0.0, (run / fastest, run / slowest))
            if found is not None:
                start, end = sorted((float(places[first]), float(places[tap])))
                passages.append(Passage(start, end, found.time, found.deviation))
    return passages


class WaveSpeeds:
    """A Gaussian over each pipe's slowness, as a share of its design slowness."""

    def __init__(self, line: Line) -> None:
        self.design = np.array([pipe.wave_speed_in(line.fluid) for pipe in line.pipes])
        self._joints = np.array([0.0, *(pipe.to for pipe in line.pipes)])
        count = len(self.design)
        self._prior = _PRIOR**2 * (_COMMON + (1 - _COMMON) * np.eye(count))
        self.slowness, self.covariance = np.ones(count), self._prior.copy()
        self.fronts = 0

    @property
    def speeds(self) -> Array:
        return np.asarray(self.design / self.slowness)

    @property
    def doubts(self) -> Array:
        """Each speed's standard deviation, as a share of it."""
        return np.asarray(np.maximum(np.sqrt(self.covariance.diagonal()) / self.slowness, _LEAST_DOUBT))

    @property
    def determined(self) -> list[bool]:
        return [bool(doubt < 0.6 * _PRIOR) for doubt in self.doubts]

    def transit(self, start: float, end: float) -> float:
        return float(self._design_times(start, end) @ self.slowness)

    def age(self, days: float) -> None:
        self.covariance = self.covariance + (self._prior - self.covariance) * min(days * (_DAILY / _PRIOR) ** 2, 1.0)

    def learn(self, passages: list[Passage]) -> None:
        """Passages that disagree with one another widen the doubt, and one far from the rest is left out."""
        if not passages:
            return
        times = np.array([self._design_times(each.start, each.end) for each in passages])
        durations, deviations = np.array([each[2:] for each in passages]).T
        ratios = durations / (times @ self.slowness)
        keep = np.abs(ratios - np.median(ratios)) < np.maximum(4 * deviations / durations, 0.1)
        if not keep.any():
            return
        times, misfit, deviations = times[keep], (durations - times @ self.slowness)[keep], deviations[keep]
        spread = times @ self.covariance @ times.T
        # A surprise means that the liquid has changed, or that the timings are worse than they seem: allow for both.
        surprise = max(misfit @ np.linalg.solve(spread + np.diag(deviations**2), misfit) / len(misfit), 1.0)
        covariance = self.covariance * min(surprise, (self._prior.diagonal() / self.covariance.diagonal()).min())
        whole = times @ covariance @ times.T + np.diag(surprise * deviations**2)
        gain = np.linalg.solve(whole, times @ covariance).T
        self.slowness = np.clip(self.slowness + gain @ misfit, 1 / RANGE[1], 1 / RANGE[0])
        self.covariance = covariance - gain @ times @ covariance
        self.fronts += 1

    def _design_times(self, start: float, end: float) -> Array:
        return np.asarray(np.diff(np.clip(self._joints, start, end)) / self.design)
