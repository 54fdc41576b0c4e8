"""The second stage: which pumps run and how far valves are open, as reported or else as designed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from connectors.sample import Sample
from models.equipment import Station, Valve
from models.line import Line
from models.pump import Pump
from models.signals import Dimension, Signal
from models.transient import Action, Event
from twin.engine import tuning
from twin.engine.clock import Tick
from twin.engine.instruments import Measurements
from twin.findings import LineEvent


class OperatingState(NamedTuple):
    speeds: Mapping[str, float]  # by pump; zero for one that is stopped
    openings: Mapping[str, float]
    settles_at: Mapping[str, float]  # by station, in the engine's own time
    reported: frozenset[str]  # the pumps that have a signal to tell whether they run
    lost: frozenset[str]  # those whose signal cannot now be used
    events: list[LineEvent]  # of this step, at the samples' times
    commands: list[Event]  # the same, for the tracker
    corrected: bool  # a first report has overturned what was assumed
    set_points: Mapping[str, float] = {}  # now in force, by signal: as last read, or else as designed

    def speeds_at(self, station: Station) -> list[float]:
        return [self.speeds[name] for name in pump_names(station)]

    def line_up(self, line: Line) -> tuple[Mapping[str, float], ...]:
        """The speeds, openings and set points that people have chosen: what a control loop moves is left out."""
        driven = {name for station in line.stations if station.speed_control for name in pump_names(station)}
        speeds = {name: float(speed > 0) if name in driven else speed for name, speed in self.speeds.items()}
        loops = {valve.name: valve.opening or 1.0 for valve in line.valves if valve.control}
        openings = {name: opening and loops.get(name, opening) for name, opening in self.openings.items()}
        return speeds, openings, self.set_points

    def applied_to(self, line: Line) -> Line:
        speeds, openings, set_points = self.line_up(line)
        return line.with_pumps(speeds).with_valves(openings).with_set_points(set_points)

    def loop_outputs(self, line: Line, measurements: Measurements) -> list[Event]:
        """Commands that put a new tracker's controlled pumps and valves where they are measured to be."""
        driven = (name for station in line.stations if station.speed_control for name in pump_names(station))
        moved = [(Action.SPEED, name, "speed", self.speeds[name]) for name in driven if self.speeds[name]]
        moved += [
            (Action.OPEN, each.name, "position", self.openings[each.name]) for each in line.valves if each.control
        ]
        read = (each for each in moved if measurements.usable(f"{each[1]}.{each[2]}") is not None)
        return [Event(action, name, over=0.0, value=value) for action, name, _, value in read]


def pump_names(station: Station) -> list[str]:
    return [f"{station.name}.{pump.name}" for pump in station.pumps]


@dataclass
class _Unit:
    name: str
    station: Station
    pump: Pump
    running: bool
    speed: float  # when running
    noted_speed: float
    reported: bool = False
    tripped: bool = False
    switched: float = -math.inf


