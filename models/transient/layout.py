"""Puts a line's pipe and equipment into the kernel's tables, and remembers where each named element went."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import Valve
from models.friction import LAMINAR_BELOW
from models.line import Line
from models.signals import Signal, line_signals
from models.topology import SurgeDevice
from models.transient.equipment_records import branch_fields, station_fields, valve_fields
from models.transient.grid import Grid, Indexes, travel_times
from models.transient.kernel import tables
from models.transient.kernel.tables import Record
from models.transient.memory import Counts, Memory
from models.transient.pump_records import Piece, curves_of, pump_fields
from models.viscous_curve import type_in


@dataclass(frozen=True, eq=False)
class Layout:
    """Indexes into the tables by element name. A valve's or station's link has the index of its upstream tap."""

    line: Line
    grid: Grid
    links: dict[str, int]
    pumps: dict[str, int]
    branches: dict[str, int]
    taps: dict[str, int]  # the tap whose pressure an end, a branch or a point at a junction has
    junction_of_tap: Indexes
    carried: tuple[Signal, ...]  # the signals that come from the line fill

    @cached_property
    def impedance_per_density(self) -> Array:
        """Each reach's a / A: its travel time over its capacity, so that a change of pipe within it averages out."""
        joints, times = travel_times(self.line)
        areas = np.array([pipe.area for pipe in self.line.pipes])
        capacity = np.append(0.0, np.cumsum(areas * np.diff(times) ** 2 / np.diff(joints)))
        spans = [np.diff(np.interp(self.grid.distance, joints, each)) for each in (times, capacity)]
        pipe = np.searchsorted(joints[1:-1], self.grid.distance)
        impedance = (np.diff(joints) / np.diff(times) / areas)[pipe]
        np.divide(spans[0], spans[1], out=impedance[:-1], where=np.diff(self.grid.distance) > 1e-3)
        # A short pipe from an end that holds its pressure acts by its inertia alone, so give it no more than it has.
        linked = {each.at for each in self.line.topology.in_line}
        for end, at, reach in ((self.line.inlet, 0.0, 1), (self.line.outlet, self.line.length, -2)):
            if end.flow is None and at not in linked and len(self.grid.places) > 2 and self._is_short(reach):
                impedance[:-1][reach] *= max(spans[0][reach] / self.grid.step, 0.01)
        return np.asarray(impedance)

    def _is_short(self, reach: int) -> bool:
        joints, times = travel_times(self.line)
        section = self.grid.places[:2] if reach > 0 else self.grid.places[-2:]
        return bool(np.diff(np.interp(section, joints, times))[0] < self.grid.step)

    @cached_property
    def crests(self) -> tuple[Array, Indexes]:
        """The survey's hilltops, and the node nearest to each."""
        distance, rise = self.line.route.distance, np.diff(self.line.route.elevation)
        tops = distance[1:-1][(rise[:-1] >= 0) & (rise[1:] <= 0)]
        tops = tops[(tops > 0) & (tops < self.line.length)]
        nodes = np.interp(tops, self.grid.distance, np.arange(len(self.grid.distance)))
        return tops, np.round(nodes).astype(np.intp)


