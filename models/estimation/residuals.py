"""The pressure gauges beside the tracker, and how far apart they may be while waves are running."""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array, Flags
from models.estimation import tuning
from models.estimation.instrumentation import Instrumentation
from models.estimation.pace import Pace
from models.limits import SUCTION_PIPING


class Residuals(NamedTuple):
    """One entry for each tap, in Pa. A gauge that is not `trusted` has its neighbours' `residual`."""

    measured: Array  # for a gauge that is not `live`, what it would read
    expected: Array
    residual: Array  # measured - offset - expected
    allowance: Array  # for the waves that are running
    live: Flags
    trusted: Flags
    profile: tuple[Array, Array]  # places and their residuals; an ungauged end that holds its pressure has none
    unsure: bool  # it is too soon to tell a deviation that was there at the start from a passing wave

    def correction(self, distance: Array | float) -> Array:
        """What to add to the tracker's pressure to pass through the gauges."""
        return np.asarray(np.interp(distance, *self.profile) if len(self.residual) else 0.0 * distance)


class ResidualGenerator:
    def __init__(self, instrumentation: Instrumentation, pace: Pace) -> None:
        self._lags = [pace.by_line(each) for each in (tuning.FRONT_LAG, tuning.UPSET_LAG, tuning.CATCH_UP_LAG)]
        line, self._taps = instrumentation.line, instrumentation.tap_at
        self._before, self._after = (
            np.zeros(int(end.flow is None and np.abs(self._taps - at).min(initial=np.inf) > SUCTION_PIPING))
            for at, end in ((0.0, line.inlet), (line.length, line.outlet))
        )
        self._places = np.concatenate((self._before, self._taps, self._after + line.length))
        self._upset = self._missed = 0.0
        self._usual: Array | None = None
        self._watch: tuple[Array, float, float] | None = None  # the first readings, the least move, and the time left

    def update(
        self,
        gauges: tuple[Array, Flags, Flags],
        expected: Array,
        offsets: Array,
        seconds: float,
        waves: tuple[float, float],
    ) -> Residuals:
        """`gauges` are the readings, and which are live and trusted.

        `waves` are the sizes of a wave whose source is not measured, and of a change that the tracker has had late.
        """
        (measured, live, trusted), (front_lag, upset_lag, catch_up_lag) = gauges, self._lags
        residual = measured - offsets - expected
        if not trusted.all():
            stand_in = np.interp(self._taps, self._taps[trusted], residual[trusted]) if trusted.any() else 0.0
            residual = np.where(trusted, residual, stand_in)
            measured = np.where(live, measured, expected + residual + offsets)
        present = np.array((expected, expected + residual))
        moved = present - (present if self._usual is None else self._usual)
        self._usual = present - moved * math.exp(-seconds / front_lag)
        foreseen, seen = np.abs(moved)
        lately = max(self._upset, waves[0]) * math.exp(-seconds / upset_lag)
        self._upset = max(foreseen.max(initial=0.0), lately)
        missed = max(self._missed, waves[1], self._wave_at_start(measured, residual, seconds))
        self._missed = missed * math.exp(-seconds / catch_up_lag)
        # A gauge's own movement excuses it only as far as the tracker knows of a wave.
        allowance = foreseen + np.minimum(seen, self._upset) + (tuning.WAVE_ERROR * self._upset + self._missed)
        profile = self._places, np.concatenate((self._before, residual, self._after))
        return Residuals(measured, expected, residual, allowance, live, trusted, profile, self._watch is not None)

    def watch_for_a_wave(self, first: Residuals, least_move: float, pace: Pace) -> Residuals:
        """Gauges that start off the steady state, and are on the move, are in a wave that began before the tracker."""
        self._watch = first.measured, least_move, pace.by_scan(tuning.START_WATCH)
        return first._replace(unsure=True)

    def _wave_at_start(self, measured: Array, residual: Array, seconds: float) -> float:
        if self._watch is None:
            return 0.0
        first, least_move, left = self._watch
        moving = np.sort(np.abs(measured - first))[-2:].min() > least_move
        self._watch = None if moving or left < seconds else (first, least_move, left - seconds)
        return 2 * float(np.abs(residual).max()) if moving else 0.0
