"""The pressures that a route allows at one flow.

Add to the pressure at a place all that is lost to friction and climbing on the way there. That sum, the level, stays
the same from one station or reducing valve to the next, so each section is a level line between a floor and a ceiling.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.constants import Array
from models.equipment import End
from models.errors import ModelError
from models.line import Line
from models.steady import solve
from models.steady.balance import ends
from models.steady.steps import STILL, Boundary

CUSHION = 100.0  # Pa kept from each limit, so that rounding the design does not pass it
_FULL_EVERYWHERE = 1e9  # Pa at the outlet


class PipeTooSmall(ModelError):
    """No placement of stations gets the flow through this bore."""


@dataclass(frozen=True, eq=False)
class Corridor:
    """`floor`, `minimum`, `ceiling`, `inlet` and `outlet` are levels; take off `fall` for the pressure."""

    distance: Array
    flows: Array
    fall: Array
    floor: Array  # at the least suction
    minimum: Array  # at the line's own lower limit
    ceiling: Array
    inlet: float
    outlet: float
    discharge: float  # the limit, as a pressure
    min_suction: float  # as a pressure
    boiling: float  # as a pressure

    def beyond(self, at: float) -> "Corridor":
        """The part from `at` to the outlet."""
        first = int(np.searchsorted(self.distance, at, "right"))
        names = ("distance", "flows", "fall", "floor", "minimum", "ceiling")
        arrays = ((name, getattr(self, name)) for name in names)
        cut: dict[str, Any] = {
            name: np.append(np.interp(at, self.distance, each), each[first:]) for name, each in arrays
        }
        return replace(self, **cut)


def corridor(line: Line, flow: float, discharge: float | None = None, min_suction: float | None = None) -> Corridor:
    """The corridor of `line` without its stations. By default, discharge is the operating margin under MAOP."""
    if flow <= STILL:
        raise ModelError("the design flow must be more than zero.")
    if shut := [valve.name for valve in line.valves if valve.opening <= 0]:
        raise ModelError(f"{', '.join(shut)} is shut, so no flow can be designed for. Open it.")
    state = solve(replace(line, stations=(), leaks=(), reliefs=(), outlet=End(pressure=_FULL_EVERYWHERE)), flow)
    if state.flows.min() <= 0:
        raise ModelError("the deliveries take the whole design flow before the outlet. Raise the flow.")
    fall = state.pressure[0] - state.pressure
    least = line.boiling_pressure + line.limits.vapor_margin
    min_suction = least if min_suction is None else max(min_suction, least)
    ceiling = _ceiling(line, state.route.maop, discharge)
    discharge = float(ceiling.max()) if discharge is None else discharge
    if min(discharge, ceiling.min()) <= min_suction + 10 * CUSHION:
        raise ModelError(
            "the upper limit of {upper} is not above the least suction of {lower}, so no station can work.",
            upper=(min(discharge, float(ceiling.min())), "pressure"),
            lower=(min_suction, "pressure"),
        )
    inlet, outlet = ends(line)
    # An end that sets a flow gets the least pressure that serves; at the inlet, that includes what its valves take.
    entering, leaving = min_suction + CUSHION + float(fall[state.distance == 0][-1]), least + CUSHION
    if line.inlet.flow is None:
        entering = _end_pressure("inlet", inlet, flow, line.boiling_pressure, float(state.route.maop[0]))
    if line.outlet.flow is None:
        leaving = _end_pressure(
            "outlet", outlet, state.signals["outlet.flow"], line.boiling_pressure, float(ceiling[-1]) - CUSHION
        )
    return Corridor(
        distance=state.distance,
        flows=state.flows,
        fall=fall,
        floor=fall + min_suction + CUSHION,
        minimum=fall + state.route.minimum + CUSHION,
        ceiling=fall + ceiling - CUSHION,
        inlet=entering,
        outlet=leaving + float(fall[-1]),
        discharge=discharge,
        min_suction=min_suction,
        boiling=line.boiling_pressure,
    )


def _ceiling(line: Line, maop: Array, discharge: float | None) -> Array:
    """The operating margin under MAOP, unless the discharge that is asked for reaches into it."""
    normal = maop * (1 - line.limits.operating_margin)
    if discharge is None:
        if not np.isfinite(maop).all():
            raise ModelError("a pipe has no MAOP to design to. Give it maop, or give the discharge pressure.")
        return normal
    if discharge > maop.max() + 1.0:
        raise ModelError(
            "a discharge pressure of {discharge} is above the MAOP of {maop}. Lower it.",
            discharge=(discharge, "pressure"),
            maop=(float(maop.max()), "pressure"),
        )
    reaching = discharge > normal.max()
    return np.maximum(normal, maop * (discharge / maop.max())) if reaching else normal


def _end_pressure(name: str, end: Boundary, flow: float, boiling: float, ceiling: float) -> float:
    pressure = end.pressure(flow)
    if boiling <= pressure <= ceiling:
        return pressure
    by_the_flow = boiling <= end.pressure(0.0) <= ceiling
    raise (PipeTooSmall if by_the_flow else ModelError)(
        f"the {name}'s pressure of {{given}} is not between the vapour pressure, {{low}}, and the pipe's upper limit, "
        f"{{high}}. {'The flow is too great for the bore: check both.' if by_the_flow else 'Change it.'}",
        given=(pressure, "pressure"),
        low=(boiling, "pressure"),
        high=(ceiling, "pressure"),
    )
