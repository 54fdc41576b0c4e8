"""How a station's pumps share its flow and head. Speeds follow `station.pumps`, and zero means stopped."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from models.constants import GRAVITY
from models.equipment import Station
from models.fluid import Fluid
from models.line import Line
from models.npsh import npsh_at_pump, npsh_available
from models.pump import Pump, Region
from models.roots import root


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


STOPPED = PumpDuty()
_SIGNALS = ("speed", "flow", "head", "power", "efficiency", "npsh_available", "npsh_required", "npsh_margin")


def design_speeds(station: Station) -> list[float]:
    return [pump.running_speed for pump in station.pumps]


def station_head(station: Station, flow: float, speeds: Sequence[float]) -> float:
    """The head that the running pumps give together. Past run-out it is zero, as the flow passes them by."""
    running = [(pump, speed) for pump, speed in zip(station.pumps, speeds, strict=True) if speed > 0]
    if station.arrangement == "series" or not running:
        return sum(_head(pump, flow, speed) for pump, speed in running)
    return _in_parallel(running, max(flow, 0.0))[0]


def station_duty(
    line: Line,
    station: Station,
    suction_pressure: float,
    flow: float,
    speeds: Sequence[float],
    fluid: Fluid | None = None,
    discharge_pressure: float | None = None,
) -> list[PumpDuty]:
    """Each pump's duty, in the station's order. `fluid` is the liquid now at the station, if not the line's.

    Heads come from the curves. Given the discharge pressure they are scaled to meet it, unless the station's control
    valve may be taking the difference. In series each pump's suction includes the pumps before it.
    """
    running = [(pump, speed) for pump, speed in zip(station.pumps, speeds, strict=True) if speed > 0]
    if not running:
        return [STOPPED] * len(speeds)
    fluid = fluid or line.fluid
    flow = max(flow, 0.0)
    series = station.arrangement == "series"
    if series:
        flows, heads = [flow] * len(running), [_head(pump, flow, speed) for pump, speed in running]
        total = sum(heads)
    else:
        total, flows = _in_parallel(running, flow)
        heads = [
            total if each > 0 else _head(pump, 0.0, speed) for (pump, speed), each in zip(running, flows, strict=True)
        ]
    if discharge_pressure is not None and total > 0:
        share = max(discharge_pressure - suction_pressure, 0.0) / (fluid.density * GRAVITY * total)
        if share > 1 or station.control is None:
            # A pump that passes nothing is behind its shut check valve, where the gauge cannot see it.
            heads = [head * share if each > 0 or share < 1 else head for head, each in zip(heads, flows, strict=True)]

    line_velocity = flow / line.pipe_at(station.at).area
    static = npsh_available(suction_pressure, 0.0, fluid, line.atmosphere) + station.gauge_height
    duties = []
    for (pump, speed), pump_flow, head in zip(running, flows, heads, strict=True):
        nozzle = pump.type.suction_diameter
        velocity = pump_flow / (math.pi * nozzle**2 / 4) if nozzle else line_velocity
        available = npsh_at_pump(static, velocity, station.suction_loss)
        duties.append(_duty(pump, speed, pump_flow, head, available, fluid.density))
        static += head if series else 0.0
    in_order = iter(duties)
    return [next(in_order) if speed > 0 else STOPPED for speed in speeds]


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


def _duty(pump: Pump, speed: float, flow: float, head: float, available: float, density: float) -> PumpDuty:
    kind = pump.type
    needed = kind.npsh_needed(flow, speed, density)
    return PumpDuty(
        speed,
        flow,
        head,
        kind.power(flow, speed, head, density),
        kind.efficiency(flow, speed),
        available,
        kind.npsh_required(flow, speed),
        needed,
        None if needed is None else available - needed,
        kind.region(flow, speed),
    )


def _head(pump: Pump, flow: float, speed: float) -> float:
    return max(pump.head_factor * pump.type.head(flow, speed), 0.0)


def _in_parallel(running: Sequence[tuple[Pump, float]], flow: float) -> tuple[float, list[float]]:
    """The common head, and each pump's flow. A pump too weak for that head stands behind its check valve."""
    first, first_speed = running[0]
    units = [(pump.type.curve, speed, pump.head_factor * speed * speed) for pump, speed in running]
    if all(unit == units[0] for unit in units[1:]):
        return _head(first, flow / len(units), first_speed), [flow / len(units)] * len(units)

    def flows(head: float) -> list[float]:
        return [speed * curve.heads.crossing(head / scale) for curve, speed, scale in units]

    # One pump carries at least an even share and none more than the whole, which brackets the head.
    even = min(_head(pump, flow / len(units), speed) for pump, speed in running)
    peak = max(curve.peak_head * scale for curve, _, scale in units)
    head = root(lambda head: sum(flows(head)) - flow, even, peak * (1 + 1e-12))
    # At the peak of a drooping curve the flows jump. The pump that is at its peak takes what the others leave.
    least, most = flows(head * (1 + 1e-9)), flows(head * (1 - 1e-9))
    gap = sum(most) - sum(least)
    if gap <= 0:
        return head, [each * flow / (sum(most) or 1.0) for each in most]
    share = (flow - sum(least)) / gap
    return head, [max(low + share * (high - low), 0.0) for low, high in zip(least, most, strict=True)]
