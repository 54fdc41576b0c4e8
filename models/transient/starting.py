"""A simulation's first state: steady flow, or the waves and equipment of another simulation."""

from collections.abc import Sequence

import numpy as np

from models.constants import Array
from models.limits import RESOLUTION
from models.steady import SteadyState
from models.transient.fill import Liquids
from models.transient.grid import sample
from models.transient.kernel import tables
from models.transient.kernel.motion import CONTROL_LOSS
from models.transient.kernel.waves import SINKING
from models.transient.layout import Layout
from models.transient.medium import set_triggers
from models.transient.memory import Memory

_MOVING = {
    "links": "opening target rate timer flow boost rise",
    "pumps": "coasting running_up running tripped speed target rate head_factor share "
    "loading_time loading_rate valve valve_rate flow",
    "branches": "setting target rate",
}


def put_steady_flow(layout: Layout, memory: Memory, liquids: Liquids, steady: SteadyState) -> None:
    distance, downstream = layout.grid.distance, layout.grid.downstream
    piezometric = steady.pressure + liquids.datum(steady.distance)
    memory.nodes[tables.PRESSURE] = sample(steady.distance, piezometric, distance, downstream)
    leaving, arriving = (np.searchsorted(steady.distance, distance, side) for side in ("right", "left"))
    flows = np.append(steady.flows, steady.signals["outlet.flow"])
    memory.nodes[tables.FLOW] = flows[np.where(downstream, leaving, arriving)]
    _fill_junctions(layout, memory)
    for name, drop in steady.throttle.items():
        link = memory.links[layout.links[name]]
        velocity = link["flow"] / link["area"]
        link["opening"] = (velocity**2 / (velocity**2 + drop / CONTROL_LOSS)) ** 0.25


def slack_stretches(memory: Memory) -> list[tuple[float, float]]:
    """Around each node that is empty."""
    nodes = memory.nodes
    empty = np.flatnonzero(nodes[tables.PARTED] * nodes[tables.CAVITY] > 0.99 * nodes[tables.VOLUME])
    ends = nodes[tables.DISTANCE, np.minimum(empty + 2, len(nodes[0]) - 1)]
    return list(zip(nodes[tables.DISTANCE, empty - 1].tolist(), ends.tolist(), strict=True))


def put_slack(layout: Layout, memory: Memory, stretches: Sequence[tuple[float, float]]) -> None:
    """Empty the nodes that run slack in these stretches, and part all that hold a cavity. Friction must be fitted."""
    nodes, distance = memory.nodes, layout.grid.distance
    pressure, floor, loss = nodes[tables.PRESSURE], nodes[tables.FLOOR], _losses(nodes)
    near = np.zeros(len(distance), bool)
    for start, end in stretches:
        near[max(np.searchsorted(distance, start) - 1, 0) : np.searchsorted(distance, end + RESOLUTION) + 1] = True
    near &= ~layout.grid.at_junction
    for node in np.flatnonzero(near & (nodes[tables.FLOW] > 0))[::-1]:  # up from the full pipe, to find its surface
        pressure[node] = max(min(pressure[node], pressure[node + 1] + loss[node]), floor[node])
    slack = near & (pressure < floor + np.abs(loss) / 2 + 1.0)
    # As in the kernel, a surface sinks downstream if it can, so a crest is as empty as the slope below it.
    back, on = floor - _side_pressures(floor, loss)
    drops = floor - _side_pressures(np.where(slack, floor, pressure), loss)
    drop, fall = np.where(on > 0, drops[1], drops[0]), np.maximum(np.where(on > 0, on, back), 1e-9)
    emptied = slack * np.clip(drop / (SINKING * fall), 0.0, 1.0) * nodes[tables.VOLUME]
    nodes[tables.CAVITY, near] = emptied[near]

    parted = nodes[tables.CAVITY] > 0
    level = np.where(parted, floor, pressure)
    upstream, downstream = _side_pressures(level, loss)
    nodes[tables.UPSTREAM_PRESSURE], nodes[tables.PRESSURE] = upstream, np.where(parted, downstream, level)
    nodes[tables.UPSTREAM_FLOW], nodes[tables.PARTED] = nodes[tables.FLOW], parted
    memory.clock["parted_nodes"] = parted.sum()
    set_triggers(memory)


