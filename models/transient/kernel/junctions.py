"""All that stands at one distance, solved between the waves that arrive from either side.

A pinned tap is a side with no impedance, and cuts the chain into spans that are solved apart.
"""

import math

from models.constants import Array
from models.transient.kernel.branches import draw
from models.transient.kernel.compiling import compiled, spliced
from models.transient.kernel.spans import Side, solve_span
from models.transient.kernel.tables import FLOW, IMPEDANCE, PRESSURE, VOLUME, Record, Table


@spliced
def solve_junction(
    junction: Record,
    ahead: float,
    behind: float,
    nodes: Array,
    taps: Table,
    links: Table,
    branches: Table,
    pumps: Table,
    pieces: Table,
    clock: Record,
) -> None:
    """`ahead` is the forward wave that has arrived, and `behind` the backward one."""
    node, step = junction.node, clock.step
    head, tail = taps[junction.first_tap], taps[junction.last_tap]
    fed, feeds = node > 0, node + 2 < clock.nodes  # by a pipe, and a pipe
    up, down = nodes[IMPEDANCE, max(node - 1, 0)], nodes[IMPEDANCE, node + 1]
    left = _pipe_side(junction, head, ahead, up, step) if fed else _end_side(junction, head.inflow, 1.0)
    right = _pipe_side(junction, tail, behind, down, step) if feeds else _end_side(junction, tail.outflow, -1.0)
    before = after = math.nan
    if fed and not math.isnan(head.pin):
        before = (ahead - head.pin) / up - draw(junction, branches, head.pin)
    if feeds and not math.isnan(tail.pin):
        after = (tail.pin - behind) / down
    _solve_spans(junction, left, right, before, after, taps, links, branches, pumps, pieces)

    head.inflow, tail.outflow = head.outflow + draw(junction, branches, head.pressure), tail.inflow
    nodes[PRESSURE, node], nodes[PRESSURE, node + 1] = head.pressure, tail.pressure
    if fed:
        head.inflow = -_into_pipe(junction, head, ahead, up, -head.inflow, nodes[VOLUME, node], step)
        nodes[PRESSURE, node] = ahead - up * head.inflow
    if feeds:
        tail.outflow = _into_pipe(junction, tail, behind, down, tail.outflow, nodes[VOLUME, node + 1], step)
        nodes[PRESSURE, node + 1] = behind + down * tail.outflow
    nodes[FLOW, node], nodes[FLOW, node + 1] = head.inflow, tail.outflow


@spliced
def _solve_spans(
    junction: Record,
    left: Side,
    right: Side,
    before: float,
    after: float,
    taps: Table,
    links: Table,
    branches: Table,
    pumps: Table,
    pieces: Table,
) -> None:
    """A span held between two pressures cannot tell its own flow. It comes last, and takes that of its neighbours.

    `before` and `after` are the flows that pins on the outer taps give, or NaN.
    """
    first, last = junction.first_tap, junction.last_tap
    for turn in range(2):
        start, waiting = first, False
        for stop in range(first + 1, last + 1):
            if stop < last and math.isnan(taps[stop].pin):
                continue
            upstream = left if math.isnan(taps[start].pin) else Side(taps[start].pin, 0.0, -math.inf, math.nan)
            downstream = right if math.isnan(taps[stop].pin) else Side(taps[stop].pin, 0.0, -math.inf, math.nan)
            piped = max(upstream.floor, downstream.floor) > -math.inf
            held = not piped and math.isnan(upstream.flow) and math.isnan(downstream.flow)
            waiting = waiting or held
            if held == (turn == 1):
                known = after if math.isnan(before) else before if math.isnan(after) else 0.5 * (before + after)
                known = known if held else math.nan
                flow = solve_span(
                    junction, start, stop, upstream, downstream, known, taps, links, branches, pumps, pieces
                )
                before = flow if start == first and not held else before
                after = flow if stop == last and not held else after
            start = stop
        if not waiting:
            break


@compiled
def _pipe_side(junction: Record, tap: Record, wave: float, impedance: float, step: float) -> Side:
    """A cavity at the tap must fill before its pressure can rise."""
    return Side(wave - impedance * tap.cavity / step, impedance, junction.floor, math.nan)


@compiled
def _end_side(junction: Record, flow: float, sign: float) -> Side:
    """An end of the line. A tank's loss is a tangent at the last flow; `sign` is 1 at the inlet."""
    loss = (junction.end_loss_forward if flow > 0.0 else junction.end_loss_backward) * abs(flow)
    given = junction.end_flow if math.isnan(junction.imposed) else junction.imposed
    return Side(junction.end_pressure + sign * loss * flow, 2.0 * loss, -math.inf, given)


@compiled
def _into_pipe(
    junction: Record, tap: Record, wave: float, impedance: float, supplied: float, volume: float, step: float
) -> float:
    """The flow from an outer tap into its pipe. At vapour pressure, what is not supplied opens a cavity."""
    flow: float = (tap.pressure - wave) / impedance
    if tap.pressure > junction.floor or not math.isnan(tap.pin):
        tap.cavity = 0.0
        return flow
    flow = min(flow, max(supplied, 0.0) + max(volume - tap.cavity, 0.0) / step)
    tap.cavity = max(tap.cavity + (flow - supplied) * step, 0.0)
    return flow
