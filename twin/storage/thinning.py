"""Fewer samples that tell the same story: no peak, dip or gap vanishes."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from models.constants import Array
from twin.storage.rows import UNUSABLE, Rows

Indexes = NDArray[np.intp]


class Role(IntEnum):
    """Why a sample speaks for its stretch of time."""

    LOW = 0
    HIGH = 1
    FLAW = 2  # the last that is bad or stale, or else the last that is uncertain


def merit(rows: Rows, role: Role) -> Array:
    """How well each row fits the role; minus infinity where it does not."""
    usable = rows["quality"] < UNUSABLE
    if role is Role.FLAW:
        return np.where(rows["quality"] == 0, -np.inf, np.where(usable, rows["time"] - 2.0**52, rows["time"]))
    return np.where(usable, rows["value"] if role is Role.HIGH else -rows["value"], -np.inf)


def best(merits: Array, starts: Indexes) -> Indexes:
    """The index of the greatest merit in each group that has any. Groups run from one of `starts` to the next."""
    greatest = np.maximum.reduceat(merits, starts)
    holders = np.flatnonzero(merits == np.repeat(greatest, np.diff(starts, append=len(merits))))
    chosen: Indexes = holders[np.searchsorted(holders, starts)][greatest > -np.inf]
    return chosen


def group_starts(ordered: Rows, width: int) -> Indexes:
    """Where a new signal, or a new stretch of `width` microseconds, begins."""
    changed = (np.diff(ordered["signal"]) != 0) | (np.diff(ordered["time"] // width) != 0)
    return np.concatenate(([0], np.flatnonzero(changed) + 1))


def _outlined(ordered: Rows, starts: Indexes, ends: Indexes) -> Rows:
    return ordered.take(np.unique(np.concatenate([ends, *(best(merit(ordered, role), starts) for role in Role)])))


def outlines(ordered: Rows) -> Rows:
    """Of each signal: its first and last row, and one for each role."""
    starts = np.concatenate(([0], np.flatnonzero(np.diff(ordered["signal"])) + 1))
    return _outlined(ordered, starts, np.concatenate((starts, starts[1:] - 1, [len(ordered) - 1])))


def resolution(span: int, points: int) -> int:
    """The stretch of time that `thin` gives one row of each role, when it is to leave `points` over `span`."""
    return span // max((points - 2) // len(Role) - 1, 1) + 1


def condensed(ordered: Rows, width: int) -> Rows:
    """Of one signal's rows the first, the last, and one for each role in each stretch of a positive `width`."""
    if width <= 0 or not len(ordered):
        return ordered
    return _outlined(ordered, group_starts(ordered, width), np.array([0, len(ordered) - 1]))


def thin(ordered: Rows, points: int) -> Rows:
    """At most `points` (and room for 8) of one signal's rows, the first and the last among them."""
    if len(ordered) <= points:
        return ordered
    return condensed(ordered, resolution(int(ordered["time"][-1] - ordered["time"][0]), points))
