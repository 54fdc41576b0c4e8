"""The one shape in which every measurement reaches the twin."""

from enum import StrEnum
from typing import NamedTuple


class Quality(StrEnum):
    GOOD = "good"
    UNCERTAIN = "uncertain"
    BAD = "bad"
    STALE = "stale"


class Sample(NamedTuple):
    """One value in SI (pressures in Pa gauge), at `time` seconds since the epoch.

    A `bad` or `stale` sample marks the moment from which the signal is unknown, and its value is NaN.
    """

    signal: str
    time: float
    value: float
    quality: Quality = Quality.GOOD
