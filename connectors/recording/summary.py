"""Each signal of a recording in a few figures, gathered as its samples pass."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_ENOUGH_STEPS = 200  # to tell a signal's usual interval by


@dataclass
class SignalSummary:
    """Values are SI, and of the samples that are not bad. `name` and `unit` are as the file has them."""

    name: str
    unit: str
    zero: float  # what a 0 in the file comes to
    no_data: dict[float, float]  # the codes that loggers write for a missing value, by what each comes to
    start: float = math.inf
    end: float = -math.inf
    first: float = math.nan
    least: float = math.inf
    greatest: float = -math.inf
    uncertain: int = 0
    lone_zeros: int = 0  # single zeros between two values that are alike
    _first_time: float = math.inf
    _steps: list[float] = field(default_factory=list)

    @property
    def interval(self) -> float | None:
        """The median time between samples, in seconds."""
        return round(statistics.median(self._steps), 6) if self._steps else None

    def take(self, times: NDArray[np.float64], values: NDArray[np.float64]) -> None:
        """More samples, in time order. A bad one is NaN."""
        steps = np.diff(times[: _ENOUGH_STEPS + 1]) if len(self._steps) < 10 * _ENOUGH_STEPS else times[:0]
        self._steps += steps[steps > 0].tolist()
        if not self._steps and times[0] > self.end > -math.inf:
            self._steps.append(float(times[0]) - self.end)
        self.start, self.end = min(self.start, float(times[0])), max(self.end, float(times[-1]))
        if not (known := np.flatnonzero(values == values)).size:
            return
        if times[known[0]] < self._first_time:
            self._first_time, self.first = float(times[known[0]]), float(values[known[0]])
        values = values[known]
        least, greatest = float(values.min()), float(values.max())
        self.least, self.greatest = min(self.least, least), max(self.greatest, greatest)
        if least == self.zero < greatest:
            before, at, after = values[:-2] - least, values[1:-1], values[2:] - least
            self.lone_zeros += int(((at == least) & (np.minimum(before, after) > 0.5 * (greatest - least))).sum())
