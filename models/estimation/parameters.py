"""The ways in which a sound line differs from its design data, and what is believed of each."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.layout import Layout

DAY = 86400.0
FRICTION_RANGE = (0.3, 2.5)  # of the design's

# Friction's dependence on flow and liquid, beyond the friction law's own; `Links` gives them in this order.
FEATURES = {"flow": 0.04, "density": 0.15, "density squared": 0.05, "viscosity": 0.08, "viscosity squared": 0.03}


class Spread(NamedTuple):
    """Standard deviations: from design, of the change in a day, and of the lasting change that is still no fault."""

    prior: float
    daily: float
    wander: float


class Parameters:
    """Friction, pump head and meter errors are shares of the design value; offsets are in Pa.

    A link's friction is the sum of the line's, its section's and its own, so that what is common is learnt as common.
    """

    def __init__(self, layout: Layout, pressure_accuracy: float, meter_accuracy: float) -> None:
        self.names: list[str] = []
        self._spreads: list[Spread] = []
        sections = layout.station_sections()
        links = [f"{link.upstream.name} to {link.downstream.name}" for link in layout.links]
        gauge = Spread(pressure_accuracy, 0.1 * pressure_accuracy, 0.25 * pressure_accuracy)
        meter = Spread(meter_accuracy, 0.05 * meter_accuracy, 0.075 * meter_accuracy)
        self.line_friction = self._add("friction", ["line"], Spread(0.2, 0.02, 0.03))
        self.section_friction = self._add("section friction", [each[0] for each in sections], Spread(0.04, 3e-3, 6e-3))
        self.link_friction = self._add("link friction", links, Spread(0.007, 1e-3, 2e-3))
        first_feature = len(self.names)
        for name, prior in FEATURES.items():
            self._add("friction by", [name], Spread(prior, 0.02 * prior, 0.05 * prior))
        self.features = slice(first_feature, len(self.names))
        self.offsets = self._add("offset", [tap.name for tap in layout.taps], gauge)
        self.heads = self._add("head", list(layout.line.pumps), Spread(0.04, 3e-3, 6e-3))
        self.meters = self._add("meter", [each.name for each in layout.meters], meter)
        self.offtakes = self._add("meter", [f"{name}.flow" for name in layout.metered_offtakes], meter)
        self.prior, self.daily, self.wander = np.array(self._spreads).T
        self.bound = 4.0 * self.prior
        self.bound[self.line_friction.start : self.link_friction.stop] = 0.7
        self.friction = self._friction_weights(layout, sections)
        # Nothing but line pack could give the flow's scale, and it is not known well enough to be trusted with that.
        self.flow_scale = np.zeros(len(self.names))
        self.flow_scale[self.meters if layout.meters else self.line_friction] = 1.0

    def _add(self, kind: str, subjects: list[str], spread: Spread) -> slice:
        self.names += [f"{kind} {subject}" for subject in subjects]
        self._spreads += [spread] * len(subjects)
        return slice(len(self.names) - len(subjects), len(self.names))

    def _friction_weights(self, layout: Layout, sections: list[tuple[str, float, float]]) -> Array:
        weights = np.zeros((len(layout.links), len(self.names)))
        weights[:, self.line_friction] = 1.0
        weights[:, self.link_friction] = np.eye(len(layout.links))
        for row, link in zip(weights, layout.links, strict=True):
            overlaps = [min(end, link.downstream.at) - max(start, link.upstream.at) for _, start, end in sections]
            row[self.section_friction] = np.maximum(overlaps, 0.0) / max(link.length, 1e-9)
        return weights


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian over the parameters."""

    mean: Array
    covariance: Array

    @classmethod
    def prior(cls, parameters: Parameters) -> "Belief":
        return cls(np.zeros(len(parameters.names)), np.diag(parameters.prior**2))

    def widened(self, variance: Array) -> "Belief":
        return Belief(self.mean, self.covariance + np.diag(variance))

    def updated(self, sensitivity: Array, misfit: Array, precision: Array) -> "Belief":
        """Kalman's update, where `precision` is the inverse covariance of `misfit` under this belief."""
        spread = sensitivity @ self.covariance
        gain = spread.T @ precision
        covariance = self.covariance - gain @ spread
        return Belief(self.mean + gain @ misfit, (covariance + covariance.T) / 2)

    def within(self, bound: Array) -> "Belief":
        return Belief(np.clip(self.mean, -bound, bound), self.covariance)

    def unlearnt(self, weights: Array, prior: Array) -> "Belief":
        """With one weighted sum of the parameters put back to its prior, and the rest as they are given that sum."""
        pull = self.covariance @ weights
        variance = float(weights @ pull)
        way, lacking = pull / variance, max(float(weights**2 @ prior**2) - variance, 0.0)
        return Belief(self.mean - way * (weights @ self.mean), self.covariance + lacking * np.outer(way, way))

    def along(self, weights: Array) -> tuple[float, float]:
        """The mean and standard deviation of a weighted sum of the parameters."""
        return float(weights @ self.mean), math.sqrt(max(float(weights @ self.covariance @ weights), 0.0))

    def carried(self, names: list[str], parameters: Parameters) -> "Belief":
        """This belief, held over `names`, for another set of parameters. New ones start from their prior."""
        known = {name: index for index, name in enumerate(names)}
        new = [index for index, name in enumerate(parameters.names) if name in known]
        old = [known[parameters.names[index]] for index in new]
        carried = Belief.prior(parameters)
        carried.mean[new] = self.mean[old]
        carried.covariance[np.ix_(new, new)] = self.covariance[np.ix_(old, old)]
        return carried
