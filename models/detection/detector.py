"""The sequential test: block by block, which faults do the parity equations show?

It is a window-limited generalised likelihood ratio test. Each block, every signature is tried over the latest few
windows, and one that stands out for several blocks running is a fault. Leaks are sought against the fast filter, which
is the keener. Every cause is sought against the slow filter, which no gradual fault has bent.
"""

from collections.abc import Iterator

from models.constants import Array
from models.detection import tuning
from models.detection.faults import Detection, Fault, Growth
from models.detection.following import follow, pressure_about, size_of
from models.detection.glr import Candidate, NullHypothesis, WindowTest, find_candidates, still_shows
from models.detection.isolation import Isolation
from models.detection.metered_loss import MeteredLossTest, measure_loss
from models.detection.signatures import Cause, Signatures
from models.estimation.innovation import Innovation
from models.estimation.pace import Pace
from models.estimation.parameter_filter import ParameterFilter
from models.estimation.parity import ParityEquations

_WELCOME = (Cause.RESTRICTION, Cause.FRICTION, Cause.PUMP)  # when negative: a pig run, an overhaul
_LOSSES = (Cause.LEAK, Cause.DELIVERY)


class GlrDetector:
    def __init__(self, signatures: Signatures, learn: bool) -> None:
        self._signatures, self._learn, self._isolation = signatures, learn, Isolation(signatures)
        self._metered = MeteredLossTest(signatures.all[-1].smallest, signatures.certain)
        self._last = Detection()
        self._sudden: list[Fault] = []  # not yet confirmed: possible leaks against the fast filter,
        self._gradual: list[Fault] = []  # and anything against the slow one
        self._suspected_in_vain = 0  # blocks

    def review(self, parity: ParityEquations, filters: ParameterFilter) -> Detection:
        """Call once after each block is pushed."""
        last, pace = self._last, parity.pace
        null = NullHypothesis(parity, self._signatures, filters.fast, last.faults, last.noise_scale)
        if parity.blocks < null.windows[0]:
            return last
        alert = last.suspicious or last.faults or self._metered.pending
        due = [
            size
            for size, every in zip(null.windows, tuning.TRIED_EVERY, strict=True)
            if alert or not parity.blocks % every
        ]
        tests, rough = null.tests(due), filters.trained > 0 and parity.links.rough
        null = null._replace(faults=follow(null.faults, tests, self._signatures, rough, pace.blocks(tuning.CLEAR, 3)))
        ended = len(null.faults) < len(last.faults)
        candidates, slight, best, rest = self._candidates(tests, null)
        if not candidates:  # or a fault that is not yet certain would raise the bar for itself
            null = null._replace(noise_scale=_noise_scale(null.noise_scale, rest))
        leaks = [each for each in candidates if self._may_leak(each) and still_shows(each, tests)]
        null = self._confirm_leaks(null, leaks, best)
        found = Detection(null.faults, (), slight, bool(candidates), rough, null.noise_scale, ended)
        if candidates or self._gradual or len(due) == len(tuning.WINDOWS):
            found = self._seek_other_causes(null._replace(state=filters.tolerant), filters, found, bool(leaks))
        found = self._with_metered_loss(null._replace(faults=found.faults), tests, filters, found)
        waiting, patience = (
            self._sudden if rough else self._sudden + self._gradual,
            pace.blocks(tuning.CONFIRM_SLOW_LEAK, 5),
        )
        unexplained = [each for each in waiting if each.certain_for > patience]
        self._last = found._replace(unexplained=unexplained, suspected_leaks=self._sudden)
        if self._learn and not found.pauses_learning:
            self._isolation.note_usual(tests[0].window, pace.block)
        return self._last

    def _candidates(
        self, tests: list[WindowTest], onsets: NullHypothesis | None
    ) -> tuple[list[Candidate], list[tuple[int, float]], WindowTest, Innovation]:
        """Those that might be a leak or are big enough to be faults, the others, and the window that shows most."""
        results = [find_candidates(test, self._signatures) for test in tests]
        scores = [found[0].score if found else 0.0 for found, _ in results]
        best = tests[strongest := scores.index(max(scores))]
        found = [self._isolation.isolate(each, best.window, onsets) for each in results[strongest][0]]
        large = [each for each in found if self._is_large(each, best) or self._may_leak(each)]
        return (
            large,
            [each[:2] for each in found if each not in large],
            best,
            results[len(results) == len(tuning.WINDOWS)][1],
        )

    def _is_large(self, candidate: Candidate, test: WindowTest) -> bool:
        return abs(candidate.size) >= self._signatures.smallest(candidate.column, test.window)

    def _may_leak(self, candidate: Candidate) -> bool:
        return any(self._signatures.all[each].cause in _LOSSES for each in (candidate.column, *candidate.alternatives))

    def _confirm_leaks(self, null: NullHypothesis, leaks: list[Candidate], best: WindowTest) -> NullHypothesis:
        earlier, self._sudden = self._sudden, []
        for leak, ripe in self._tally(earlier, leaks, best, null, tuning.CONFIRM_LEAK):
            if ripe:  # the window that showed it best may have begun before it did
                latest = null._replace(faults=[*null.faults, leak]).test(null.windows[0])
                size, sigma = size_of(leak, null.faults, [latest])
                null = null._replace(faults=[*null.faults, leak._replace(size=size, sigma=sigma)])
            else:
                self._sudden.append(leak)
        return null

    def _with_metered_loss(
        self, null: NullHypothesis, tests: list[WindowTest], filters: ParameterFilter, found: Detection
    ) -> Detection:
        # The slow filter remembers what the fast one may have taken up.
        pairs = [(test, filters.fast) for test in tests] + [(test, filters.tolerant) for test in tests[1:][-2:]]
        losses = [loss for pair in pairs if (loss := measure_loss(null, *pair))]
        loss = self._metered.update(losses, found.faults, null.parity.pace.by_scan(tuning.CONFIRM_LOSS, 3))
        improvements = found.improvements or [] if loss and not self._last.loss else found.improvements
        return found._replace(
            loss=loss, improvements=improvements, suspicious=found.suspicious or self._metered.pending
        )

    def _seek_other_causes(
        self, null: NullHypothesis, filters: ParameterFilter, found: Detection, leave_leaks: bool
    ) -> Detection:
        short, _, long, _ = null.windows
        tests = null.tests(null.windows if found.suspicious else (short, long))
        candidates, _, best, _ = self._candidates(tests, None)
        if leave_leaks:  # what a leak that is being followed could account for is not given another name
            rest = best.rest.ignoring(best.matrix[:, each.column] for each in self._sudden)
            fits = [
                (each, *rest.fit_one(best.matrix[:, each.column])) for each in candidates if not self._may_leak(each)
            ]
            candidates = [each for each, size, sigma in fits if abs(size) > self._signatures.certain * sigma]
        lasting = [each for each in candidates if still_shows(each, tests)]
        earlier, self._gradual = self._gradual, []
        improvements: list[Array] = []
        for fault, ripe in self._tally(earlier, lasting, best, null, tuning.CONFIRM_SLOW_LEAK):
            if fault.size < 0 and fault.cause in _WELCOME:
                change = self._signatures.as_parameters(fault.column, best.window)
                if ripe and self._learn and change is not None and filters.admits(change * fault.size):
                    improvements.append(change * fault.size)
                    continue
            elif ripe and (fault.cause in (*_LOSSES, Cause.RESTRICTION) or not found.rough):
                if fault.cause is Cause.RESTRICTION and not found.rough:
                    past = null.course(fault.column)[1][::-1].repeat(short).tolist()
                    fault = fault._replace(growth=Growth(0.0 if filters.settled else past[0]).after([*past, past[-1]]))
                null = null._replace(faults=[*null.faults, fault])
                continue
            self._gradual.append(fault)
        confirmed, found = len(null.faults) > len(found.faults), found._replace(faults=null.faults)
        # A suspicion that the slow filter never shares comes of something that the fast one has learnt amiss.
        in_vain = found.suspicious and not (candidates or leave_leaks)
        self._suspected_in_vain = self._suspected_in_vain + 1 if in_vain else 0
        amiss = self._suspected_in_vain > 2 * long and not found.of(Cause.LEAK)
        return found._replace(improvements=improvements if improvements or confirmed or amiss else None)

    def _tally(
        self,
        earlier: list[Fault],
        candidates: list[Candidate],
        best: WindowTest,
        null: NullHypothesis,
        leak_wait: float,
    ) -> Iterator[tuple[Fault, bool]]:
        """Each candidate as a fault, and whether it has stood alone for long enough to be confirmed."""
        leaking = sum(each.size for each in null.faults if each.cause is Cause.LEAK)
        for each in candidates:
            signature, alike = self._signatures.all[each.column], self._signatures.alike(each.column)
            before = next((one for one in earlier if alike[one.column] or one.column in each.alternatives), None)
            least = max(signature.smallest, tuning.SECOND_LEAK * leaking * (signature.cause in _LOSSES))
            certain = each.score >= self._signatures.certain and abs(each.size) >= least
            since, stood = (before.since, before.certain_for + 1) if before else (best.window.end, 0)
            fault = Fault(
                each.column, signature, each.size, each.sigma, since, each.alternatives, stood if certain else -1
            )
            if signature.cause is Cause.LEAK:
                fault = fault._replace(pressed=pressure_about(fault, best, self._signatures))
            alone = before is not None and not (before.alternatives or each.alternatives)
            alone = alone and (each.convincing or signature.cause is not Cause.LEAK)
            wait = tuning.CONFIRM_SLOW_LEAK if leaking else leak_wait
            yield fault, alone and fault.certain_for >= self._needed(signature.cause, null.parity.pace, wait)

    def _needed(self, cause: Cause, pace: Pace, leak_wait: float) -> int:
        if cause in _LOSSES:
            return pace.blocks(leak_wait)
        if cause is Cause.PUMP and self._signatures.layout.line.products:  # until a new batch has been recognised
            return pace.blocks(tuning.CONFIRM_SLOW_LEAK, 3)
        return pace.blocks(tuning.CONFIRM_RESTRICTION if cause is Cause.RESTRICTION else tuning.CONFIRM_OTHER, 3)


def _noise_scale(scale: float, rest: Innovation) -> float:
    """It follows the median chi-square, for a line that is noisier than its instruments."""
    step = tuning.NOISE_STEP if rest.chi_square > rest.freedom else -tuning.NOISE_STEP
    return min(max(scale * (1 + step), 1.0), tuning.MOST_NOISE) if rest.freedom >= 3 else scale
