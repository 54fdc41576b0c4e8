"""Fault isolation: choosing between causes that have the same signature, by what else is known of them."""

import math

import numpy as np

from models.constants import Array
from models.detection import tuning
from models.detection.glr import Candidate, NullHypothesis
from models.detection.signatures import Cause, Signatures
from models.estimation.blocks import Window

Sizes = dict[int, float]  # by column, with the best fit last


class Isolation:
    """Each rule gives the columns that it rules out."""

    def __init__(self, signatures: Signatures) -> None:
        self._layout, self._all = signatures.layout, signatures.all
        self._usual: Array | None = None
        self._ramped: dict[int, float] = {}  # when each signature was last seen to grow slowly

    def note_usual(self, window: Window, seconds: float) -> None:
        """The shortest window of each block in which nothing is suspected."""
        usual = window.pressure if self._usual is None else self._usual
        self._usual = usual + (window.pressure - usual) * min(seconds / tuning.USUAL_OVER, 1.0)

    def isolate(self, candidate: Candidate, window: Window, onsets: NullHypothesis | None) -> Candidate:
        """With only the alternatives that cannot be ruled out; or the best of them, if it is ruled out itself.

        Onsets are judged under the hypothesis `onsets`. None says that only a long view shows the candidate.
        """
        if not candidate.alternatives:
            return candidate
        sizes = {**candidate.alternatives, candidate.column: candidate.size}
        if delivery := self._of(sizes, Cause.DELIVERY):  # following it tells whether it is a leak near by
            return Candidate(delivery[-1], sizes[delivery[-1]], abs(sizes[delivery[-1]]) / candidate.score, {})
        for column in self._by_size(sizes) or self._beside_a_shut_valve(sizes, window):
            del sizes[column]
        for column in self._by_onset(sizes, onsets, window.end):
            del sizes[column]
        for column in self._by_movement(sizes, window) or self._choked_stations(sizes):
            del sizes[column]
        column, size = sizes.popitem()
        return Candidate(column, size, abs(size) / candidate.score, sizes, candidate.convincing)

    def _of(self, sizes: Sizes, *causes: Cause) -> list[int]:
        return [column for column in sizes if self._all[column].cause in causes]

    def _by_size(self, sizes: Sizes) -> list[int]:
        """A leak lowers a pump's head by drawing more through it; on a flat curve it would have to be vast."""
        vast = tuning.VAST_LEAK * self._layout.design_flow
        return [each for each in self._of(sizes, Cause.LEAK) if sizes[each] > vast and self._of(sizes, Cause.PUMP)]

    def _beside_a_shut_valve(self, sizes: Sizes, window: Window) -> list[int]:
        """A great loss that has raised the gauge before it, and lowered the one beyond, by a tenth is nothing else."""
        for column in self._of(sizes, Cause.RESTRICTION):
            *_, smallest, place = self._all[column]
            if sizes[column] > tuning.GREAT_LOSS * smallest and self._usual is not None:
                before, beyond = (window.pressure - self._usual)[place : place + 2]
                if min(before, -beyond) > sizes[column] / 10:
                    return [other for other in sizes if other != column]
        return []

    def _by_onset(self, sizes: Sizes, onsets: NullHypothesis | None, time: float) -> list[int]:
        """A leak's look-alikes, unlike it, do not come all at once."""
        leaks, look_alikes = self._of(sizes, Cause.LEAK), self._of(sizes, Cause.METER, Cause.FRICTION)
        if not leaks or not look_alikes:
            return []
        if onsets is None:
            return leaks
        if (sudden := is_sudden(*onsets.course(leaks[0]))) is False:
            self._ramped |= dict.fromkeys(look_alikes, time)
            return leaks
        # What was lately seen to ramp is not called sudden because a pump's wave now hides its course.
        ramped = any(time - self._ramped.get(column, -math.inf) < tuning.RAMP_REMEMBERED for column in look_alikes)
        plain = sizes[leaks[0]] >= tuning.PLAINLY_A_LEAK * self._all[leaks[0]].smallest and not ramped
        return look_alikes if sudden or plain else []

    def _by_movement(self, sizes: Sizes, window: Window) -> list[int]:
        """The last gauge of a chain mimics a fault in its own link. It is the gauge if its reading moved that much."""
        last = len(self._layout.links)
        for column in self._of(sizes, Cause.GAUGE):
            tap, size, others = self._all[column].place, sizes[column], [each for each in sizes if each != column]
            twins = [
                c for c in self._of(sizes, Cause.RESTRICTION, Cause.PUMP) if self._all[c].place == min(tap, last - 1)
            ]
            if tap in (0, last) and self._usual is not None and others and others == twins:
                moved = window.pressure[tap] - self._usual[tap]
                return others if abs(moved - size) < abs(size) / 2 else [column, *self._choked_stations(sizes)]
        return []

    def _choked_stations(self, sizes: Sizes) -> list[int]:
        """A station's running pumps lose head far more often than its pipework chokes."""
        pumped = {self._all[column].place for column in self._of(sizes, Cause.PUMP)}
        restrictions = ((column, self._all[column]) for column in self._of(sizes, Cause.RESTRICTION))
        return [column for column, each in restrictions if each.place in pumped and each.start == each.end]


def is_sudden(ages: Array, sizes: Array, sigmas: Array) -> bool | None:
    """Whether a size, measured `ages` seconds ago, came as a step and not a ramp; None while either would fit."""
    weights = 1.0 / sigmas**2
    spacing = float(np.diff(ages).mean()) if len(ages) > 1 else 1.0
    onsets = np.arange(0.0, ages.max() - spacing / 2, spacing / 3)[:, None]
    steps = np.clip((onsets - ages) / spacing + 0.5, 0.0, 1.0)
    ramps = np.maximum(np.geomspace(4 * spacing, 400 * spacing, 40)[:, None] - ages, 0.0)

    def best_ratio(shapes: Array) -> float:
        return float(((shapes @ (weights * sizes)) ** 2 / np.maximum(shapes**2 @ weights, 1e-300)).max(initial=0.0))

    lead = best_ratio(steps) - best_ratio(ramps)
    return None if abs(lead) < tuning.TIE else lead > 0
