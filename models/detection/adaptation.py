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

    def update(self, parity: ParityEquations, found: Detection, filters: ParameterFilter) -> ParameterFilter:
        """Call once after each block is reviewed."""
        if found.improvements is not None:
            filters = filters.rolled_back(found.improvements)
        if not self._learn or parity.blocks < tuning.WINDOWS[0]:
            return filters
        if not found.of(Cause.LEAK):
            filters = filters.predicted(parity.seconds(tuning.WINDOWS[0]) / tuning.WINDOWS[0])
        if found.pauses_learning or found.ended:  # the blocks that are waiting hold the fault
            self._used = parity.blocks
        elif self._held_back(parity) >= min(tuning.WINDOWS[-1], parity.blocks // 2):
            filters = self._train(parity, found, filters)
        return filters

    def finish(self, parity: ParityEquations, found: Detection, filters: ParameterFilter) -> ParameterFilter:
        """Learn from the blocks that are still held back, as at the end of a recording."""
        while self._learn and self._held_back(parity) >= 0:
            filters = self._train(parity, found, filters)
        return filters

    def _held_back(self, parity: ParityEquations) -> int:
        return parity.blocks - self._used - tuning.TRAINING

    def _train(self, parity: ParityEquations, found: Detection, filters: ParameterFilter) -> ParameterFilter:
        """A change too small for a fault is learnt as the signature that fits it best."""
        null = NullHypothesis(parity, self._signatures, filters.fast, found.faults, found.noise_scale)
        test = null.test(tuning.TRAINING, self._held_back(parity))
        self._used += tuning.TRAINING
        slight = [*found.slight, *(each[:2] for each in find_candidates(test, self._signatures)[0])]
        changes = ((self._signatures.as_parameters(column, test.window), size) for column, size in slight)
        jumps = [change * size for change, size in changes if change is not None]
        return filters.updated(test.window, found.noise_scale, [test.matrix[:, f.column] for f in found.faults], jumps)
