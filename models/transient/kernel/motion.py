"""What moves in one step: shafts, valves, set flows, control valves and protective switches."""

import math

from models.constants import GRAVITY
from models.openings import valve_resistance
from models.transient.kernel.compiling import compiled, shared, spliced
from models.transient.kernel.pumps import curve_at
from models.transient.kernel.tables import SERIES, VALVE, Record, Table

CONTROL_LOSS = 75e3 / 2.0**2  # a control valve's size: Pa per (m/s)^2 of line velocity
BEARING_SHARE = 0.02  # of the shut-off torque; it brings a coasting shaft to rest

shared(valve_resistance)


@compiled
def approach(value: float, target: float, most: float) -> float:
    return target if abs(target - value) <= most * (1 + 1e-9) else value + math.copysign(most, target - value)


@spliced
def move_equipment(
    junction: Record, taps: Table, links: Table, pumps: Table, pieces: Table, clock: Record, step: float
) -> None:
    if not math.isnan(junction.end_flow):
        junction.end_flow = approach(junction.end_flow, junction.target, junction.rate * step)
    for index in range(junction.first_tap, junction.last_tap):
        link, before, after = links[index], taps[index], taps[index + 1]
        if link.kind == VALVE:
            link.opening = approach(link.opening, link.target, link.rate * step)
            link.loss = junction.density * valve_resistance(link.opening, link.characteristic, link.kv, link.area)
        elif link.kind >= SERIES:
            if clock.protected and step > 0.0:
                _protect(junction, before, link, after, pumps, clock)
            running = _move_pumps(junction, link, pumps, pieces, step)
            if link.controlled or not link.bypass:
                _move_control_valve(junction, before, link, after, running, step)


@shared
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
        pump.valve_loss = junction.density * pump.valve_size * (1.0 / pump.valve**2 - 1.0) if working else 0.0
        running = running or pump.running > 0.0
    return running


@compiled
def _move_control_valve(
    junction: Record, suction: Record, link: Record, discharge: Record, running: bool, step: float
) -> None:
    """Steer for the opening that meets the set points. With no bypass, the valve also shuts an idle station in."""
    size = CONTROL_LOSS / link.area**2
    low = link.min_suction - (suction.pressure - junction.datum)
    high = discharge.pressure - junction.datum - link.max_discharge
    # A pressure that a measurement imposes does not answer to the valve, so it must not wind the valve up.
    error = max(low if math.isnan(suction.pin) else -math.inf, high if math.isnan(discharge.pin) else -math.inf)
    if not math.isnan(link.imposed) or not math.isnan(suction.pin + discharge.pin):
        error = 0.0 if link.controlled else -math.inf
    drop = max(link.boost - link.rise, 0.0) + error
    # Sizing for the present flow is the fastest that cannot feed a wave; a shut valve opens for the flow it lacks.
    flow = max(link.flow, -error / junction.impedance, 0.0)
    wanted = 1.0 if drop <= 0.0 else math.sqrt(flow / math.sqrt(flow * flow + drop / size))
    link.opening = approach(link.opening, wanted if running or link.bypass else 0.0, link.rate * step)
    link.loss = size * (1.0 / link.opening**4 - 1.0) if link.opening > 1e-5 else math.inf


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
