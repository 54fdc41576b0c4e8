"""Which liquid is where. Batches move as plugs, by the volume pumped; `models.line_fill` mixes and cools them."""

import copy
import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from models.fluid import Fluid
from models.friction import TURBULENT_ABOVE
from models.line import Line

MOST_BATCHES = 400  # the line holds no more: liquid that keeps changing is blended into batches of this share of it
# What tells liquids apart, and the change in each that starts a batch.
_PROPERTIES = {"density": 0.001, "viscosity": 0.02, "vapor_pressure": 0.02, "bulk_modulus": 0.005}


class Stretch(NamedTuple):
    """The part of the line that one liquid fills."""

    start: float
    end: float
    fluid: Fluid


class Batches:
    """The line fill, which starts as one liquid: `fluid`, or the line's."""

    def __init__(self, line: Line, fluid: Fluid | None = None) -> None:
        self._joints = [0.0, *(pipe.to for pipe in line.pipes)]
        sizes = (
            pipe.area * (end - start) for pipe, (start, end) in zip(line.pipes, pairwise(self._joints), strict=True)
        )
        self._volumes = [0.0, *accumulate(sizes)]
        self._offtakes = sorted((self._volume_to(offtake.at), offtake.name) for offtake in line.offtakes)
        self._fluids = [fluid or line.fluid]  # from the inlet
        self._interfaces: list[float] = []  # the volume of line upstream of each

    @property
    def volume(self) -> float:
        """What the line holds, in m3."""
        return self._volumes[-1]

    def copy(self) -> "Batches":
        twin = copy.copy(self)
        twin._fluids, twin._interfaces = [*self._fluids], [*self._interfaces]
        return twin

    def advance(self, volume: float, entering: Fluid | None = None, drawn: Mapping[str, float] | None = None) -> None:
        """Pump `volume` m3 in at the inlet, of the `entering` liquid or else of the one that entered last.

        `drawn` is the volume that left meanwhile by each offtake. An injection takes on the liquid that it joins.
        """
        if entering is not None and volume > 0 and _differ(entering, self._fluids[0]):
            self._admit(entering, volume)
        moved = [self._moved(interface, volume, drawn or {}) for interface in self._interfaces]
        self._interfaces = list(accumulate(moved, max))
        while self._interfaces and self._interfaces[-1] >= self.volume:
            del self._interfaces[-1], self._fluids[-1]
        while self._interfaces and self._interfaces[0] <= 0:
            del self._interfaces[0], self._fluids[0]

    def fluid_at(self, at: float) -> Fluid:
        return (
            self._fluids[bisect_right(self._interfaces, self._volume_to(at))] if self._interfaces else self._fluids[0]
        )

    def stretches(self) -> list[Stretch]:
        edges = [0.0, *np.interp(self._interfaces, self._volumes, self._joints).tolist(), self._joints[-1]]
        spans = zip(pairwise(edges), self._fluids, strict=True)
        return [Stretch(start, end, fluid) for (start, end), fluid in spans if end > start]

    def _admit(self, entering: Fluid, volume: float) -> None:
        newest = self._interfaces[0] if self._interfaces else self.volume
        if newest >= self.volume / MOST_BATCHES:
            self._fluids.insert(0, entering)
            self._interfaces.insert(0, 0.0)
            return
        self._fluids[0] = blend(self._fluids[0], entering, volume / (volume + newest))

    def _moved(self, interface: float, volume: float, drawn: Mapping[str, float]) -> float:
        """Where an interface comes to. It changes pace at each offtake that it passes."""
        left = 1.0  # of this advance
        for place, name in self._offtakes:
            if interface < place:
                if interface + left * volume <= place:
                    break
                left -= (place - interface) / volume
                interface = place
            volume -= drawn.get(name, 0.0)
        return interface + left * volume

    def _volume_to(self, at: float) -> float:
        return float(np.interp(at, self._joints, self._volumes))


def blend(held: Fluid, added: Fluid, share: float) -> Fluid:
    """`held` with `share` of its volume replaced. What does not tell liquids apart is taken from `added`."""
    mixed = {name: getattr(held, name) + share * (getattr(added, name) - getattr(held, name)) for name in _PROPERTIES}
    return replace(added, **mixed)


def interface_length(diameter: float, travelled: float, reynolds: float) -> float:
    """Metres of mixed liquid between two batches in turbulent flow, by Austin and Palfrey: 11.75 sqrt(D L) Re^-0.1.

    >>> round(interface_length(0.5, 100e3, 1e5))
    831
    """
    return 11.75 * math.sqrt(diameter * travelled) * math.pow(max(reynolds, TURBULENT_ABOVE), -0.1)


def _differ(one: Fluid, other: Fluid) -> bool:
    return any(
        abs(getattr(one, name) - getattr(other, name)) > change * getattr(other, name)
        for name, change in _PROPERTIES.items()
    )