def lay_out(line: Line, grid: Grid, drives: int) -> tuple[Layout, Memory]:
    """The tables with the equipment in its design state. Pressures, flows and the liquid are still to be set."""
    branches = line.topology.branches
    chains = [[link for link in line.topology.in_line if link.at == at] for at in grid.places]
    sizes = np.array([max(len(chain), 1) + 1 for chain in chains])
    firsts = np.cumsum(sizes) - sizes
    pieces, spans = _curves(line)
    counts = (len(grid.distance), len(line.pipes), len(pieces), len(chains), int(sizes.sum()), len(line.pumps))
    quantities = ("dose", "temperature") if line.carries_heat else ("dose",)
    carried = tuple(each for each in line_signals(line).values() if each.quantity in quantities)
    memory = Memory(Counts(*counts, len(branches), drives, len(carried)))
    memory.pieces[:] = pieces
    put(memory.clock, {"nodes": len(grid.distance), "step": grid.step, "protected": not drives, "refit": 1})
    memory.clock["atmosphere"] = line.atmosphere
    _put_pipe(memory, line, grid)

    junctions, branch_places = memory.junctions, np.array([branch.at for branch in branches])
    junctions["node"], junctions["first_tap"], junctions["last_tap"] = grid.junction_nodes, firsts, firsts + sizes - 1
    junctions["first_branch"] = np.searchsorted(branch_places, grid.places)
    junctions["end_branch"] = np.searchsorted(branch_places, grid.places, "right")
    trailing = line.topology.trailing
    junctions["last_branch"] = junctions["end_branch"] - [
        sum(each.at == at and each.name in trailing for each in branches) for at in grid.places
    ]
    storing = [each.at for each in branches if isinstance(each, SurgeDevice) and each.name not in trailing]
    junctions["storing"] = np.isin(grid.places, storing)
    junctions["controlled"] = [any(link.control for link in chain) for chain in chains]
    junctions["end_flow"] = junctions["imposed"] = memory.taps["pin"] = math.nan
    memory.links["imposed"] = memory.branches["imposed"] = math.nan
    for record, branch in zip(memory.branches, branches, strict=True):
        put(record, branch_fields(branch))
    pumps = {name: index for index, name in enumerate(line.pumps)}
    for record, pump, span in zip(memory.pumps, line.pumps.values(), spans, strict=True):
        put(record, pump_fields(pump, line.fluid.density) | span)
    links = {}
    for first, chain in zip(firsts.tolist(), chains, strict=True):
        for index, link in enumerate(chain, first):
            links[link.name] = index
            fields = valve_fields(line, link) if isinstance(link, Valve) else station_fields(line, link, pumps)
            put(memory.links[index], fields | {"area": line.pipe_at(link.at).area, "sized_opening": math.nan})

    first_at = dict(zip(grid.places.tolist(), firsts.tolist(), strict=True))
    taps = {each.name: first_at[each.at] for group in (branches, line.points) for each in group if each.at in first_at}
    last_at = dict(zip(grid.places.tolist(), junctions["last_tap"].tolist(), strict=True))
    taps |= {each.name: last_at[each.at] for each in branches if each.name in trailing}
    taps |= {"inlet": 0, "outlet": len(memory.taps) - 1}
    branch_indexes = {branch.name: index for index, branch in enumerate(branches)}
    owners = np.repeat(np.arange(len(chains)), sizes)
    return Layout(line, grid, links, pumps, branch_indexes, taps, owners, carried), memory


def put(record: Record, fields: Mapping[str, float]) -> None:
    for name, value in fields.items():
        record[name] = value


def _put_pipe(memory: Memory, line: Line, grid: Grid) -> None:
    joints = np.array([0.0, *(pipe.to for pipe in line.pipes)])
    for index, (pipe, start) in enumerate(zip(line.pipes, joints, strict=False)):
        law = (pipe.friction_factor or 0.0, pipe.hazen_williams or 0.0, pipe.fittings / (pipe.to - start))
        laminar_flow = LAMINAR_BELOW * pipe.area / pipe.inner_diameter  # for a viscosity of one
        memory.pipes[index] = (start, pipe.to, pipe.inner_diameter, pipe.roughness, *law, laminar_flow)
    distance = grid.distance
    memory.nodes[tables.DISTANCE] = distance
    memory.nodes[tables.FIRST_PIPE] = np.searchsorted(joints[1:-1], distance, "right")
    volumes = np.append(0.0, np.cumsum(np.diff(joints) * [pipe.area for pipe in line.pipes]))
    edges = np.concatenate([[0.0], (distance[:-1] + distance[1:]) / 2, [line.length]])
    memory.nodes[tables.VOLUME] = np.diff(np.interp(edges, joints, volumes))
    memory.nodes[tables.BORE] = memory.nodes[tables.VOLUME] / np.maximum(np.diff(edges), 1e-9)
    memory.nodes[tables.DRAG] = line.fluid.density * GRAVITY


def _curves(line: Line) -> tuple[list[Piece], list[dict[str, float]]]:
    """The pieces of all curves, and each pump's spans. Pumps of a type share them, unless the liquid counts."""
    pieces: list[Piece] = []
    spans: dict[int, dict[str, float]] = {}
    owners = [
        -index if pump.type.curve_liquid == "water" else id(pump.type) for index, pump in enumerate(line.pumps.values())
    ]
    for owner, pump in dict(zip(owners, line.pumps.values(), strict=True)).items():
        spans[owner] = {}
        for name, curve in zip(
            ("head", "npsh", "loading"), curves_of(type_in(pump.type, line.fluid.viscosity)), strict=True
        ):
            spans[owner] |= {f"first_{name}": len(pieces), f"end_{name}": len(pieces) + len(curve)}
            pieces += curve
    return pieces, [spans[owner] for owner in owners]
