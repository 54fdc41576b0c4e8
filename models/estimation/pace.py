"""How times scale with the line and with its scan."""

import math
from typing import NamedTuple

from models.estimation import tuning


class Pace(NamedTuple):
    """The times in the tuning modules suit dn700, scanned each second."""

    scan: float = 0.0  # s
    transit: float = tuning.USUAL_TRANSIT  # s for a wave to cross the line

    @property
    def block(self) -> float:
        return max(tuning.BLOCK, 0.9 * self.scan)

    @property
    def steady(self) -> bool:
        """Whether the samples are so far apart that each must be taken as a steady state."""
        return self.scan >= tuning.STEADY_SCAN

    def blocks(self, seconds: float, least: int = 1) -> int:
        return max(math.ceil(seconds / self.block - 0.25), least)

    def by_line(self, seconds: float) -> float:
        """A time that waves take to die away. On a short line they ring for many more transits, so it has a floor."""
        return seconds * max(self.transit / tuning.USUAL_TRANSIT, tuning.LEAST_STRETCH)

    def by_scan(self, seconds: float, scans: float = 2.0) -> float:
        return max(seconds, scans * self.scan)
