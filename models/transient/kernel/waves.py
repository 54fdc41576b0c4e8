"""Waves in the pipe.

The forward wave P + B Q and the backward wave P - B Q each lie in a buffer, and a step moves them by moving a window
on it. What is left for a plain node, one with like reaches on both sides, is to take off friction in place. Any other
node has an infinite `TRIGGER`, which makes the sweep pass it by, and is solved by itself afterwards.
"""

import math

from models.constants import Array
from models.transient.kernel.compiling import compiled
from models.transient.kernel.tables import (
    CAVITY,
    FLOOR,
    FLOW,
    HIGHEST,
    IMPEDANCE,
    JOINT,
    LINEAR,
    LOWEST,
    PARTED,
    PRESSURE,
    QUADRATIC,
    TRIGGER,
    UPSTREAM_FLOW,
    UPSTREAM_PRESSURE,
    VOLUME,
)

SINKING = 0.95  # an empty node's surface has sunk by this share of the fall to the next node, less friction


@compiled
def sweep(nodes: Array, forward: Array, backward: Array) -> int:
    """Send on the waves that have arrived at plain nodes. Counts the nodes passed by, which include any that boil."""
    passed = 0
    for i in range(len(forward)):
        ahead, behind = forward[i], backward[i]
        pressure, swing = 0.5 * (ahead + behind), ahead - behind
        loss = (nodes[LINEAR, i] + nodes[QUADRATIC, i] * abs(swing)) * swing
        apart = pressure < nodes[TRIGGER, i]
        # Arithmetic in place of branches, which would become masked stores.
        loss, aside = loss * (1.0 - apart), 1e30 * apart
        forward[i], backward[i] = ahead - loss, behind + loss
        nodes[HIGHEST, i] = max(nodes[HIGHEST, i], pressure - aside)
        nodes[LOWEST, i] = min(nodes[LOWEST, i], pressure + aside)
        passed += apart
    return passed


@compiled
def note_node(nodes: Array, forward: Array, backward: Array, i: int) -> None:
    """Write down the pressure and flow of a plain node, from the waves that have just arrived."""
    plain = 0.5 * (nodes[TRIGGER, i] < math.inf)
    kept = 1.0 - 2.0 * plain
    nodes[PRESSURE, i] = plain * (forward[i] + backward[i]) + kept * nodes[PRESSURE, i]
    nodes[FLOW, i] = plain * (forward[i] - backward[i]) / nodes[IMPEDANCE, i] + kept * nodes[FLOW, i]


@compiled
def _carried(nodes: Array, reach: int, flow: float) -> float:
    """B Q, less the friction of the reach."""
    swing = 2.0 * nodes[IMPEDANCE, reach] * flow
    return float((0.5 - nodes[LINEAR, reach] - nodes[QUADRATIC, reach] * abs(swing)) * swing)


@compiled
def launch_waves(nodes: Array, forward: Array, backward: Array, parted: bool) -> None:
    """Set the waves that leave every node, from its pressure and flow."""
    for i in range(len(forward) - 1):
        forward[i] = nodes[PRESSURE, i] + _carried(nodes, i, nodes[FLOW, i])
        backward[i + 1] = nodes[PRESSURE, i + 1] - _carried(nodes, i, nodes[FLOW, i + 1])
    for i in range(len(forward) - 1 if parted else 0):
        if nodes[PARTED, i + 1]:
            backward[i + 1] = nodes[UPSTREAM_PRESSURE, i + 1] - _carried(nodes, i, nodes[UPSTREAM_FLOW, i + 1])


@compiled
def _widen_envelope(nodes: Array, i: int) -> None:
    nodes[HIGHEST, i] = max(nodes[HIGHEST, i], nodes[PRESSURE, i])
    nodes[LOWEST, i] = min(nodes[LOWEST, i], nodes[PRESSURE, i])


@compiled
def arriving(nodes: Array, forward: Array, backward: Array, up: int, moving: bool) -> tuple[float, float]:
    """The waves that reach the junction whose first node is `up`; if none has moved, those that stand at it."""
    if moving:
        return forward[up], backward[up + 1]
    ahead = nodes[PRESSURE, up] + nodes[IMPEDANCE, max(up - 1, 0)] * nodes[FLOW, up]
    return ahead, nodes[PRESSURE, up + 1] - nodes[IMPEDANCE, up + 1] * nodes[FLOW, up + 1]


