"""Puts a line's pipe and equipment into the kernel's tables, and remembers where each named element went."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import Leak, Offtake, Station, Valve
from models.friction import LAMINAR_BELOW
from models.line import Line
from models.openings import CHARACTERISTICS
from models.topology import Branch
from models.transient.grid import Grid, Indexes, travel_times
from models.transient.kernel import tables
from models.transient.kernel.tables import Record
from models.transient.memory import Counts, Memory
from models.transient.pump_records import Piece, curves_of, pump_fields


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
    memory = Memory(Counts(*counts, len(branches), drives))
    memory.pieces[:] = pieces
    put(memory.clock, {"nodes": len(grid.distance), "step": grid.step, "protected": not drives, "refit": 1})
    _put_pipe(memory, line, grid)

    junctions, branch_places = memory.junctions, np.array([branch.at for branch in branches])
    junctions["node"], junctions["first_tap"], junctions["last_tap"] = grid.junction_nodes, firsts, firsts + sizes - 1
    junctions["first_branch"] = np.searchsorted(branch_places, grid.places)
    junctions["end_branch"] = np.searchsorted(branch_places, grid.places, "right")
    junctions["end_flow"] = junctions["imposed"] = memory.taps["pin"] = math.nan
    memory.links["imposed"] = memory.branches["imposed"] = math.nan
    for record, branch in zip(memory.branches, branches, strict=True):
        put(record, _branch_fields(branch))
    pumps = {name: index for index, name in enumerate(line.pumps)}
    for record, pump, span in zip(memory.pumps, line.pumps.values(), spans, strict=True):
        put(record, pump_fields(pump, line.fluid.density) | span)
    links = {}
    for first, chain in zip(firsts.tolist(), chains, strict=True):
        for index, link in enumerate(chain, first):
            links[link.name] = index
            fields = _valve_fields(link) if isinstance(link, Valve) else _station_fields(link, pumps)
            put(memory.links[index], fields | {"area": line.pipe_at(link.at).area})

    first_at = dict(zip(grid.places.tolist(), firsts.tolist(), strict=True))
    taps = {each.name: first_at[each.at] for group in (branches, line.points) for each in group if each.at in first_at}
    taps |= {"inlet": 0, "outlet": len(memory.taps) - 1}
    branch_indexes = {branch.name: index for index, branch in enumerate(branches)}
    owners = np.repeat(np.arange(len(chains)), sizes)
    return Layout(line, grid, links, pumps, branch_indexes, taps, owners), memory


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
    memory.nodes[tables.DRAG] = line.fluid.density * GRAVITY


def _curves(line: Line) -> tuple[list[Piece], list[dict[str, float]]]:
    """The pieces of every pump type's curves, and for each pump the spans of its own."""
    pieces: list[Piece] = []
    spans: dict[int, dict[str, float]] = {}
    for kind in {id(pump.type): pump.type for pump in line.pumps.values()}.values():
        spans[id(kind)] = {}
        for name, curve in zip(("head", "npsh", "loading"), curves_of(kind), strict=True):
            spans[id(kind)] |= {f"first_{name}": len(pieces), f"end_{name}": len(pieces) + len(curve)}
            pieces += curve
    return pieces, [spans[id(pump.type)] for pump in line.pumps.values()]


def _branch_fields(branch: Branch) -> dict[str, float]:
    if isinstance(branch, Offtake):
        return {"kind": tables.OFFTAKE, "setting": branch.flow, "target": branch.flow}
    if isinstance(branch, Leak):
        return {"kind": tables.LEAK, "setting": branch.area, "target": branch.area}
    lift = {"set_pressure": branch.set_pressure, "overpressure": branch.overpressure}
    return {"kind": tables.RELIEF, "setting": branch.capacity, "target": branch.capacity, **lift}


def _valve_fields(valve: Valve) -> dict[str, float]:
    return {
        "kind": tables.VALVE,
        "check": valve.check,
        "characteristic": CHARACTERISTICS.index(valve.characteristic),
        "kv": valve.kv or 0.0,
        "opening": valve.opening,
        "target": valve.opening,
    }


def _station_fields(station: Station, pumps: Mapping[str, int]) -> dict[str, float]:
    control, protection = station.control, station.protection
    first = pumps[f"{station.name}.{station.pumps[0].name}"] if station.pumps else 0
    stroke = control.stroke_time if control else max((pump.type.valve_time for pump in station.pumps), default=0.0)

    def setting(value: float | None, unset: float) -> float:
        return unset if value is None else value

    return {
        "kind": tables.SERIES if station.arrangement == "series" else tables.PARALLEL,
        "first_pump": first,
        "end_pump": first + len(station.pumps),
        "check": True,
        "bypass": station.bypass,
        "controlled": control is not None,
        "opening": float(station.bypass or any(pump.running for pump in station.pumps)),
        "rate": 1 / stroke if stroke else tables.AT_ONCE,
        "min_suction": setting(control.min_suction if control else None, -math.inf),
        "max_discharge": setting(control.max_discharge if control else None, math.inf),
        "low_suction": setting(protection.low_suction if protection else None, -math.inf),
        "high_discharge": setting(protection.high_discharge if protection else None, math.inf),
        "delay": protection.delay if protection else 0.0,
        "gauge_height": station.gauge_height,
        "suction_loss": station.suction_loss,
    }
