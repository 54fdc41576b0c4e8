"""Times without a date: times of day, and the minutes and seconds that a spreadsheet leaves of a time."""

import itertools
import re
from collections.abc import Hashable, Sequence

from connectors.errors import InputError

DAY, HOUR = 86400, 3600
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_DISORDER = 0.05  # of the period: how far rows may step back, as when daylight saving ends, and be of the same day


def is_dateless(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text))


class Dateless:
    """Readings of a clock that goes round, counted on from `start`, the first row's date by that clock."""

    def __init__(self, sample: Sequence[str], start: float) -> None:
        found = [each for each in map(_CLOCK.fullmatch, sample) if each]
        self.is_in_doubt = not any(each[3] or each[4] or each[5] or int(each[1]) > 24 for each in found)
        self._in_minutes = not self.is_in_doubt and not any(each[3] or each[5] for each in found)
        self._period = HOUR if self._in_minutes else DAY
        self._start = start // self._period * self._period
        seconds = [self._seconds(each) for each in found]
        steps = [later - earlier for earlier, later in itertools.pairwise(seconds)]
        self._way = -1 if len(steps) > 2 and 2 * sum(step < 0 for step in steps) > sum(map(bool, steps)) else 1
        self._first = self._latest = seconds[0] if seconds else 0.0
        self._last: dict[Hashable, float] = {}

    def _seconds(self, found: re.Match[str]) -> float:
        first, second, fraction = int(found[1]), int(found[2]), float(f".{found[4] or 0}")
        if self._in_minutes:
            return first * 60 + second + fraction
        hours = first % 12 + (12 if found[5] in "pP" else 0) if found[5] else first
        return hours * HOUR + second * 60 + int(found[3] or 0) + fraction

    def read(self, text: str, series: Hashable) -> float | None:
        """Seconds since 1970 by the clock that was read. A step back of over half a turn is the next turn."""
        if not (found := _CLOCK.fullmatch(text)):
            return None
        seconds, slack = self._seconds(found), _DISORDER * self._period
        # A tag's first row is at the file's start if the file is sorted by tag, and otherwise among its neighbours.
        last = self._last.get(series, self._first if abs(seconds - self._first) <= slack else self._latest)
        if seconds < self._period:
            step = (self._way * (seconds - last) + slack) % self._period - slack
            if step > self._period / 2 and self._way * (seconds - last % self._period) < 0:
                raise InputError(
                    f'"{text}" has no date, and steps back from the row before. Put the rows in order, or date them.'
                )
            seconds += round((last + self._way * step - seconds) / self._period) * self._period
        self._last[series] = self._latest = seconds
        return self._start + seconds
