"""The generalised likelihood ratio test on one window (Willsky, Automatica 12, 1976)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.detection import tuning
from models.detection.faults import Fault
from models.detection.signatures import Cause, Signatures
from models.estimation.blocks import Window
from models.estimation.gaussian import GaussianState
from models.estimation.innovation import Innovation
from models.estimation.parity import ParityEquations


class Candidate(NamedTuple):
    column: int  # its signature's
    size: float
    sigma: float
    alternatives: Mapping[int, float]  # the best signature of each other explanation that fits, with its size
    convincing: bool = True  # whether little is left once the candidates are allowed for

    @property
    def score(self) -> float:
        return abs(self.size) / self.sigma


class WindowTest(NamedTuple):
    """One window under one hypothesis: the `whole` innovation, and the `rest` once the known faults are allowed for."""

    window: Window
    matrix: Array  # F
    whole: Innovation
    rest: Innovation

    def alone(self, fault: Fault, faults: Iterable[Fault]) -> Innovation:
        """With every other of the `faults` allowed for."""
        return self.whole.ignoring(self.matrix[:, other.column] for other in faults if other is not fault)


class NullHypothesis(NamedTuple):
    """That the line is as `state` has it, but for the known `faults`."""

    parity: ParityEquations
    signatures: Signatures
    state: GaussianState
    faults: Sequence[Fault]
    noise_scale: float

    def test(self, blocks: int, back: int = 0) -> WindowTest:
        window = self.parity.window(blocks, back)
        matrix = self.signatures.matrix(window)
        inexact = [(tuning.SIGNATURE_ERROR * each.size * matrix[:, each.column]) ** 2 for each in self.faults]
        whole = Innovation.of(
            window, self.state, self.noise_scale, np.diag(np.sum(inexact, axis=0)) if inexact else 0.0
        )
        return WindowTest(window, matrix, whole, whole.ignoring(matrix[:, each.column] for each in self.faults))

    @property
    def windows(self) -> list[int]:
        """In blocks."""
        pace = self.parity.pace
        return [pace.blocks(*each) - pace.steady for each in zip(tuning.WINDOWS, tuning.LEAST_BLOCKS, strict=True)]

    def tests(self, windows: Iterable[int]) -> list[WindowTest]:
        """From the shortest, each cut to the blocks that there are."""
        return [self.test(blocks) for blocks in sorted({min(blocks, self.parity.blocks) for blocks in windows})]

    def course(self, column: int) -> tuple[Array, Array, Array]:
        """A signature's age, size and sigma in each short window of the last minutes, the newest first."""
        short = self.windows[0]
        backs = range(0, min(self.parity.blocks - short + 1, tuning.ONSET_WINDOWS * short), short)
        tests = [self.test(short, back) for back in backs]
        ends, sizes, sigmas = np.array([(t.window.end, *t.rest.fit_one(t.matrix[:, column])) for t in tests]).T
        return ends[0] - ends, sizes, sigmas


def goes_on(size: float, fits: Iterable[tuple[float, float]]) -> bool:
    """A long window remembers what has passed. The shortest that could tell must show that half of it goes on.

    `fits` are the size and its sigma by each window, from the shortest.
    """
    for shown, sigma in ((each * math.copysign(1.0, size), sigma) for each, sigma in fits):
        if shown + 3 * sigma < abs(size) / 2:
            return False
        if 3 * sigma < abs(size):
            return shown > 2 * sigma and shown + 2 * sigma > abs(size) / 2
    return False


def still_shows(candidate: Candidate, tests: list[WindowTest]) -> bool:
    return goes_on(candidate.size, (test.rest.fit_one(test.matrix[:, candidate.column]) for test in tests))


def likelihood_ratios(sizes: Array, sigmas: Array) -> Array:
    """Twice the log-likelihood ratio of faults that can only be positive."""
    return np.where(sizes > 0, (sizes / sigmas) ** 2, 0.0)


def find_candidates(test: WindowTest, signatures: Signatures) -> tuple[list[Candidate], Innovation]:
    """By serial compensation: the likeliest signature, then the likeliest in what it leaves. Also gives the rest."""

    def explanation(column: int) -> tuple[Cause, str]:
        """Leaks at neighbouring places are one explanation, and so is friction over overlapping runs."""
        cause, subject, *_ = signatures.all[column]
        return cause, "" if cause in (Cause.LEAK, Cause.FRICTION) else subject

    found: list[Candidate] = []
    rest, explained, least = test.rest, 0.0, tuning.SUSPICIOUS**2
    while len(found) < tuning.MOST_CANDIDATES and rest.chi_square > least:
        sizes, sigmas = rest.fit(test.matrix)
        ratios = likelihood_ratios(np.where(signatures.leaks, sizes, np.abs(sizes)), sigmas)
        if ratios.max() < least + tuning.LEFTOVER * explained:
            break
        close = np.flatnonzero(ratios > ratios.max() * (1 - tuning.SIGNATURE_ERROR) - tuning.TIE)
        best_of = {explanation(column): column for column in close[np.argsort(ratios[close])].tolist()}
        best = best_of.pop(explanation(int(ratios.argmax())))
        alternatives = {column: float(sizes[column]) for column in best_of.values()}
        found.append(Candidate(best, float(sizes[best]), float(sigmas[best]), alternatives))
        rest, explained = rest.ignoring([test.matrix[:, best]]), explained + ratios[best]
    left = rest.chi_square + sum(each.score**2 for each in found[2:])
    convincing = left < max(tuning.CONVINCING[0] * rest.freedom, tuning.CONVINCING[1] * explained, least)
    return [each._replace(convincing=convincing) for each in found], rest
