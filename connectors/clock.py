"""The clock that every live part is handed."""

import time

SMALLEST_STEP = 2.0  # s; less is taken for drift
RIDDEN_OUT = 20.0  # s for which a step must last before it is believed


class Clock:
    """Wall time for stamping, and monotonic time for time-outs and freshness."""

    def now(self) -> float:
        """Seconds since the epoch."""
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def elapsed(self) -> float:
        """Monotonic seconds that pass at the pace of `now`."""
        return self.monotonic()


class FastClock(Clock):
    """Process time that runs `speed` times as fast as the wall, for a simulated plant. Time-outs stay real."""

    def __init__(self, speed: float, start: float | None = None) -> None:
        self.speed = speed
        self._wall = time.time() if start is None else start
        self._started = time.monotonic()

    def now(self) -> float:
        return self._wall + (time.monotonic() - self._started) * self.speed

    def elapsed(self) -> float:
        return self.now()


class SteadyClock(Clock):
    """Another clock, except that it keeps its own time through a step of that one, and follows only one that lasts.

    `doubted` is the size of the step that it is riding out, or zero.
    """

    def __init__(self, wall: Clock) -> None:
        self.doubted = 0.0
        self._wall = wall
        self._offset = wall.now() - wall.elapsed()
        self._doubted_since = 0.0

    def now(self) -> float:
        wall, own = self._wall.now(), self._wall.elapsed() + self._offset
        return wall if abs(wall - own) <= SMALLEST_STEP else own

    def monotonic(self) -> float:
        return self._wall.monotonic()

    def elapsed(self) -> float:
        return self._wall.elapsed()

    def review(self) -> float:
        """Call this often. It gives the size of the step that has been followed just now, or zero."""
        before, wall, after = self.elapsed(), self._wall.now(), self.elapsed()
        if after - before > SMALLEST_STEP / 4:  # we were held up between the readings
            return 0.0
        step = wall - after - self._offset
        if abs(step) <= SMALLEST_STEP:
            self._offset, self.doubted = wall - after, 0.0
        elif abs(step - self.doubted) > SMALLEST_STEP:
            self.doubted, self._doubted_since = step, after
        elif after - self._doubted_since >= RIDDEN_OUT:
            self._offset, self.doubted = wall - after, 0.0
            return step
        return 0.0
