"""Stretches of time: those in which a daemon was watching its line, and sums of them."""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from connectors.clock import SMALLEST_STEP, Clock
from twin.storage.rows import SECOND, Rows, microseconds

Span = tuple[int, int]  # after the first, up to the second, in microseconds

LONGEST_LAPSE = 1.0  # s between two steps of the engine, within one span
SETTLING = 0.5  # s after a lapse, in which replies that have waited through it are taken for new
_MOST_KEPT = 1000


class Memory(Protocol):
    def remember(self, key: str, value: object) -> None: ...
    def recall(self, key: str, default: list[Span]) -> list[Span]: ...


class Watched:
    """When this daemon was watching. Of a pair's two journals, the database takes each moment from one that was."""

    def __init__(self, journal: Memory, clock: Clock) -> None:
        self._journal = journal
        self._clock = clock
        self._ended = [(since, until) for since, until in journal.recall("watched", [])]
        self._open: list[Span] = [(since, until) for since, until in journal.recall("watching", [])]
        self._noted = self._resumed = -math.inf

    def note(self, watching: bool) -> None:
        """At each step of the engine."""
        now, moment = microseconds(self._clock.now()), self._clock.monotonic()
        unbroken = moment - self._noted <= LONGEST_LAPSE
        if not unbroken and self._noted > -math.inf:
            self._resumed = moment
        watching = watching and moment - self._resumed >= SETTLING
        if self._open and not (watching and unbroken and 0 <= now - self._open[0][1] <= SMALLEST_STEP * SECOND):
            self._ended = [*self._ended, *self._open][-_MOST_KEPT:]
            self._journal.remember("watched", self._ended)
            self._open = []
        if watching:
            self._open = [(self._open[0][0] if self._open else now, now)]
        self._noted = moment
        self._journal.remember("watching", self._open)

    def spans(self) -> list[Span]:
        lasting = self._open  # first, since another thread may be ending it
        return [*self._ended, *(each for each in lasting if each not in self._ended[-1:])]

    def lasting(self) -> Span | None:
        """The span that may yet grow."""
        lasting = self._open
        return lasting[0] if lasting and self._clock.monotonic() - self._noted <= LONGEST_LAPSE else None


def holds(spans: Iterable[Sequence[float]], first: float, last: float | None = None) -> bool:
    return any(since < first and (last or first) <= until for since, until in spans)


def clipped(spans: Iterable[Span], to: Span) -> list[Span]:
    return [(max(since, to[0]), min(until, to[1])) for since, until in spans if max(since, to[0]) < min(until, to[1])]


def without(spans: Iterable[Span], taken: Iterable[Span]) -> list[Span]:
    """What is left of the spans, with no overlap among them.

    >>> without([(0, 10), (8, 12)], [(2, 3)])
    [(0, 2), (3, 10), (10, 12)]
    """
    left: list[Span] = []
    taken = list(taken)
    for span in spans:
        since, until = span
        for first, last in [*sorted(clipped([*taken, *left], span)), (until, until)]:
            if since < first:
                left.append((since, first))
            since = max(since, last)
    return left


def outside(rows: Rows, spans: Sequence[Span]) -> Rows:
    """The spans must not overlap."""
    if not spans:
        return rows
    kept: Rows = rows[np.searchsorted(np.ravel(sorted(spans)), rows["time"]) % 2 == 0]
    return kept
