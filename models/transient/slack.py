"""Puts slack flow and cavities on a grid, in the state that the kernel would keep them in."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from models.constants import Array
from models.limits import RESOLUTION
from models.transient.kernel import tables
from models.transient.kernel.cavities import SINKING, STREAM_VELOCITY
from models.transient.layout import Layout
from models.transient.medium import set_triggers
from models.transient.memory import Memory


def slack_stretches(layout: Layout, memory: Memory) -> list[tuple[float, float]]:
    """Around each node that runs slack, or is empty."""
    distance, drained = layout.grid.distance, np.flatnonzero(_drained(memory, _vapor(layout, memory)))
    starts, ends = (distance[np.clip(drained + by, 0, len(distance) - 1)].tolist() for by in (-1, 2))
    return list(zip(starts, ends, strict=True))


def put_slack(layout: Layout, memory: Memory, stretches: Sequence[tuple[float, float]]) -> None:
    """Drain the nodes that run slack in these stretches, and part all that hold a cavity. Friction must be fitted."""
    nodes, grid = memory.nodes, layout.grid
    pressure, floor, loss = nodes[tables.PRESSURE], nodes[tables.FLOOR], _losses(nodes)
    near = _near(layout, stretches)
    sides, flowing = grid.downstream, near & (nodes[tables.FLOW] > 0)
    tails, rises = np.flatnonzero(near[:-1] & sides[:-1]), np.diff(pressure)
    for node in np.flatnonzero(flowing[:-1])[::-1]:  # up from the full pipe, to find the surface of each pool
        pressure[node] = max(pressure[node + 1] + (-rises[node] if sides[node + 1] else loss[node]), floor[node])
    memory.taps["cavity"][flowing[grid.junction_nodes[layout.junction_of_tap]]] = 0.0
    near &= ~grid.at_junction
    slack = near & (pressure < floor + np.where(nodes[tables.FLOW] > 0, 0.0, np.abs(loss) / 2) + 1.0)
    # As in the kernel, a surface sinks downstream if it can, so a crest is as empty as the slope below it.
    back, on = floor - _side_pressures(floor, loss)
    drops = floor - _side_pressures(np.where(slack, floor, pressure), loss)
    drop, fall = np.where(on > 0, drops[1], drops[0]), np.maximum(np.where(on > 0, on, back), 1e-9)
    stream = np.minimum(np.abs(nodes[tables.FLOW]) / (STREAM_VELOCITY * np.maximum(nodes[tables.BORE], 1e-12)), 1.0)
    emptied = slack * np.clip(drop / (SINKING * fall), 0.0, 1.0 - stream) * nodes[tables.VOLUME]
    nodes[tables.CAVITY, near], nodes[tables.SLACK, near] = emptied[near], ((emptied > 0) & (on > 0))[near]

    parted = nodes[tables.CAVITY] > 0
    level = np.where(parted, floor, pressure)
    upstream, downstream = _side_pressures(level, loss)
    # A junction from which the liquid falls away passes on what reaches it, through an empty last tap.
    tails = tails[(level[tails] < floor[tails] + 1.0) & (downstream[tails] < floor[tails] - 1.0)]
    memory.taps["cavity"][memory.junctions["last_tap"][np.searchsorted(grid.junction_nodes, tails - 1)]] = nodes[
        tables.VOLUME, tails
    ]
    level[tails] = downstream[tails]
    nodes[tables.UPSTREAM_PRESSURE], nodes[tables.PRESSURE] = upstream, np.where(parted, downstream, level)
    nodes[tables.UPSTREAM_FLOW], nodes[tables.PARTED] = nodes[tables.FLOW], parted
    memory.clock["parted_nodes"] = parted.sum()
    set_triggers(memory)


def carry_cavities(old_layout: Layout, old_memory: Memory, layout: Layout, memory: Memory, shift: Array) -> None:
    """On the same grid they are copied, with the change of datum `shift`. On another, `put_slack` must follow."""
    vapor = _vapor(old_layout, old_memory)
    if np.array_equal(layout.grid.distance, old_layout.grid.distance):
        pressures, others = (
            [tables.PRESSURE, tables.UPSTREAM_PRESSURE],
            [tables.UPSTREAM_FLOW, tables.PARTED, tables.SLACK],
        )
        memory.nodes[pressures], memory.nodes[others] = old_memory.nodes[pressures] + shift, old_memory.nodes[others]
        memory.clock["parted_nodes"], cavity = old_memory.clock["parted_nodes"], vapor
        set_triggers(memory)
    else:
        vapor[_drained(old_memory, vapor)] = 0.0
        old_edges, edges = (np.append(0.0, np.cumsum(each.nodes[tables.VOLUME])) for each in (old_memory, memory))
        cavity = np.diff(np.interp(edges, old_edges, np.append(0.0, np.cumsum(vapor))))
        cavity[cavity < 1e-9 * memory.nodes[tables.VOLUME]] = 0.0
    for side, tap in enumerate(("first_tap", "last_tap")):
        memory.taps["cavity"][memory.junctions[tap]] = cavity[layout.grid.junction_nodes + side]
        cavity[layout.grid.junction_nodes + side] = 0.0
    memory.nodes[tables.CAVITY] = cavity


def _vapor(layout: Layout, memory: Memory) -> Array:
    """At each node, with a junction's outer taps standing for its two."""
    vapor: Array = memory.nodes[tables.CAVITY].copy()
    for side, tap in enumerate(("first_tap", "last_tap")):
        vapor[layout.grid.junction_nodes + side] = memory.taps["cavity"][memory.junctions[tap]]
    return vapor


def _drained(memory: Memory, vapor: Array) -> NDArray[np.bool_]:
    return np.asarray(vapor > 0.99 * (1 - memory.nodes[tables.SLACK]) * memory.nodes[tables.VOLUME])


def _near(layout: Layout, stretches: Sequence[tuple[float, float]]) -> NDArray[np.bool_]:
    """The nodes from the first stretch to the last."""
    distance = layout.grid.distance
    near = np.zeros(len(distance), bool)
    if stretches:
        first, last = np.searchsorted(distance, [stretches[0][0], stretches[-1][1] + RESOLUTION])
        near[max(first - 1, 0) : last + 1] = True
    return near


def _side_pressures(level: Array, loss: Array) -> Array:
    """On either side of each node, its `level`, or less where the liquid falls away to a lower neighbour."""
    return np.minimum(level, [np.roll(level - loss, 1), np.roll(level, -1) + loss])


def _losses(nodes: Array) -> Array:
    swing = 2 * nodes[tables.IMPEDANCE] * nodes[tables.FLOW]
    return np.asarray((nodes[tables.LINEAR] + nodes[tables.QUADRATIC] * np.abs(swing)) * swing)
