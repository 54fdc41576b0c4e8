"""The pressure that a station's pumps give at a flow, and each pump's duty."""

import math

from models.constants import GRAVITY
from models.npsh import checked_flow, npsh_at_pump, with_margin
from models.transient.kernel.compiling import compiled
from models.transient.kernel.roots import ROUNDS, TOLERANCE, newton
from models.transient.kernel.tables import SERIES, Record, Table

compiled(checked_flow)
compiled(npsh_at_pump)
compiled(with_margin)


@compiled
def curve_at(pieces: Table, first: int, end: int, x: float) -> tuple[float, float]:
    """A curve's value and slope."""
    while first + 1 < end and pieces[first + 1].knot <= x:
        first += 1
    piece = pieces[first]
    d = x - piece.knot
    return piece.c0 + d * (piece.c1 + d * (piece.c2 + d * piece.c3)), piece.c1 + d * (2 * piece.c2 + 3 * d * piece.c3)


@compiled
def _unit_rise(pump: Record, pieces: Table, flow: float) -> tuple[float, float]:
    speed = pump.curve_speed
    head, slope = curve_at(pieces, pump.first_head, pump.end_head, flow * (1.0 / speed))  # the division need not wait
    gain, loss = pump.gain * speed, pump.valve_loss * flow
    return gain * speed * head - loss * flow, gain * slope - 2 * loss


@compiled
def boost(link: Record, pumps: Table, pieces: Table, flow: float, density: float) -> tuple[float, float]:
    """The station's pressure rise after its piping, and its slope. Where there would be none, the bypass opens."""
    rise, slope = _together(link, pumps, pieces, flow)
    if link.piping == 0.0:
        return rise, slope
    loss = density * GRAVITY * link.piping * max(flow, 0.0)
    return (rise - loss * flow, slope - 2.0 * loss) if rise >= loss * flow else (0.0, 0.0)


@compiled
def _together(link: Record, pumps: Table, pieces: Table, flow: float) -> tuple[float, float]:
    """The pumps' pressure rise and its slope. The flow passes by a pump that is stopped, or too slow to help."""
    flow = max(flow, 0.0)
    rise = slope = 0.0
    turning = 0
    for index in range(link.first_pump, link.end_pump):
        pump = pumps[index]
        if pump.gain > 0.0:
            turning += 1
            unit, unit_slope = _unit_rise(pump, pieces, flow)
            if unit > 0.0:
                rise, slope = rise + unit, slope + unit_slope
        else:
            pump.flow = 0.0
    if link.kind != SERIES and turning > 1:
        return _in_parallel(link, pumps, pieces, flow)
    for index in range(link.first_pump, link.end_pump):
        if pumps[index].gain > 0.0:
            pumps[index].flow = flow
    return rise, slope


@compiled
def _in_parallel(link: Record, pumps: Table, pieces: Table, flow: float) -> tuple[float, float]:
    """Each unit works on the falling part of its curve, behind a check valve of its own."""
    low = high = total = 0.0
    for index in range(link.first_pump, link.end_pump):
        pump = pumps[index]
        if pump.gain > 0.0:
            peak, _ = curve_at(pieces, pump.first_head, pump.end_head, pump.peak_flow)
            high = max(high, pump.gain * pump.curve_speed**2 * peak)
    rise, spread = min(max(link.boost, 0.0), high), 0.0
    for done in range(ROUNDS):
        total = spread = 0.0
        for index in range(link.first_pump, link.end_pump):
            if pumps[index].gain > 0.0:
                spread += _share_flow(pumps[index], pieces, rise)
                total += pumps[index].flow
        if abs(total - flow) <= -TOLERANCE * spread or high - low < TOLERANCE:
            break
        rise, low, high = newton(rise, total - flow, min(spread, -1e-30), low, high, done)
    for index in range(link.first_pump, link.end_pump):
        if total > flow:
            pumps[index].flow *= flow / total
    return rise, 1.0 / spread if spread < 0.0 and rise > TOLERANCE else 0.0


@compiled
def _share_flow(pump: Record, pieces: Table, rise: float) -> float:
    """Set the unit's flow against `rise`, and give its slope."""
    least = pump.peak_flow * pump.curve_speed if pump.valve == 1.0 else 0.0
    low, high = least, pump.run_out * pump.curve_speed
    flow, slope = least, -1.0
    for done in range(ROUNDS):
        unit, slope = _unit_rise(pump, pieces, flow)
        slope = min(slope, -1.0)
        if done == 0 and unit <= rise:
            pump.flow = 0.0
            return 0.0
        if abs(unit - rise) < 0.01 * TOLERANCE or high - low < 1e-14:
            break
        flow, low, high = newton(flow, unit - rise, slope, low, high, done)
        if done == 0 and low < pump.flow < high:
            flow = pump.flow
    pump.flow = flow
    return 1.0 / slope


@compiled
def note_duties(junctions: Table, taps: Table, links: Table, pumps: Table, pieces: Table) -> None:
    for place in range(len(junctions)):
        junction = junctions[place]
        for index in range(junction.first_tap, junction.last_tap):
            if links[index].kind >= SERIES:
                _note_duty(junction, taps[index], links[index], pumps, pieces)


@compiled
def _note_duty(junction: Record, suction: Record, link: Record, pumps: Table, pieces: Table) -> None:
    """Each pump's head and NPSH, as `models.station.station_duty` has them. A stopped pump has no NPSH."""
    weight = junction.density * GRAVITY
    static = (suction.pressure - junction.floor) / weight + link.gauge_height
    static -= link.suction_piping * link.flow**2
    # Pumps that are starved, or whose rise is measured, give another head than their curves'.
    share, piping = 1.0, weight * link.piping * link.flow**2
    if link.flow > 0.0 and link.boost > 0.0 and link.loss == 0.0:
        share = (max(link.rise, 0.0) + piping) / (link.boost + piping)
    for index in range(link.first_pump, link.end_pump):
        pump = pumps[index]
        net = share * max(_unit_rise(pump, pieces, pump.flow)[0], 0.0) / weight if pump.gain > 0.0 else 0.0
        pump.head = net + pump.piping * pump.flow**2 if net > 0.0 else 0.0
        pump.npsh_available = pump.npsh_required = pump.npsh_margin = math.nan
        if pump.running:
            velocity, own = link.flow / link.area, static - pump.suction_piping * pump.flow**2
            nozzle = pump.flow / pump.nozzle if pump.nozzle > 0.0 else velocity
            pump.npsh_available = npsh_at_pump(own, velocity, nozzle, link.suction_loss)
        if pump.running and pump.end_npsh > pump.first_npsh:
            speed = max(pump.speed, 1e-9)
            flow = min(pump.flow / speed, pump.run_out)  # the rest passes a slow pump by
            required, _ = curve_at(pieces, pump.first_npsh, pump.end_npsh, flow)
            pump.npsh_required = checked = pump.npsh_constant + speed * speed * required
            if pump.margin_share > 0.0:
                flow = checked_flow(flow, pump.rated_flow, pump.margin_share)
                checked = pump.npsh_constant + speed**2 * curve_at(pieces, pump.first_npsh, pump.end_npsh, flow)[0]
            pump.npsh_margin = pump.npsh_available - with_margin(checked, pump.margin_factor, pump.margin_added)
        if link.kind == SERIES:
            static += net
