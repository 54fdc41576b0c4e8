"""What will happen on a line if these events take place."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np

from models.constants import Array
from models.errors import ModelError
from models.limits import ResolvedRoute
from models.line import Line
from models.steady import settle, solve
from models.transient.commands import check_event, pumps_of, usual_time
from models.transient.estimate import QuickEstimate, quick_estimate
from models.transient.events import Action, Event
from models.transient.grid import Grid, crossing_time, default_step, round_steps, sound_step
from models.transient.simulation import Simulation
from models.transient.traces import Traces
from models.transient.verdict import Assessment, judge, route_of, with_times
from models.transient.watch import NpshLow, Watch, begin

LONGEST_STEP = 2.0  # s
JUNCTION_WORK = 100  # a junction costs about as much as this many nodes


@dataclass(frozen=True)
class Budget:
    """The largest prediction to attempt: its work in node-steps, and the numbers in its traces."""

    work: float = 5e10
    values: float = 2e7
    usual_rows: int = 4000  # of the traces, unless their spacing is given


@dataclass(frozen=True, eq=False)
class Prediction:
    """Times are seconds from the start of the run. Extremes are over every step, whatever the traces' spacing."""

    events: tuple[Event, ...]
    duration: float
    time: Array  # evenly spaced, up to the duration
    signals: dict[str, Array]
    ranges: dict[str, tuple[float, float]]  # each signal's lowest and highest
    arrivals: dict[str, float | None]  # when each pressure first departs from what it would have been
    route: ResolvedRoute
    initial: Array  # these three follow `route.distance`
    highest: Array
    lowest: Array
    npsh: dict[str, NpshLow]
    settling_time: float | None  # None if the run ends too soon to tell
    assessment: Assessment
    estimates: tuple[QuickEstimate, ...]  # for the events that come first; later ones meet another flow
    grid: Grid
    boiling: Array  # the vapour pressure along the route at the start, as a gauge reads it


def predict(
    start: Line | Simulation,
    events: Sequence[Event],
    duration: float | None = None,
    step: float | None = None,
    every: float | None = None,
    budget: Budget | None = None,
    progress: Callable[[float], None] | None = None,
) -> Prediction:
    """Run `events` from a line's steady flow, or from a simulation's present state, which is left as it is.

    `every` spaces the traces. `progress` hears of the share that is done.
    """
    line = start if isinstance(start, Line) else start.line
    for name, value in (("duration", duration), ("step", step), ("spacing of the output", every)):
        if value is not None and not 0 < value < math.inf:
            raise ModelError(f"the {name} must be above zero")
    for event in events:
        check_event(line, event)
    if step is not None and step > (crossing := crossing_time(line)):
        raise ModelError(f"a wave crosses this line in {crossing:.3g} s, so a step of {step:g} s cannot follow it.")
    duration = duration or default_duration(line, events)
    if step is not None and step > duration:
        raise ModelError(f"a step of {step:g} s is longer than the run of {duration:g} s.")
    first = _first_state(start, step, min(every or duration, duration))
    _check_sequence(first, events, duration)
    budget = budget or Budget()
    every = every or _default_spacing(first.step, duration / min(budget.usual_rows, budget.values / len(first.signals)))
    steps = math.ceil(duration / first.step - 1e-6)
    _check_size(first, steps, duration / every, budget)

    route, traces = route_of(first), Traces(first.signals, first.read(), duration, min(every, duration))
    undisturbed = None if isinstance(start, Line) else begin(first, ())
    watch = Watch(begin(first, events), route, steps, signals=True)
    for times, readings in watch:
        usual = undisturbed.record(len(times), first.probes[traces.pressures]) if undisturbed else None
        traces.add(times, readings, usual)
        if progress:
            progress(float(times[-1]) / duration)
    extremes = watch.extremes()
    earliest = [event for event in events if event.after == min(each.after for each in events)]
    arrivals = zip(traces.pressures, np.round(traces.arrivals, 9).tolist(), strict=True)
    return Prediction(
        events=tuple(events),
        duration=duration,
        time=traces.time,
        signals=dict(zip(first.signals, traces.values, strict=True)),
        ranges=dict(zip(first.signals, zip(traces.lowest.tolist(), traces.highest.tolist(), strict=True), strict=True)),
        arrivals={first.signals[column]: time if time < math.inf else None for column, time in arrivals},
        route=route,
        initial=extremes.initial,
        highest=extremes.highest,
        lowest=extremes.lowest,
        npsh=extremes.npsh,
        settling_time=traces.settling_time(max(crossing_time(line), duration / 5)),
        assessment=with_times(judge(line, route, extremes), extremes, begin(first, events), route, steps),
        estimates=tuple(each for event in earliest if (each := quick_estimate(first, event))),
        grid=first.layout.grid,
        boiling=first.liquids.boiling(route.distance),
    )


