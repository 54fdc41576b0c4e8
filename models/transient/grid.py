"""Where the nodes stand, and how long a step the line can take."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from models.constants import GRAVITY, Array
from models.errors import ModelError
from models.line import Line
from models.liquids import WAVE_SPEED, Liquids

Indexes = NDArray[np.intp]

USUAL_STEP = 0.2  # s
MOST_NODES = 1_000_000
BRISK_VELOCITY = 4.0  # m/s, at which friction must still leave a step stable


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes one step of wave travel apart. Each of `places` is a junction, with a node for either side of it.

    The pipe between two junctions holds a whole number of reaches, which bends its wave speed by up to the share
    `bend`. A section too short for one reach gets one all the same, and is counted in `short_sections` instead.
    """

    step: float
    distance: Array
    places: Array
    junction_nodes: Indexes  # the upstream node of each place
    bend: float
    short_sections: int
    times: Array  # that a wave takes from the inlet to each node, in the liquid that the grid was laid for
    crests: tuple[float, ...]  # where slack flow begins, each of which has a node

    @property
    def downstream(self) -> NDArray[np.bool_]:
        """Which nodes are the downstream side of a junction."""
        return repeats(self.distance)

    @property
    def at_junction(self) -> NDArray[np.bool_]:
        return self.downstream | np.roll(self.downstream, -1)


def repeats(distance: Array) -> NDArray[np.bool_]:
    """Which entries repeat the one before, as the downstream side of a station or valve does."""
    return np.concatenate([[False], distance[1:] == distance[:-1]])[: len(distance)]


def locate(known: Array, at: Array, downstream: NDArray[np.bool_]) -> tuple[Indexes, Array]:
    """For each of `at`, the entry of `known` before it and the weight of the next. `downstream` picks among twins."""
    after = np.where(downstream, np.searchsorted(known, at, "right"), np.searchsorted(known, at))
    before = np.clip(after - 1, 0, len(known) - 2)
    width = known[before + 1] - known[before]
    weight = np.divide(at - known[before], width, out=(after > 0).astype(float), where=width > 0)
    return before, np.clip(weight, 0.0, 1.0)


def sample(known: Array, values: Array, at: Array, downstream: NDArray[np.bool_]) -> Array:
    before, weight = locate(known, at, downstream)
    return np.asarray(values[before] + weight * (values[before + 1] - values[before]))


def travel_times(line: Line, liquids: Liquids | None = None) -> tuple[Array, Array]:
    """The places where the wave speed changes, and the time that a wave takes from the inlet to each."""
    joints = np.array([0.0, *(pipe.to for pipe in line.pipes)])
    speeds = np.array([pipe.wave_speed_in(line.fluid) for pipe in line.pipes])
    if liquids and (liquids.stretches.values[:, WAVE_SPEED] != 1).any():
        edges = np.union1d(joints, liquids.stretches.edges)
        speeds = speeds[np.searchsorted(joints, edges[1:]) - 1] * liquids.stretches.at(edges[1:])[:, WAVE_SPEED]
        joints = edges
    return joints, np.concatenate([[0.0], np.cumsum(np.diff(joints) / speeds)])


def crossing_time(line: Line) -> float:
    """The time that a wave takes from one end of the line to the other."""
    return float(travel_times(line)[1][-1])


