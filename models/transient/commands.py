"""What an event does to the equipment's records."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from models.errors import ModelError
from models.line import Line
from models.pump import Pump
from models.transient.events import Action, Event
from models.transient.kernel.motion import cut_power
from models.transient.kernel.tables import AT_ONCE, Record
from models.transient.layout import Layout, put
from models.transient.memory import Memory
from models.transient.pump_records import loading_points

LOADED = 0.9  # the share of its head that a start has reached at the end of the time given for it
TOP_SPEED = 1.5  # of rated speed


def subjects(line: Line, action: Action) -> list[str]:
    """The names of what can take this action."""
    ends = [name for name, end in (("inlet", line.inlet), ("outlet", line.outlet)) if end.flow is not None]
    flows = [*(offtake.name for offtake in line.offtakes), *ends]
    valves = [valve.name for valve in line.valves]
    if action in (Action.START, Action.SPEED):
        return list(line.pumps)
    if action in (Action.STOP, Action.TRIP):
        return [*line.pumps, *(station.name for station in line.stations)]
    return {Action.OPEN: valves, Action.CLOSE: valves + flows, Action.FLOW: flows}[action]


def pumps_of(line: Line, name: str) -> list[str]:
    """The pump of this name, or the pumps of this station."""
    return [pump for pump in line.pumps if name in (pump, pump.rpartition(".")[0])]


def check_event(line: Line, event: Event) -> None:
    """Raise ModelError unless `line` can take `event`."""
    action, value = event.action, event.value
    said = f"{action} {event.name}"
    if event.name not in (known := subjects(line, action)):
        raise ModelError(f"{said}: {_unknown(event, known)}")
    if action in (Action.SPEED, Action.FLOW) and value is None:
        raise ModelError(f"{said}: the new {action} is missing")
    if action is Action.TRIP and event.over is not None:
        raise ModelError(f"{said}: a trip runs down by the pump's inertia. To set the time, use stop.")
    if value is None:
        return
    if action in (Action.START, Action.SPEED) and not 0 < value <= TOP_SPEED:
        raise ModelError(f"{said}: the speed must be above 0 and at most {TOP_SPEED:.0%} of rated, not {value:.0%}")
    valve = any(valve.name == event.name for valve in line.valves)
    if valve and not 0 <= value <= 1:
        raise ModelError(f"{said}: the opening must be from 0 to 100%, not {value:.0%}")
    if not valve and action in (Action.STOP, Action.TRIP, Action.CLOSE):
        raise ModelError(f"{said}: this event takes no value")


def usual_time(line: Line, event: Event) -> float:
    """How long the event takes, or the most that it can take."""
    if event.over is not None:
        return event.over
    if event.action in (Action.START, Action.SPEED, Action.STOP):
        kinds = [line.pumps[name].type for name in pumps_of(line, event.name)]
        if event.action is not Action.START:
            return max((kind.start_ramp for kind in kinds), default=0.0)
        return kinds[0].loading.time[-1] if kinds[0].loading else max(kinds[0].start_ramp, kinds[0].valve_time)
    return next((valve.stroke_time for valve in line.valves if valve.name == event.name), 0.0)


def carry_out(event: Event, layout: Layout, memory: Memory) -> None:
    """Begin a checked event now. One that is already so, like starting a running pump, does nothing."""
    line, action = layout.line, event.action
    for name in pumps_of(line, event.name):
        record, pump = memory.pumps[layout.pumps[name]], line.pumps[name]
        if action is Action.START and not record["running"]:
            _start(record, pump, event)
        elif action is Action.TRIP and record["speed"] + record["running"] > 0 and not record["coasting"]:
            cut_power(record, record["tripped_at"])  # which dates protection's trips alone
        elif action in (Action.STOP, Action.SPEED) and record["running"]:
            _ramp(record, "speed", event.value or 0.0, event.over, pump.type.start_ramp)
            record["running_up"] = 0
            if action is Action.STOP:
                record["running"] = record["loading_rate"] = 0.0
    if event.name in layout.branches:
        _ramp(memory.branches[layout.branches[event.name]], "setting", event.value or 0.0, event.over, 0.0)
    elif event.name in ("inlet", "outlet"):
        _ramp(memory.junctions[-(event.name == "outlet")], "end_flow", event.value or 0.0, event.over, 0.0)
    elif action in (Action.OPEN, Action.CLOSE):
        opening = float(action is Action.OPEN) if event.value is None else event.value
        stroke = next(valve.stroke_time for valve in line.valves if valve.name == event.name)
        _ramp(memory.links[layout.links[event.name]], "opening", opening, event.over, stroke)


def _start(record: Record, pump: Pump, event: Event) -> None:
    """By the loading table, stretched to `over`; lacking one, by the speed ramp as the discharge valve opens."""
    kind, speed = pump.type, event.value or pump.speed
    left = record["share"] * min(record["speed"] / speed, 1.0) ** 2  # of its head, if the shaft still turns
    put(record, {"running": 1.0, "tripped": 0.0, "coasting": 0, "share": 1.0, "loading_rate": 0.0})
    _ramp(record, "speed", speed, event.over, kind.start_ramp)
    if kind.loading is None or event.over == 0:
        record["valve_rate"] = _rate(1.0, kind.valve_time if event.over is None else event.over)
        record["valve"] = record["valve"] if left else 0.0
        return
    time, share = loading_points(kind.loading)
    rising = np.maximum.accumulate(share)
    pace = 1.0 if event.over is None else max(float(np.interp(LOADED, rising, time)), 1e-3) / event.over
    begun = float(np.interp(left, rising, time)) if left else 0.0
    put(record, {"running_up": 1, "share": left, "loading_time": begun, "loading_rate": pace, "valve": 1.0})
    record["rate"] = _rate(speed, kind.start_ramp / pace)


def _ramp(record: Record, field: str, target: float, over: float | None, full_travel: float) -> None:
    """Move evenly to `target`: in `over` seconds, or else by one unit in `full_travel`."""
    record["target"] = target
    record["rate"] = _rate(1.0, full_travel) if over is None else _rate(abs(target - record[field]), over)


def _rate(change: float, time: float) -> float:
    return change / time if time > 0 else AT_ONCE


def _unknown(event: Event, known: Iterable[str]) -> str:
    names = list(known)
    if not names:
        return f"this line has nothing that takes {event.action}."
    by_case = {name.lower(): name for name in names}
    if near := get_close_matches(event.name.lower(), by_case, 1, 0.85):
        return f"the line has no {event.name} that takes {event.action}. Did you mean {by_case[near[0]]}?"
    return f"the line has no {event.name} that takes {event.action}. Choose from {', '.join(names[:30])}."
