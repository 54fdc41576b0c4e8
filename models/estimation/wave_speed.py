"""Each pipe's wave speed, from the times at which a front reaches one gauge after another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.batches import Stretch
from models.constants import Array
from models.estimation import tuning
from models.estimation.fronts import beginning, delay
from models.estimation.gaussian import GaussianState
from models.estimation.instrumentation import Instrumentation
from models.line import Line
from models.liquids import WAVE_SPEED, Liquids


class FrontRun(NamedTuple):
    """A front's run from one gauge to another."""

    start: float
    end: float
    duration: float
    sigma: float


def time_front(
    layout: Instrumentation, time: Array, traces: Array, at: float, when: float, speeds: Array
) -> list[FrontRun]:
    """Follow a front made at `at` about `when`, both ways as far as the next stations. `traces` has a column a tap."""
    runs: list[FrontRun] = []
    places, slowest, fastest = layout.tap_at, speeds.min() * tuning.SPEED_RANGE[0], speeds.max() * tuning.SPEED_RANGE[1]
    usable = np.flatnonzero(np.isfinite(traces).all(axis=0)).tolist()
    stations = [station.at for station in layout.line.stations]
    for way in (-1, 1):
        beyond = min([way * (each - at) for each in stations if way * (each - at) > 0] + [tuning.FRONT_REACH])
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
                runs.append(FrontRun(start, end, *found))
    return runs


class WaveSpeeds(NamedTuple):
    """A Kalman filter on each pipe's slowness, as a share of its design slowness."""

    design: Array
    joints: Array
    initial: Array  # the prior's covariance
    state: GaussianState
    fronts: int = 0
    stretched: tuple[Array, Array] | None = (
        None  # distances, and the length of the line's own liquid that takes as long
    )

    @classmethod
    def prior(cls, line: Line) -> "WaveSpeeds":
        design = np.array([pipe.wave_speed_in(line.fluid) for pipe in line.pipes])
        initial = tuning.SPEED_PRIOR**2 * (tuning.SPEED_COMMON + (1 - tuning.SPEED_COMMON) * np.eye(len(design)))
        joints = np.array([0.0, *(pipe.to for pipe in line.pipes)])
        return cls(design, joints, initial, GaussianState(np.ones(len(design)), initial))

    @property
    def speeds(self) -> Array:
        return np.asarray(self.design / self.state.mean)

    @property
    def sigmas(self) -> Array:
        """As a share of each speed."""
        return np.asarray(np.maximum(np.sqrt(self.state.covariance.diagonal()) / self.state.mean, tuning.SPEED_FLOOR))

    def in_liquids(self, line: Line, stretches: Sequence[Stretch]) -> "WaveSpeeds":
        """The speeds are those in the line's own liquid, and travel times now allow for these batches."""
        edges, table = (liquids := Liquids.of(line, stretches).stretches).edges, liquids.values
        lengths = np.append(0.0, np.cumsum(np.diff(edges) / table[:, WAVE_SPEED]))
        return self._replace(stretched=(edges, lengths) if (table[:, WAVE_SPEED] != 1).any() else None)

    def transit(self, start: float, end: float) -> float:
        return float(self._design_times(start, end) @ self.state.mean)

    def predicted(self, seconds: float) -> "WaveSpeeds":
        mean, covariance = self.state
        forgotten = min(seconds / tuning.DAY * (tuning.SPEED_DAILY / tuning.SPEED_PRIOR) ** 2, 1.0)
        return self._replace(state=GaussianState(mean, covariance + (self.initial - covariance) * forgotten))

    def updated(self, runs: list[FrontRun]) -> "WaveSpeeds":
        """Runs that disagree with one another widen the sigma, and one far from the rest is left out."""
        if not runs:
            return self
        mean, covariance = self.state
        times = np.array([self._design_times(each.start, each.end) for each in runs])  # H
        durations, sigmas = np.array([each[2:] for each in runs]).T
        ratios = durations / (times @ mean)
        keep = np.abs(ratios - np.median(ratios)) < np.maximum(4 * sigmas / durations, 0.1)
        if not keep.any():
            return self
        times, innovation, noise = times[keep], (durations - times @ mean)[keep], np.diag(sigmas[keep] ** 2)
        # A large innovation means that the liquid has changed, or that the timings are worse than they seem.
        excess = max(innovation @ np.linalg.solve(times @ covariance @ times.T + noise, innovation) / keep.sum(), 1.0)
        covariance = covariance * min(excess, (self.initial.diagonal() / covariance.diagonal()).min())
        precision = np.linalg.inv(times @ covariance @ times.T + excess * noise)
        mean, covariance = GaussianState(mean, covariance).updated(times, innovation, precision)
        mean = np.clip(mean, 1 / tuning.SPEED_RANGE[1], 1 / tuning.SPEED_RANGE[0])
        return self._replace(state=GaussianState(mean, covariance), fronts=self.fronts + 1)

    def _design_times(self, start: float, end: float) -> Array:
        places = np.clip(self.joints, start, end)
        return np.asarray(np.diff(np.interp(places, *self.stretched) if self.stretched else places) / self.design)
