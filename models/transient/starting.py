"""A simulation's first state: steady flow, or the waves and equipment of another simulation."""

import numpy as np

from models.constants import Array
from models.steady import SteadyState
from models.transient.fill import Liquids
from models.transient.grid import sample
from models.transient.kernel import tables
from models.transient.kernel.motion import CONTROL_LOSS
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


def put_slack(layout: Layout, memory: Memory, steady: SteadyState) -> None:
    """Empty the nodes that steady flow leaves part full. Friction must have been fitted first."""
    nodes, distance = memory.nodes, layout.grid.distance
    pressure, floor = nodes[tables.PRESSURE], nodes[tables.FLOOR]
    slack = np.zeros(len(distance), bool)
    for start, end in steady.slack:
        slack[max(np.searchsorted(distance, start) - 1, 0) : np.searchsorted(distance, end) + 1] = True
    loss = _losses(nodes)
    slack &= pressure < floor + np.abs(loss) / 2 + 1.0
    level = np.where(slack, floor, pressure)
    slack &= np.minimum(np.roll(level, -1) + loss, np.roll(level - loss, 1)) < floor  # the liquid falls away from it
    nodes[tables.CAVITY, slack] = nodes[tables.VOLUME, slack]
    _part_at_cavities(memory)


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


def carry_slack(memory: Memory) -> None:
    """Part the nodes that hold a cavity. Friction must have been fitted first."""
    if memory.nodes[tables.CAVITY].any():
        _part_at_cavities(memory)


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


def _part_at_cavities(memory: Memory) -> None:
    nodes = memory.nodes
    parted = nodes[tables.CAVITY] > 0
    empty = nodes[tables.CAVITY] > 0.999 * nodes[tables.VOLUME]
    pressure, loss = np.where(parted, nodes[tables.FLOOR], nodes[tables.PRESSURE]), _losses(nodes)
    from_upstream = np.minimum(pressure, np.roll(pressure - loss, 1))
    to_downstream = np.minimum(pressure, np.roll(pressure, -1) + loss)
    nodes[tables.UPSTREAM_PRESSURE] = np.where(empty, from_upstream, pressure)
    nodes[tables.PRESSURE] = np.where(empty, to_downstream, pressure)
    nodes[tables.UPSTREAM_FLOW], nodes[tables.PARTED] = nodes[tables.FLOW], parted
    memory.clock["parted_nodes"] = parted.sum()
    set_triggers(memory)


def _losses(nodes: Array) -> Array:
    swing = 2 * nodes[tables.IMPEDANCE] * nodes[tables.FLOW]
    return np.asarray((nodes[tables.LINEAR] + nodes[tables.QUADRATIC] * np.abs(swing)) * swing)
