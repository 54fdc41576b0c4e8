"""Two beliefs about the line: one that keeps up with it, and one that remembers how it was.

Against the recent belief a sudden fault stands out at once. A slow one is taken up by it, but stands out against the
lasting belief.
"""

import numpy as np

from models.constants import Array
from models.estimation.blocks import Window
from models.estimation.evidence import Evidence
from models.estimation.parameters import DAY, Belief, Parameters

SETTLED_AFTER = 600.0  # s of lessons, until which the lasting belief gives each its full weight
_WANDER_TIME = 3600.0  # s over which the line's wander counts as one error
_MEMORY = 30 * DAY


class Learning:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.recent = self.lasting = Belief.prior(parameters)
        self.taught = 0.0  # s

    @property
    def settled(self) -> bool:
        return self.taught >= SETTLED_AFTER

    @property
    def tolerant(self) -> Belief:
        """The lasting belief, widened by all the change that is no fault."""
        return self.lasting.widened(self.parameters.wander**2)

    def age(self, seconds: float) -> None:
        """Time makes the beliefs less sure, but never less than they began."""
        parameters = self.parameters
        room = np.maximum(parameters.prior**2 - self.recent.covariance.diagonal(), 0.0)
        self.recent = self.recent.widened(np.minimum(parameters.daily**2 * (seconds / DAY), room))
        self.lasting = self.lasting.widened(parameters.wander**2 * (_WANDER_TIME * seconds / _MEMORY**2))

    def study(self, window: Window, noise_scale: float, ignored: list[Array]) -> None:
        """Learn from a window in which nothing but the `ignored` patterns was amiss."""
        span = window.end - window.start
        self.recent = self._updated(self.recent, window, noise_scale, None, ignored)
        wander = window.sensitivity * (self.parameters.wander * np.sqrt(max(_WANDER_TIME / span, 1.0)))
        extra = wander @ wander.T if self.settled else None
        self.lasting = self._updated(self.lasting, window, noise_scale, extra, ignored)
        self.taught += span

    def _updated(
        self, belief: Belief, window: Window, scale: float, extra: Array | None, ignored: list[Array]
    ) -> Belief:
        evidence = Evidence.of(window, belief, scale, extra).ignoring(ignored)
        # A lesson that fits nothing would be taken up by whatever is least known, so it counts for less.
        if (surprise := evidence.chi_square / (2 * evidence.freedom + 9)) > 1:
            evidence = Evidence.of(window, belief, scale * surprise**2, extra).ignoring(ignored)
        belief = belief.updated(window.sensitivity, evidence.misfit, evidence.precision)
        return belief.unlearnt(self.parameters.flow_scale, self.parameters.prior).within(self.parameters.bound)

    def expect(self, change: Array) -> None:
        """Let the next lesson move the recent belief by about this much, in this direction."""
        self.recent = Belief(self.recent.mean, self.recent.covariance + np.outer(change, change))

    def roll_back(self) -> None:
        """Forget what was lately learnt: some of it was a fault."""
        self.recent = self.tolerant

    def accept(self, change: Array) -> bool:
        """Take a change for the better, such as a cleaned pipe, as the new normal, if it is within bounds."""
        if np.any(np.abs(self.lasting.mean + change) > self.parameters.bound):
            return False
        self.lasting = Belief(self.lasting.mean + change, self.lasting.covariance + np.outer(change, change))
        self.recent = self.tolerant
        return True
