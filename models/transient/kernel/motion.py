"""What moves in one step: shafts, valves, set flows, set points and protective switches."""

import math

from models.constants import GRAVITY
from models.openings import valve_resistance
from models.transient.kernel.compiling import compiled
from models.transient.kernel.pumps import curve_at
from models.transient.kernel.tables import BY_VALVE, SERIES, VALVE, Record, Table

CONTROL_LOSS = 75e3 / 2.0**2  # a control valve's size: Pa per (m/s)^2 of line velocity
BEARING_SHARE = 0.02  # of the shut-off torque; it brings a coasting shaft to rest

compiled(valve_resistance)


@compiled
def approach(value: float, target: float, most: float) -> float:
    return target if abs(target - value) <= most * (1 + 1e-9) else value + math.copysign(most, target - value)


@compiled
def move_equipment(
    junction: Record, taps: Table, links: Table, pumps: Table, pieces: Table, clock: Record, step: float
) -> None:
    if not math.isnan(junction.end_flow):
        junction.end_flow = approach(junction.end_flow, junction.target, junction.rate * step)
    for index in range(junction.first_tap, junction.last_tap):
        link, before, after = links[index], taps[index], taps[index + 1]
        if step > 0.0:  # a first guess that carries the flow's trend on saves a round of Newton's method
            link.flow, link.last_flow = 2.0 * link.flow - link.last_flow, link.flow
        else:
            link.last_flow = link.flow
        if link.control:
            link.low = approach(link.low, link.low_target, link.low_rate * step)
            link.high = approach(link.high, link.high_target, link.high_rate * step)
            link.most = approach(link.most, link.most_target, link.most_rate * step)
        opening = link.opening
        if link.kind == VALVE:
            link.limit = approach(link.limit, link.target, link.rate * step)
            link.output = opening = min(link.output, link.limit) if link.control and not link.manual else link.limit
        elif link.kind >= SERIES:
            if clock.protected and step > 0.0:
                _protect(junction, before, link, after, pumps, clock)
            passing = _move_pumps(junction, link, pumps, pieces, step) or link.bypass
            # With no bypass, the valve after the pumps shuts an idle station in.
            if link.control == BY_VALVE:
                link.most_output = 1.0 if passing else 0.0
            elif not link.bypass:
                opening = approach(opening, 1.0 if passing else 0.0, link.rate * step)
        if link.kind == VALVE or link.control or (link.kind >= SERIES and not link.bypass):
            set_opening(junction, link, opening)


@compiled
def set_opening(junction: Record, link: Record, opening: float) -> None:
    """A station's valve of unknown size loses nothing when open, and passes about the square of its opening."""
    link.opening = opening
    if link.kind == VALVE or link.kv > 0.0:
        if opening != link.sized_opening:
            link.resistance = valve_resistance(opening, link.characteristic, link.kv, link.area)
            link.sized_opening = opening
        link.loss = junction.density * link.resistance
    elif opening == 1.0:
        link.loss = 0.0
    else:
        link.loss = CONTROL_LOSS / link.area**2 * (1.0 / opening**4 - 1.0) if opening > 1e-5 else math.inf


@compiled
def cut_power(pump: Record, time: float) -> None:
    pump.running, pump.tripped, pump.tripped_at = 0.0, 1.0, time
    pump.coasting, pump.running_up, pump.loading_rate, pump.target = 1, 0, 0.0, 0.0


@compiled
def _move_pumps(junction: Record, link: Record, pumps: Table, pieces: Table, step: float) -> bool:
    """Move each unit on, and say whether any is running."""
    running = False
    for index in range(link.first_pump, link.end_pump):
        pump = pumps[index]
        if pump.speed + pump.target + pump.gain == 0.0:
            continue
        if pump.coasting:
            # Torque is (shut-off n + slope Q) n. Taken implicitly, the speed cannot overshoot at any step.
            flow = min(pump.flow, pump.run_out * pump.speed)
            braking = max(pump.shutoff_torque * pump.speed + pump.flow_torque * flow, 0.0)
            pump.speed = max(pump.speed / (1.0 + step * braking) - step * BEARING_SHARE * pump.shutoff_torque, 0.0)
        else:
            pump.speed = approach(pump.speed, pump.target, pump.rate * step)
        if pump.speed == pump.target:
            pump.running_up = 0
        if pump.loading_rate > 0.0:
            pump.loading_time += pump.loading_rate * step
            pump.share, _ = curve_at(pieces, pump.first_loading, pump.end_loading, pump.loading_time)
            if pump.loading_time >= pieces[pump.end_loading - 1].knot:
                pump.loading_rate = 0.0
        pump.valve = approach(pump.valve, 1.0, pump.valve_rate * step)
        pump.curve_speed = pump.target if pump.running_up else pump.speed
        working = pump.curve_speed > 1e-6 and pump.valve > 0.0
        pump.gain = junction.density * GRAVITY * pump.head_factor * pump.share if working else 0.0
        throttle = pump.valve_size * (1.0 / pump.valve**2 - 1.0) if working and pump.valve < 1.0 else 0.0
        pump.valve_loss = junction.density * (throttle + GRAVITY * pump.piping)
        running = running or pump.running > 0.0
    return running


@compiled
def _protect(junction: Record, suction: Record, link: Record, discharge: Record, pumps: Table, clock: Record) -> None:
    """Trip the station's running pumps once a pressure has been past its switch for the delay."""
    low = suction.pressure - junction.datum < link.low_suction
    high = discharge.pressure - junction.datum > link.high_discharge
    link.timer = link.timer + clock.step if low or high else 0.0
    if link.timer > link.delay:
        link.timer = 0.0
        for index in range(link.first_pump, link.end_pump):
            if pumps[index].running:
                cut_power(pumps[index], clock.steps * clock.step)
