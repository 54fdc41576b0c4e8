"""What the parameter filters may learn from: only data that has left the longest window unsuspected."""

from models.detection import tuning
from models.detection.faults import Detection
from models.detection.glr import NullHypothesis, find_candidates
from models.detection.signatures import Cause, Signatures
from models.estimation.parameter_filter import ParameterFilter
from models.estimation.parity import ParityEquations


class Adaptation:
    def __init__(self, signatures: Signatures, learn: bool) -> None:
        self._signatures, self._learn = signatures, learn
        self._used = 0  # blocks that have been learnt from, or passed over
        self._run = 0  # those learnt from since the last pause

    def update(self, parity: ParityEquations, found: Detection, filters: ParameterFilter) -> ParameterFilter:
        """Call once after each block is reviewed."""
        pace = parity.pace
        if found.improvements is not None:
            filters = filters.rolled_back(found.improvements)
        if parity.links.drift.any():
            filters = filters.drifted(parity.links.drift)
        if parity.links.flowing and filters.fast.mean[filters.parameters.warming]:
            filters = filters.forgetting(filters.parameters.warming)  # the next shut-in will warm at another rate
        if not self._learn or parity.blocks < 1:
            return filters
        if not found.of(Cause.LEAK):
            filters = filters.predicted(parity.seconds(1))
        if found.pauses_learning or found.ended:  # the blocks that are waiting hold the fault
            self._used, self._run = parity.blocks, 0
        elif self._held_back(parity, self._length(parity)) >= min(pace.blocks(tuning.HELD_BACK, 6), parity.blocks // 2):
            filters = self._train(parity, found, filters)
        return filters

    def finish(self, parity: ParityEquations, found: Detection, filters: ParameterFilter) -> ParameterFilter:
        """Learn from the blocks that are still held back, as at the end of a recording."""
        while self._learn and parity.blocks - self._used >= parity.pace.blocks(tuning.TRAINING[0]):
            filters = self._train(parity, found, filters)
        return filters

    def _length(self, parity: ParityEquations) -> int:
        """The errors in line pack cancel within a window but not between two, so windows grow as data comes."""
        return parity.pace.blocks(min(max(self._run * parity.pace.block, tuning.TRAINING[0]), tuning.TRAINING[1]))

    def _held_back(self, parity: ParityEquations, length: int) -> int:
        return parity.blocks - self._used - length

    def _train(self, parity: ParityEquations, found: Detection, filters: ParameterFilter) -> ParameterFilter:
        """A change too small for a fault is learnt as the signature that fits it best."""
        null = NullHypothesis(parity, self._signatures, filters.fast, found.faults, found.noise_scale)
        length = min(self._length(parity), parity.blocks - self._used)
        test = null.test(length, self._held_back(parity, length))
        self._used, self._run = self._used + length, self._run + length
        slight = [*found.slight, *(each[:2] for each in find_candidates(test, self._signatures)[0])]
        # But never as a meter's: that is how a leak would be learnt away.
        slight = [each for each in slight if self._signatures.all[each[0]].cause is not Cause.METER]
        changes = ((self._signatures.as_parameters(column, test.window), size) for column, size in slight)
        jumps = [change * size for change, size in changes if change is not None]
        ignored = [test.matrix[:, each.column] for each in found.faults]
        if found.loss is not None:
            meters = [self._signatures.all[column].subject for column in range(test.matrix.shape[1])]
            ignored += [test.matrix[:, meters.index(name)] for name in (found.loss.upstream, found.loss.downstream)]
        return filters.updated(test.window, found.noise_scale, ignored, jumps)
