"""The second stage: which pumps run and how far valves are open, as reported or else as designed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from connectors.sample import Sample
from models.equipment import Station, Valve
from models.line import Line
from models.pump import Pump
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

    def speeds_at(self, station: Station) -> list[float]:
        return [self.speeds[name] for name in pump_names(station)]

    def applied_to(self, line: Line) -> Line:
        return line.with_pumps(self.speeds).with_valves(self.openings)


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
        self._moved: dict[str, float] = {}
        self._noted_openings: dict[str, float] = {}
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
        news = self._commands or self._corrected or measurements.shifted or measurements.switches
        if news or self.latest.commands or self.latest.corrected:
            self.latest = self._state(measurements)
        return self.latest

    def _state(self, measurements: Measurements) -> OperatingState:
        signals = (f"{name}.{quantity}" for quantity in ("speed", "running") for name in self._units)
        telling = {each.signal.element: each for each in map(measurements.by_name.get, signals) if each}
        lost = frozenset(name for name, each in telling.items() if not each.usable)
        speeds = {name: unit.speed * unit.running for name, unit in self._units.items()}
        news = (self._events, self._commands, self._corrected)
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
            if not first and since >= tuning.RUNDOWN:
                self._moving(LineEvent("speed_change", unit.name, tick.now, unit.station.at, speed))
            self._unsettle(unit, tick.time + tuning.SPEED_SETTLING)

    def _position_read(self, valve: Valve, position: float, now: float) -> None:
        name, first = valve.name, valve.name not in self._noted_openings
        noted = self._noted_openings.setdefault(name, position)
        if abs(position - self._openings[name]) < tuning.FOLLOWED:
            return
        self._openings[name] = position
        self._corrected |= first
        self._commands.append(Event(Action.OPEN, name, over=0.0, value=position))
        if abs(position - noted) >= 3 * tuning.NOTABLE or position == 0.0:
            self._noted_openings[name] = position
            self._moving(LineEvent("valve_move", name, now, valve.at, position))

    def _moving(self, event: LineEvent) -> None:
        """One ramp or stroke is one event, at its beginning."""
        if abs(event.time - self._moved.get(event.subject, -math.inf)) > tuning.PAUSE:
            self._events.append(event)
        self._moved[event.subject] = event.time

    def _unsettle(self, unit: _Unit, until: float) -> None:
        self._settles_at[unit.station.name] = max(self._settles_at[unit.station.name], until)
