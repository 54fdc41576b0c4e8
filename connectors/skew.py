"""Another machine's clock, seen from ours."""

from collections import deque

TOLERANCE = 2.0
OLDEST_BACKFILL = 30 * 86400.0
_STEADY_MESSAGES = 3
_STEADY_FOR = 5.0


class RemoteClock:
    """Puts a peer's times on our clock, however wrong its own is.

    Each message that says when it was sent shows the skew less its delay, so the largest of the last few is the
    nearest to the truth. A step of more than `TOLERANCE` is followed at once.
    """

    def __init__(self) -> None:
        self.skew = 0.0
        self._recent: deque[float] = deque(maxlen=16)

    def observe(self, sent: float, now: float) -> None:
        latest = sent - now
        self._recent.append(latest)
        self.skew = max(each for each in self._recent if each - latest <= TOLERANCE)


class PublisherClock:
    """The same for a publisher that says only when it measured, so that an old stamp may mean a late message.

    Its clock is taken to be right unless a stamp is in the future, is older than any backfill, or keeps the same
    distance of more than `longest_lag` from ours: a backlog would be catching up.
    """

    def __init__(self, longest_lag: float) -> None:
        self.skew = 0.0
        self._longest_lag = max(longest_lag, TOLERANCE)
        self._steady_offset = 0.0
        self._steady_since = 0.0
        self._steady_count = 0

    def place(self, stamp: float, now: float) -> float:
        offset = stamp - now
        if abs(offset - self._steady_offset) > TOLERANCE / 2:
            self._steady_offset, self._steady_since, self._steady_count = offset, now, 0
        self._steady_count += 1
        steady = self._steady_count >= _STEADY_MESSAGES and now - self._steady_since >= _STEADY_FOR
        lag = self.skew - offset
        if abs(offset) <= TOLERANCE:
            self.skew = 0.0
        elif lag < -TOLERANCE or lag > OLDEST_BACKFILL or (steady and lag > self._longest_lag):
            self.skew = offset
        return stamp - self.skew
