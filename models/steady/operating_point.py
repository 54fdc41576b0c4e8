"""The balance of a line whose liquid follows its flow, and whose speed controls may run out of authority."""

from collections.abc import Sequence
from typing import NamedTuple

from models.batches import Stretch
from models.errors import NoOperatingPoint
from models.limits import ResolvedRoute
from models.line import Line
from models.line_fill import LineFill
from models.roots import root
from models.steady.balance import CLOSE, Balance, balance, ends
from models.steady.contents import LineContents
from models.steady.steps import Drawing, Passage, Pumping, SetPoints, Step, chain

FIRST_VELOCITY = 3.0  # m/s. A hot line can have several steady flows, and coming from above finds the greatest
ROUNDS = 100


class OperatingPoint(NamedTuple):
    contents: LineContents
    steps: list[Step]
    balance: Balance


def operating_point(line: Line, route: ResolvedRoute, stretches: Sequence[Stretch] = ()) -> OperatingPoint:
    """Heat and drag reducer are settled at a flow, which is then found again, and so on by Wegstein's method."""
    if stretches or not (line.carries_heat or line.drag_reducer):
        return _controlled(line, route, LineContents(line, stretches))
    fill, drawn = LineFill(line), {each.name: each.flow for each in line.offtakes}
    scale = FIRST_VELOCITY * line.pipes[0].area
    flow, last = scale if line.inlet.flow is None else line.inlet.flow, None
    for _ in range(ROUNDS):
        fill.settle(flow, drawn)
        point = _controlled(line, route, LineContents(line, fill))
        passages, before = point.balance.passages, drawn
        pairs = zip(point.steps, passages, strict=False)
        drawn = {step.name: step.drawn(passage.pressure) for step, passage in pairs if isinstance(step, Drawing)}
        found = passages[0].flow
        if abs(found - flow) + sum(abs(each - before.get(name, 0.0)) for name, each in drawn.items()) < 1e-7 * scale:
            return point
        slope = min(max((found - last[1]) / (flow - last[0]), -5.0), 0.8) if last and flow != last[0] else 0.0
        last = flow, found
        flow = max(flow + (found - flow) / (1 - slope), found / 2) if found > 0 else found
    raise NoOperatingPoint("no operating point: the flow and the liquid's temperature do not settle on each other.")


def running_speeds(step: Pumping, entering: Passage, leaving: Passage) -> list[float]:
    """The speeds at which the station gives what the line takes of it."""
    drive, needed = step.station.speed_control, leaving.pressure - entering.pressure
    if drive is None or step.slowest or step.rise(entering.flow) <= needed + CLOSE * 1e-3:
        return step.speeds

    def surplus(speed: float) -> float:
        return step.rise(entering.flow, step.speeds_at(speed)) - needed

    return step.speeds_at(root(surplus, drive.min_speed, drive.max_speed))


def _controlled(line: Line, route: ResolvedRoute, contents: LineContents) -> OperatingPoint:
    slowest: set[str] = set()
    for _ in range(4 * len(line.stations) + 1):
        steps = chain(line, route, contents, slowest)
        found = balance(line, steps, *ends(line, contents))
        sides = zip(steps, found.passages, found.passages[1:], strict=False)
        wrong = [step.name for step, *each in sides if isinstance(step, Pumping) and _misjudged(step, *each)]
        if not wrong:
            return OperatingPoint(contents, steps, found)
        slowest ^= {wrong[0]}
    raise NoOperatingPoint("no operating point: the stations' set points work against each other. Check them.")


def _misjudged(step: Pumping, entering: Passage, leaving: Passage) -> bool:
    """Whether speed control is asked for less than its least speed gives, or stands at that speed for no reason."""
    drive = step.station.speed_control
    if drive is None or not any(step.speeds):
        return False
    set_points = SetPoints(drive)
    spare = min(
        set_points.spare(entering.pressure, max(entering.flow, 1e-12)), set_points.most_downstream - leaving.pressure
    )
    if step.slowest:
        return spare > CLOSE
    least = step.rise(entering.flow, step.speeds_at(drive.min_speed))
    return spare <= CLOSE and leaving.pressure - entering.pressure < least - CLOSE
