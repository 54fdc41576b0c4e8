"""Station placement: walk downstream from the discharge limit, and place a station where the pressure runs out."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from models.constants import Array
from models.design.corridor import CUSHION, Corridor, PipeTooSmall
from models.errors import ModelError

MOST_PLACES = 300

Reason = Literal["origin", "friction", "hilltop", "outlet", "descent", "back_pressure"]
SetBy = Literal["limit", "valley", "hilltop", "outlet", "inlet"]


@dataclass(frozen=True)
class Place:
    """A pump station, or a valve that takes pressure off. `set_by` is what decides the pressure that leaves it."""

    at: float
    reason: Reason
    flow: float
    upstream: float
    downstream: float
    set_by: SetBy
    set_at: float

    @property
    def is_station(self) -> bool:
        return self.reason not in ("descent", "back_pressure")


class _Section(NamedTuple):
    level: float
    set_by: SetBy
    set_at: float
    end: float
    ends_with: Reason | None  # None at the outlet


def place_stations(corridor: Corridor) -> list[Place]:
    """The stations and valves in order; the origin is the first station.

    Each section runs as far as one level fits its corridor. A valley, or a weaker pipe, caps the discharge. A descent
    that no level fits gets a reducing valve. The last section takes only the pressure that it needs, and has a
    back-pressure valve at the outlet if it would otherwise fall under its minimum or run slack.
    """
    places: list[Place] = []
    reason: Reason | None = "origin"
    at, level = 0.0, corridor.inlet
    while reason is not None:
        if len(places) >= MOST_PLACES:
            raise PipeTooSmall(f"this flow needs more than {MOST_PLACES} stations. Check the flow and the bore.")
        ahead = corridor.beyond(at)
        fall = float(ahead.fall[0])
        if level - fall < corridor.boiling:
            raise PipeTooSmall("the valve at the inlet takes more pressure than the inlet has. Open it further.")
        if reason == "descent":
            section = _section(ahead, -math.inf, level)
        else:
            section = _section(ahead, level, max(corridor.discharge - CUSHION + fall, level))
        flow = float(ahead.flows[min(1, len(ahead.flows) - 1)])
        places.append(Place(at, reason, flow, level - fall, section.level - fall, section.set_by, section.set_at))
        at, level, reason = section.end, section.level, section.ends_with
    if level > corridor.outlet + 1e-3:
        flow, fall = float(corridor.flows[-1]), float(corridor.fall[-1])
        places.append(Place(at, "back_pressure", flow, level - fall, corridor.outlet - fall, "outlet", at))
    return places


def flat_spacing(corridor: Corridor, gradient: float) -> float:
    """Metres between stations on level ground: (discharge limit - least suction) / friction gradient in Pa/m."""
    return (corridor.discharge - corridor.min_suction) / gradient if gradient > 0 else math.inf


def _section(ahead: Corridor, least: float, most: float) -> _Section:
    """The longest section from the start of `ahead`, at a level between `least` and `most`."""
    start, length = float(ahead.distance[0]), float(ahead.distance[-1])
    highs = np.minimum(np.minimum.accumulate(ahead.ceiling), most)
    lows = np.maximum(np.maximum.accumulate(ahead.floor), least)

    def highest(stop: int) -> tuple[float, SetBy, float]:
        tightest = int(np.argmin(ahead.ceiling[:stop]))
        capped = tightest > 0 and ahead.ceiling[tightest] < most
        return float(highs[stop - 1]), "valley" if capped else "limit", float(ahead.distance[tightest * capped])

    def lowest(floor: Array) -> tuple[float, SetBy, float]:
        top = int(np.argmax(floor))
        if floor[top] <= least:
            return least, "inlet", start
        return float(floor[top]), "outlet" if top == len(ahead.floor) - 1 else "hilltop", float(ahead.distance[top])

    # No pump takes suction from the last section, so only the line's own minimum holds there.
    needed, set_by, set_at = lowest(ahead.minimum)
    if ahead.outlet >= needed:
        needed, set_by, set_at = ahead.outlet, "outlet", length
    if needed <= highs[-1]:
        return _Section(needed, set_by, set_at, length, None)
    if lows[-1] <= highs[-1]:
        return _Section(*highest(len(highs)), _delivery_station(ahead, float(highs[-1])), "outlet")
    stop = int(np.argmax(lows > highs))
    if ahead.floor[stop] > highs[stop]:
        level, set_by, set_at = highest(stop)
        reason: Reason = "hilltop" if ahead.floor[stop:].min() < level else "friction"
        return _Section(level, set_by, set_at, _before(ahead, ahead.floor, stop, level), reason)
    level, set_by, set_at = lowest(ahead.floor[:stop])
    return _Section(level, set_by, set_at, _before(ahead, ahead.ceiling, stop, level), "descent")


def _before(ahead: Corridor, bound: Array, stop: int, level: float) -> float:
    """The last whole metre before `bound` crosses `level`, which it does on its way to point `stop`."""
    start, (near, far) = float(ahead.distance[0]), ahead.distance[stop - 1 : stop + 1]
    crossing = float(near + (far - near) * (level - bound[stop - 1]) / (bound[stop] - bound[stop - 1]))
    if math.ceil(crossing) - 1 > start:
        return float(math.ceil(crossing) - 1)
    if far > near and crossing > start:
        return crossing
    raise ModelError(
        "at {at} the pressure changes in one step by more than the limits leave room for. Check the valve or the "
        "change of pipe there.",
        at=(crossing, "distance"),
    )


def _delivery_station(ahead: Corridor, level: float) -> float:
    """Where to boost a line that arrives above its minimum but below the outlet's pressure."""
    delivery = ahead.outlet - float(ahead.fall[-1])
    holds = np.minimum(np.minimum.accumulate(ahead.ceiling[::-1])[::-1], ahead.discharge - CUSHION + ahead.fall)
    fits = np.flatnonzero(
        (holds >= ahead.outlet) & (level - ahead.fall <= delivery) & (ahead.distance > ahead.distance[0])
    )
    if not fits.size:
        raise ModelError(
            "the outlet's pressure of {outlet} is above the discharge limit of {limit}. Raise the limit.",
            outlet=(delivery, "pressure"),
            limit=(ahead.discharge, "pressure"),
        )
    return float(ahead.distance[fits[0]])
