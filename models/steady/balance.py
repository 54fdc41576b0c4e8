"""Finds the flow and the pressures at which a chain of steps meets both of its ends.

The flow is the greatest that leaves no step short of pressure. Usually the outlet decides it. Where a hilltop or a
station's suction decides it instead, pressure is lost just there, and the rest of the chain is solved again for that.
A shut valve, a check valve that holds, or a hill that nothing passes cuts the chain into parts that are solved apart.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from models.constants import GRAVITY
from models.equipment import End
from models.errors import ModelError, NoOperatingPoint
from models.line import Line
from models.roots import falling_root, root
from models.steady.contents import LineContents
from models.steady.steps import STILL, Boundary, Passage, Pumping, Reach, Step, Throttling, march

CLOSE = 1.0  # Pa
DROOP_SAMPLES = 200


@dataclass
class Balance:
    """`passages[i]` enters step i, and the last leaves the line."""

    passages: list[Passage] = field(default_factory=list)
    held: list[int] = field(default_factory=list)  # the steps that stop a flow for want of pressure
    trapped: list[tuple[float, float]] = field(default_factory=list)
    unstable_flow: float | None = None


class _Held(Exception):
    """Nothing passes this step."""

    def __init__(self, step: Step) -> None:
        self.step = step


def ends(line: Line, contents: LineContents | None = None) -> tuple[Boundary, Boundary]:
    def boundary(end: End, at: float, outward: int) -> Boundary:
        fluid = contents.fluid_at(at) if contents else line.fluid
        return Boundary(end, fluid.density, line.pipe_at(at).area, outward, fluid.vapor_pressure - line.atmosphere)

    return boundary(line.inlet, 0.0, 1), boundary(line.outlet, line.length, -1)


def balance(line: Line, steps: Sequence[Step], inlet: Boundary, outlet: Boundary) -> Balance:
    if line.inlet.flow is not None and line.outlet.flow is not None:
        raise ModelError("both ends of the line set a flow, so nothing sets its pressure. Give one end a pressure.")
    for name, boundary in (("inlet", inlet), ("outlet", outlet)):
        if boundary.end.flow is None and boundary.pressure(0.0) < boundary.boiling - CLOSE:
            raise NoOperatingPoint(
                f"no operating point: the liquid would boil at the {name}, where {{given}} is below its vapour "
                "pressure of {boiling}. Raise that pressure, or check the vapour pressure.",
                given=(boundary.pressure(0.0), "pressure"),
                boiling=(boundary.boiling, "pressure"),
            )
    shut = [index for index, step in enumerate(steps) if isinstance(step, Pumping | Throttling) and step.shut]
    held: list[int] = []
    while True:
        try:
            return replace(_in_parts(line, steps, sorted(shut + held), inlet, outlet), held=held)
        except _Held as holding:
            index = steps.index(holding.step)
            if index in shut + held:
                raise NoOperatingPoint("no operating point: the liquid would have to flow backward.") from None
            held.append(index)


def _in_parts(line: Line, steps: Sequence[Step], cuts: list[int], inlet: Boundary, outlet: Boundary) -> Balance:
    closed = replace(inlet, end=End(flow=0.0))
    result = Balance()
    bounds = [0, *(cut + 1 for cut in cuts), len(steps)]
    for number, (first, stop) in enumerate(pairwise(bounds)):
        part = steps[first:stop]
        start, end = closed if number else inlet, outlet if number == len(cuts) else closed
        if end.end.flow is None and start.end.flow is None:
            passages, result.unstable_flow = _between_pressures(line, part, start, end)
        elif start.end.flow is None:
            passages = _to_a_flow(part, start, end.end.flow or 0.0)
        elif end.end.flow is None:
            passages = _from_a_flow(line, part, start, end)
        else:
            span = (steps[first - 1].at if first else 0.0, part[-1].at if number < len(cuts) else line.length)
            pressure = result.passages[-1].pressure if result.passages else 0.0
            passages = _trapped(part, span, pressure, start.end.flow, end.end.flow)
            result.trapped.append(span)
        _check_direction(part, passages)
        result.passages[-1:] = passages
    return result


def _spares(passages: Sequence[Passage], outlet: Boundary) -> list[float]:
    """Each step's spare pressure, then the outlet's."""
    last = passages[-1]
    return [*(passage.spare for passage in passages[1:]), last.pressure - outlet.pressure(last.flow)]


def _between_pressures(
    line: Line, steps: Sequence[Step], inlet: Boundary, outlet: Boundary
) -> tuple[list[Passage], float | None]:
    def passages(flow: float) -> list[Passage]:
        return march(steps, inlet.pressure(flow), flow)

    def spare(flow: float) -> float:
        return min(_spares(passages(flow), outlet))

    stable, unstable = _crossings_of_a_droop(steps, spare)
    flow = falling_root(spare, 0.0, inlet.area) if stable is None else stable
    if flow is None:
        raise NoOperatingPoint("no operating point: nothing in the line limits the flow.")
    # A step that is short of pressure as soon as anything flows through it makes the spare jump across zero.
    found, beyond = passages(flow), passages(flow + 10 * STILL)
    still = [(beyond[index + 1].spare, index) for index in range(len(steps)) if abs(found[index].flow) < 100 * STILL]
    if still and min(still)[0] < -CLOSE:
        raise _Held(steps[min(still)[1]])
    return _with_losses(line, steps, found, outlet), unstable


def _crossings_of_a_droop(steps: Sequence[Step], spare: Callable[[float], float]) -> tuple[float | None, float | None]:
    """Where a running pump's curve droops: the greatest flow that balances, and the unstable one below it."""
    stations = [step.station for step in steps if isinstance(step, Pumping)]
    pumps = [pump for station in stations for pump in station.pumps if pump.running]
    if not any(pump.type.curve.droops for pump in pumps):
        return None, None
    stride = sum(pump.speed * pump.type.curve.flow[-1] for pump in pumps) / DROOP_SAMPLES
    enough = [sample for sample in range(DROOP_SAMPLES + 1) if spare(sample * stride) > 0]
    if not enough:
        return None, None
    stable = falling_root(spare, enough[-1] * stride, stride)
    short = max(set(range(enough[-1])) - set(enough), default=None)
    return stable, None if short is None else root(spare, short * stride, (short + 1) * stride)


