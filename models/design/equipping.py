"""Turns a placement into a line that can be run, with a notional pump or valve sized for each place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from models.constants import FOOT, GRAVITY, RPM
from models.design.stations import Place
from models.equipment import End, Station, Valve
from models.line import Line
from models.npsh import npsh_available
from models.pump import Pump, PumpCurve, PumpType
from models.signals import line_signals

SHUT_OFF_RISE = 0.25  # of the duty head
STAGE_HEAD = 300.0  # m
BOOSTER_NPSH_REQUIRED = 3 * FOOT
_SHAFT_SPEEDS = (3000 * RPM, 1500 * RPM, 1000 * RPM)
_CURVE_FLOWS = (0.0, 0.5, 1.0, 1.5)  # of the duty flow


def equipped(line: Line, places: Sequence[Place]) -> tuple[Line, list[str]]:
    """`line` with new stations and valves that give the placement's flow and pressures, and each place's name."""
    taken = {signal.element for signal in line_signals(replace(line, stations=())).values()}
    station_names, valve_names = _free_names("PS", taken), _free_names("PCV", taken)
    names = [next(station_names if place.is_station else valve_names) for place in places]
    stations, valves = [], list(line.valves)
    for name, place in zip(names, places, strict=True):
        rise = place.downstream - place.upstream
        if rise < 0:
            valves.append(Valve(name, place.at, kv=place.flow / math.sqrt(-rise / line.fluid.density)))
        elif rise > 0:
            stations.append(Station(name, place.at, _pumps(line, name, place)))
    return replace(line, stations=tuple(stations), valves=tuple(sorted(valves, key=lambda valve: valve.at))), names


def with_end_pressures(line: Line, inlet: float, outlet: float) -> Line:
    """`line` with these pressures at whichever end sets a flow, since the pumps now set it."""
    return replace(
        line,
        inlet=line.inlet if line.inlet.flow is None else End(pressure=inlet, temperature=line.inlet.temperature),
        outlet=line.outlet if line.outlet.flow is None else End(pressure=outlet),
    )


def notional_head(flow_share: float, speed: float = 1.0) -> float:
    """A notional pump's head as a share of its duty head."""
    return (1 + SHUT_OFF_RISE) * speed**2 - SHUT_OFF_RISE * flow_share**2


def _free_names(prefix: str, taken: set[str]) -> Iterator[str]:
    return (name for number in count(1) if (name := f"{prefix}{number}") not in taken)


def _pumps(line: Line, name: str, place: Place) -> tuple[Pump, ...]:
    """The fastest pump that the suction allows; if even the slowest lacks NPSH, a booster makes it up."""
    fluid, flow = line.fluid, place.flow
    head = (place.downstream - place.upstream) / (fluid.density * GRAVITY)
    available = npsh_available(place.upstream, 0.0, fluid, line.atmosphere)

    def lack(kind: PumpType) -> float:
        return 1.01 * (kind.npsh_needed(flow, 1.0, fluid.density) or 0.0) - available

    kinds = [_notional(f"{name}-main", flow, head, shaft_speed) for shaft_speed in _SHAFT_SPEEDS]
    if enough := [kind for kind in kinds if lack(kind) <= 0]:
        return (Pump("P1", enough[0], running=True),)
    boost = min(lack(kinds[-1]) + 1.0, head)
    booster = _notional(f"{name}-booster", flow, boost, _SHAFT_SPEEDS[-1])
    booster = replace(booster, curve=replace(booster.curve, npsh_required=(BOOSTER_NPSH_REQUIRED,) * len(_CURVE_FLOWS)))
    main = [Pump("P1", _notional(f"{name}-main", flow, head - boost, _SHAFT_SPEEDS[-1]), True)] if head > boost else []
    return Pump("B1", booster, running=True), *main


def _notional(name: str, flow: float, head: float, shaft_speed: float) -> PumpType:
    flows = tuple(share * flow for share in _CURVE_FLOWS)
    curve = PumpCurve(flows, tuple(head * notional_head(share) for share in _CURVE_FLOWS))
    return PumpType(name, curve, shaft_speed, flow, stages=min(math.ceil(head / STAGE_HEAD), 100), double_suction=True)
