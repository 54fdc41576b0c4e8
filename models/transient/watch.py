"""Runs a copy of a simulation forward, and keeps the extremes that it reaches at any step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.constants import FOOT, Array
from models.errors import ModelError
from models.limits import ResolvedRoute
from models.transient.events import Event
from models.transient.grid import repeats
from models.transient.kernel import tables
from models.transient.kernel.tables import Table
from models.transient.probes import route_probes
from models.transient.simulation import Simulation

LEAST_NPSH = 2 * FOOT  # what a pump is taken to need where its NPSHR is unknown: no pump needs less
CHUNK = 1024  # steps
SETTLED = 1.0  # Pa: the most that the line would still move in the rest of a run, at its present pace
TAIL = 0.1  # the share of a run, at its end, through which a pressure counts as lasting


@dataclass(frozen=True)
class NpshLow:
    """A running pump at its least NPSH margin. Where NPSHR is unknown, `needed` and `margin` are None."""

    time: float
    available: float
    needed: float | None
    margin: float | None
    initial_margin: float | None  # None too if it was not running
    onset: float | None  # when the margin was first below zero


@dataclass(frozen=True, eq=False)
class Extremes:
    """Gauge pressures at each place of the route; `lasting` is the least over the end of the run."""

    initial: Array
    highest: Array
    lowest: Array
    lasting: Array
    npsh: dict[str, NpshLow]
    trips: dict[str, float]  # when protection trips each pump


def begin(start: Simulation, events: Sequence[Event]) -> Simulation:
    """A free-running copy of `start`, with the events under way."""
    simulation = start.rebuilt() if start.driven else start.copy()
    for event in events:
        simulation.apply(event)
    return simulation


def chunks(simulation: Simulation, first: int, last: int, probes: Table) -> Iterator[tuple[Array, Array]]:
    """The times and the readings after each step from `first` to `last`, a few at a time."""
    for done in range(first, last, CHUNK):
        count = min(CHUNK, last - done)
        yield np.arange(done + 1.0, done + count + 1, dtype=float) * simulation.step, simulation.record(count, probes)


def _until_settled(simulation: Simulation, first: int, last: int, probes: Table) -> Iterator[tuple[Array, Array]]:
    """As `chunks`; but once the line has settled for good, one last row stands for all the steps that are left."""
    before = None
    for times, readings in chunks(simulation, first, last, probes):
        yield times, readings
        state, left = simulation.slow_state(), (last - times[-1] / simulation.step) / CHUNK
        if state is not None and before is not None and left > 1 and np.abs(state - before).max() * left < SETTLED:
            pressures = readings[:, ~np.isnan(probes["at"])]
            if np.ptp(pressures, axis=0).max(initial=0.0) < SETTLED:  # or a wave may have come round to where it was
                yield np.array([last * simulation.step]), readings[-1:]
                return
        before = state


def route_table(simulation: Simulation, route: ResolvedRoute, points: Sequence[int]) -> Table:
    """Probes for the pressure at these points of the route."""
    probes = route_probes(simulation.layout, simulation.memory, route.distance, np.array(points, np.intp))
    return probes.table(simulation.liquids)


class Watch:
    """Iterate over it to run; it gives the times and the readings of `signals`. Then ask for the `extremes`."""

    def __init__(self, simulation: Simulation, route: ResolvedRoute, steps: int, signals: bool = False) -> None:
        if steps < 1:
            raise ModelError("the duration must be at least one step")
        self._simulation, self._route, self._steps = simulation, route, steps
        self._began = simulation.memory.clock["steps"] * simulation.step
        self._pumps = list(simulation.line.pumps)
        # The kernel's envelope knows a junction's outer sides alone; twin points of the route are read as taps.
        twins = repeats(route.distance)
        self._twins = np.flatnonzero(twins | np.roll(twins, -1))
        npsh = [simulation.index[f"{pump}.npsh_{each}"] for each in ("available", "margin") for pump in self._pumps]
        taps = route_table(simulation, route, self._twins.tolist())
        self._probes = np.concatenate([simulation.probes[npsh], taps, simulation.probes[: None if signals else 0]])
        self._own = len(npsh) + len(taps)

        first = simulation.read()[npsh]
        self._initial = simulation.pressure_along(route.distance)
        self._tap_high = self._tap_low = self._tap_lasting = self._initial[self._twins]
        self._initial_margin = first[len(self._pumps) :]
        self._least = np.full((4, len(self._pumps)), np.inf)  # margin, time, available, onset
        self._unknown = np.zeros(len(self._pumps), bool)
        self._note_npsh(np.zeros(1), first[None, :])
        self._tripped_at = simulation.memory.pumps["tripped_at"].copy()

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        nodes = self._simulation.memory.nodes
        nodes[tables.HIGHEST] = nodes[tables.LOWEST] = nodes[tables.PRESSURE]
        self._simulation.memory.clock["watched"] = 1
        tail = int(self._steps * (1 - TAIL))
        for first, last in ((0, tail), (tail, self._steps)):
            self._early_low = self._along(nodes[tables.LOWEST])
            nodes[tables.LOWEST] = nodes[tables.PRESSURE]
            self._tap_lasting = np.full(len(self._twins), np.inf)
            for times, readings in _until_settled(self._simulation, first, last, self._probes):
                self._note_npsh(times, readings)
                taps = readings[:, 2 * len(self._pumps) : self._own]
                self._tap_high = np.maximum(self._tap_high, taps.max(axis=0))
                self._tap_lasting = np.minimum(self._tap_lasting, taps.min(axis=0))
                self._tap_low = np.minimum(self._tap_low, self._tap_lasting)
                yield times, readings[:, self._own :]

    def extremes(self) -> Extremes:
        simulation, nodes = self._simulation, self._simulation.memory.nodes
        lasting = self._along(nodes[tables.LOWEST])
        along = [self._along(nodes[tables.HIGHEST]), np.minimum(self._early_low, lasting), lasting]
        for profile, taps in zip(along, (self._tap_high, self._tap_low, self._tap_lasting), strict=True):
            profile[self._twins] = taps
        pumps = simulation.memory.pumps["tripped_at"]
        trips = {
            self._pumps[each]: float(pumps[each] - self._began) for each in np.flatnonzero(pumps > self._tripped_at)
        }
        highest, lowest = np.maximum(along[0], self._initial), np.minimum(along[1], self._initial)
        return Extremes(self._initial, highest, lowest, along[2], self._npsh_lows(), trips)

    def _along(self, at_nodes: Array) -> Array:
        # A parted node's pressure is that of its downstream side. The pipe before it ends at vapour pressure.
        ends = np.maximum(at_nodes, self._simulation.memory.nodes[tables.FLOOR])
        return self._simulation.gauge(at_nodes, self._route.distance, ends)

    def _note_npsh(self, times: Array, readings: Array) -> None:
        count = len(self._pumps)
        available, margin = readings[:, :count], readings[:, count : 2 * count]
        unknown = np.isnan(margin)
        self._unknown |= (unknown & ~np.isnan(available)).any(axis=0)
        margin = np.fmin(np.where(unknown, available - LEAST_NPSH, margin), np.inf)
        rows, pumps = margin.argmin(axis=0), np.arange(count)
        lower = margin[rows, pumps] < self._least[0] - 1e-6
        self._least[:3, lower] = np.array([margin[rows, pumps], times[rows], available[rows, pumps]])[:, lower]
        fallen = (self._least[0] < 0) & np.isinf(self._least[3])
        self._least[3, fallen] = times[(margin[:, fallen] < 0).argmax(axis=0)]

    def _npsh_lows(self) -> dict[str, NpshLow]:
        def known(value: float) -> float | None:
            return value if np.isfinite(value) else None

        lows = {}
        for index, (margin, time, available, onset) in enumerate(self._least.T.tolist()):
            if np.isfinite(margin):
                needed, spare = (None, None) if self._unknown[index] else (available - margin, margin)
                initial = known(float(self._initial_margin[index]))
                lows[self._pumps[index]] = NpshLow(time, available, needed, spare, initial, known(onset))
        return lows
