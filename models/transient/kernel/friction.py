"""Friction that follows each reach's own Reynolds number.

The waves use a tangent to the friction law. It is fitted again wherever the flow has moved by `BAND`, which keeps
the loss within 0.01 % in turbulent flow, and each reach is also refitted in turn, so that steady flow is exact.
"""

from models.constants import Array
from models.friction import darcy_factor, resistance
from models.transient.kernel.compiling import compiled
from models.transient.kernel.tables import (
    DISTANCE,
    DRAG,
    FIRST_PIPE,
    FLOW,
    LINEAR,
    QUADRATIC,
    TANGENT_BAND,
    TANGENT_FLOW,
    VISCOSITY,
    Record,
    Table,
)

BAND = 0.03
STRIPES = 8  # each step looks at one stripe of the line

compiled(darcy_factor)
compiled(resistance)


@compiled
def follow_friction(nodes: Array, pipes: Table, clock: Record) -> None:
    reaches = clock.nodes - 1
    width = reaches // STRIPES + 1
    first = clock.steps % STRIPES * width
    end = min(first + width, reaches)
    if clock.refit:
        first, end, clock.refit = 0, reaches, 0
    turn = first + clock.steps // STRIPES % width
    if turn < end:
        nodes[TANGENT_BAND, turn] *= 1e-6
    for i in range(max(first, 0), end):
        flow = 0.5 * abs(nodes[FLOW, i] + nodes[FLOW, i + 1])
        if abs(flow - nodes[TANGENT_FLOW, i]) > nodes[TANGENT_BAND, i]:
            _fit_tangent(nodes, pipes, i, flow)
        elif i == turn:
            nodes[TANGENT_BAND, i] *= 1e6


@compiled
def _fit_tangent(nodes: Array, pipes: Table, reach: int, flow: float) -> None:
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
        size, roughness, fittings = pipe.diameter, pipe.roughness, pipe.fittings
        here += drag * resistance(flow, size, roughness, viscosity, pipe.fixed_factor, pipe.hazen_williams, fittings)
        beside += drag * resistance(
            flow + nudge, size, roughness, viscosity, pipe.fixed_factor, pipe.hazen_williams, fittings
        )
    slope = (beside - here) / nudge
    nodes[LINEAR, reach], nodes[QUADRATIC, reach] = here - slope * flow, slope
    nodes[TANGENT_FLOW, reach], nodes[TANGENT_BAND, reach] = flow, BAND * scale