def lay_grid(
    line: Line, step: float, cuts: Iterable[float] = (), liquids: Liquids | None = None, crests: Iterable[float] = ()
) -> Grid:
    """The grid with a junction at each end, at all equipment, and at `cuts`."""
    if not 0 < step < math.inf:
        raise ModelError(f"the time step must be above zero, not {step:g} s")
    if step > (stable := _damping_time(line) / 2):
        raise ModelError(f"a step of {step:g} s is too long for this line's friction. Use {stable:.2g} s or less.")
    joints, times = travel_times(line, liquids)
    if times[-1] / step > MOST_NODES:
        raise ModelError(f"a step of {step:g} s needs more than {MOST_NODES:,} nodes on this line. Use a longer step.")
    places = _places(line, cuts)
    arrivals = np.interp(places, joints, times)
    reaches, bend, short = _reaches(np.diff(arrivals), step)
    nodes = np.concatenate([[0], np.cumsum(reaches + 1)])
    sides = np.stack([nodes, nodes + 1], axis=1).ravel()
    schedule = np.interp(np.arange(sides[-1] + 1), sides, np.repeat(arrivals, 2))
    distance = np.interp(schedule, times, joints)
    # A change of pipe takes the nearest node, so that it reflects sharply. So does a crest, which sets the flow.
    crests = tuple(crests)
    exact = np.array([*(pipe.to for pipe in line.pipes[:-1]), *sorted(crests, reverse=True)])
    nearest = np.round(np.interp(np.interp(exact, joints, times), schedule, np.arange(len(schedule))))
    distance[nearest.astype(np.intp)] = exact
    distance[sides] = np.repeat(places, 2)
    return Grid(step, distance, places, nodes, bend, short, np.interp(distance, joints, times), crests)


def outgrown(grid: Grid, line: Line, liquids: Liquids) -> bool:
    """Whether batches have moved so far that a wave would reach some node half a step early or late."""
    return bool(np.abs(np.interp(grid.distance, *travel_times(line, liquids)) - grid.times).max() > grid.step / 2)


def default_step(line: Line) -> float:
    """A round step of 0.2 s or less that gives 200 reaches, and bends the wave speed under 0.5 % if 4000 can."""
    joints, times = travel_times(line)
    sections = np.diff(np.interp(_places(line, ()), joints, times))
    longest = min(USUAL_STEP, times[-1] / 200, _damping_time(line) / 20)
    steps = (step for step in round_steps(USUAL_STEP) if step <= longest * (1 + 1e-9))
    step = next(steps)
    for finer in steps:
        if _reaches(sections, step)[1] <= 0.005 or times[-1] / finer > 4000:
            break
        step = finer
    return step


def sound_step(line: Line, longest: float) -> float:
    """`longest`, divided evenly until the line has ten reaches and friction takes little from a wave in one."""
    return longest / math.ceil(longest / min(crossing_time(line) / 10, _damping_time(line) / 10))


def round_steps(largest: float) -> Iterator[float]:
    """5, 2, 1, 0.5, 0.2 and so on, from the last that is no more than `largest`."""
    for power in count(math.floor(math.log10(largest)), -1):
        yield from (step for digit in (5, 2, 1) if (step := float(f"{digit}e{power}")) <= largest)


def _places(line: Line, cuts: Iterable[float]) -> Array:
    places = np.unique([0.0, line.length, *cuts, *(each.at for each in line.topology.equipment)])
    if places[0] < 0 or places[-1] > line.length:
        raise ModelError("all equipment must stand between the ends of the line")
    return places


def _reaches(sections: Array, step: float) -> tuple[Indexes, float, int]:
    """The reaches in sections of these travel times, the worst bend, and the count of sections under one reach."""
    exact = sections / step
    reaches = np.maximum(np.round(exact), 1)
    short = (exact < 1 - 1e-9) & (len(exact) > 1)
    return reaches.astype(np.intp), float(np.max(np.abs(exact / reaches - 1)[~short], initial=0.0)), int(short.sum())


def _damping_time(line: Line) -> float:
    """The least time in which friction would stop a brisk flow, in any of the pipes and liquids."""
    viscosity = max(fluid.viscosity for fluid in (line.fluid, *line.products.values()))
    starts = (0.0, *(pipe.to for pipe in line.pipes))
    slopes = (
        pipe.friction_slope(BRISK_VELOCITY * pipe.area, viscosity, max(pipe.to - start, line.length / 10))
        for pipe, start in zip(line.pipes, starts, strict=False)
    )
    return BRISK_VELOCITY / (GRAVITY * max(*slopes, 1e-12))
