"""Two Kalman filters on the parameters: a fast one that keeps up with the line, and a slow one that remembers it.

Against the fast one a sudden fault stands out at once. A gradual one is taken up by it, but stands out against the
slow one.
"""

from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation import tuning
from models.estimation.blocks import Window
from models.estimation.gaussian import GaussianState
from models.estimation.innovation import Innovation
from models.estimation.parameters import Parameters

NamedStates = tuple[list[str], GaussianState, GaussianState]  # the parameters' names, and the fast and slow states


class ParameterFilter(NamedTuple):
    """A value: each step gives a new one."""

    parameters: Parameters
    fast: GaussianState
    slow: GaussianState
    trained: float = 0.0  # s of data learnt from
    inherited: NamedStates | None = None  # from other instruments, kept whole until these have taught something

    @classmethod
    def prior(cls, parameters: Parameters) -> "ParameterFilter":
        fast, slow = (GaussianState(0 * parameters.prior, np.diag(parameters.prior**2)) for _ in range(2))
        return cls(parameters, fast, slow)

    @property
    def states(self) -> NamedStates:
        return self.inherited or (self.parameters.names, self.fast, self.slow)

    @property
    def settled(self) -> bool:
        return self.trained >= tuning.SETTLED_AFTER

    @property
    def tolerant(self) -> GaussianState:
        """The slow state, widened by all the change that is no fault."""
        return self.slow.widened(self.parameters.wander**2)

    def carried(self, parameters: Parameters) -> "ParameterFilter":
        """For another set of instruments. Parameters that are new start from their prior."""
        names, *states = self.states
        new = [index for index, name in enumerate(parameters.names) if name in names]
        old = [names.index(parameters.names[index]) for index in new]
        fresh = ParameterFilter.prior(parameters)
        for carried, state in zip((fresh.fast, fresh.slow), states, strict=True):
            carried.mean[new], carried.covariance[np.ix_(new, new)] = (
                state.mean[old],
                state.covariance[np.ix_(old, old)],
            )
        # The slow filter must first see a new instrument in good order.
        groups = (parameters.offsets, parameters.meters, parameters.offtakes)
        seen = all(name in names for group in groups for name in parameters.names[group])
        return fresh._replace(trained=self.trained * seen, inherited=self.states)

    def drifted(self, variance: Array) -> "ParameterFilter":
        """The line itself has changed by about this much."""
        return self._replace(fast=self.fast.widened(variance), slow=self.slow.widened(variance))

    def forgetting(self, index: int) -> "ParameterFilter":
        """With one parameter back at its prior."""
        kept = np.arange(len(self.parameters.names)) != index
        prior = ~kept * self.parameters.prior**2
        fast, slow = (
            GaussianState(x * kept, p * np.outer(kept, kept)).widened(prior) for x, p in (self.fast, self.slow)
        )
        return self._replace(fast=fast, slow=slow)

    def predicted(self, seconds: float) -> "ParameterFilter":
        """Time makes the estimates less sure, but never less than they began."""
        parameters = self.parameters
        room = np.maximum(parameters.prior**2 - self.fast.covariance.diagonal(), 0.0)
        fast = self.fast.widened(np.minimum(parameters.daily**2 * (seconds / tuning.DAY), room))
        slow = self.slow.widened(parameters.wander**2 * (tuning.WANDER_TIME * seconds / tuning.SLOW_MEMORY**2))
        return self._replace(fast=fast, slow=slow)

    def updated(self, window: Window, scale: float, ignored: list[Array], jumps: list[Array]) -> "ParameterFilter":
        """From a window in which only the `ignored` signatures were amiss. The fast state may move by the `jumps`."""
        span = window.end - window.start
        covariance = sum((np.outer(jump, jump) for jump in jumps), self.fast.covariance)
        fast = self._updated(GaussianState(self.fast.mean, covariance), window, scale, 0.0, ignored)
        wander = window.sensitivity * (self.parameters.wander * np.sqrt(max(tuning.WANDER_TIME / span, 1.0)))
        slow = self._updated(self.slow, window, scale, wander @ wander.T if self.settled else 0.0, ignored)
        return ParameterFilter(self.parameters, fast, slow, self.trained + span)

    def _updated(
        self, state: GaussianState, window: Window, scale: float, extra: Array | float, ignored: list[Array]
    ) -> GaussianState:
        innovation, parameters = Innovation.of(window, state, scale, extra).ignoring(ignored), self.parameters
        # An outlier would be taken up by whatever is least known, so it counts for less. The gate is the mean of
        # chi-square plus three sigmas or more.
        if (excess := innovation.chi_square / (2 * innovation.freedom + 9)) > 1:
            innovation = Innovation.of(window, state, scale * excess**2, extra).ignoring(ignored)
        state = state.updated(window.sensitivity, innovation.value, innovation.precision)
        mean, covariance = state.reset_along(parameters.flow_scale, parameters.prior)
        return GaussianState(np.clip(mean, -parameters.bound, parameters.bound), covariance)

    def admits(self, change: Array) -> bool:
        return bool(np.all(np.abs(self.slow.mean + change) <= self.parameters.bound))

    def rolled_back(self, improvements: list[Array]) -> "ParameterFilter":
        """Forget what was lately learnt, and take changes for the better, such as a cleaned pipe, as the new normal."""
        covariance = sum((np.outer(each, each) for each in improvements), self.slow.covariance)
        accepted = self._replace(slow=GaussianState(sum(improvements, self.slow.mean), covariance))
        return accepted._replace(fast=accepted.tolerant)
