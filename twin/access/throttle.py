"""Limits on how often something may be tried."""

from collections.abc import Hashable

from connectors.clock import Clock

MOST_KEYS = 10_000


class Throttle:
    """A token bucket for each key: `burst` turns at once, regained at `rate` a second."""

    def __init__(self, rate: float, burst: float, clock: Clock) -> None:
        self._rate = rate
        self._burst = burst
        self._clock = clock
        self._buckets: dict[Hashable, tuple[float, float]] = {}

    def wait(self, key: Hashable) -> float:
        """Seconds until this key has a turn; 0 if it has one now."""
        return max(0.0, (1 - self._turns(key)) / self._rate)

    def spend(self, key: Hashable, turns: int = 1) -> None:
        """A negative number gives turns back."""
        left = self._turns(key) - turns
        self._buckets.pop(key, None)
        self._buckets[key] = (left, self._clock.monotonic())
        if len(self._buckets) > MOST_KEYS:
            del self._buckets[next(iter(self._buckets))]

    def _turns(self, key: Hashable) -> float:
        now = self._clock.monotonic()
        turns, then = self._buckets.get(key, (self._burst, now))
        return min(self._burst, turns + (now - then) * self._rate)


class SignInThrottle:
    """Failed sign-ins are limited most tightly for one name from one address, so that a guesser elsewhere has to
    work much harder to lock a controller out than to be locked out."""

    def __init__(self, clock: Clock) -> None:
        self._by_both = Throttle(1 / 60, 5, clock)
        self._by_address = Throttle(1 / 6, 30, clock)
        self._by_name = Throttle(1 / 6, 50, clock)

    def attempt(self, name: str, address: str) -> float:
        """Count an attempt as failed until `succeeded`, or give the seconds to wait before it may be made."""
        limits = self._limits(name, address)
        if wait := max(throttle.wait(key) for throttle, key in limits):
            return wait
        for throttle, key in limits:
            throttle.spend(key)
        return 0.0

    def succeeded(self, name: str, address: str) -> None:
        for throttle, key in self._limits(name, address):
            throttle.spend(key, -1)

    def _limits(self, name: str, address: str) -> list[tuple[Throttle, Hashable]]:
        name = name.strip().casefold()
        return [(self._by_both, (name, address)), (self._by_address, address), (self._by_name, name)]
