"""The line's heat transfer, from its thermometers: a Kalman filter on the logarithm of its share of the design's."""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array

PRIOR = 0.6  # sigma of ln U; chosen: a design figure for wet or dry soil may be out by a factor of 2 or 3
DAILY = 0.1  # its random walk in a day; chosen: rain and thaw change the soil over days
ERROR = 0.7  # K between a thermometer and a model with the right U; chosen: its offset, and the ground's
ERROR_LASTS = (
    1800.0  # s for which that error stays the same, so that more readings tell no more; chosen: a front's passing
)
MOST_STEP = 0.2  # of ln U in one update, over which temperature is still linear in it
RANGE = math.log(10.0)  # either way from the design's


class HeatTransfer(NamedTuple):
    mean: float = 0.0
    variance: float = PRIOR**2
    floor: float = PRIOR  # the sigma that `ERROR` leaves, however long the thermometers are read

    @property
    def sigma(self) -> float:
        return min(math.sqrt(self.variance + self.floor**2), PRIOR)

    def updated(self, innovations: Array, sensitivities: Array, seconds: float) -> "HeatTransfer":
        """Each thermometer's reading less the model's, and the model's dT / d ln U there."""
        variance = min(self.variance + DAILY**2 * seconds / 86_400.0, PRIOR**2)
        strength = float(sensitivities @ sensitivities)  # H' H
        if strength <= 0 or seconds <= 0:
            return self._replace(variance=variance)
        # One far beyond what is not yet known of U is a front that has come early or late, and counts for no more.
        most = 3 * np.sqrt(ERROR**2 + variance * sensitivities**2)
        noise = ERROR**2 * max(ERROR_LASTS / seconds, 1.0)  # R
        posterior = 1 / (1 / variance + strength / noise)
        step = posterior * float(sensitivities @ np.clip(innovations, -most, most)) / noise  # K y
        mean = min(max(self.mean + min(max(step, -MOST_STEP), MOST_STEP), -RANGE), RANGE)
        # What the readings still say against the estimate is not yet known of it.
        left = float(sensitivities @ innovations) / strength - (mean - self.mean)
        floor = math.hypot(ERROR / float(np.abs(sensitivities).max()), left)
        return HeatTransfer(mean, posterior if abs(step) <= MOST_STEP else variance, floor)
