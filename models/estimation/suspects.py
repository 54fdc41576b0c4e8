"""The few patterns that best account for a misfit, and the rivals that would do as well."""

from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.evidence import Evidence
from models.estimation.patterns import Cause, Patterns

SUSPICIOUS = 4.0  # standard deviations
_MOST = 3
TIE = 9.0  # in chi-square: a rival this close is not ruled out,
_MISMATCH = 0.03  # nor one within this share of it, since no pattern is exact


class Suspect(NamedTuple):
    column: int  # its pattern's
    size: float
    deviation: float
    rivals: dict[int, float]  # the best pattern of each other story that fits, with its size
    convincing: bool  # whether little misfit is left once the suspects are allowed for

    @property
    def score(self) -> float:
        return abs(self.size) / self.deviation


def find_suspects(evidence: Evidence, patterns: Patterns, marks: Array) -> tuple[list[Suspect], Evidence]:
    """Greedy generalised likelihood ratios, the strongest first; and the evidence that they leave."""
    found: list[Suspect] = []
    explained = 0.0
    while len(found) < _MOST and evidence.chi_square > SUSPICIOUS**2:
        sizes, deviations = evidence.fit(marks)
        gains = np.where(patterns.leaks & (sizes < 0), 0.0, (sizes / deviations) ** 2)
        best = int(gains.argmax())
        if gains[best] < SUSPICIOUS**2 + 0.01 * explained:
            break
        close = np.flatnonzero(gains > gains[best] * (1 - _MISMATCH) - TIE)
        stories = {_story(patterns, index): index for index in close[np.argsort(gains[close])].tolist()}
        rivals = {index: float(sizes[index]) for index in stories.values() if index != best}
        best = stories[_story(patterns, best)]
        rivals.pop(best, None)
        found.append(Suspect(best, float(sizes[best]), float(deviations[best]), rivals, True))
        explained += gains[best]
        evidence = evidence.ignoring([marks[:, best]])
    left = evidence.chi_square + sum(each.score**2 for each in found[2:])
    convincing = left < max(3.0 * evidence.freedom, 0.2 * explained, SUSPICIOUS**2)
    return [each._replace(convincing=convincing) for each in found], evidence


def _story(patterns: Patterns, index: int) -> tuple[Cause, str]:
    """Leaks at neighbouring places tell one story, and so does friction over overlapping runs."""
    pattern = patterns.all[index]
    return pattern.cause, "" if pattern.cause in (Cause.LEAK, Cause.FRICTION) else pattern.subject
