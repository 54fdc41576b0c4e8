"""The flow through all that stands at one distance, between the waves that arrive from either side.

Each side is a straight line in the flow Q: P = source - impedance Q upstream, and P = source + impedance Q downstream.
A pinned tap is a side with no impedance, and cuts the chain into spans that are solved apart.
"""

import math

from models.constants import Array
from models.openings import leak_flow, relief_flow
from models.transient.kernel.compiling import compiled, shared
from models.transient.kernel.pumps import ROUNDS, TOLERANCE, boost, newton
from models.transient.kernel.tables import (
    FLOW,
    IMPEDANCE,
    LEAK,
    OFFTAKE,
    PRESSURE,
    SERIES,
    VOLUME,
    Record,
    Table,
)

Side = tuple[float, float, float]  # source, impedance, and the flow if the side sets it (else NaN)

shared(leak_flow)
shared(relief_flow)


@compiled
def _draw(junction: Record, branches: Table, pressure: float) -> float:
    """Set and add up the flows that leave by the junction's branches."""
    total, gauge = 0.0, pressure - junction.datum
    for index in range(junction.first_branch, junction.end_branch):
        branch = branches[index]
        if not math.isnan(branch.imposed):
            branch.flow = branch.imposed
        elif branch.kind == OFFTAKE:
            branch.flow = branch.setting
        elif branch.kind == LEAK:
            branch.flow = leak_flow(gauge, branch.setting, junction.density)
        else:
            branch.flow = relief_flow(gauge, branch.set_pressure, branch.setting, branch.overpressure)
        total += branch.flow
    return total


@compiled
def _past_branches(junction: Record, branches: Table, undrawn: float, impedance: float) -> tuple[float, float]:
    """The pressure that is left of `undrawn` once the branches draw, and the impedance that is then seen."""
    pressure, low, high = undrawn, -math.inf, math.inf
    stiffness = 1.0
    for done in range(ROUNDS):
        more = _draw(junction, branches, pressure + 1.0)
        drawn = _draw(junction, branches, pressure)
        stiffness = 1.0 + impedance * (more - drawn)
        residual = undrawn - impedance * drawn - pressure
        if abs(residual) < 0.1 * TOLERANCE or high - low < 0.1 * TOLERANCE:
            break
        pressure, low, high = newton(pressure, residual, -stiffness, low, high, done)
    return pressure, impedance / stiffness


@compiled
def _end_side(junction: Record, flow: float, sign: float) -> Side:
    """An end of the line. A tank's loss is a tangent at the last flow; `sign` is 1 at the inlet."""
    loss = (junction.end_loss_forward if flow > 0.0 else junction.end_loss_backward) * abs(flow)
    given = junction.end_flow if math.isnan(junction.imposed) else junction.imposed
    return junction.end_pressure + sign * loss * flow, 2.0 * loss, given


@compiled
def solve_junction(
    junction: Record,
    arriving: tuple[float, float],
    nodes: Array,
    taps: Table,
    links: Table,
    branches: Table,
    pumps: Table,
    pieces: Table,
    clock: Record,
) -> None:
    node, first, last, step = junction.node, junction.first_tap, junction.last_tap, clock.step
    head, tail = taps[first], taps[last]
    fed, feeds = node > 0, node + 2 < clock.nodes  # by a pipe, and a pipe
    left = (arriving[0], nodes[IMPEDANCE, max(node - 1, 0)], math.nan)
    right = (arriving[1], nodes[IMPEDANCE, node + 1], math.nan)
    if not fed:
        left = _end_side(junction, head.inflow, 1.0)
    if not feeds:
        right = _end_side(junction, tail.outflow, -1.0)
    before = after = math.nan  # the flows known so far, for a span whose pressures cannot tell its own
    if fed and not math.isnan(head.pin):
        before = (left[0] - head.pin) / left[1] - _draw(junction, branches, head.pin)
    if feeds and not math.isnan(tail.pin):
        after = (tail.pin - right[0]) / right[1]

    for sweep in range(2):
        start, waiting = first, False
        for stop in range(first + 1, last + 1):
            if stop < last and math.isnan(taps[stop].pin):
                continue
            upstream = left if math.isnan(taps[start].pin) else (taps[start].pin, 0.0, math.nan)
            downstream = right if math.isnan(taps[stop].pin) else (taps[stop].pin, 0.0, math.nan)
            piped = (fed and upstream[1] > 0.0, feeds and downstream[1] > 0.0)
            held = not (piped[0] or piped[1]) and math.isnan(upstream[2]) and math.isnan(downstream[2])
            waiting = waiting or held
            if held == (sweep == 1):
                known = after if math.isnan(before) else before if math.isnan(after) else 0.5 * (before + after)
                span = (start, stop, known if held else math.nan, step)
                flow = _solve_span(junction, span, upstream, downstream, piped, taps, links, branches, pumps, pieces)
                before = flow if start == first and not held else before
                after = flow if stop == last and not held else after
            start = stop
        if not waiting:
            break

    head.outflow, tail.inflow = links[first].flow, links[last - 1].flow
    head.inflow, tail.outflow = head.outflow + _draw(junction, branches, head.pressure), tail.inflow
    nodes[PRESSURE, node], nodes[PRESSURE, node + 1] = head.pressure, tail.pressure
    if fed:
        head.inflow = -_into_pipe(head, junction.floor, left, -head.inflow, nodes[VOLUME, node], step)
        nodes[PRESSURE, node] = left[0] - left[1] * head.inflow
    if feeds:
        tail.outflow = _into_pipe(tail, junction.floor, right, tail.outflow, nodes[VOLUME, node + 1], step)
        nodes[PRESSURE, node + 1] = right[0] + right[1] * tail.outflow
    nodes[FLOW, node], nodes[FLOW, node + 1] = head.inflow, tail.outflow


