"""The pressure gauges beside the tracker, and how far apart they may be while waves are running."""

import math

import numpy as np

from models.constants import Array
from models.estimation.layout import Layout
from models.limits import SUCTION_PIPING
from twin.engine.instruments import Instruments
from twin.engine.tracker import Tracker

_FRONT_LAG = 25.0  # s by which a front may miss its time
_UPSET_LAG = 120.0  # s for which a known upset accounts for movement elsewhere
_WATCH = 15.0  # s
_CATCHING_UP = 240.0  # s
_WAVE_ERROR = 0.1  # of the largest recent wave, anywhere


class Comparison:
    """Arrays have one entry for each of `layout.taps`. Where a gauge is not trusted, `residual` is its neighbours'."""

    def __init__(self, layout: Layout, instruments: Instruments, tracker: Tracker) -> None:
        self.layout, self._tracker = layout, tracker
        self.gauges = [instruments.measured[tap.name] for tap in layout.taps]
        self._columns = np.array([tracker.index[tap.name] for tap in layout.taps], dtype=np.intp)
        self._all = np.ones(len(self.gauges), dtype=bool)
        self.offsets = np.zeros(len(self.gauges))
        line, taps = layout.line, layout.tap_at
        self._held_ends = [
            np.array([at] if end.flow is None and np.abs(taps - at).min(initial=np.inf) > SUCTION_PIPING else [])
            for at, end in ((0.0, line.inlet), (line.length, line.outlet))
        ]
        self._upset = self._missed = 0.0
        self._usual: Array | None = None
        self._watch: tuple[Array, float, float] | None = None  # the first readings, the least move, and the time left
        self.update(0.0)

    def update(self, seconds: float) -> None:
        gauges = self.gauges
        self.expected: Array = self._tracker.values[self._columns]
        self.measured = np.array([gauge.steady for gauge in gauges])
        self.all_trusted = all(gauge.live and not gauge.distrusted for gauge in gauges)
        self.live = self.trusted = self._all
        self.residual: Array = self.measured - self.offsets - self.expected
        if not self.all_trusted:
            self.live = np.array([gauge.live for gauge in gauges])
            self.trusted = np.array([gauge.trusted for gauge in gauges])
            at, trusted = self.layout.tap_at, self.trusted
            stand_in = np.interp(at, at[trusted], self.residual[trusted]) if trusted.any() else 0.0
            self.residual = np.where(trusted, self.residual, stand_in)
            self.measured = np.where(self.live, self.measured, self.expected + self.residual + self.offsets)
        present = np.array((self.expected, self.expected + self.residual))
        usual = present if self._usual is None else self._usual
        self._usual = present + (usual - present) * math.exp(-seconds / _FRONT_LAG)
        foreseen, seen = np.abs(present - usual)
        self._upset = max(foreseen.max(initial=0.0), self._upset * math.exp(-seconds / _UPSET_LAG))
        self._look_for_a_wave(seconds)
        self._missed *= math.exp(-seconds / _CATCHING_UP)
        # A gauge's own movement excuses it only as far as the tracker knows of a wave.
        self.allowance: Array = foreseen + np.minimum(seen, self._upset) + _WAVE_ERROR * self._upset + self._missed

    def expect_upset(self, size: float) -> None:
        """A wave is coming whose source is not measured, and whose shape is therefore a guess."""
        self._upset = max(self._upset, size)

    def excuse(self, size: float) -> None:
        """The tracker has learnt late of a change of this size, and needs time to catch up with its waves."""
        self._missed = max(self._missed, size)

    def watch_for_a_wave(self, least_move: float) -> None:
        """Gauges that start off the steady state, and are on the move, are in a wave that began before the tracker."""
        self._watch = self.measured, least_move, _WATCH

    @property
    def unsure(self) -> bool:
        """Whether it is too soon to tell a deviation that was there at the start from a passing wave."""
        return self._watch is not None

    def _look_for_a_wave(self, seconds: float) -> None:
        if self._watch is None:
            return
        first, least_move, left = self._watch
        moving = np.sort(np.abs(self.measured - first))[-2:].min() > least_move
        if moving:
            self.excuse(2 * float(np.abs(self.residual).max()))
        self._watch = None if moving or left < seconds else (first, least_move, left - seconds)

    def correction(self, distance: Array) -> Array:
        """What to add to the tracker's pressure to pass through the gauges."""
        return np.interp(distance, *self.corrections()) if self.gauges else np.zeros_like(distance)

    def corrections(self) -> tuple[Array, Array]:
        """Places and the residual at each. An end that holds its pressure, and has no gauge, is taken to be right."""
        before, after = self._held_ends
        at = np.concatenate((before, self.layout.tap_at, after))
        return at, np.concatenate((0.0 * before, self.residual, 0.0 * after))
