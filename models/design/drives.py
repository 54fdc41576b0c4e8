"""What variable-speed drives save over throttling, when the line runs under its design flow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.design.corridor import corridor
from models.design.economics import YEAR, Costs, Duty
from models.design.equipping import SHUT_OFF_RISE, notional_head
from models.design.motors import MOTOR_MARGIN
from models.design.stations import Place


@dataclass(frozen=True)
class Drives:
    price: float = 0.15  # a watt of motor
    efficiency: float = 0.97
    loads: Sequence[tuple[float, float]] = ((1.0, 0.4), (0.85, 0.35), (0.7, 0.25))  # shares of flow and of running time


@dataclass(frozen=True)
class PartLoad:
    """The power that all the stations draw at a share of the design flow."""

    flow_share: float
    time_share: float
    throttled: float
    variable_speed: float


@dataclass(frozen=True)
class Payback:
    loads: list[PartLoad]
    price: float
    yearly_saving: float
    years: float | None  # None: never


def payback(duty: Duty, costs: Costs, drives: Drives) -> Payback:
    """The simple payback of a drive on every station."""
    places = duty.places()
    loads = []
    for share, time in drives.loads:
        throttled = slowed = 0.0
        for place, rise in zip(places, _least_rises(duty, places, share), strict=True):
            if power := place.shaft_power / costs.motor_efficiency:
                head_share = rise / (place.downstream - place.upstream)
                speed = math.sqrt((head_share + SHUT_OFF_RISE * share**2) / (1 + SHUT_OFF_RISE))
                # A station that is not needed at this flow is stopped, with or without a drive.
                throttled += power * _power_share(share, 1.0) if rise else 0.0
                slowed += power * _power_share(share, speed) / drives.efficiency if rise else 0.0
        loads.append(PartLoad(share, time, throttled, slowed))
    saved = sum(load.time_share * (load.throttled - load.variable_speed) for load in loads)
    saving = saved * YEAR * costs.utilisation * costs.electricity
    price = drives.price * MOTOR_MARGIN * sum(place.shaft_power for place in places)
    return Payback(loads, price, saving, price / saving if saving > 0 else None)


def _power_share(flow_share: float, speed: float) -> float:
    """A notional pump's power over its duty power. Its efficiency is a parabola that peaks at the duty point."""
    along = min(flow_share / speed, 1.5)
    return flow_share * notional_head(flow_share, speed) / (along * (2 - along))


def _least_rises(duty: Duty, places: Sequence[Place], share: float) -> Iterator[float]:
    """The least pressure that each place must add for a share of the flow to reach the next."""
    offtakes = tuple(replace(offtake, flow=share * offtake.flow) for offtake in duty.line.offtakes)
    allowed = corridor(replace(duty.line, offtakes=offtakes), share * duty.flow, duty.discharge, duty.min_suction)
    level = allowed.inlet
    onward = [place for place in places[1:] if place.reason != "back_pressure"]
    for number, place in enumerate(places):
        ahead = allowed.beyond(place.at)
        if number < len(onward):
            end, floor = onward[number].at, ahead.floor if onward[number].is_station else ahead.minimum
            needed = max(floor[ahead.distance <= end].max(), np.interp(end, ahead.distance, floor))
        else:
            needed = max(ahead.minimum.max(), allowed.outlet)
        yield max(float(needed) - level, 0.0)
        level = max(float(needed), level) if place.is_station else float(needed)