@compiled
def _into_pipe(tap: Record, floor: float, pipe: Side, supplied: float, volume: float, step: float) -> float:
    """The flow from an outer tap into its pipe. At vapour pressure, what is not supplied opens a cavity."""
    flow: float = (tap.pressure - pipe[0]) / pipe[1]
    if tap.pressure > floor or not math.isnan(tap.pin):
        tap.cavity = 0.0
        return flow
    flow = min(flow, max(supplied, 0.0) + max(volume - tap.cavity, 0.0) / step)
    tap.cavity = max(tap.cavity + (flow - supplied) * step, 0.0)
    return flow


@compiled
def _solve_span(
    junction: Record,
    span: tuple[int, int, float, float],
    left: Side,
    right: Side,
    piped: tuple[bool, bool],
    taps: Table,
    links: Table,
    branches: Table,
    pumps: Table,
    pieces: Table,
) -> float:
    """Set the flow and the pressures from one tap to a later one. `span` also holds the flow if known, and the step."""
    start, stop, known, step = span
    branching = start == junction.first_tap and junction.end_branch > junction.first_branch
    left_floor = junction.floor if piped[0] else -math.inf
    right_floor = junction.floor if piped[1] else -math.inf
    left_source = left[0] - left[1] * taps[start].cavity / step  # a cavity must fill before the pressure can rise
    right_source = right[0] - right[1] * taps[stop].cavity / step

    least, most, holder = -math.inf, math.inf, stop - 1  # the holder takes what the rises leave unexplained
    drawn = _draw(junction, branches, taps[start].pressure) if branching else 0.0
    headroom = left_source - left[1] * drawn - junction.floor  # nothing draws more than reaches it at vapour pressure
    if piped[0]:
        most = max(headroom, 0.0) / left[1]
    throttling = 0.0
    for index in range(start, stop):
        link = links[index]
        if not math.isnan(link.imposed):
            continue
        if link.loss == math.inf:
            least, most, holder = 0.0, 0.0, index
            break
        if link.check:
            least, holder = 0.0, index
        if link.kind >= SERIES and throttling > 0.0 and headroom > 0.0 and math.isnan(left[2]):
            most = 2.0 * headroom / (left[1] + math.sqrt(left[1] * left[1] + 4.0 * throttling * headroom))
        throttling += link.loss
    given = right[2] if math.isnan(left[2]) else left[2] - drawn
    if not math.isnan(given):
        least = most = min(max(given, least), most)
    if not math.isnan(known):
        least = most = known

    flow, low, high = min(max(links[start].flow, least), most), -math.inf, math.inf
    upstream = downstream = residual = 0.0
    for done in range(ROUNDS):
        upstream, impedance = left_source - left[1] * flow, left[1]
        if branching:
            upstream, impedance = _past_branches(junction, branches, upstream, impedance)
        downstream = right_source + right[1] * flow
        slope = -(impedance if upstream >= left_floor else 0.0) - (right[1] if downstream >= right_floor else 0.0)
        upstream, downstream = max(upstream, left_floor), max(downstream, right_floor)
        residual = upstream - downstream
        for index in range(start, stop):
            link = links[index]
            rising = 0.0
            if link.kind >= SERIES:
                link.boost, rising = boost(link, pumps, pieces, flow)
            loss = link.loss * abs(flow) if link.loss < math.inf else 0.0
            modelled = math.isnan(link.imposed)
            link.rise = link.boost - loss * flow if modelled else link.imposed
            residual += link.rise
            slope += rising - 2.0 * loss if modelled else 0.0
        if abs(residual) < TOLERANCE or (flow >= most if residual > 0.0 else flow <= least) or high - low < 1e-15:
            break
        flow, low, high = newton(flow, residual, min(slope, -1e-3 * junction.impedance), low, high, done)
        flow = min(max(flow, least), most)

    # An end that sets the flow takes whatever pressure that needs; behind a shut link it keeps what it had.
    shut = links[holder].loss == math.inf and math.isnan(links[holder].imposed)
    if not math.isnan(given):
        if math.isnan(left[2]):
            wanted = taps[stop].pressure if shut else max(downstream + residual, junction.floor)
            residual, downstream = residual - (wanted - downstream), wanted
        else:
            wanted = taps[start].pressure if shut else max(upstream - residual, junction.floor)
            residual, upstream = residual + (wanted - upstream), wanted
    links[holder].rise -= residual
    taps[start].pressure = pressure = upstream
    for index in range(start, stop):
        pressure += links[index].rise
        taps[index + 1].pressure = max(pressure, junction.floor)
        links[index].flow = taps[index].outflow = taps[index + 1].inflow = flow
    taps[stop].pressure = downstream
    return flow
