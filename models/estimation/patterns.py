"""The mark that each kind of fault, at each place, leaves on the rows of the balance."""

from enum import StrEnum
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.constants import Array
from models.estimation.blocks import Window
from models.estimation.layout import Layout, link_name
from models.estimation.parameters import Parameters
from models.limits import section_name

_PLACES = 9  # tried for a leak between neighbouring instruments, before it is located finely
_LONGEST_RUN = 24  # links over which friction is tried as growing, short of the whole line


class Cause(StrEnum):
    """What a pattern stands for. The size of each is in the unit noted."""

    LEAK = "leak"  # m3/s
    RESTRICTION = "restriction"  # Pa lost
    FRICTION = "growing_friction"  # share gained
    PUMP = "worn_pump"  # share of head lost
    GAUGE = "drifting_gauge"  # Pa too high
    METER = "drifting_meter"  # m3/s too high
    CLOSURE = "passing_valve"  # m3/s past something thought shut, negated


class Pattern(NamedTuple):
    cause: Cause
    subject: str  # a section, a station, a valve or a signal
    start: float
    end: float
    smallest: float  # the least size that counts as a fault
    place: int  # the number of its link, tap or witness


class Patterns:
    def __init__(self, layout: Layout, parameters: Parameters, design_flow: float, smallest_leak: float) -> None:
        self._layout, self._parameters = layout, parameters
        self.all: list[Pattern] = []
        self._weights: list[Array] = []  # the change in the parameters that looks the same, for those that have one
        self._add_gauges()
        self._add_friction()
        pumped = [row for row, link in enumerate(layout.links) if link.stations]
        self._narrowed = [row for row, link in enumerate(layout.links) if link.length or link.valves or link.stations]
        for row in pumped:
            stations = layout.links[row].stations
            name = " or ".join(station.name for station in stations)
            weights = self._unit(parameters.heads)
            weights[parameters.heads] = [-float(pump.split(".")[0] in name.split()) for pump in layout.line.pumps]
            self._add(Pattern(Cause.PUMP, name, stations[0].at, stations[-1].at, 0.04, row), weights)
        self._as_parameters = np.array(self._weights).reshape(-1, len(parameters.names)).T
        self._gauge = gauge = parameters.prior[parameters.offsets].max(initial=0.0)
        for row in self._narrowed:
            upstream, downstream = layout.links[row].upstream, layout.links[row].downstream
            name = link_name(upstream.element, downstream.element)
            self.all.append(Pattern(Cause.RESTRICTION, name, upstream.at, downstream.at, 3 * gauge, row))
        for index, witness in enumerate(layout.witnesses):
            cause, name = (Cause.METER, witness.name) if witness in layout.meters else (Cause.CLOSURE, witness.element)
            self.all.append(Pattern(cause, name, witness.at, witness.at, 0.01 * design_flow, index))
        self._add_leaks(smallest_leak)
        unit = np.eye(layout.rows)
        self._narrowed_rows, self._witness_rows = unit[:, self._narrowed], unit[:, len(layout.links) :]
        self.causes = np.array([pattern.cause for pattern in self.all])
        self.leaks = self.causes == Cause.LEAK
        self.starts, self.ends = np.array([pattern[2:4] for pattern in self.all]).T

    def _add(self, pattern: Pattern, weights: Array) -> None:
        self.all.append(pattern)
        self._weights.append(weights)

    def _unit(self, group: slice, members: list[int] | None = None) -> Array:
        weights = np.zeros(len(self._parameters.names))
        weights[group][members or []] = 1.0
        return weights

    def _add_gauges(self) -> None:
        offsets = self._parameters.offsets
        for index, (tap, prior) in enumerate(zip(self._layout.taps, self._parameters.prior[offsets], strict=True)):
            self._add(Pattern(Cause.GAUGE, tap.name, tap.at, tap.at, 2 * prior, index), self._unit(offsets, [index]))

    def _add_friction(self) -> None:
        """Friction grows over two links or more; in one alone it cannot be told from a restriction."""
        links = self._layout.links
        piped = [row for row, link in enumerate(links) if link.length]
        for first, last in combinations(range(len(piped)), 2):
            if last - first < _LONGEST_RUN or last - first == len(piped) - 1:
                upstream, downstream = links[piped[first]].upstream, links[piped[last]].downstream
                name = section_name(upstream.element, downstream.element)
                weights = self._unit(self._parameters.link_friction, piped[first : last + 1])
                self._add(Pattern(Cause.FRICTION, name, upstream.at, downstream.at, 0.05, piped[first]), weights)

    def _add_leaks(self, smallest: float) -> None:
        layout = self._layout
        edges = np.unique([0.0, layout.line.length, *layout.tap_at, *(witness.at for witness in layout.witnesses)])
        inside = np.linspace(1e-3, 1 - 1e-3, _PLACES)
        places = np.concatenate([start + (end - start) * inside for start, end in pairwise(edges)])
        self._leak_shares = layout.downstream_share(places)
        sections = layout.sections()
        for at in places.tolist():
            name = next(name for name, _, end in sections if at <= end)
            self.all.append(Pattern(Cause.LEAK, name, at, at, smallest, 0))

    def marks(self, window: Window) -> Array:
        """A column for each pattern."""
        return np.hstack(
            (
                window.sensitivity @ self._as_parameters,
                self._narrowed_rows * window.compliance[self._narrowed],
                self._witness_rows,
                -window.gain[:, None] * self._leak_shares,
            )
        )

    def smallest(self, column: int, window: Window) -> float:
        """The least size that counts as a fault now. Friction must cost some pressure too, as at rest it does not."""
        pattern = self.all[column]
        if pattern.cause is not Cause.FRICTION:
            return pattern.smallest
        marks = window.sensitivity[: len(window.compliance)] @ self._weights[column]
        return max(pattern.smallest, self._gauge / max(float(np.abs(marks / window.compliance).sum()), 1e-9))

    def alike(self, column: int) -> NDArray[np.bool_]:
        """The patterns that may be the same fault, better placed."""
        pattern = self.all[column]
        if pattern.cause not in (Cause.LEAK, Cause.FRICTION):
            return np.asarray(np.arange(len(self.all)) == column)
        reach = 0.1 * self._layout.line.length if pattern.cause is Cause.LEAK else -1e-6
        near = (self.starts <= pattern.end + reach) & (self.ends >= pattern.start - reach)
        return np.asarray(near & (self.causes == pattern.cause))

    def weights(self, column: int, window: Window) -> Array | None:
        """The change in the parameters that would look like a unit of this pattern, if one would."""
        if column < len(self._weights):
            return self._weights[column]
        pattern = self.all[column]
        if pattern.cause is Cause.METER:
            flow = window.flow[pattern.place]
            return self._unit(self._parameters.meters, [pattern.place]) / flow if flow > 10 * pattern.smallest else None
        if pattern.cause is not Cause.RESTRICTION:
            return None
        weights = self._unit(self._parameters.link_friction, [pattern.place])
        loss = window.sensitivity[pattern.place] @ weights / window.compliance[pattern.place]
        return weights / loss if loss > pattern.smallest else None
