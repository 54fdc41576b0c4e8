"""A line's steady state, as signals and as profiles along the route."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from models.batches import Stretch
from models.constants import GRAVITY, Array
from models.equipment import End
from models.errors import ModelError, NoOperatingPoint
from models.limits import ResolvedRoute, Violation, pump_violations, resolve_route
from models.line import Line
from models.signals import line_signals
from models.station import PumpDuty, duty_signals, station_duty
from models.steady.balance import CLOSE, Balance, ends
from models.steady.contents import LineContents
from models.steady.operating_point import operating_point, running_speeds
from models.steady.steps import Drawing, Passage, Pumping, Reach, Step, Throttling, march
from models.surge import at_rest
from models.topology import SurgeDevice

GREATEST_FLOW = 1000.0  # m3/s


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Steady flow in a line. The arrays follow `route.distance`, in which a station or valve appears twice."""

    flow: float  # at the inlet
    signals: dict[str, float]  # those that have a value: a stopped pump has no NPSH, for one
    route: ResolvedRoute
    pressure: Array
    head: Array  # elevation plus pressure head
    flows: Array  # arriving at each place
    duties: dict[str, PumpDuty]  # by the pumps' full names
    throttle: dict[str, float]  # Pa lost in each station's control valve, where it is throttling
    slack: tuple[tuple[float, float], ...]  # the stretches that stand at vapour pressure, part full
    trapped: tuple[tuple[float, float], ...]  # the stretches shut in at both ends, whose pressure is assumed
    unstable_flow: float | None  # the lower crossing of a drooping pump curve
    violations: list[Violation]
    contents: LineContents

    @property
    def distance(self) -> Array:
        return self.route.distance

    @property
    def elevation(self) -> Array:
        return self.route.elevation


def solve(line: Line, flow: float | None = None) -> SteadyState:
    """The operating point of the line-up. Given `flow`, the inlet pressure that drives it is found instead.

    Raises NoOperatingPoint where the pumps and the inlet cannot move the liquid. A shut valve is not such a case.
    """
    if flow is not None:
        if not abs(flow) <= GREATEST_FLOW:
            raise ModelError("a flow of {flow} is more than any pipeline carries. Check its unit.", flow=(flow, "flow"))
        if line.outlet.flow is not None:
            raise ModelError(
                "the outlet sets a flow and no pressure, so there is none to find the inlet's from. "
                "Give the outlet a pressure or a tank, or change its flow instead."
            )
        line = replace(line, inlet=End(flow=flow, temperature=line.inlet.temperature))
    route = resolve_route(line)
    contents, steps, found = operating_point(line, route)
    if found.held and not any(passage.flow for passage in found.passages):
        raise _too_little_head(line, contents, steps)
    return _state(line, route, contents, steps, found)


def settle(line: Line, stretches: Sequence[Stretch] = ()) -> SteadyState:
    """As `solve`, but a line-up that cannot move the liquid gives the line at rest behind its check valves.

    `stretches` that cover the line stand in for its own liquid, just as they are.
    """
    route = resolve_route(line)
    return _state(line, route, *operating_point(line, route, stretches))


def _too_little_head(line: Line, contents: LineContents, steps: Sequence[Step]) -> NoOperatingPoint:
    inlet, outlet = ends(line, contents)
    creep = 1e-9
    passages = march(steps, inlet.pressure(0.0), creep)
    lack, obstacle, at = outlet.pressure(0.0) - passages[-1].pressure, "overcome the outlet's pressure at", line.length
    for step, passage in zip(steps, passages[1:], strict=True):
        if -passage.spare > lack + CLOSE:
            lack = -passage.spare
            if isinstance(step, Reach):
                obstacle, at = "lift the liquid over the high ground at", step.pass_point(creep)
            else:
                side = "suction" if isinstance(step, Pumping) else "upstream"
                obstacle, at = f"reach the {side} set point of {step.name} at", step.at
    running = [name for name, pump in line.pumps.items() if pump.running]
    drivers = f"the inlet's pressure and the running pumps ({', '.join(running)})"
    if not running:
        drivers = "no pump is running, and the inlet's pressure"
    return NoOperatingPoint(
        f"no operating point: {drivers} cannot {obstacle} {{at}}; even at zero flow {{head}} of head is lacking. "
        f"Start {'another' if running else 'a'} pump, raise the inlet pressure or lower the outlet's.",
        at=(at, "distance"),
        head=(lack / (line.fluid.density * GRAVITY), "head"),
    )


