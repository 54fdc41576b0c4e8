"""How a station's pumps share its flow and head. Speeds follow `station.pumps`, and zero means stopped."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from models.constants import GRAVITY
from models.equipment import Station
from models.fluid import Fluid
from models.line import Line
from models.npsh import npsh_at_pump, npsh_available
from models.pump import Pump, PumpType, Region
from models.roots import root
from models.viscous_curve import station_in

Running = Sequence[tuple[Pump, float]]  # each with its speed


class PumpDuty(NamedTuple):
    """What one pump is doing. None is what cannot be known, or has no meaning while the pump is stopped."""

    speed: float = 0.0
    flow: float = 0.0
    head: float = 0.0
    power: float | None = 0.0
    efficiency: float | None = None
    npsh_available: float | None = None
    npsh_required: float | None = None
    npsh_needed: float | None = None  # what the margin rule asks for
    npsh_margin: float | None = None  # available, less needed
    region: Region | None = None
    differential_pressure: float = 0.0  # from its suction nozzle to its discharge nozzle
    head_factor: float | None = None  # its head over the curve's at this flow


STOPPED = PumpDuty()
MEASURED = ("flow", "differential_pressure", "power")
_SIGNALS = ("speed", *MEASURED, "head", "efficiency", "npsh_available", "npsh_required", "npsh_margin")


def design_speeds(station: Station) -> list[float]:
    return [pump.running_speed for pump in station.pumps]


def station_head(station: Station, flow: float, speeds: Sequence[float], fluid: Fluid | None = None) -> float:
    """The head that the running pumps give the line, after the piping. Past run-out it is zero: the flow passes by.

    Curves on water are corrected for `fluid`, if that is given.
    """
    station = station_in(station, fluid) if fluid else station
    running = [(pump, speed) for pump, speed in zip(station.pumps, speeds, strict=True) if speed > 0]
    if station.arrangement == "series" or not running:
        head = sum(_head(pump, flow, speed) for pump, speed in running)
    else:
        head = _in_parallel(running, max(flow, 0.0))[0]
    return max(head - (station.suction_piping + station.discharge_piping) * flow * flow, 0.0)


def station_duty(
    line: Line,
    station: Station,
    suction_pressure: float,
    flow: float,
    speeds: Sequence[float],
    fluid: Fluid | None = None,
    discharge_pressure: float | None = None,
    measured: Mapping[str, float] | None = None,
) -> list[PumpDuty]:
    """Each pump's duty, in the station's order. `fluid` is the liquid now at the station, if not the line's.

    Heads come from the curves. Given the discharge pressure they are scaled to meet it, unless the station's control
    valve may be taking the difference. In series each pump's suction includes the pumps before it. Both pressures are
    the main line's. `measured` may hold any pump's `flow`, `differential_pressure` and `power`, by signal name.
    """
    fluid = fluid or line.fluid
    station = station_in(station, fluid)
    running = [(pump, speed) for pump, speed in zip(station.pumps, speeds, strict=True) if speed > 0]
    if not running:
        return [STOPPED] * len(speeds)
    flow, weight = max(flow, 0.0), fluid.density * GRAVITY
    rise = None if discharge_pressure is None else (discharge_pressure - suction_pressure) / weight
    line_velocity = flow / line.pipe_at(station.at).area
    static = npsh_available(suction_pressure, 0.0, fluid, line.atmosphere) + station.gauge_height
    static -= station.suction_piping * flow * flow
    duties = []
    for (pump, speed), pump_flow, net in zip(running, *_shares(station, running, flow, rise), strict=True):
        own, differential, power = ((measured or {}).get(f"{station.name}.{pump.name}.{each}") for each in MEASURED)
        power = None if power is None else power * pump.type.motor_efficiency
        pump_flow = pump_flow if own is None else max(own, 0.0)
        piping = pump.piping * pump_flow**2 if net > 0 else 0.0
        head = net + piping if differential is None else max(differential, 0.0) / weight
        nozzle = _nozzle_velocity(pump, pump_flow, line_velocity)
        available = npsh_at_pump(
            static - pump.suction_piping * pump_flow**2, line_velocity, nozzle, station.suction_loss
        )
        duties.append(pump_duty(pump.type, speed, pump_flow, head, fluid.density, available, power))
        static += head - piping if station.arrangement == "series" else 0.0
    in_order = iter(duties)
    return [next(in_order) if speed > 0 else STOPPED for speed in speeds]


def gauge_shortfall(line: Line, station: Station, flow: float, speeds: Sequence[float], density: float) -> float:
    """The Pa by which the station's suction gauge reads under the main line, if it is at the first pump's nozzle."""
    running = [(pump, speed) for pump, speed in zip(station.pumps, speeds, strict=True) if speed > 0]
    if station.suction_gauge == "line" or not running or flow <= 0:
        return 0.0
    pump, own = running[0][0], _shares(station, running, flow, None)[0][0]
    velocity = flow / line.pipe_at(station.at).area
    piping = station.suction_piping * flow**2 + pump.suction_piping * own**2
    return density * (GRAVITY * piping + (_nozzle_velocity(pump, own, velocity) ** 2 - velocity**2) / 2)


def duty_signals(line: Line, station: Station, duties: Sequence[PumpDuty], mass_flow: float) -> dict[str, float | None]:
    """The signals of a station's duty: each pump's, and the station's power and energy intensity.

    Energy intensity is over the whole length of the line, so that the stations' figures add up to the line's.
    """
    signals: dict[str, float | None] = {}
    for pump, duty in zip(station.pumps, duties, strict=True):
        for quantity in _SIGNALS:
            signals[f"{station.name}.{pump.name}.{quantity}"] = getattr(duty, quantity)
    powers = [duty.power for duty in duties if duty.power is not None]
    power = math.fsum(powers) if len(powers) == len(duties) else None
    signals[f"{station.name}.power"] = power
    moving = power is not None and mass_flow > 0
    signals[f"{station.name}.energy_intensity"] = math.fsum(powers) / (mass_flow * line.length) if moving else None
    return signals


def pump_duty(
    kind: PumpType,
    speed: float,
    flow: float,
    head: float,
    density: float,
    available: float | None = None,
    power: float | None = None,
) -> PumpDuty:
    """The duty of a running pump that gives `head`. `power` is the shaft's, where it is measured.

    Wear lets liquid slip back past the rotor, so a pump that falls short of its curve draws a sound pump's power, and
    its efficiency falls with its head.
    """
    sound, efficiency = kind.head(flow, speed), kind.efficiency(flow, speed)
    if power is not None:
        efficiency = density * GRAVITY * head * flow / power if power > 0 else None
    else:
        power = kind.power(flow, speed, max(head, sound), density)
        efficiency = efficiency * head / sound if efficiency and head < sound else efficiency
    needed = kind.npsh_needed(flow, speed, density)
    return PumpDuty(
        speed,
        flow,
        head,
        power,
        efficiency,
        available,
        kind.npsh_required(flow, speed),
        needed,
        None if needed is None or available is None else available - needed,
        kind.region(flow, speed),
        density * GRAVITY * head,
        head / sound if sound > 0 else None,
    )


def _shares(station: Station, running: Running, flow: float, rise: float | None) -> tuple[list[float], list[float]]:
    """Each running pump's flow, and its head from header to header. `rise` is the station's, as a head."""
    if station.arrangement == "series":
        flows, heads = [flow] * len(running), [_head(pump, flow, speed) for pump, speed in running]
        total = sum(heads)
    else:
        total, flows = _in_parallel(running, flow)
        heads = [
            total if each > 0 else _head(pump, 0.0, speed) for (pump, speed), each in zip(running, flows, strict=True)
        ]
    piping = (station.suction_piping + station.discharge_piping) * flow * flow
    if rise is not None and total > piping:
        share = (max(rise, 0.0) + piping) / total
        if share > 1 or not station.throttles:
            # A pump that passes nothing is behind its shut check valve, where the gauge cannot see it.
            heads = [head * share if each > 0 or share < 1 else head for head, each in zip(heads, flows, strict=True)]
    return flows, heads


def _nozzle_velocity(pump: Pump, flow: float, line_velocity: float) -> float:
    nozzle = pump.type.suction_diameter
    return flow / (math.pi * nozzle**2 / 4) if nozzle else line_velocity


def _head(pump: Pump, flow: float, speed: float) -> float:
    return max(pump.head_factor * (speed * speed * pump.net_heads.at(flow / speed)), 0.0)


def _in_parallel(running: Running, flow: float) -> tuple[float, list[float]]:
    """The common head, and each pump's flow. A pump too weak for that head stands behind its check valve."""
    first, first_speed = running[0]
    units = [(pump.net_heads, speed, pump.head_factor * speed * speed) for pump, speed in running]
    if all(unit == units[0] for unit in units[1:]):
        return _head(first, flow / len(units), first_speed), [flow / len(units)] * len(units)

    def flows(head: float) -> list[float]:
        return [speed * curve.crossing(head / scale) for curve, speed, scale in units]

    # One pump carries at least an even share and none more than the whole, which brackets the head.
    even = min(_head(pump, flow / len(units), speed) for pump, speed in running)
    peak = max(pump.type.curve.peak_head * (pump.head_factor * speed * speed) for pump, speed in running)
    head = root(lambda head: sum(flows(head)) - flow, even, peak * (1 + 1e-12))
    # At the peak of a drooping curve the flows jump. The pump that is at its peak takes what the others leave.
    least, most = flows(head * (1 + 1e-9)), flows(head * (1 - 1e-9))
    gap = sum(most) - sum(least)
    if gap <= 0:
        return head, [each * flow / (sum(most) or 1.0) for each in most]
    share = (flow - sum(least)) / gap
    return head, [max(low + share * (high - low), 0.0) for low, high in zip(least, most, strict=True)]
