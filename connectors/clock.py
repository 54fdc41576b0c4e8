"""The clock that every live part is handed."""

import time


class Clock:
    """Wall time for stamping, and monotonic time for time-outs and freshness."""

    def now(self) -> float:
        """Seconds since the epoch."""
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()


class FastClock(Clock):
    """Process time that runs `speed` times as fast as the wall, for a simulated plant. Time-outs stay real."""

    def __init__(self, speed: float, start: float | None = None) -> None:
        self.speed = speed
        self._wall = time.time() if start is None else start
        self._started = time.monotonic()

    def now(self) -> float:
        return self._wall + (time.monotonic() - self._started) * self.speed
