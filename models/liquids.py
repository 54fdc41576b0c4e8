"""What varies along the line, as tables for the solvers: the liquid, and a multiplier on friction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.batches import Stretch
from models.constants import GRAVITY, Array
from models.errors import ModelError
from models.fluid import Fluid
from models.line import Line
from models.route import Route

DENSITY, VISCOSITY, BOILING = 0, 1, 2  # the last is the vapour pressure, as a gauge reads it
WAVE_SPEED, FRICTION = 3, 4  # as shares of those in the line's own liquid, and without drag reducer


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
    """The liquid along a route, in the columns that are named above."""

    route: Route
    stretches: Stretches

    @classmethod
    def of(cls, line: Line, stretches: Sequence[Stretch] = (), under: "Liquids | None" = None) -> "Liquids":
        """These stretches, laid over `under` or else over the line's own liquid."""
        rows = [_properties(line, *each) for each in stretches]
        edges = [0.0, *(each.end for each in stretches)]
        if edges[-1] == line.length and [each.start for each in stretches] == edges[:-1] and min(np.diff(edges)) > 0:
            return cls(line.route, Stretches(np.array(edges), np.array(rows)))
        filled = under.stretches if under else Stretches.even(line.length, _properties(line, 0.0, 0.0, line.fluid))
        for (start, end, _), row in zip(stretches, rows, strict=True):
            filled = filled.replaced(start, end, row)
        return cls(line.route, filled)

    def __post_init__(self) -> None:
        values = self.stretches.values
        if not (np.isfinite(values).all() and (values[:, :2] > 0).all()):
            raise ModelError("a liquid's density and viscosity must be above zero")

    def datum(self, distance: Array) -> Array:
        """The weight of liquid from the inlet's level up to each place: piezometric less gauge pressure."""
        return np.asarray(np.interp(distance, *self._datums))

    def boiling(self, distance: Array) -> Array:
        return self.stretches.at(distance)[:, BOILING]

    @cached_property
    def _datums(self) -> tuple[Array, Array]:
        distance = np.union1d(self.route.distance, self.stretches.edges)
        distance = distance[(distance >= 0) & (distance <= self.stretches.edges[-1])]
        weights = GRAVITY * self.stretches.at(distance[1:])[:, DENSITY] * np.diff(self.route.elevation_at(distance))
        return distance, np.append(0.0, np.cumsum(weights))


def _properties(line: Line, start: float, end: float, fluid: Fluid) -> list[float]:
    speed = line.pipe_at((start + end) / 2).wave_speed_ratio(fluid, line.fluid)
    return [fluid.density, fluid.viscosity, fluid.vapor_pressure - line.atmosphere, speed, 1 - fluid.drag_reduction]