def carry_over(old: tuple[Layout, Memory, Liquids], layout: Layout, memory: Memory, liquids: Liquids) -> None:
    """Take the waves, the cavities, and the state of all equipment that both lines have."""
    old_layout, old_memory, old_liquids = old
    known, distance, downstream = old_layout.grid.distance, layout.grid.distance, layout.grid.downstream
    before, nodes = old_memory.nodes, memory.nodes
    full = np.maximum(before[tables.PRESSURE], before[tables.FLOOR])
    shift = liquids.datum(distance) - old_liquids.datum(distance)
    nodes[tables.PRESSURE] = sample(known, full, distance, downstream) + shift
    nodes[tables.FLOW] = sample(known, before[tables.FLOW], distance, downstream)
    _fill_junctions(layout, memory)
    if old_memory.clock["parted_nodes"] or old_memory.taps["cavity"].any():
        _carry_cavities(old_layout, old_memory, layout, memory)
    for table, fields in _MOVING.items():
        old_indexes, indexes = getattr(old_layout, table), getattr(layout, table)
        shared = [name for name in indexes if name in old_indexes]
        source, target = [old_indexes[name] for name in shared], [indexes[name] for name in shared]
        for field in fields.split():
            getattr(memory, table)[field][target] = getattr(old_memory, table)[field][source]
    for side in (0, -1):
        if not np.isnan(memory.junctions["end_flow"][side] + old_memory.junctions["end_flow"][side]):
            for field in ("end_flow", "target", "rate"):
                memory.junctions[field][side] = old_memory.junctions[field][side]


def _fill_junctions(layout: Layout, memory: Memory) -> None:
    """First guesses for the junctions, from the nodes beside them."""
    node = layout.grid.junction_nodes[layout.junction_of_tap] + 1
    node[memory.junctions["first_tap"]] -= 1
    memory.taps["pressure"] = memory.nodes[tables.PRESSURE, node]
    memory.taps["inflow"] = memory.taps["outflow"] = memory.nodes[tables.FLOW, node]
    memory.links["flow"] = memory.nodes[tables.FLOW, layout.grid.junction_nodes[layout.junction_of_tap] + 1]


def _carry_cavities(old_layout: Layout, old_memory: Memory, layout: Layout, memory: Memory) -> None:
    vapor = old_memory.nodes[tables.CAVITY].copy()
    for side, tap in enumerate(("first_tap", "last_tap")):
        vapor[old_layout.grid.junction_nodes + side] = old_memory.taps["cavity"][old_memory.junctions[tap]]
    old_edges, edges = (np.append(0.0, np.cumsum(each.nodes[tables.VOLUME])) for each in (old_memory, memory))
    cavity = np.diff(np.interp(edges, old_edges, np.append(0.0, np.cumsum(vapor))))
    cavity[cavity < 1e-9 * memory.nodes[tables.VOLUME]] = 0.0
    for side, tap in enumerate(("first_tap", "last_tap")):
        memory.taps["cavity"][memory.junctions[tap]] = cavity[layout.grid.junction_nodes + side]
        cavity[layout.grid.junction_nodes + side] = 0.0
    memory.nodes[tables.CAVITY] = cavity


def _side_pressures(level: Array, loss: Array) -> Array:
    """On either side of each node, its `level`, or less where the liquid falls away to a lower neighbour."""
    return np.minimum(level, [np.roll(level - loss, 1), np.roll(level, -1) + loss])


def _losses(nodes: Array) -> Array:
    swing = 2 * nodes[tables.IMPEDANCE] * nodes[tables.FLOW]
    return np.asarray((nodes[tables.LINEAR] + nodes[tables.QUADRATIC] * np.abs(swing)) * swing)
