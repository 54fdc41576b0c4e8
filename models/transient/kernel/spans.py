"""One flow through a run of valves and stations, between two sides.

Each side is a straight line in the flow Q: P = source - impedance Q upstream, and P = source + impedance Q downstream.
"""

import math
from typing import NamedTuple

from models.transient.kernel.branches import draw, past_branches
from models.transient.kernel.compiling import compiled
from models.transient.kernel.pumps import boost
from models.transient.kernel.roots import ROUNDS, TOLERANCE, newton
from models.transient.kernel.tables import SERIES, Record, Table


class Side(NamedTuple):
    source: float
    impedance: float
    floor: float  # a pipe's pressure stops at vapour pressure; minus infinity for a side that is no pipe
    flow: float  # NaN, unless the side sets the flow


@compiled
def solve_span(
    junction: Record,
    start: int,
    stop: int,
    left: Side,
    right: Side,
    known: float,
    taps: Table,
    links: Table,
    branches: Table,
    pumps: Table,
    pieces: Table,
) -> float:
    """Set the flow and the pressures from the tap `start` to the tap `stop`. `known` is the flow, or else NaN."""
    first, middle, end = junction.first_branch, junction.last_branch, junction.end_branch
    branching, trailing = start == junction.first_tap and middle > first, stop == junction.last_tap and end > middle
    drawn = (
        draw(junction, branches, first, middle, junction.floor if junction.storing else taps[start].pressure)
        if branching
        else 0.0
    )
    least, most, holder = _flow_range(links, start, stop, left, left.source - left.impedance * drawn - junction.floor)
    given = right.flow if math.isnan(left.flow) else left.flow - drawn
    if not math.isnan(given):
        least = most = min(max(given, least), most)
    if not math.isnan(known):
        least = most = known

    flow, low, high = min(max(links[start].flow, least), most), -math.inf, math.inf
    upstream = downstream = residual = impedance = back = 0.0
    for done in range(ROUNDS):
        upstream, impedance = left.source - left.impedance * flow, left.impedance
        if branching:
            upstream, impedance = past_branches(junction, branches, first, middle, upstream, impedance)
        downstream, back = right.source + right.impedance * flow, right.impedance
        if trailing:
            downstream, back = past_branches(junction, branches, middle, end, downstream, back)
        rise, slope = _rise(links, start, stop, pumps, pieces, flow, junction.density)
        slope -= impedance * (upstream >= left.floor) + back * (downstream >= right.floor)
        upstream, downstream = max(upstream, left.floor), max(downstream, right.floor)
        residual = upstream + rise - downstream
        if abs(residual) < TOLERANCE or (flow >= most if residual > 0.0 else flow <= least) or high - low < 1e-15:
            break
        flow, low, high = newton(flow, residual, min(slope, -1e-3 * junction.impedance), low, high, done)
        flow = min(max(flow, least), most)

    # An end that sets the flow takes whatever pressure that needs; behind a shut link it keeps what it had.
    shut = links[holder].loss == math.inf and math.isnan(links[holder].imposed)
    rise = residual + downstream - upstream
    if not math.isnan(left.flow):
        upstream = taps[start].pressure if shut else max(downstream - rise, junction.floor)
    elif not math.isnan(right.flow):
        downstream = taps[stop].pressure if shut else max(upstream + rise, junction.floor)
    links[holder].rise -= upstream + rise - downstream
    taps[start].pressure = pressure = upstream
    for index in range(start, stop):
        pressure += links[index].rise
        taps[index + 1].pressure = max(pressure, junction.floor)
        links[index].flow = taps[index].outflow = taps[index + 1].inflow = flow
    taps[stop].pressure, taps[stop].impedance, taps[start].impedance = downstream, back, impedance
    return flow


@compiled
def _flow_range(links: Table, start: int, stop: int, left: Side, headroom: float) -> tuple[float, float, int]:
    """The least and the most that can flow, and the link that holds the difference in pressure at either limit.

    Nothing draws more than reaches it at vapour pressure, which is `headroom` under the left side with no flow.
    """
    least, most, holder, throttling = -math.inf, math.inf, stop - 1, 0.0
    if left.floor > -math.inf:
        most = max(headroom, 0.0) / left.impedance
    for index in range(start, stop):
        link = links[index]
        if not math.isnan(link.imposed):
            continue
        if link.loss == math.inf:
            return 0.0, 0.0, index
        if link.check:
            least, holder = 0.0, index
        if link.kind >= SERIES and throttling > 0.0 and headroom > 0.0 and math.isnan(left.flow):
            root = math.sqrt(left.impedance * left.impedance + 4.0 * throttling * headroom)
            most = 2.0 * headroom / (left.impedance + root)
        throttling += link.loss
    return least, most, holder


@compiled
def _rise(
    links: Table, start: int, stop: int, pumps: Table, pieces: Table, flow: float, density: float
) -> tuple[float, float]:
    """Set each link's rise at this flow. Gives their sum, and its slope."""
    rise = slope = 0.0
    for index in range(start, stop):
        link = links[index]
        if link.kind >= SERIES:
            link.boost, link.boost_slope = boost(link, pumps, pieces, flow, density)
        loss = link.loss * abs(flow) if link.loss < math.inf else 0.0
        modelled = math.isnan(link.imposed)
        link.rise = link.boost - loss * flow if modelled else link.imposed
        link.slope = link.boost_slope - 2.0 * loss if modelled else 0.0
        rise, slope = rise + link.rise, slope + link.slope
    return rise, slope
