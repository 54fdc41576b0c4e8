"""A large, quick loss of pressure that no known event explains."""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.detection import tuning
from models.estimation.instrumentation import Instrumentation, Span
from models.estimation.residuals import Residuals
from models.estimation.wave_speed import WaveSpeeds


class PressureLoss(NamedTuple):
    section: Span
    tap: int  # that has lost most
    lost: float
    before: float
    limit: float


class RuptureDetector:
    """A valve that shuts lowers the pressure beyond it too, but raises it before. A rupture lowers both sides.

    `least` is the smallest loss that counts, in Pa. A quarter of it is a fall or a rise, and under half it is over.
    """

    def __init__(self, layout: Instrumentation, least: float, first: Residuals, time: float) -> None:
        self._layout, self._least, self._time = layout, least, time
        self._usual, self._usual_readings, self._trusted = first.residual, first.measured, first.trusted
        self._risen = 0.0  # the largest unexplained rise of late
        self.backed_up = False  # pressure has lately risen, as it does before a valve that shuts
        self._since = math.inf
        self._found: PressureLoss | None = None

    def update(
        self, now: Residuals, time: float, waves: WaveSpeeds, choke: float, shortfall: float
    ) -> PressureLoss | None:
        """`choke` is the largest known restriction, and `shortfall` how far the first meter is under the tracker."""
        # A gauge that has just come back has no past to have fallen from.
        self._usual = np.where(self._trusted, self._usual, now.residual)
        fall, ringing = self._usual - now.residual, math.exp((self._time - time) / tuning.RINGING)
        if self._found is None:
            self._usual = now.residual + fall * math.exp((self._time - time) / tuning.RUPTURE_TIME)
        lost = np.where(fall > 0, np.clip(-now.residual, 0.0, np.abs(fall)), fall)  # regaining the tracker is no loss
        rise = float((np.maximum(-fall, now.residual) - now.allowance).max(initial=0.0))
        self._risen, self._time, self._trusted = max(rise, self._risen * ringing), time, now.trusted
        self.backed_up = self._risen > max(self._least, lost.max(initial=0.0) / 4)
        self._usual_readings = now.measured + (self._usual_readings - now.measured) * ringing
        if self._found is None or lost.max() <= self._least / 2:
            worst = self._worst(now, lost, choke, shortfall) if lost.max(initial=0.0) > self._least else None
            self._since = math.inf if worst is None else min(self._since, time)
            self._found = None if worst is None else self._placed(now, lost, worst, waves)
        return self._found

    def _worst(self, now: Residuals, lost: Array, choke: float, shortfall: float) -> int | None:
        """The tap that has lost most, if that is enough and no shut valve explains it."""
        layout, excess = self._layout, np.where(now.trusted, lost - now.allowance, 0.0)
        worst = int(excess.argmax())
        if excess[worst] < self._limit(now, worst) or self._risen > excess[worst] / 4 or choke > excess[worst] / 2:
            return None
        # Just beyond the first station a shut valve can raise no residual, since that station's pressures are imposed.
        # But its pumps then climb their curves and its meter falls, and a rupture would do the opposite.
        upstream = np.flatnonzero(now.trusted & (layout.tap_at < layout.tap_at[worst]))[-1:]
        first = upstream[layout.tap_at[upstream] == layout.tap_at[0]]
        climbed = ((now.measured - self._usual_readings)[first] > self._least / 10).any()
        metered = any(meter.at < layout.tap_at[worst] for meter in layout.meters)
        return None if climbed or (metered and shortfall > tuning.BACKED_UP * layout.design_flow) else worst

    def _placed(self, now: Residuals, lost: Array, worst: int, waves: WaveSpeeds) -> PressureLoss | None:
        """Once a second place has fallen, and the gauge upstream has too or has had the time to."""
        taps, at = self._layout.tap_at, float(self._layout.tap_at[worst])
        fallen = np.unique(taps[now.trusted & (lost - now.allowance > self._least / 4)])
        upstream, downstream = taps[taps < at].max(initial=taps[0]), taps[taps > at].min(initial=taps[-1])
        wait = min(1.2 * waves.transit(upstream, at) + 2.0, tuning.RUPTURE_WAIT)
        if len(fallen) < 2 or (upstream not in fallen and self._time - self._since < wait):
            return None
        sides = [lost[taps == place].max() if place != at else -math.inf for place in (upstream, downstream)]
        section = self._layout.section_at(((upstream if sides[0] > sides[1] else downstream) + at) / 2)
        before = float(now.expected[worst] + self._usual[worst])
        return PressureLoss(section, worst, float(lost[worst]), before, self._limit(now, worst))

    def _limit(self, now: Residuals, tap: int) -> float:
        return max(self._least, tuning.RUPTURE_LOSS * float(now.expected[tap] + self._usual[tap]))