@compiled
def leave_junction(nodes: Array, forward: Array, backward: Array, up: int) -> None:
    backward[up] = nodes[PRESSURE, up] - _carried(nodes, max(up - 1, 0), nodes[FLOW, up])
    forward[up + 1] = nodes[PRESSURE, up + 1] + _carried(nodes, up + 1, nodes[FLOW, up + 1])
    _widen_envelope(nodes, up)
    _widen_envelope(nodes, up + 1)


@compiled
def solve_node(nodes: Array, forward: Array, backward: Array, i: int, step: float) -> int:
    """A node between unlike reaches, or at vapour pressure. Gives 1 if it is parted, with two sides that differ."""
    ahead, behind, floor = forward[i], backward[i], nodes[FLOOR, i]
    up, down = nodes[IMPEDANCE, i - 1], nodes[IMPEDANCE, i]
    inflow = outflow = (ahead - behind) / (up + down)
    pressure = behind + down * outflow
    parted = nodes[CAVITY, i] > 0.0 or pressure < floor
    if parted:
        inflow, outflow, pressure = _hold_cavity(nodes, i, ahead, behind, step)
        nodes[UPSTREAM_PRESSURE, i], nodes[UPSTREAM_FLOW, i] = ahead - up * inflow, inflow
    nodes[PRESSURE, i], nodes[FLOW, i], nodes[PARTED, i] = pressure, outflow, parted
    nodes[TRIGGER, i] = math.inf if parted or nodes[JOINT, i] else floor
    forward[i] = pressure + _carried(nodes, i, outflow)
    backward[i] = ahead - up * inflow - _carried(nodes, i - 1, inflow)
    _widen_envelope(nodes, i)
    return int(parted)


@compiled
def _hold_cavity(nodes: Array, i: int, ahead: float, behind: float, step: float) -> tuple[float, float, float]:
    """A discrete vapour cavity, no larger than the node. Gives the flows in and out, and the pressure downstream."""
    floor, cavity, volume = nodes[FLOOR, i], nodes[CAVITY, i], nodes[VOLUME, i]
    up, down = nodes[IMPEDANCE, i - 1], nodes[IMPEDANCE, i]
    flow = max(nodes[FLOW, i], 0.0)
    fall = floor - nodes[FLOOR, i + 1] - (down * flow - _carried(nodes, i, flow))
    if cavity >= volume * (1 - 1e-9) and nodes[CAVITY, i + 1] > 0.0 and floor > nodes[FLOOR, i + 1] and ahead >= floor:
        # Slack flow: what reaches an empty node runs on down to the next cavity, and carries no wave.
        flow = (ahead - floor) / up
        pressure = nodes[FLOOR, i + 1] + down * flow - _carried(nodes, i, flow)
        if pressure <= floor:
            return flow, flow, pressure
    # On a slope the surface sinks as the node empties. Without that it would lift liquid for nothing, and ring.
    sunk = SINKING * min(cavity / volume, 1.0)
    head_on = ahead + (sunk * max(floor - nodes[FLOOR, i - 1], 0.0) if fall <= 0.0 else 0.0)
    head_back = behind + sunk * max(fall, 0.0)
    filled = (head_on * down + head_back * up - cavity / step * up * down) / (up + down)
    pressure = max(filled, floor)
    inflow, outflow = (head_on - pressure) / up, (pressure - head_back) / down
    leaving = max(outflow, 0.0) + max(-inflow, 0.0)
    available = max(volume - cavity, 0.0) / step + max(inflow, 0.0) + max(-outflow, 0.0)
    if leaving > available:
        outflow = min(outflow, outflow * available / leaving)
        inflow = max(inflow, inflow * available / leaving)
    nodes[CAVITY, i] = 0.0 if filled >= floor else max(cavity + (outflow - inflow) * step, 0.0)
    return inflow, outflow, behind + down * outflow
