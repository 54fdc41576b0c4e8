"""A pump's loading curve, from its station's pressures during real starts."""

from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation import tuning
from models.pump import Loading

TIMES = np.array([0.0, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300])  # s after the start


class LoadingCurve(NamedTuple):
    """The latest starts, each as the share at `TIMES` of the head that the pump settled on."""

    starts: list[list[float]]

    @property
    def loading(self) -> Loading:
        return Loading(tuple(TIMES.tolist()), tuple(np.mean(self.starts, axis=0).tolist()))

    @property
    def sigmas(self) -> Array:
        """Of each share: the scatter between starts, and what an error in their timing makes of the slope."""
        timing = np.gradient(np.mean(self.starts, axis=0), TIMES) * tuning.STATUS_SIGMA
        return np.asarray(np.sqrt((np.var(self.starts, axis=0) + timing**2) / len(self.starts) + 0.005**2))


def measure_start(since_report: Array, head_share: Array) -> list[float] | None:
    """`head_share` is the head that the pump added, over its curve's. None for a start that did not settle."""
    if not np.isfinite(head_share).all() or since_report[-1] < TIMES[-1] or since_report[0] > -10.0:
        return None
    before = head_share[since_report < -8.0]
    if np.abs(before).max() > 0.1:
        return None  # a check valve held a rise that was not the pump's
    share = head_share - before.mean()
    settled = share[since_report > TIMES[-1] - 20.0]
    if not 0.7 < settled.mean() < 1.3 or settled.std() > 0.02:
        return None
    share = share / settled.mean()
    # The status may come late: a head that has already risen dates the start better.
    moving = int(np.argmax(share > 0.04))
    slope = (share[moving] - share[moving - 1]) / (since_report[moving] - since_report[moving - 1])
    began = min(since_report[moving] - share[moving] / slope, 0.0) if slope > 0 else 0.0
    shares = np.clip(np.interp(TIMES + max(began, -8.0), since_report, share), 0.0, 1.0)
    shares[0], shares[-1] = 0.0, 1.0
    return list(np.maximum.accumulate(shares).tolist())
