"""The engine's own time, which goes on when the wall clock is set back."""

import math
from typing import NamedTuple


class Tick(NamedTuple):
    now: float = math.nan  # by the wall clock
    time: float = math.nan
    seconds: float = 0.0  # since the last tick
    rewound: bool = False
    latest: float = math.nan  # the wall time that `time` has reached

    def following(self, now: float) -> "Tick":
        """A step back of under a second is jitter, and is waited out."""
        seconds, rewound = now - self.latest if now > self.latest else 0.0, now < self.latest - 1.0
        time = now if math.isnan(self.time) else self.time + seconds
        return Tick(now, time, seconds, rewound, self.latest if now < self.latest and not rewound else now)
