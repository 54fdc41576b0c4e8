"""Friction that follows each reach's own Reynolds number.

The waves use a tangent to the friction law. It is fitted again wherever the flow has moved by `BAND`, which keeps
the loss within 0.01 % in turbulent flow, and each reach is also refitted in turn, so that steady flow is exact.
"""

import math

from models.constants import Array
from models.friction import darcy_factor, resistance
from models.transient.kernel.compiling import compiled
from models.transient.kernel.tables import (
    DISTANCE,
    DRAG,
    FIRST_PIPE,
    FLOW,
    IMPEDANCE,
    JOINT,
    LINEAR,
    QUADRATIC,
    TANGENT_BAND,
    TANGENT_SWING,
    TRIGGER,
    VISCOSITY,
    Table,
)

BAND = 0.03
STRIPES = 16  # each step looks at one stripe of the line
TURNS = 3  # and every third look refits one reach, however little it has strayed

compiled(darcy_factor)
compiled(resistance)


@compiled
def follow_friction(nodes: Array, forward: Array, backward: Array, pipes: Table, steps: int) -> None:
    """Look at one stripe, by the waves that have just arrived."""
    width = ((len(forward) - 2) // (STRIPES * 32) + 1) * 32  # whole vectors
    first = max(steps % STRIPES * width, 0)
    end = min(first + width, len(forward) - 1)
    turn = first + steps // (STRIPES * TURNS) % width if steps // STRIPES % TURNS == 0 else end
    strayed = 0
    # Counted from zero, the indexes cannot be negative, which lets this loop be vectorised.
    c_plus, c_minus, trigger = forward[first:end], backward[first:end], nodes[TRIGGER, first:end]
    impedance, flow = nodes[IMPEDANCE, first:end], nodes[FLOW, first:end]
    fitted, band = nodes[TANGENT_SWING, first:end], nodes[TANGENT_BAND, first:end]
    for i in range(len(c_plus)):
        plain, apart = c_plus[i] - c_minus[i], 2.0 * impedance[i] * flow[i]
        strayed += abs(abs(plain if trigger[i] < math.inf else apart) - fitted[i]) * band[i] > 1.0
    # Reaches that are halfway out go along with one that has strayed, so that the stripe stays quiet for longer.
    for i in range(first if strayed else turn, end if strayed else min(turn + 1, end)):
        swing = _swing(nodes, forward, backward, i)
        if _stray(nodes, i, swing) > (1e-3 if i == turn else 0.5):
            if i != turn and not nodes[JOINT, i] and _stray(nodes, i - 1, swing) < 0.3:  # the reach before is alike
                for row in range(LINEAR, TANGENT_BAND + 1):
                    nodes[row, i] = nodes[row, i - 1]
            else:
                fit_tangent(nodes, pipes, i, 0.5 * swing / nodes[IMPEDANCE, i])


@compiled
def _swing(nodes: Array, forward: Array, backward: Array, i: int) -> float:
    """2 B |Q|."""
    plain, apart = forward[i] - backward[i], 2.0 * nodes[IMPEDANCE, i] * nodes[FLOW, i]
    return float(abs(plain if nodes[TRIGGER, i] < math.inf else apart))


@compiled
def _stray(nodes: Array, i: int, swing: float) -> float:
    return float(abs(swing - nodes[TANGENT_SWING, i]) * nodes[TANGENT_BAND, i])


@compiled
def fit_tangent(nodes: Array, pipes: Table, reach: int, flow: float) -> None:
    start, end, viscosity = nodes[DISTANCE, reach], nodes[DISTANCE, reach + 1], nodes[VISCOSITY, reach]
    first = int(nodes[FIRST_PIPE, reach])
    scale = max(flow, pipes[first].laminar_flow * viscosity)
    nudge = 1e-4 * scale
    here = beside = 0.0
    for index in range(first, len(pipes)):
        pipe = pipes[index]
        if pipe.start >= end:
            break
        drag = nodes[DRAG, reach] * (min(end, pipe.end) - max(start, pipe.start))
        law = (pipe.diameter, pipe.roughness, viscosity, pipe.fixed_factor, pipe.hazen_williams, pipe.fittings)
        here += drag * resistance(flow, *law)
        beside += drag * resistance(flow + nudge, *law)
    slope, twice = (beside - here) / nudge, 2.0 * nodes[IMPEDANCE, reach]
    nodes[LINEAR, reach], nodes[QUADRATIC, reach] = (here - slope * flow) / twice, slope / (twice * twice)
    nodes[TANGENT_SWING, reach], nodes[TANGENT_BAND, reach] = twice * flow, 1.0 / (BAND * twice * scale)
