"""A line as its instruments see it: pressure taps, the links between them, and witnesses of the flow."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from models.constants import Array
from models.equipment import Station, Valve
from models.limits import section_name
from models.line import Line
from models.signals import Dimension, Signal, line_signals


@dataclass(frozen=True)
class Link:
    """What lies between two neighbouring taps. Across a station it has no length."""

    upstream: Signal
    downstream: Signal
    stations: tuple[Station, ...]
    valves: tuple[Valve, ...]

    @property
    def length(self) -> float:
        return self.downstream.at - self.upstream.at


class Layout:
    """Each link, meter and closure is one row of the balance, in that order.

    A closure is a valve or a station's check valve: while it is shut, it is a meter that reads zero.
    """

    def __init__(self, line: Line, measured: Collection[str]) -> None:
        self.line = line
        self._signals = signals = line_signals(line)
        # At one distance come the points and branches, then the valves, then the station.
        ranks = (
            {valve.name: 1 for valve in line.valves} | {station.name: 2 for station in line.stations} | {"outlet": 3}
        )
        in_order = sorted(signals.values(), key=lambda signal: (signal.at, ranks.get(signal.element, 0)))
        self._order = {signal.name: index for index, signal in enumerate(in_order)}
        found = [signal for signal in in_order if signal.name in measured and signal.measurable]
        branches = {branch.name for branch in line.offtakes} | {branch.name for branch in line.reliefs}
        self.taps = [signal for signal in found if signal.dimension is Dimension.PRESSURE]
        self.meters = [each for each in found if each.dimension is Dimension.FLOW and each.element not in branches]
        self.metered_offtakes = [offtake.name for offtake in line.offtakes if f"{offtake.name}.flow" in measured]
        self.closures: list[Station | Valve] = [*line.stations, *line.valves]
        self.witnesses = self.meters + [signals[f"{closure.name}.flow"] for closure in self.closures]
        self.links = [self._link(*pair) for pair in pairwise(self.taps)]
        self.rows = len(self.links) + len(self.witnesses)
        self.tap_at = np.array([tap.at for tap in self.taps])
        self.joints = np.array([0.0, *(pipe.to for pipe in line.pipes)])
        drag = np.diff(self.joints) / np.array([pipe.inner_diameter for pipe in line.pipes]) ** 5
        self._drag = np.concatenate(([0.0], np.cumsum(drag)))

    def _link(self, upstream: Signal, downstream: Signal) -> Link:
        def inside(outlet_side: str) -> bool:
            return self._order[upstream.name] < self._order[outlet_side] <= self._order[downstream.name]

        return Link(
            upstream,
            downstream,
            tuple(station for station in self.line.stations if inside(f"{station.name}.discharge_pressure")),
            tuple(valve for valve in self.line.valves if inside(f"{valve.name}.downstream_pressure")),
        )

    def outermost(self, end: str) -> Signal | None:
        """The tap nearest to the `inlet` or the `outlet`, unless a station or a valve stands between them."""
        if not self.taps:
            return None
        tap, own = self.taps[0 if end == "inlet" else -1], self._signals[f"{end}.pressure"]
        between = self._link(own, tap) if end == "inlet" else self._link(tap, own)
        return None if between.stations or between.valves else tap

    def resistance_to(self, at: ArrayLike) -> Array:
        """The share of the line's friction that lies upstream of each place."""
        return np.asarray(np.interp(np.asarray(at, dtype=float), self.joints, self._drag) / self._drag[-1])

    def downstream_share(self, at: Array) -> Array:
        """For each row and place, how much of a flow lost at that place the row goes without."""
        starts = [link.upstream.at for link in self.links] + [witness.at for witness in self.witnesses]
        ends = [link.downstream.at for link in self.links] + [witness.at for witness in self.witnesses]
        start, end, place = self.resistance_to(starts), self.resistance_to(ends), self.resistance_to(at)
        span = np.maximum(end - start, 1e-12)
        return np.asarray(np.clip((end[:, None] - place) / span[:, None], 0.0, 1.0))

    def sections(self) -> list[tuple[str, float, float]]:
        """Name, start and end of each length of pipe between neighbouring taps, and out to the line's ends."""
        return _between([(tap.element, tap.at) for tap in self.taps], self.line.length)

    def station_sections(self) -> list[tuple[str, float, float]]:
        """The same from station to station."""
        stations = sorted(self.line.stations, key=lambda station: station.at)
        return _between([(each.name, each.at) for each in stations], self.line.length)

    def section_at(self, at: float) -> tuple[str, float, float]:
        sections = self.sections()
        return next((section for section in sections if at <= section[2]), sections[-1])


def link_name(upstream: str, downstream: str) -> str:
    """What lies between the taps of two elements: a section, or the one station or valve that has both."""
    return upstream if upstream == downstream else section_name(upstream, downstream)


def _between(places: list[tuple[str, float]], length: float) -> list[tuple[str, float, float]]:
    ends = [("inlet", 0.0), *places, ("outlet", length)]
    return [(section_name(a, b), start, end) for (a, start), (b, end) in pairwise(ends) if end > start]
