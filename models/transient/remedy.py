"""Searches for what makes an unsafe start or trip acceptable."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from models.signals import line_signals
from models.transient.events import Action, Event
from models.transient.grid import crossing_time, sound_step
from models.transient.simulation import Simulation
from models.transient.verdict import Verdict, assess

RAMPS = (120.0, 300.0, 600.0)  # s
WAITS = (60.0, 300.0, 900.0)  # s
REACTION = 30.0  # s for a controller to act on an alarm
NEAREST_PUMPS = 6
SCREENING = 5  # times the step
CONFIRMED = 3


@dataclass(frozen=True)
class Remedy:
    """The events to carry out instead, and their verdict: safe or marginal."""

    events: tuple[Event, ...]
    verdict: Verdict


def find_remedy(
    start: Simulation, event: Event | None, duration: float, known: Remedy | None = None, barred: Collection[str] = ()
) -> Remedy | None:
    """For `event`, or with none for the waves already under way. `known` is tried first; `barred` pumps never start.

    The candidates are a slower ramp, a wait, and one other pump started or stopped. They are screened on a coarse
    grid, and whatever is offered has been confirmed on the grid of `start`.
    """

    def tried(simulation: Simulation, events: tuple[Event, ...]) -> Remedy:
        last = max(each.after + (each.over or 0.0) for each in events)
        return Remedy(events, assess(simulation, events, last + duration, timed=False).verdict)

    candidates = list(_candidates(start, event, barred))
    if known and known.events in candidates and (again := tried(start, known.events)).verdict is not Verdict.UNSAFE:
        return again
    coarse = start.rebuilt(step=max(sound_step(start.line, SCREENING * start.step), start.step))
    marginal = []
    for events in candidates:
        verdict = tried(coarse, events).verdict
        if verdict is Verdict.SAFE and (confirmed := tried(start, events)).verdict is not Verdict.UNSAFE:
            return confirmed
        if verdict is Verdict.MARGINAL:
            marginal.append(events)
    confirmations = (tried(start, events) for events in marginal[:CONFIRMED])
    return next((each for each in confirmations if each.verdict is not Verdict.UNSAFE), None)


def pump_events(state: Simulation) -> dict[str, Event]:
    """For each pump, its start if it is stopped, or else its trip."""
    now = state.read()
    return {
        pump: Event(Action.TRIP if now[state.index[f"{pump}.running"]] else Action.START, pump)
        for pump in state.line.pumps
    }


def _candidates(start: Simulation, event: Event | None, barred: Collection[str]) -> Iterator[tuple[Event, ...]]:
    """The least trouble first."""
    others = _other_pumps(start, event, barred)
    if event is None:
        yield from ((replace(other, after=delay),) for delay in (REACTION, 0.0) for other in others)
        return
    if event.action is Action.START:
        yield from ((replace(event, over=ramp),) for ramp in RAMPS)
        yield from ((replace(event, after=wait),) for wait in WAITS)
    settled = max(round(3 * crossing_time(start.line), -2), WAITS[1])
    for lead in sorted({0.0, *WAITS[:2], settled}):
        yield from ((other, replace(event, after=lead)) for other in others)


def _other_pumps(start: Simulation, event: Event | None, barred: Collection[str]) -> list[Event]:
    """Starts and stops, nearest first, with one of each set of like pumps in a station."""
    signals, now = line_signals(start.line), start.read()
    distinct: dict[tuple[float, str, Action], Event] = {}
    for pump, change in pump_events(start).items():
        unfit = change.action is Action.START and (pump in barred or now[start.index[f"{pump}.tripped"]])
        if not unfit and (event is None or pump != event.name):
            kind = (signals[f"{pump}.running"].at, start.line.pumps[pump].type.name, change.action)
            distinct.setdefault(kind, change if change.action is Action.START else Event(Action.STOP, pump))
    here = signals[f"{event.name}.running"].at if event else 0.0
    nearest = sorted(distinct, key=lambda kind: abs(kind[0] - here))
    return [distinct[kind] for kind in nearest[: NEAREST_PUMPS if event else None]]
