"""The control loops of stations and valves. Of a link's loops, the one with the least to spare has the output.

A tuned control is PI, with external reset feedback: the integral follows the output that was really sent, with the lag
of the reset time. Between the limits that is plain PI; at a limit, or behind a rate limit, nothing winds up.

An ideal control takes the output that meets its set points, within the same limits.

Both are solved with the waves of this very step. A lag of one step would make them hunt, and the more the longer it is.
"""

import math

from models.openings import valve_opening
from models.transient.kernel.compiling import compiled
from models.transient.kernel.motion import CONTROL_LOSS, approach, set_opening
from models.transient.kernel.tables import BY_SPEED, VALVE, Record, Table

STIFF = 1e6  # times the pipe's impedance: that of an end which sets the flow. One which holds a pressure has 1 / STIFF
MET = 0.01  # Pa
SETTLED = 1e-9  # of the output

compiled(valve_opening)


@compiled
def steer(
    junction: Record, taps: Table, links: Table, pumps: Table, left: float, right: float, step: float, again: bool
) -> bool:
    """Work the junction's controls, between sides of these impedances. Says whether it must be solved anew."""
    left, right = (_bounded(left, junction.impedance), _bounded(right, junction.impedance))
    for index in range(junction.first_tap, junction.last_tap):
        right -= min(links[index].slope, 0.0)
    moved = False
    for index in range(junction.first_tap, junction.last_tap):
        link, before, after = links[index], taps[index], taps[index + 1]
        right = max(right + min(link.slope, 0.0), junction.impedance / STIFF)
        # A pressure that a measurement imposes does not answer to the control, which then only keeps up with it.
        following = not (math.isnan(link.imposed) and math.isnan(before.pin) and math.isnan(after.pin))
        if link.control and not link.manual and not (following and again):
            if not again:
                link.integral += (link.output - link.integral) * min(link.reset * step, 1.0)
                link.last_output = link.output
            low, high = before.pressure - junction.datum - link.low, link.high - (after.pressure - junction.datum)
            if following:
                wanted = _output_for(junction, link, pumps, 0.0, left + right)
            elif link.gain == 0.0:
                change = min(low / left, high / right, link.most - link.flow, 1e3)
                met = abs(change) * (left + right) < MET or (change > 0.0 and link.output == link.most_output)
                wanted = link.output if met else _output_for(junction, link, pumps, change, left + right)
            else:
                wanted = _pi_output(junction, link, pumps, low, high, left, right)
            wanted = min(max(wanted, link.least_output), link.most_output)
            output = approach(link.last_output, wanted, link.output_rate * step)
            output = min(output, link.limit) if link.kind == VALVE else output
            link.integral = output if following else link.integral
            moved = moved or (not following and abs(output - link.output) > SETTLED)
            _send(junction, link, pumps, output)
        left -= min(link.slope, 0.0)
    return moved


@compiled
def _bounded(impedance: float, usual: float) -> float:
    return min(max(impedance, usual / STIFF), usual * STIFF)


@compiled
def _pi_output(
    junction: Record, link: Record, pumps: Table, low: float, high: float, left: float, right: float
) -> float:
    """A round of Newton's method on output = integral + gain x error, in which the error answers to the output."""
    term, slope = link.gain * min(low, high), link.gain * (left if low < high else right)
    if link.flow_gain * (link.most - link.flow) < term:
        term, slope = link.flow_gain * (link.most - link.flow), link.flow_gain
    move, nudge = link.integral + term - link.output, 100.0 / (left + right)
    if move > 0.0 and link.output == link.most_output:
        return float(link.output)
    travel = _output_for(junction, link, pumps, nudge, left + right) - _output_for(
        junction, link, pumps, -nudge, left + right
    )
    return float(link.output + (move / (1.0 + slope * 2.0 * nudge / travel) if travel > 0.0 else move))


@compiled
def _output_for(junction: Record, link: Record, pumps: Table, change: float, impedance: float) -> float:
    """The output at which the flow changes by so much, against the impedance of all but the link itself."""
    more = change * (impedance - min(link.boost_slope, 0.0))  # of rise than the pumps and the valve now give
    if link.control == BY_SPEED:
        fastest, answering = 0.0, False
        for index in range(link.first_pump, link.end_pump):
            pump = pumps[index]
            if pump.running and not pump.manual:
                fastest, answering = max(fastest, pump.speed), answering or pump.curve_speed == pump.target
        if not answering:
            return float(link.output if change == 0.0 else 2.0 if change > 0.0 else fastest)
        lost = link.loss * link.flow**2 if link.loss < math.inf else 0.0
        # By the affinity laws the boost is homogeneous of degree 2 in speed and flow, which gives its slope in speed.
        slope = max((2.0 * link.boost - link.flow * link.boost_slope) / link.output, link.lift * link.output)
        return float(link.output + (link.rise + lost - link.boost + more) / slope)
    drop, flow = max(link.boost - link.rise, 0.0) - more, link.flow + change
    if drop <= 0.0 or flow <= 0.0:
        return 1.0 if drop <= 0.0 else 0.0
    if link.kind == VALVE or link.kv > 0.0:
        return valve_opening(drop / (junction.density * flow * flow), link.characteristic, link.kv, link.area)
    return math.sqrt(flow / math.sqrt(flow * flow + drop * link.area**2 / CONTROL_LOSS))


@compiled
def _send(junction: Record, link: Record, pumps: Table, output: float) -> None:
    """A pump at the common speed moves with it. One that is not there yet goes on toward it at its own pace."""
    link.output = output
    if link.control != BY_SPEED:
        set_opening(junction, link, output)
        return
    for index in range(link.first_pump, link.end_pump):
        pump = pumps[index]
        if pump.running and not pump.manual:
            pump.speed = output if pump.speed == pump.target else pump.speed
            pump.target = output
            pump.curve_speed = output if pump.running_up else pump.speed
