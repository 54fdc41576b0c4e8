"""Gathers a run's signals: traces at even times, each signal's range, and when the first wave reaches each gauge."""

import math
from collections.abc import Sequence

import numpy as np

from models.constants import Array

ARRIVED = 1e3  # Pa: about the noise of a good gauge
SETTLED_SHARE, SETTLED_PRESSURE = 0.02, 5e3  # of the greatest swing; and Pa


class Traces:
    """Give it every step in order, or one row for a time at rest. Its memory is that of the output alone."""

    def __init__(self, signals: Sequence[str], first: Array, duration: float, every: float) -> None:
        self.time = np.round(np.arange(math.floor(duration / every + 1e-6) + 1) * every, 9)
        self.values = np.empty((len(signals), len(self.time)))
        self.values[:, 0] = first
        self.highest, self.lowest = first.copy(), first.copy()
        self.pressures = [column for column, name in enumerate(signals) if name.endswith("pressure")]
        self.arrivals = np.full(len(self.pressures), np.inf)
        self._stepwise = [column for column, name in enumerate(signals) if name.endswith((".running", ".tripped"))]
        self._first, self._last = first, (0.0, first)
        self._filled = 1

    def add(self, times: Array, readings: Array, undisturbed: Array | None) -> None:
        """`undisturbed` has the pressures of the same steps without the events, unless those are steady."""
        self.highest = np.fmax(self.highest, np.fmax.reduce(readings))
        self.lowest = np.fmin(self.lowest, np.fmin.reduce(readings))
        if len(waiting := np.flatnonzero(np.isinf(self.arrivals))):
            usual = self._first[self.pressures] if undisturbed is None else undisturbed
            moved = np.abs(readings[:, np.take(self.pressures, waiting)] - usual[..., waiting]) > ARRIVED
            self.arrivals[waiting] = np.where(moved.any(axis=0), times[moved.argmax(axis=0)], np.inf)

        step = times[0] - self._last[0]
        due = slice(self._filled, int(np.searchsorted(self.time, times[-1] + 1e-6 * step, "right")))
        place = np.round((self.time[due] - times[0]) / step, 5)
        row = np.ceil(place).astype(np.intp)
        later, back = readings[row], (row - place)[:, None]
        earlier = np.where(row[:, None] > 0, readings[row - 1], self._last[1])
        values = np.where(back > 0, later + back * (earlier - later), later)
        values[:, self._stepwise] = later[:, self._stepwise]
        self.values[:, due] = values.T
        self._filled, self._last = due.stop, (times[-1], readings[-1].copy())

    def settling_time(self, quiet: float) -> float | None:
        """When every pressure has come to stay near its last value; None unless the run goes on `quiet` s past that."""
        pressures, first = self.values[self.pressures], self._first[self.pressures]
        swing = np.maximum(self.highest[self.pressures] - first, first - self.lowest[self.pressures]).max()
        band = max(SETTLED_SHARE * swing, SETTLED_PRESSURE)
        outside = np.flatnonzero((np.abs(pressures - pressures[:, -1:]) > band).any(axis=0))
        settled = float(self.time[outside[-1] + 1]) if len(outside) else 0.0
        return settled if self.time[-1] - settled >= quiet else None