class Operation:
    def __init__(self, line: Line, first: Measurements) -> None:
        self._units = {
            name: _Unit(name, station, pump, pump.running, pump.speed, pump.speed)
            for station in line.stations
            for name, pump in zip(pump_names(station), station.pumps, strict=True)
        }
        self._valves, self._openings = line.valves, {valve.name: valve.opening for valve in line.valves}
        self._settles_at = {station.name: -math.inf for station in line.stations}
        self._set_points, self._lowest = line.set_points, -line.atmosphere
        self._moved: dict[str, float] = {}
        self._noted: dict[str, float] = {}
        self._events: list[LineEvent] = []
        self._commands: list[Event] = []
        self._corrected = False
        self.latest = self._state(first)

    def update(self, measurements: Measurements, tick: Tick) -> OperatingState:
        self._events, self._commands, self._corrected = [], [], False
        for sample in measurements.switches:
            self._switched(sample, measurements, tick.time)
        for name, unit in self._units.items():
            if (speed := measurements.usable(f"{name}.speed")) is not None:
                self._speed_read(unit, speed, measurements, tick)
        for valve in self._valves:
            if (position := measurements.usable(f"{valve.name}.position")) is not None:
                self._position_read(valve, 0.0 if position < tuning.SHUT else min(position, 1.0), tick.now)
        for name, held in self._set_points.items():
            if (value := measurements.usable(name)) is not None:
                self._set_point_read(name, held, value, measurements.by_name[name].signal, tick.now)
        news = self._commands or self._corrected or measurements.shifted or measurements.switches
        if news or self.latest.commands or self.latest.corrected:
            self.latest = self._state(measurements)
        return self.latest

    def _state(self, measurements: Measurements) -> OperatingState:
        signals = (f"{name}.{quantity}" for quantity in ("speed", "running") for name in self._units)
        telling = {each.signal.element: each for each in map(measurements.by_name.get, signals) if each}
        lost = frozenset(name for name, each in telling.items() if not each.usable)
        speeds = {name: unit.speed * unit.running for name, unit in self._units.items()}
        news = (self._events, self._commands, self._corrected, self._set_points)
        return OperatingState(speeds, self._openings.copy(), self._settles_at.copy(), frozenset(telling), lost, *news)

    def _switched(self, sample: Sample, measurements: Measurements, time: float) -> None:
        name, _, quantity = sample.signal.rpartition(".")
        unit, on, has_trip_signal = self._units[name], sample.value > 0.5, f"{name}.tripped" in measurements.by_name
        if quantity == "running":
            self._set_running(unit, on, time, sample.time, has_trip_signal)
            return
        unit.tripped = on
        if on and (unit.switched > -math.inf or (unit.reported and unit.running)):  # else it is an old trip
            self._happen(unit, "pump_trip", sample.time, Action.TRIP)
        if on and f"{name}.running" not in measurements.by_name:
            self._set_running(unit, False, time, sample.time, has_trip_signal)

    def _set_running(self, unit: _Unit, running: bool, time: float, when: float, has_trip_signal: bool) -> None:
        first, changed, kind = not unit.reported, running != unit.running, unit.pump.type
        unit.reported, unit.running = True, running
        self._corrected |= first and changed
        if first or not changed:
            return
        unit.switched = time
        if running:
            self._unsettle(unit, time + (kind.loading.time[-1] if kind.loading else kind.start_ramp + kind.valve_time))
            self._happen(unit, "pump_start", when, Action.START)
            return
        self._unsettle(unit, time + max(kind.valve_time, tuning.RUNDOWN))
        if not unit.tripped:  # without a signal to tell them apart, a stop is taken for the harsher trip
            self._happen(unit, "pump_stop", when, Action.STOP if has_trip_signal else Action.TRIP)

    def _happen(self, unit: _Unit, kind: str, when: float, action: Action) -> None:
        self._events.append(LineEvent(kind, unit.name, when, unit.station.at))
        self._commands.append(Event(action, unit.name))

    def _speed_read(self, unit: _Unit, speed: float, measurements: Measurements, tick: Tick) -> None:
        first, since, signals = not unit.reported, tick.time - unit.switched, measurements.by_name
        if f"{unit.name}.running" not in signals:
            running = speed > tuning.TURNING / (2 if unit.running else 1)
            self._set_running(unit, running, tick.time, tick.now, f"{unit.name}.tripped" in signals)
        running_up = tick.time < unit.switched + unit.pump.type.start_ramp + tuning.STATUS_LATE
        if not unit.running or running_up or speed < tuning.TURNING or abs(speed - unit.speed) < tuning.FOLLOWED:
            return
        unit.speed = speed
        self._commands.append(Event(Action.SPEED, unit.name, over=0.0, value=speed))
        if abs(speed - unit.noted_speed) >= tuning.NOTABLE:
            unit.noted_speed = speed
            if not first and since >= tuning.RUNDOWN and not unit.station.speed_control:
                self._moving(LineEvent("speed_change", unit.name, tick.now, unit.station.at, speed))
            self._unsettle(unit, tick.time + tuning.SPEED_SETTLING)

    def _position_read(self, valve: Valve, position: float, now: float) -> None:
        name, first = valve.name, valve.name not in self._noted
        noted = self._noted.setdefault(name, position)
        if abs(position - self._openings[name]) < tuning.FOLLOWED:
            return
        self._openings[name] = position
        self._corrected |= first
        self._commands.append(Event(Action.OPEN, name, over=0.0, value=position))
        if (abs(position - noted) >= 3 * tuning.NOTABLE and not valve.control) or position == 0.0:
            self._noted[name] = position
            self._moving(LineEvent("valve_move", name, now, valve.at, position))

    def _set_point_read(self, name: str, held: float, value: float, signal: Signal, now: float) -> None:
        first = name not in self._noted
        noted, value = (
            self._noted.setdefault(name, value),
            max(value, self._lowest if signal.dimension is Dimension.PRESSURE else 0.0),
        )
        if abs(value - held) > tuning.FOLLOWED / 4 * abs(held):
            self._set_points = {**self._set_points, name: value}
            self._commands.append(Event(Action.SET, name, value=value))
        if not first and abs(value - noted) > tuning.NOTABLE / 3 * abs(noted) and signal.quantity != "dose":
            self._noted[name] = value
            self._moving(LineEvent("set_point_change", name, now, signal.at, value))

    def _moving(self, event: LineEvent) -> None:
        """One ramp or stroke is one event, at its beginning."""
        if abs(event.time - self._moved.get(event.subject, -math.inf)) > tuning.PAUSE:
            self._events.append(event)
        self._moved[event.subject] = event.time

    def _unsettle(self, unit: _Unit, until: float) -> None:
        self._settles_at[unit.station.name] = max(self._settles_at[unit.station.name], until)
