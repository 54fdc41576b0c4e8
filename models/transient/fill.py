"""What varies along the line without moving the grid: the liquid, and a multiplier on friction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.constants import GRAVITY, Array
from models.errors import ModelError
from models.route import Route


@dataclass(frozen=True, eq=False)
class Stretches:
    """Values that are constant between `edges`: one row of `values` for each stretch."""

    edges: Array
    values: Array

    @classmethod
    def even(cls, length: float, values: Sequence[float]) -> "Stretches":
        return cls(np.array([0.0, length]), np.array([values], dtype=float))

    def replaced(self, start: float, end: float, values: Sequence[float]) -> "Stretches":
        start, end = max(start, 0.0), min(end, float(self.edges[-1]))
        if not start < end:
            return self
        before, after = self.edges[self.edges < start], self.edges[self.edges > end]
        rows = [self.values[: len(before)], np.array([values]), self.values[len(self.values) - len(after) :]]
        return Stretches(np.concatenate([before, [start, end], after]), np.concatenate(rows))

    def at(self, distance: Array) -> Array:
        return self.values[np.searchsorted(self.edges[1:-1], distance)]

    def over_reaches(self, distance: Array) -> Array:
        """The mean over each reach from a node to the next, as a row for each node."""
        means = self.at(np.append((distance[:-1] + distance[1:]) / 2, distance[-1]))
        inner = self.edges[1:-1]
        cut = np.unique(np.searchsorted(distance, inner) - 1)  # the reaches that an edge crosses
        totals = np.cumsum(self.values * np.diff(self.edges)[:, None], axis=0)
        for column, total in enumerate(totals.T):
            ends = np.interp([distance[cut], distance[cut + 1]], self.edges, np.append(0.0, total))
            means[cut, column] = (ends[1] - ends[0]) / (distance[cut + 1] - distance[cut])
        return means


@dataclass(frozen=True, eq=False)
class Liquids:
    """Density, viscosity and gauge vapour pressure along a route."""

    route: Route
    stretches: Stretches

    def __post_init__(self) -> None:
        values = self.stretches.values
        if not (np.isfinite(values).all() and (values[:, :2] > 0).all()):
            raise ModelError("a liquid's density and viscosity must be above zero")

    def datum(self, distance: Array) -> Array:
        """The weight of liquid from the inlet's level up to each place: piezometric less gauge pressure."""
        return np.asarray(np.interp(distance, *self._datums))

    def boiling(self, distance: Array) -> Array:
        return self.stretches.at(distance)[:, 2]

    @cached_property
    def _datums(self) -> tuple[Array, Array]:
        distance = np.union1d(self.route.distance, self.stretches.edges)
        distance = distance[(distance >= 0) & (distance <= self.stretches.edges[-1])]
        weights = GRAVITY * self.stretches.at(distance[1:])[:, 0] * np.diff(self.route.elevation_at(distance))
        return distance, np.append(0.0, np.cumsum(weights))
