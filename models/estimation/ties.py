"""Choosing between causes that leave the same mark on the balance, by what else is known of them."""

import math
from collections.abc import Callable

import numpy as np

from models.constants import Array
from models.estimation.blocks import Window
from models.estimation.layout import Layout
from models.estimation.patterns import Cause, Patterns
from models.estimation.suspects import TIE, Suspect

Onset = Callable[[int], bool | None]  # whether a pattern came suddenly; not asked of what only a long view shows

_SLOW_CAUSES = (Cause.METER, Cause.FRICTION)  # a leak's look-alikes, which unlike it do not come all at once
_PLAINLY_A_LEAK = 3.0  # times the smallest: from this size on, a doubt about its onset does not hold the alarm back
_GREAT = 15.0  # times the smallest restriction
_CREEP_REMEMBERED = 1800.0  # s
_USUAL_OVER = 6 * 3600.0  # s


class Ties:
    def __init__(self, layout: Layout, patterns: Patterns, design_flow: float) -> None:
        self._vast = 0.5 * design_flow
        self._last_tap, self._patterns = len(layout.links), patterns.all
        self._usual: Array | None = None
        self._crept: dict[int, float] = {}  # when each pattern was last seen to grow slowly

    def note(self, pressure: Array, seconds: float) -> None:
        """The gauges' readings while nothing is suspected."""
        usual = pressure if self._usual is None else self._usual
        self._usual = usual + (pressure - usual) * min(seconds / _USUAL_OVER, 1.0)

    def broken(self, suspect: Suspect, window: Window, came_suddenly: Onset | None) -> Suspect:
        """The suspect with only the rivals that cannot be ruled out; or the best of them, if it is ruled out itself."""
        if not suspect.rivals:
            return suspect
        sizes = {**suspect.rivals, suspect.column: suspect.size}  # the best fit comes last
        for column in self._by_size(sizes) or self._beside_a_shut_valve(sizes, window):
            del sizes[column]
        for column in self._by_onset(sizes, came_suddenly, window.end):
            del sizes[column]
        for column in self._by_movement(sizes, window) or self._choked_stations(sizes):
            del sizes[column]
        column, size = sizes.popitem()
        return Suspect(column, size, abs(size) / suspect.score, sizes, suspect.convincing)

    def _by_size(self, sizes: dict[int, float]) -> list[int]:
        """A leak lowers a pump's head by drawing more through it; on a flat curve it would have to be vast."""
        causes = {column: self._patterns[column].cause for column in sizes}
        vast = [column for column, cause in causes.items() if cause is Cause.LEAK and sizes[column] > self._vast]
        return vast if Cause.PUMP in causes.values() else []

    def _beside_a_shut_valve(self, sizes: dict[int, float], window: Window) -> list[int]:
        """A great loss that has raised the gauge before it and lowered the one beyond has no other story."""
        for column, size in sizes.items():
            pattern = self._patterns[column]
            if pattern.cause is Cause.RESTRICTION and size > _GREAT * pattern.smallest and self._usual is not None:
                before, beyond = (window.pressure - self._usual)[pattern.place : pattern.place + 2]
                if min(before, -beyond) > 0.1 * size:
                    return [other for other in sizes if other != column]
        return []

    def _by_onset(self, sizes: dict[int, float], came_suddenly: Onset | None, time: float) -> list[int]:
        leaks = [column for column in sizes if self._patterns[column].cause is Cause.LEAK]
        look_alikes = [column for column in sizes if self._patterns[column].cause in _SLOW_CAUSES]
        if not leaks or not look_alikes:
            return []
        if came_suddenly is None:
            return leaks
        sudden = came_suddenly(leaks[0])
        if sudden is False:
            self._crept |= dict.fromkeys(look_alikes, time)
            return leaks
        # What was lately seen to creep is not called sudden because a pump's wave now hides its course.
        crept = any(time - self._crept.get(column, -math.inf) < _CREEP_REMEMBERED for column in look_alikes)
        plain = sizes[leaks[0]] >= _PLAINLY_A_LEAK * self._patterns[leaks[0]].smallest and not crept
        return look_alikes if sudden or plain else []

    def _by_movement(self, sizes: dict[int, float], window: Window) -> list[int]:
        """The last gauge of a chain mimics a fault in its own link. It is the gauge if its reading moved that much."""
        for column, size in sizes.items():
            gauge = self._patterns[column]
            if gauge.cause is not Cause.GAUGE or gauge.place not in (0, self._last_tap) or self._usual is None:
                continue
            link, others = min(gauge.place, self._last_tap - 1), [each for each in sizes if each != column]
            twins = (self._patterns[each] for each in others)
            if others and all(each.cause in (Cause.RESTRICTION, Cause.PUMP) and each.place == link for each in twins):
                moved = window.pressure[gauge.place] - self._usual[gauge.place]
                return others if abs(moved - size) < 0.5 * abs(size) else [column, *self._choked_stations(sizes)]
        return []

    def _choked_stations(self, sizes: dict[int, float]) -> list[int]:
        """A station's running pumps lose head far more often than its pipework chokes."""
        patterns = {column: self._patterns[column] for column in sizes}
        pumped = {each.place for each in patterns.values() if each.cause is Cause.PUMP}
        return [
            column
            for column, each in patterns.items()
            if each.cause is Cause.RESTRICTION and each.place in pumped and each.start == each.end
        ]


def is_sudden(ages: Array, sizes: Array, deviations: Array) -> bool | None:
    """Whether a size, measured `ages` seconds ago, came as a step and not a ramp; None while either would fit."""
    weights = 1.0 / deviations**2
    spacing = float(np.diff(ages).mean()) if len(ages) > 1 else 1.0
    onsets = np.arange(0.0, ages.max() - spacing / 2, spacing / 3)[:, None]
    steps = np.clip((onsets - ages) / spacing + 0.5, 0.0, 1.0)
    ramps = np.maximum(np.geomspace(4 * spacing, 400 * spacing, 40)[:, None] - ages, 0.0)

    def best_gain(shapes: Array) -> float:
        return float(((shapes @ (weights * sizes)) ** 2 / np.maximum(shapes**2 @ weights, 1e-300)).max(initial=0.0))

    lead = best_gain(steps) - best_gain(ramps)
    return None if abs(lead) < TIE else lead > 0
