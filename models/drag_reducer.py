"""Drag reducer along the line: injected, carried by the liquid, decaying as it travels, and destroyed by pumps."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from models.constants import Array
from models.equipment import DragReducer
from models.line import Line
from models.markers import Markers


@dataclass(frozen=True, eq=False)
class Dosing:
    """The concentration jumps at injectors and stations, so each leg between two has markers of its own."""

    line: Line
    reducer: DragReducer
    starts: tuple[float, ...]  # the distance of each leg
    legs: tuple[Markers, ...]
    distance_of: Callable[[Array], Array]  # a volume from the inlet

    @classmethod
    def clean(cls, line: Line, reducer: DragReducer, joints: Array, volumes: Array, spacing: float) -> "Dosing":
        starts = sorted(
            {0.0, *(each.at for each in line.stations), *(each.at for each in reducer.injectors)} - {line.length}
        )
        edges = np.interp([*starts, line.length], joints, volumes).tolist()
        legs = tuple(Markers.even(start, end, spacing, 0.0) for start, end in pairwise(edges))
        return cls(line, reducer, tuple(starts), legs, lambda place: np.interp(place, volumes, joints))

    def concentration(self, place: float) -> float:
        """Of what arrives at a volume from the inlet."""
        return float(next((leg for leg in self.legs if place <= leg.end), self.legs[-1]).at(place))

    def stepped(
        self, doses: Mapping[str, float], pumping: Collection[str], shift: Callable[[Array], Array] | None
    ) -> "Dosing":
        """`shift` gives the volume that passes each place meanwhile; with none, this is the steady state."""
        legs, arriving = [], 0.0
        for start, leg in zip(self.starts, self.legs, strict=True):
            if any(each.at == start and each.name in pumping for each in self.line.stations):
                arriving *= 1 - self.reducer.pump_loss
            arriving += sum(doses[each.name] for each in self.reducer.injectors if each.at == start)
            if shift is None:
                legs.append(leg.holding(arriving * self._left(np.array([leg.start]), leg.places)[None]))
            else:
                shifts = shift(np.clip(leg.places, leg.start + 1e-6 * leg.spacing, leg.end))
                legs.append(leg.moved(shifts, leg.values * self._left(leg.places, leg.places + shifts), arriving))
            arriving = float(legs[-1].at(leg.end))
        return replace(self, legs=tuple(legs))

    def _left(self, origin: Array, place: Array) -> Array:
        return np.asarray(
            np.exp(-np.abs(self.distance_of(place) - self.distance_of(origin)) / self.reducer.decay_length)
        )
