"""What an event does to the equipment's records."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from models.errors import ModelError
from models.line import Line
from models.pump import Pump
from models.signals import SET_POINTS, Dimension
from models.transient.equipment_records import SET_POINT_FIELDS, rate_of
from models.transient.events import Action, Event
from models.transient.kernel.motion import cut_power
from models.transient.kernel.tables import BY_SPEED, Record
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
    return {Action.OPEN: valves, Action.CLOSE: valves + flows, Action.FLOW: flows, Action.SET: [*line.set_points]}[
        action
    ]


def pumps_of(line: Line, name: str) -> list[str]:
    """The pump of this name, or the pumps of this station."""
    return [pump for pump in line.pumps if name in (pump, pump.rpartition(".")[0])]


def check_event(line: Line, event: Event) -> None:
    """Raise ModelError unless `line` can take `event`."""
    action, value = event.action, event.value
    said = f"{action} {event.name}"
    if event.name not in (known := subjects(line, action)):
        raise ModelError(f"{said}: {_unknown(event, known)}")
    if action in (Action.SPEED, Action.FLOW, Action.SET) and value is None:
        raise ModelError(f"{said}: the new {'value' if action is Action.SET else action} is missing")
    if action is Action.TRIP and event.over is not None:
        raise ModelError(f"{said}: a trip runs down by the pump's inertia. To set the time, use stop.")
    if value is None:
        return
    if action is Action.SET:
        _check_set_point(line, event, value)
    if action in (Action.START, Action.SPEED) and not 0 < value <= TOP_SPEED:
        raise ModelError(f"{said}: the speed must be above 0 and at most {TOP_SPEED:.0%} of rated, not {value:.0%}")
    valve = any(valve.name == event.name for valve in line.valves)
    if valve and not 0 <= value <= 1:
        raise ModelError(f"{said}: the opening must be from 0 to 100%, not {value:.0%}")
    if not valve and action in (Action.STOP, Action.TRIP, Action.CLOSE):
        raise ModelError(f"{said}: this event takes no value")


def _check_set_point(line: Line, event: Event, value: float) -> None:
    said, dimension = f"{event.action} {event.name}", SET_POINTS[event.name.rpartition(".")[2]]
    if dimension is Dimension.PRESSURE and value < -line.atmosphere:
        raise ModelError(f"{said}: that is below a perfect vacuum")
    if dimension is not Dimension.PRESSURE and value < 0:
        raise ModelError(f"{said}: it cannot be negative")
    if dimension is Dimension.CONCENTRATION and event.over is not None:
        raise ModelError(f"{said}: a dose changes at once, so leave out over")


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


def carry_out(event: Event, layout: Layout, memory: Memory, measured: bool) -> None:
    """Begin a checked event now. One that is already so, like starting a running pump, does nothing.

    A pump that is given a speed leaves its station's speed control. An opening caps a valve's control; but one that is
    `measured` is what the control has really done, and stands in for it until `hand_back`.
    """
    line, action = layout.line, event.action
    element, _, quantity = event.name.rpartition(".")
    if action is Action.SET and quantity in SET_POINT_FIELDS:
        link, field, value = memory.links[layout.links[element]], SET_POINT_FIELDS[quantity], event.value or 0.0
        put(link, {f"{field}_target": value, f"{field}_rate": rate_of(abs(value - link[field]), event.over or 0.0)})
    for name in pumps_of(line, event.name):
        record, pump = memory.pumps[layout.pumps[name]], line.pumps[name]
        link = memory.links[layout.links[name.rpartition(".")[0]]]
        if action is Action.START and not record["running"]:
            record["manual"] = event.value is not None
            _start(record, pump, event, event.value or (link["output"] if link["control"] == BY_SPEED else pump.speed))
        elif action is Action.TRIP and record["speed"] + record["running"] > 0 and not record["coasting"]:
            cut_power(record, record["tripped_at"])  # which dates protection's trips alone
        elif action in (Action.STOP, Action.SPEED) and record["running"]:
            _ramp(record, "speed", event.value or 0.0, event.over, pump.type.start_ramp)
            record["running_up"], record["manual"] = 0, 1
            if measured and event.value and link["control"] == BY_SPEED:
                link["output"] = link["integral"] = min(max(event.value, link["least_output"]), link["most_output"])
            if action is Action.STOP:
                record["running"] = record["loading_rate"] = 0.0
    if event.name in layout.branches:
        _ramp(memory.branches[layout.branches[event.name]], "setting", event.value or 0.0, event.over, 0.0)
    elif event.name in ("inlet", "outlet"):
        _ramp(memory.junctions[-(event.name == "outlet")], "end_flow", event.value or 0.0, event.over, 0.0)
    elif action in (Action.OPEN, Action.CLOSE):
        opening = float(action is Action.OPEN) if event.value is None else event.value
        stroke = next(valve.stroke_time for valve in line.valves if valve.name == event.name)
        link = memory.links[layout.links[event.name]]
        if measured or opening < link["limit"]:
            link["limit"] = link["opening"]  # a throttling valve travels from where it is
        link["manual"] = measured
        _ramp(link, "limit", opening, event.over, stroke)


def hand_back(layout: Layout, memory: Memory) -> None:
    """Let the controls take over again from the speeds and openings that were measured. A shut valve stays shut."""
    memory.pumps["manual"] = 0
    for valve in layout.line.valves:
        link = memory.links[layout.links[valve.name]]
        if link["manual"] and link["control"] and link["target"] > 0:
            link["limit"] = link["target"] = max(valve.opening or 1.0, link["target"])
        link["manual"] = 0
    for index in np.flatnonzero(memory.links["gain"]).tolist():  # the integral at which each output stays as it is
        link, datum = memory.links[index], memory.junctions["datum"][layout.junction_of_tap[index]]
        upstream, downstream = memory.taps["pressure"][index : index + 2] - datum
        spare = min(upstream - link["low"], link["high"] - downstream)
        term = min(link["gain"] * spare, link["flow_gain"] * (link["most"] - link["flow"]))
        limited = not link["least_output"] + 0.005 < link["output"] < link["most_output"] - 0.005
        link["integral"] = link["output"] if limited else min(max(link["output"] - term, 0.0), link["most_output"])


def _start(record: Record, pump: Pump, event: Event, speed: float) -> None:
    """By the loading table, stretched to `over`; lacking one, by the speed ramp as the discharge valve opens."""
    kind = pump.type
    left = record["share"] * min(record["speed"] / speed, 1.0) ** 2  # of its head, if the shaft still turns
    put(record, {"running": 1.0, "tripped": 0.0, "coasting": 0, "share": 1.0, "loading_rate": 0.0})
    _ramp(record, "speed", speed, event.over, kind.start_ramp)
    if kind.loading is None or event.over == 0:
        record["valve_rate"] = rate_of(1.0, kind.valve_time if event.over is None else event.over)
        record["valve"] = record["valve"] if left else 0.0
        return
    time, share = loading_points(kind.loading)
    rising = np.maximum.accumulate(share)
    pace = 1.0 if event.over is None else max(float(np.interp(LOADED, rising, time)), 1e-3) / event.over
    begun = float(np.interp(left, rising, time)) if left else 0.0
    put(record, {"running_up": 1, "share": left, "loading_time": begun, "loading_rate": pace, "valve": 1.0})
    record["rate"] = rate_of(speed, kind.start_ramp / pace)


def _ramp(record: Record, field: str, target: float, over: float | None, full_travel: float) -> None:
    """Move evenly to `target`: in `over` seconds, or else by one unit in `full_travel`."""
    record["target"] = target
    record["rate"] = rate_of(1.0, full_travel) if over is None else rate_of(abs(target - record[field]), over)


def _unknown(event: Event, known: Iterable[str]) -> str:
    names = list(known)
    if not names:
        return f"this line has nothing that takes {event.action}."
    by_case = {name.lower(): name for name in names}
    if near := get_close_matches(event.name.lower(), by_case, 1, 0.85):
        return f"the line has no {event.name} that takes {event.action}. Did you mean {by_case[near[0]]}?"
    return f"the line has no {event.name} that takes {event.action}. Choose from {', '.join(names[:30])}."