def _state(
    line: Line, route: ResolvedRoute, contents: LineContents, steps: Sequence[Step], found: Balance
) -> SteadyState:
    passages = found.passages
    pressure, flows = _along(route, steps, passages)
    density, _, boiling, *_ = contents.liquids.stretches.at(route.distance).T
    route = route.in_liquid(line, boiling)
    if (pressure - boiling).min() < -CLOSE:
        raise _boiling(route, pressure - boiling, flows)
    signals = _end_signals(line, passages[0], passages[-1]) | line.set_points | _heat_signals(line, contents)
    for point in line.points:
        index = int(np.searchsorted(route.distance, point.at))
        signals |= {f"{point.name}.pressure": float(pressure[index]), f"{point.name}.flow": float(flows[index])}
    duties: dict[str, PumpDuty] = {}
    throttle: dict[str, float] = {}
    violations = route.violations(pressure, pressure)
    for step, entering, leaving in zip(steps, passages, passages[1:], strict=False):
        if isinstance(step, Drawing):
            signals[f"{step.name}.pressure"] = entering.pressure
            signals[f"{step.name}.flow"] = step.drawn(entering.pressure)
            if isinstance(step.branch, SurgeDevice):
                signals |= at_rest(step.branch, entering.pressure, contents.fluid_at(step.at).density, line.atmosphere)
        elif isinstance(step, Throttling):
            signals |= _valve_signals(step, entering, leaving)
        elif isinstance(step, Pumping):
            station = step.station
            # Behind a check valve that holds, the discharge pressure is not the pumps'.
            discharge = leaving.pressure if entering.flow > 0 else None
            speeds = running_speeds(step, entering, leaving)
            duty = station_duty(line, station, entering.pressure, entering.flow, speeds, step.fluid, discharge)
            duties |= {f"{station.name}.{pump.name}": each for pump, each in zip(station.pumps, duty, strict=True)}
            signals |= _station_signals(line, step, entering, leaving, duty)
            violations += pump_violations(station, duty)
            lost = entering.pressure + step.rise(entering.flow) - leaving.pressure
            if station.throttles and lost > CLOSE:
                throttle[station.name] = lost
    return SteadyState(
        flow=passages[0].flow,
        signals=signals,
        route=route,
        pressure=pressure,
        head=route.elevation + pressure / (density * GRAVITY),
        flows=flows,
        duties=duties,
        throttle=throttle,
        slack=_stretches(route.distance, pressure < boiling + CLOSE),
        trapped=tuple(found.trapped),
        unstable_flow=found.unstable_flow,
        violations=sorted(violations, key=lambda violation: violation.at),
        contents=contents,
    )


def _along(route: ResolvedRoute, steps: Sequence[Step], passages: Sequence[Passage]) -> tuple[Array, Array]:
    pressure, flows = np.empty_like(route.distance), np.empty_like(route.distance)
    pressure[0], flows[0] = passages[0][:2]
    index = 0
    for step, entering, leaving in zip(steps, passages, passages[1:], strict=False):
        if isinstance(step, Reach):
            pressure[step.points] = step.pressures(entering.pressure, leaving.pressure, entering.flow)
            flows[index + 1 : step.points.stop] = entering.flow * step.swell[1:]
            index = step.points.stop - 1
        elif not isinstance(step, Drawing):
            index += 1
            pressure[index], flows[index] = leaving[:2]
    return pressure, flows


def _boiling(route: ResolvedRoute, pressure: Array, flows: Array) -> ModelError:
    lowest = int(np.argmin(pressure))
    at = (float(route.distance[lowest]), "distance")
    if flows[lowest] < 0:
        return NoOperatingPoint(
            "no operating point: the outlet's head is above the inlet's, and the liquid cannot run back over the "
            "high ground at {at} in a full pipe. Raise the inlet pressure or lower the outlet's.",
            at=at,
        )
    return NoOperatingPoint(
        "no operating point: the pressure at {at} is below the liquid's vapour pressure, so it would boil. "
        "Raise that pressure, or check the vapour pressure.",
        at=at,
    )


def _end_signals(line: Line, first: Passage, last: Passage) -> dict[str, float]:
    signals: dict[str, float] = {}
    for name, end, passage in (("inlet", line.inlet, first), ("outlet", line.outlet, last)):
        signals |= {f"{name}.pressure": passage.pressure, f"{name}.flow": passage.flow}
        if end.tank:
            signals[f"{name}.level"] = end.tank.level
    return signals


def _heat_signals(line: Line, contents: LineContents) -> dict[str, float]:
    if not (line.carries_heat and contents.fill):
        return {}
    wanted = [each for each in line_signals(line).values() if each.quantity in ("temperature", "density")]
    return {each.name: getattr(contents.fill.fluid_at(each.at), each.quantity) for each in wanted}


def _valve_signals(step: Throttling, entering: Passage, leaving: Passage) -> dict[str, float]:
    return {
        f"{step.name}.upstream_pressure": entering.pressure,
        f"{step.name}.downstream_pressure": leaving.pressure,
        f"{step.name}.position": step.position(entering.pressure - leaving.pressure, entering.flow),
        f"{step.name}.flow": entering.flow,
    }


def _station_signals(
    line: Line, step: Pumping, entering: Passage, leaving: Passage, duties: Sequence[PumpDuty]
) -> dict[str, float]:
    derived = duty_signals(line, step.station, duties, entering.flow * step.fluid.density)
    return {
        f"{step.name}.suction_pressure": entering.pressure,
        f"{step.name}.discharge_pressure": leaving.pressure,
        f"{step.name}.flow": entering.flow,
        **{f"{step.name}.{pump.name}.running": float(pump.running) for pump in step.station.pumps},
        **{name: value for name, value in derived.items() if value is not None},
    }


def _stretches(distance: Array, inside: NDArray[np.bool_]) -> tuple[tuple[float, float], ...]:
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return tuple((float(distance[first]), float(distance[stop - 1])) for first, stop in edges.reshape(-1, 2))
