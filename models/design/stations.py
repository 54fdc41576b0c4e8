"""Station placement: walk downstream from the discharge limit, and place a station where the pressure runs out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from models.constants import Array
from models.design.corridor import CUSHION, Corridor, PipeTooSmall
from models.errors import ModelError
from models.pump import typical_efficiency

MOST_PLACES = 300

Reason = Literal["origin", "friction", "hilltop", "outlet", "inlet", "descent", "back_pressure"]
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
        return self.reason not in ("inlet", "descent", "back_pressure")

    @property
    def shaft_power(self) -> float:
        """At the efficiency that is usual for the size."""
        hydraulic = self.flow * max(self.downstream - self.upstream, 0.0)
        return hydraulic / typical_efficiency(hydraulic)


class _Leg(NamedTuple):
    level: float
    set_by: SetBy
    set_at: float
    end: float
    ends_with: Reason | None  # None at the outlet


def place_stations(corridor: Corridor) -> list[Place]:
    """The stations and valves in order; the origin is the first station.

    Each section runs as far as one level fits its corridor. A valley, or a weaker pipe, caps the discharge. A descent
    that no level fits gets a reducing valve, and so does an inlet above the limit. The last section takes only the
    pressure that it needs, and has a back-pressure valve at the outlet if it would otherwise fall under its minimum.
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
        limit = corridor.discharge - CUSHION + fall
        if reason == "origin" and (level > ahead.ceiling[0] or level > limit + 2 * CUSHION):
            reason, section = "inlet", _section(ahead, -math.inf, limit)
        elif reason == "descent":
            section = _section(ahead, -math.inf, level)
        else:
            section = _section(ahead, level, max(limit, level))
        flow = float(ahead.flows[min(1, len(ahead.flows) - 1)])
        if reason == "origin" or section.level != level:
            places.append(Place(at, reason, flow, level - fall, section.level - fall, section.set_by, section.set_at))
        if reason == "inlet":
            places.append(replace(places[0], reason="origin", upstream=places[0].downstream))
        at, level, reason = section.end, section.level, section.ends_with
    if level > corridor.outlet + 1e-3:
        flow, fall = float(corridor.flows[-1]), float(corridor.fall[-1])
        places.append(Place(at, "back_pressure", flow, level - fall, corridor.outlet - fall, "outlet", at))
    return places


def pumping(places: Sequence[Place]) -> list[Place]:
    """The stations that have pumps; the origin may need none."""
    return [place for place in places if place.downstream > place.upstream]


def flat_spacing(corridor: Corridor, gradient: float) -> float:
    """Metres between stations on level ground: (discharge limit - least suction) / friction gradient in Pa/m."""
    return (corridor.discharge - corridor.min_suction) / gradient if gradient > 0 else math.inf


def _section(ahead: Corridor, least: float, most: float) -> _Leg:
    """The longest section from the start of `ahead`, at a level between `least` and `most`."""
    start, length = float(ahead.distance[0]), float(ahead.distance[-1])
    highs = np.minimum(np.minimum.accumulate(ahead.ceiling), most)

    def squeezed(floor: Array) -> int | None:
        """The first point that no level reaches from the start."""
        crossed = np.maximum(np.maximum.accumulate(floor), least) > highs
        return int(crossed.argmax()) if crossed[-1] else None

    def highest(stop: int) -> tuple[float, SetBy, float]:
        tightest = int(np.argmin(ahead.ceiling[:stop]))
        capped = tightest > 0 and ahead.ceiling[tightest] < most
        return float(highs[stop - 1]), "valley" if capped else "limit", float(ahead.distance[tightest * capped])

    def lowest(floor: Array) -> tuple[float, SetBy, float]:
        top = int(np.argmax(floor))
        if floor[top] <= least:
            return least, "inlet", start
        return float(floor[top]), "outlet" if top == len(ahead.floor) - 1 else "hilltop", float(ahead.distance[top])

    def to_a_valve(floor: Array) -> _Leg:
        level, set_by, set_at = lowest(floor)
        return _Leg(level, set_by, set_at, _before(ahead, ahead.ceiling, len(floor), level), "descent")

    # No pump takes suction from a section that ends at the outlet or a valve, so only the line's own minimum holds.
    needed, set_by, set_at = lowest(ahead.minimum)
    if ahead.outlet >= needed:
        needed, set_by, set_at = ahead.outlet, "outlet", length
    if needed <= highs[-1]:
        return _Leg(needed, set_by, set_at, length, None)
    if (stop := squeezed(ahead.minimum)) and ahead.minimum[stop] <= highs[stop]:
        return to_a_valve(ahead.minimum[:stop])
    if (stop := squeezed(ahead.floor)) is None:
        return _Leg(*highest(len(highs)), _delivery_station(ahead, float(highs[-1])), "outlet")
    if stop == 0:
        raise _too_sudden(start)
    if ahead.floor[stop] > highs[stop]:
        level, set_by, set_at = highest(stop)
        reason: Reason = "hilltop" if ahead.floor[stop:].min() < level else "friction"
        return _Leg(level, set_by, set_at, _before(ahead, ahead.floor, stop, level), reason)
    return to_a_valve(ahead.floor[:stop])


def _before(ahead: Corridor, bound: Array, stop: int, level: float) -> float:
    """The last whole metre before `bound` crosses `level`, which it does on its way to point `stop`."""
    start, (near, far) = float(ahead.distance[0]), ahead.distance[stop - 1 : stop + 1]
    crossing = float(near + (far - near) * (level - bound[stop - 1]) / (bound[stop] - bound[stop - 1]))
    if math.ceil(crossing) - 1 > start:
        return float(math.ceil(crossing) - 1)
    if far > near and crossing > start:
        return crossing
    raise _too_sudden(crossing)


def _too_sudden(at: float) -> ModelError:
    return ModelError(
        "at {at} the pressure changes in one step by more than the limits leave room for. Check the survey, the "
        "valve or the change of pipe there.",
        at=(at, "distance"),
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
