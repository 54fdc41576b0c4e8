"""Waves in the pipe.

The forward wave P + B Q and the backward wave P - B Q each lie in a buffer, and a step moves them by moving a window
on it. What is left for a plain node, one with like reaches on both sides, is to take off friction in place. Any other
node has an infinite `TRIGGER`, which makes the sweep pass it by, and is solved by itself afterwards.
"""

import math

from models.constants import Array
from models.transient.kernel.cavities import hold_cavity
from models.transient.kernel.compiling import compiled
from models.transient.kernel.tables import (
    CAVITY,
    EXPANSION,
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
)


@compiled
def sweep(nodes: Array, forward: Array, backward: Array, watched: bool) -> int:
    """Send on the waves that have arrived at plain nodes. Counts the nodes passed by, which include any that boil.

    The envelopes are widened only if they are `watched`. Without them the working set is five rows, and not seven.
    """
    passed = 0
    for i in range(len(forward)):
        c_plus, c_minus = forward[i], backward[i]
        apart = c_plus + c_minus < nodes[TRIGGER, i]
        # Arithmetic in place of branches, which would become masked stores.
        swing = 0.0 if apart else c_plus - c_minus
        share = nodes[LINEAR, i] + nodes[QUADRATIC, i] * abs(swing)
        forward[i], backward[i] = c_plus - share * swing, c_minus + share * swing
        if watched:
            pressure, kept = 0.5 * (c_plus + c_minus), 0.0 if apart else 1.0
            nodes[HIGHEST, i] += kept * max(pressure - nodes[HIGHEST, i], 0.0)
            nodes[LOWEST, i] += kept * min(pressure - nodes[LOWEST, i], 0.0)
        passed += apart
    return passed


@compiled
def expand(nodes: Array, forward: Array, backward: Array) -> None:
    """Liquid that swells by the share s in a step, and has nowhere to go, gains density a^2 s of pressure."""
    for i in range(len(forward) - 1):
        forward[i + 1] += nodes[EXPANSION, i]
        backward[i] += nodes[EXPANSION, i]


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
    c_plus = nodes[PRESSURE, up] + nodes[IMPEDANCE, max(up - 1, 0)] * nodes[FLOW, up]
    return c_plus, nodes[PRESSURE, up + 1] - nodes[IMPEDANCE, up + 1] * nodes[FLOW, up + 1]


@compiled
def leave_junction(nodes: Array, forward: Array, backward: Array, up: int) -> None:
    backward[up] = nodes[PRESSURE, up] - _carried(nodes, max(up - 1, 0), nodes[FLOW, up])
    forward[up + 1] = nodes[PRESSURE, up + 1] + _carried(nodes, up + 1, nodes[FLOW, up + 1])
    _widen_envelope(nodes, up)
    _widen_envelope(nodes, up + 1)


@compiled
def solve_node(nodes: Array, forward: Array, backward: Array, i: int, step: float) -> int:
    """A node between unlike reaches, or at vapour pressure. Gives 1 if it is parted, with two sides that differ."""
    c_plus, c_minus, floor = forward[i], backward[i], nodes[FLOOR, i]
    up, down = nodes[IMPEDANCE, i - 1], nodes[IMPEDANCE, i]
    # The compatibility equations: C+ is P + B_up Q = c_plus, and C- is P - B_down Q = c_minus.
    inflow = outflow = (c_plus - c_minus) / (up + down)
    pressure = c_minus + down * outflow
    parted = nodes[CAVITY, i] > 0.0 or pressure < floor
    if parted:
        flow = max(nodes[FLOW, i], 0.0)
        inflow, outflow = hold_cavity(nodes, i, c_plus, c_minus, down * flow - _carried(nodes, i, flow), step)
        pressure = c_minus + down * outflow
        nodes[UPSTREAM_PRESSURE, i], nodes[UPSTREAM_FLOW, i] = c_plus - up * inflow, inflow
    nodes[PRESSURE, i], nodes[FLOW, i], nodes[PARTED, i] = pressure, outflow, parted
    nodes[TRIGGER, i] = math.inf if parted or nodes[JOINT, i] else 2.0 * floor
    forward[i] = pressure + _carried(nodes, i, outflow)
    backward[i] = c_plus - up * inflow - _carried(nodes, i - 1, inflow)
    _widen_envelope(nodes, i)
    return int(parted)
