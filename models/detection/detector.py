"""The sequential test: block by block, which faults do the parity equations show?

It is a window-limited generalised likelihood ratio test. Each block, every signature is tried over the latest few
windows, and one that stands out for several blocks running is a fault. Leaks are sought against the fast filter, which
is the keener. Every cause is sought against the slow filter, which no gradual fault has bent.
"""

from collections.abc import Iterator

from models.constants import Array
from models.detection import tuning
from models.detection.faults import Detection, Fault, Growth
from models.detection.following import follow, size_of
from models.detection.glr import Candidate, NullHypothesis, WindowTest, find_candidates
from models.detection.isolation import Isolation
from models.detection.signatures import Cause, Signatures
from models.detection.tuning import WINDOWS
from models.estimation.innovation import Innovation
from models.estimation.parameter_filter import ParameterFilter
from models.estimation.parity import ParityEquations

_WELCOME = (Cause.RESTRICTION, Cause.FRICTION, Cause.PUMP)  # when negative: a pig run, an overhaul


class GlrDetector:
    def __init__(self, signatures: Signatures, learn: bool) -> None:
        self._signatures, self._learn, self._isolation = signatures, learn, Isolation(signatures)
        self._last = Detection()
        self._sudden: list[Fault] = []  # not yet confirmed: possible leaks against the fast filter,
        self._gradual: list[Fault] = []  # and anything against the slow one
        self._suspected_in_vain = 0  # blocks

    def review(self, parity: ParityEquations, filters: ParameterFilter) -> Detection:
        """Call once after each block is pushed."""
        if parity.blocks < WINDOWS[0]:
            return self._last
        null = NullHypothesis(parity, self._signatures, filters.fast, self._last.faults, self._last.noise_scale)
        tests, rough = null.tests(WINDOWS), filters.trained > 0 and parity.links.rough
        null = null._replace(faults=follow(null.faults, tests, self._signatures, rough))
        ended = len(null.faults) < len(self._last.faults)
        candidates, slight, best, rest = self._candidates(tests, null)
        null = null._replace(noise_scale=_noise_scale(null.noise_scale, rest))
        leaks = [each for each in candidates if self._may_leak(each) and tests[0].still_shows(each)]
        null = self._confirm_leaks(null, leaks, best)
        found = Detection(null.faults, (), slight, bool(candidates), rough, null.noise_scale, ended)
        if candidates or self._gradual or parity.blocks % tuning.TRAINING == 0:
            found = self._seek_other_causes(null._replace(state=filters.tolerant), filters, found, bool(leaks))
        waiting = self._sudden if rough else self._sudden + self._gradual
        self._last = found._replace(
            unexplained=[each for each in waiting if each.certain_for > tuning.CONFIRM_SLOW_LEAK]
        )
        if self._learn and not found.pauses_learning:
            self._isolation.note_usual(tests[0].window)
        return self._last

    def _candidates(
        self, tests: list[WindowTest], onsets: NullHypothesis | None
    ) -> tuple[list[Candidate], list[tuple[int, float]], WindowTest, Innovation]:
        """Those that might be a leak or are big enough to be faults, the others, and the window that shows most."""
        results = [find_candidates(test, self._signatures) for test in tests]
        (found, _), best = max(zip(results, tests, strict=True), key=lambda each: sum(c.score for c in each[0][0][:1]))
        found = [self._isolation.isolate(each, best.window, onsets) for each in found]
        large = [
            c for c in found if abs(c.size) >= self._signatures.smallest(c.column, best.window) or self._may_leak(c)
        ]
        return large, [each[:2] for each in found if each not in large], best, results[len(results) // 2][1]

    def _may_leak(self, candidate: Candidate) -> bool:
        return bool(self._signatures.leaks[[candidate.column, *candidate.alternatives]].any())

    def _confirm_leaks(self, null: NullHypothesis, leaks: list[Candidate], best: WindowTest) -> NullHypothesis:
        earlier, self._sudden = self._sudden, []
        for leak, ripe in self._tally(earlier, leaks, best.window.end, tuning.CONFIRM_LEAK):
            if ripe:  # the window that showed it best may have begun before it did
                size, sigma = size_of(leak, null.faults, [null._replace(faults=[*null.faults, leak]).test(WINDOWS[0])])
                null = null._replace(faults=[*null.faults, leak._replace(size=size, sigma=sigma)])
            else:
                self._sudden.append(leak)
        return null

    def _seek_other_causes(
        self, null: NullHypothesis, filters: ParameterFilter, found: Detection, leave_leaks: bool
    ) -> Detection:
        tests = null.tests(WINDOWS if found.suspicious else WINDOWS[::2])
        candidates, _, best, _ = self._candidates(tests, None)
        if leave_leaks:  # what a leak that is being followed could account for is not given another name
            rest = best.rest.ignoring(best.matrix[:, each.column] for each in self._sudden)
            fits = ((each, *rest.fit_one(best.matrix[:, each.column])) for each in candidates)
            candidates = [c for c, size, sigma in fits if abs(size) > tuning.CERTAIN * sigma and not self._may_leak(c)]
        lasting = [each for each in candidates if tests[0].still_shows(each)]
        earlier, self._gradual = self._gradual, []
        improvements: list[Array] = []
        for fault, ripe in self._tally(earlier, lasting, best.window.end, tuning.CONFIRM_SLOW_LEAK):
            if fault.size < 0 and fault.cause in _WELCOME:
                change = self._signatures.as_parameters(fault.column, best.window)
                if ripe and self._learn and change is not None and filters.admits(change * fault.size):
                    improvements.append(change * fault.size)
                    continue
            elif ripe and (fault.cause in (Cause.LEAK, Cause.RESTRICTION) or not found.rough):
                if fault.cause is Cause.RESTRICTION and not found.rough:
                    past = null.course(fault.column)[1][::-1].repeat(WINDOWS[0]).tolist()
                    fault = fault._replace(growth=Growth(0.0 if filters.settled else past[0]).after([*past, past[-1]]))
                null = null._replace(faults=[*null.faults, fault])
                continue
            self._gradual.append(fault)
        confirmed, found = len(null.faults) > len(found.faults), found._replace(faults=null.faults)
        # A suspicion that the slow filter never shares comes of something that the fast one has learnt amiss.
        self._suspected_in_vain = (self._suspected_in_vain + 1) * (found.suspicious and not (candidates or leave_leaks))
        amiss = self._suspected_in_vain > 2 * WINDOWS[-1] and not found.of(Cause.LEAK)
        return found._replace(improvements=improvements if improvements or confirmed or amiss else None)

    def _tally(
        self, earlier: list[Fault], candidates: list[Candidate], time: float, leak_blocks: int
    ) -> Iterator[tuple[Fault, bool]]:
        """Each candidate as a fault, and whether it has stood alone for long enough to be confirmed."""
        needed = {Cause.LEAK: leak_blocks, Cause.RESTRICTION: tuning.CONFIRM_RESTRICTION}
        for each in candidates:
            signature, alike = self._signatures.all[each.column], self._signatures.alike(each.column)
            before = next((one for one in earlier if alike[one.column] or one.column in each.alternatives), None)
            certain = each.score >= tuning.CERTAIN and abs(each.size) >= signature.smallest
            since, stood = (before.since, before.certain_for + 1) if before else (time, 0)
            fault = Fault(
                each.column, signature, each.size, each.sigma, since, each.alternatives, stood if certain else -1
            )
            alone = before is not None and not (before.alternatives or each.alternatives)
            alone = alone and (each.convincing or signature.cause is not Cause.LEAK)
            yield fault, alone and fault.certain_for >= needed.get(signature.cause, tuning.CONFIRM_OTHER)


def _noise_scale(scale: float, rest: Innovation) -> float:
    """It follows the median chi-square, for a line that is noisier than its instruments."""
    step = tuning.NOISE_STEP if rest.chi_square > rest.freedom else -tuning.NOISE_STEP
    return min(max(scale * (1 + step), 1.0), tuning.MOST_NOISE) if rest.freedom >= 3 else scale