def default_duration(line: Line, events: Sequence[Event]) -> float:
    """A round time in which the events end and their waves cross the line five times, or a short line settles."""
    crossing = crossing_time(line)
    ends = max((event.after + usual_time(line, event) for event in events), default=0.0)
    duration = ends + max(5 * crossing, 300.0 if crossing > 1 else 30.0)
    unit = 300 if duration > 600 else 30
    return float(math.ceil(duration / unit) * unit)


def work(simulation: Simulation, duration: float) -> float:
    """The cost of running on, in node-steps."""
    grid = simulation.layout.grid
    return duration / grid.step * (len(grid.distance) + JUNCTION_WORK * len(grid.places))


def affordable(state: Simulation, duration: float, most_work: float) -> Simulation:
    """A free-running copy of `state` at the line's usual step, or at a longer one if that would cost too much."""
    line, step = state.line, default_step(state.line)
    crossing, junctions = crossing_time(line), len(state.layout.grid.places)
    for longer in reversed(list(takewhile(step.__lt__, round_steps(sound_step(line, LONGEST_STEP))))):
        if duration / step * (crossing / step + JUNCTION_WORK * junctions) <= most_work:
            break
        step = longer
    return state.rebuilt(step=step) if state.driven or step != state.step else state


def _first_state(start: Line | Simulation, step: float | None, spacing: float) -> Simulation:
    if isinstance(start, Simulation):
        return start.rebuilt(step=step) if start.driven or step not in (None, start.step) else start
    # An idle line may stand behind its check valves. Running pumps that move nothing are a mistake in the line-up.
    steady = solve(start) if any(pump.running for pump in start.pumps.values()) else settle(start)
    return Simulation(start, step or min(default_step(start), next(round_steps(spacing))), steady)


def _default_spacing(step: float, least: float) -> float:
    spacings = (step * digit * 10.0**power for power in count() for digit in (1, 2, 5))
    return next(each for each in spacings if each >= least)


def _check_sequence(first: Simulation, events: Sequence[Event], duration: float) -> None:
    """An event that could do nothing is a slip, and a verdict of safe on it would mislead."""
    now = first.read()
    running = {pump for pump in first.line.pumps if now[first.index[f"{pump}.running"]]}
    unmoved = {valve.name: now[first.index[f"{valve.name}.position"]] for valve in first.line.valves}
    for event in sorted(events, key=lambda each: each.after):
        said, pumps = f"{event.action} {event.name}", set(pumps_of(first.line, event.name))
        if event.after >= duration:
            raise ModelError(f"{said}: it comes after {event.after:g} s, but the run ends at {duration:g} s.")
        if event.action is Action.START and pumps & running:
            raise ModelError(f"{said}: that pump is already running.")
        if event.action in (Action.STOP, Action.TRIP, Action.SPEED) and not pumps & running:
            raise ModelError(f"{said}: {'that pump is not' if event.name in pumps else 'no pump there is'} running.")
        running = running | pumps if event.action in (Action.START, Action.SPEED) else running - pumps
        _check_direction(first.line, event, unmoved.pop(event.name, None))


def _check_direction(line: Line, event: Event, opening: float | None) -> None:
    """`opening` is that of the event's valve, where it is known."""
    said, opens = f"{event.action} {event.name}", event.action is Action.OPEN
    if opening is not None:
        travel = (float(opens) if event.value is None else event.value) - opening
        if (travel if opens else -travel) <= 0:
            raise ModelError(f"{said}: that valve is {opening:.0%} open, so this would not {event.action} it.")
    if any(each.name == event.name and each.flow * (event.value or 0.0) < 0 for each in line.offtakes):
        raise ModelError(f"{said}: this would reverse it. A delivery's flow is positive, and an injection's negative.")


def _check_size(first: Simulation, steps: int, rows: float, budget: Budget) -> None:
    if (needed := work(first, steps * first.step)) > budget.work:
        raise ModelError(
            f"this run needs {needed:.2g} node-steps, and the limit is {budget.work:.2g}. "
            "Shorten the duration or lengthen the step."
        )
    if (values := rows * len(first.signals)) > budget.values:
        raise ModelError(
            f"the traces would hold {values:.2g} numbers, and the limit is {budget.values:.2g}. Space the output wider."
        )
