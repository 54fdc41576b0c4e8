"""A line as its instruments see it: pressure taps, the links between them, and the places where flow is known."""

from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.constants import Array
from models.equipment import Station, Valve
from models.limits import section_name
from models.line import Line
from models.signals import Signal, line_signals


class Link(NamedTuple):
    """What lies between two neighbouring taps. Across a station it has no length."""

    upstream: Signal
    downstream: Signal
    stations: tuple[Station, ...]
    valves: tuple[Valve, ...]
    length: float


class Accuracies(NamedTuple):
    gauges: Array  # Pa, for each tap
    meters: Array  # a share of the reading and a flow, for each meter and then each branch


class Span(NamedTuple):
    name: str
    start: float
    end: float


class Instrumentation:
    """Each link, meter and closure is one row of the parity equations, in that order.

    A closure is a valve or a station's check valve: while it is shut, it is a meter that reads zero. `sections` are
    the lengths of pipe from tap to tap, and out to the line's ends. Sizes are judged as shares of `design_flow`.
    """

    def __init__(self, line: Line, measured: Collection[str], design_flow: float) -> None:
        self.line, self.design_flow = line, design_flow
        self.signals = signals = line_signals(line)
        found = [signal for signal in signals.values() if signal.name in measured and signal.measurable]
        found.sort(key=lambda signal: line.topology.rank(signal.element))
        self.branches = {branch.name for branch in line.topology.branches}
        self.taps = [signal for signal in found if signal.is_pressure]
        self.meters = [each for each in found if each.is_flow and each.element not in (*self.branches, *line.pumps)]
        self.instruments = tuple(signal.name for signal in (*self.taps, *self.meters))
        self.metered_offtakes = [offtake.name for offtake in line.offtakes if f"{offtake.name}.flow" in measured]
        self.unmetered_offtakes = [each for each in line.offtakes if each.name not in self.metered_offtakes]
        self.branch_flows = [signals[f"{branch.name}.flow"] for branch in line.topology.branches]
        self.batched = bool(line.products) or any(signal.quantity == "density" for signal in found)
        self.closures: list[Station | Valve] = [*line.stations, *line.valves]
        self.flow_points = self.meters + [signals[f"{closure.name}.flow"] for closure in self.closures]
        self.links = [self._link(*pair) for pair in pairwise(self.taps)]
        self.rows = len(self.links) + len(self.flow_points)
        self.tap_at = np.array([tap.at for tap in self.taps])
        self.link_middles = (self.tap_at[1:] + self.tap_at[:-1]) / 2
        self.sections = _between(((tap.element, tap.at) for tap in self.taps), line.length)
        self.station_sections = _between(((each.name, each.at) for each in line.topology.stations), line.length)
        self.joints = np.array([0.0, *(pipe.to for pipe in line.pipes)])
        drag = np.diff(self.joints) / np.array([pipe.inner_diameter for pipe in line.pipes]) ** 5  # Darcy-Weisbach
        self._drag = np.concatenate(([0.0], np.cumsum(drag)))

    def _link(self, upstream: Signal, downstream: Signal) -> Link:
        topology = self.line.topology
        inside = topology.in_line[
            slice(*(topology.passed(tap.element, tap.quantity) for tap in (upstream, downstream)))
        ]
        stations = tuple(each for each in inside if isinstance(each, Station))
        valves = tuple(each for each in inside if isinstance(each, Valve))
        return Link(upstream, downstream, stations, valves, downstream.at - upstream.at)

    def outermost(self, end: str) -> Signal | None:
        """The tap nearest to the `inlet` or the `outlet`, unless a station or a valve stands between them."""
        if not self.taps:
            return None
        tap, own = self.taps[0 if end == "inlet" else -1], self.signals[f"{end}.pressure"]
        between = self._link(own, tap) if end == "inlet" else self._link(tap, own)
        return None if between.stations or between.valves else tap

    def resistance_to(self, at: ArrayLike) -> Array:
        """The share of the line's friction that lies upstream of each place."""
        return np.asarray(np.interp(np.asarray(at, dtype=float), self.joints, self._drag) / self._drag[-1])

    def downstream_share(self, at: Array) -> Array:
        """For each row and place, how much of a flow lost at that place the row goes without."""
        points = [point.at for point in self.flow_points]
        start, end = (self.resistance_to([*taps, *points]) for taps in (self.tap_at[:-1], self.tap_at[1:]))
        span = np.maximum(end - start, 1e-12)
        return np.asarray(np.clip((end[:, None] - self.resistance_to(at)) / span[:, None], 0.0, 1.0))

    def section_at(self, at: float) -> Span:
        return next((section for section in self.sections if at <= section.end), self.sections[-1])


def link_name(upstream: str, downstream: str) -> str:
    """What lies between the taps of two elements: a section, or the one station or valve that has both."""
    return upstream if upstream == downstream else section_name(upstream, downstream)


def _between(places: Iterable[tuple[str, float]], length: float) -> list[Span]:
    ends = [("inlet", 0.0), *places, ("outlet", length)]
    return [Span(section_name(a, b), start, end) for (a, start), (b, end) in pairwise(ends) if end > start]