def _from_a_flow(line: Line, steps: Sequence[Step], inlet: Boundary, outlet: Boundary) -> list[Passage]:
    flow = inlet.end.flow or 0.0

    def lack(pressure: float) -> float:
        return -min(pressure - inlet.boiling, *_spares(march(steps, pressure, flow), outlet))

    pressure = falling_root(lack, inlet.boiling, 1e6)
    if pressure is None:
        _check_flow_set_points(steps, march(steps, inlet.boiling, flow))
        limited = [
            step.name
            for step in steps
            if isinstance(step, Pumping | Throttling) and step.set_points.most_downstream < math.inf
        ]
        cause = f"the discharge pressure control at {', '.join(limited)} allows" if limited else "the line can have"
        raise NoOperatingPoint(f"no operating point: this flow needs more pressure than {cause}. Lower the flow.")
    passages = march(steps, pressure, flow)
    if min(_spares(passages, outlet)) > CLOSE:
        _check_direction(steps, passages)
        raise NoOperatingPoint("no operating point: more is drawn from the line than can reach it. Draw less.")
    return _with_losses(line, steps, passages, outlet)


def _with_losses(line: Line, steps: Sequence[Step], passages: list[Passage], outlet: Boundary) -> list[Passage]:
    """Take pressure off after each step that limits the flow, until the outlet's pressure is met."""
    done = 0
    while (spares := _spares(passages[done:], outlet))[-1] > CLOSE * 1e-3 and done < len(steps):
        done += min(range(len(spares) - 1), key=spares.__getitem__) + 1
        rest, (highest, flow, _) = steps[done:], passages[done]

        def spare(pressure: float, rest: Sequence[Step] = rest, flow: float = flow) -> float:
            return min(_spares(march(rest, pressure, flow), outlet))

        passages[done:] = march(rest, root(spare, min(-line.atmosphere, highest), highest), flow)
    return passages


def _to_a_flow(steps: Sequence[Step], inlet: Boundary, delivered: float) -> list[Passage]:
    def passages(flow: float) -> list[Passage]:
        return march(steps, inlet.pressure(flow), flow)

    flow = falling_root(lambda flow: delivered - passages(flow)[-1].flow, delivered, inlet.area)
    found = passages(flow or 0.0)
    _check_flow_set_points(steps, found)
    for step, passage in zip(steps, found[1:], strict=True):
        if passage.flow > 0 and passage.spare < -CLOSE:
            at = step.pass_point(passage.flow) if isinstance(step, Reach) else step.at
            raise NoOperatingPoint(
                "no operating point: the flow that is drawn from the line needs {head} more head to pass {at}. "
                "Start another pump, raise the inlet pressure or draw less.",
                head=(-passage.spare / (inlet.density * GRAVITY), "head"),
                at=(at, "distance"),
            )
    return found


def _check_flow_set_points(steps: Sequence[Step], passages: Sequence[Passage]) -> None:
    for step, passage in zip(steps, passages, strict=False):
        if isinstance(step, Pumping | Throttling) and passage.flow > step.set_points.most_flow * (1 + 1e-9):
            raise NoOperatingPoint(
                f"no operating point: the flow that is set needs {{flow}} through {step.name}, whose max_flow is "
                "{most}. Lower the flow, or raise that set point.",
                flow=(passage.flow, "flow"),
                most=(step.set_points.most_flow, "flow"),
            )


def _trapped(
    steps: Sequence[Step], span: tuple[float, float], pressure: float, entering: float, leaving: float
) -> list[Passage]:
    """Liquid between two closed ends keeps whatever pressure it was left with: here, that of the line before it."""
    passages = march(steps, pressure, entering)
    if abs(passages[-1].flow - leaving) > STILL:
        raise NoOperatingPoint(
            "no operating point: the line is closed off from {start} to {end}, yet the flows set there do not "
            "balance. Open the line, or set those flows to zero.",
            start=(span[0], "distance"),
            end=(span[1], "distance"),
        )
    return passages


def _check_direction(steps: Sequence[Step], passages: Sequence[Passage]) -> None:
    """Of the check valves that the flow runs back through, the one with the most holds; of equals, the last."""
    backward = [
        (-passage.flow, index)
        for index, (step, passage) in enumerate(zip(steps, passages, strict=False))
        if passage.flow < 0 and (isinstance(step, Pumping) or (isinstance(step, Throttling) and step.valve.one_way))
    ]
    if backward:
        raise _Held(steps[max(backward)[1]])
