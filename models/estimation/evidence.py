"""How far a window of the balance departs from a belief, and how well a pattern accounts for that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.blocks import Window
from models.estimation.parameters import Belief

_UNSEEN = 1e-9  # a pattern with this share of its weight left is one that the rows cannot see


@dataclass(frozen=True, eq=False)
class Evidence:
    """`precision` is the inverse covariance of `misfit`, blind to all that has been left free."""

    misfit: Array
    precision: Array
    weights: Array  # the inverse variance of each row on its own
    freedom: int

    @classmethod
    def of(cls, window: Window, belief: Belief, noise_scale: float = 1.0, extra: Array | None = None) -> "Evidence":
        """`noise_scale` multiplies the window's covariance, and `extra` is added to it."""
        covariance = window.covariance * noise_scale + window.sensitivity @ belief.covariance @ window.sensitivity.T
        if extra is not None:
            covariance += extra
        variance = covariance.diagonal()
        scale = 1.0 / np.sqrt(variance)  # zero for a row that is unusable
        usable = scale > 0
        np.fill_diagonal(covariance, 0.0)
        outer = scale[:, None] * scale
        correlation = covariance * outer
        np.fill_diagonal(correlation, 1.0)
        misfit = window.value - window.sensitivity @ belief.mean
        return cls(misfit, np.linalg.inv(correlation) * outer, scale**2, int(usable.sum())).ignoring(window.free)

    def ignoring(self, patterns: list[Array]) -> "Evidence":
        """What remains when any amount of each pattern is allowed."""
        precision, freedom = self.precision, self.freedom
        for pattern in patterns:
            pull = precision @ pattern
            weight = pattern @ pull
            if weight > _UNSEEN * (self.weights @ pattern**2):
                precision, freedom = precision - pull[:, None] * (pull / weight), freedom - 1
        return Evidence(self.misfit, precision, self.weights, freedom)

    @property
    def chi_square(self) -> float:
        return float(self.misfit @ self.precision @ self.misfit)

    def fit(self, patterns: Array) -> tuple[Array, Array]:
        """The best size of each column of `patterns` taken alone, and its standard deviation."""
        pull = self.precision @ patterns
        weight = np.einsum("ij,ij->j", patterns, pull)
        seen = weight > _UNSEEN * (self.weights @ patterns**2)
        weight = np.where(seen, weight, 1.0)
        return np.where(seen, self.misfit @ pull / weight, 0.0), np.where(seen, 1.0 / np.sqrt(weight), np.inf)

    def score(self, pattern: Array) -> float:
        """How many standard deviations of a pattern the misfit holds."""
        sizes, deviations = self.fit(pattern[:, None])
        return float(abs(sizes[0]) / deviations[0])


class Look(NamedTuple):
    """One window under one belief: the `whole` evidence, and the `rest` once the known faults are allowed for."""

    window: Window
    marks: Array  # a column for each pattern
    whole: Evidence
    rest: Evidence

    def still_shows(self, column: int, size: float) -> bool:
        """A long window remembers what has passed; a short one must show that it goes on."""
        sizes, deviations = self.rest.fit(self.marks[:, [column]])
        shown, deviation = float(sizes[0] * np.sign(size)), float(deviations[0])
        return shown > 2 * deviation and shown + 2 * deviation > 0.5 * abs(size)
