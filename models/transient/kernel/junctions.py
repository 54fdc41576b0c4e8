"""All that stands at one distance, solved between the waves that arrive from either side.

A pinned tap is a side with no impedance, and cuts the chain into spans that are solved apart.
"""

import math

from models.constants import Array
from models.transient.kernel.branches import draw
from models.transient.kernel.compiling import compiled
from models.transient.kernel.control import steer
from models.transient.kernel.motion import approach
from models.transient.kernel.spans import Side, solve_span
from models.transient.kernel.surge import fill_device, ready_device
from models.transient.kernel.tables import FLOW, IMPEDANCE, PRESSURE, VESSEL, VOLUME, Record, Table

STEERING = 4  # the most times that a junction is solved in one step, for its controls


@compiled
def solve_junction(
    junction: Record,
    c_plus: float,
    c_minus: float,
    nodes: Array,
    taps: Table,
    links: Table,
    branches: Table,
    pumps: Table,
    pieces: Table,
    clock: Record,
    elapsed: float,
) -> None:
    """`c_plus` is the forward wave that has arrived, and `c_minus` the backward one. `elapsed` is the step, or zero."""
    node, step = junction.node, clock.step
    first, middle, end = junction.first_branch, junction.last_branch, junction.end_branch
    head, tail = taps[junction.first_tap], taps[junction.last_tap]
    fed, feeds = node > 0, node + 2 < clock.nodes  # by a pipe, and a pipe
    up, down = nodes[IMPEDANCE, max(node - 1, 0)], nodes[IMPEDANCE, node + 1]
    left = _pipe_side(junction, head, c_plus, up, step) if fed else _end_side(junction, head.inflow, 1.0)
    right = _pipe_side(junction, tail, c_minus, down, step) if feeds else _end_side(junction, tail.outflow, -1.0)
    for index in range(first, end):
        branch = branches[index]
        branch.setting = approach(branch.setting, branch.target, branch.rate * elapsed)
        if branch.kind >= VESSEL:
            ready_device(branch, junction.density, clock.atmosphere, elapsed)
    before = after = math.nan
    if fed and not math.isnan(head.pin):
        before = (c_plus - head.pin) / up - draw(junction, branches, first, middle, head.pin)
    if feeds and not math.isnan(tail.pin):
        after = (tail.pin - c_minus) / down + draw(junction, branches, middle, end, tail.pin)
    for attempt in range(STEERING):
        _solve_spans(junction, left, right, before, after, taps, links, branches, pumps, pieces)
        if not junction.controlled or attempt + 1 == STEERING:
            break
        if not steer(
            junction, taps, links, pumps, _stiffness(left, head), _stiffness(right, tail), elapsed, attempt > 0
        ):
            break

    head.inflow, tail.outflow = head.outflow, tail.inflow
    if end > first:
        head.inflow += draw(junction, branches, first, middle, head.pressure)
        tail.outflow -= draw(junction, branches, middle, end, tail.pressure)
    for index in range(first, end):
        if branches[index].kind >= VESSEL and elapsed > 0.0:
            pressure = head.pressure if index < middle else tail.pressure
            fill_device(branches[index], pressure - junction.datum, clock.atmosphere, elapsed)
    nodes[PRESSURE, node], nodes[PRESSURE, node + 1] = head.pressure, tail.pressure
    if fed:
        head.inflow = -_into_pipe(junction, head, c_plus, up, -head.inflow, nodes[VOLUME, node], step)
        nodes[PRESSURE, node] = c_plus - up * head.inflow
    if feeds:
        tail.outflow = _into_pipe(junction, tail, c_minus, down, tail.outflow, nodes[VOLUME, node + 1], step)
        nodes[PRESSURE, node + 1] = c_minus + down * tail.outflow
    nodes[FLOW, node], nodes[FLOW, node + 1] = head.inflow, tail.outflow


@compiled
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
def _stiffness(side: Side, tap: Record) -> float:
    return tap.impedance if math.isnan(side.flow) else math.inf


@compiled
def _pipe_side(junction: Record, tap: Record, wave: float, impedance: float, step: float) -> Side:
    """A cavity at the tap must fill before its pressure can rise."""
    return Side(wave - impedance * tap.cavity / step if tap.cavity else wave, impedance, junction.floor, math.nan)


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
    flow: float = (tap.pressure - wave) * (1.0 / impedance)
    if tap.pressure > junction.floor or not math.isnan(tap.pin):
        tap.cavity = 0.0
        return flow
    flow = min(flow, max(supplied, 0.0) + max(volume - tap.cavity, 0.0) / step)
    tap.cavity = max(tap.cavity + (flow - supplied) * step, 0.0)
    return flow
