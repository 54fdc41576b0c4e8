"""Which pumps run and how far valves are open, as reported or else as designed; and the events that changes make."""

import math
from dataclasses import dataclass

from connectors.sample import Sample
from models.equipment import Station
from models.line import Line
from models.pump import Pump
from models.transient import Action, Event
from twin.engine.instruments import Instruments
from twin.findings import LineEvent

_TURNING = 0.2  # of rated speed: a pump without a running signal runs above this
_FOLLOWED = 0.002  # the least change of speed or opening that the tracker is told of
_NOTABLE = 0.03  # the least that is an event
_PAUSE = 45.0  # s that part one movement from the next
_RUNDOWN = 90.0  # s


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


class LineUp:
    """Times given to it and kept by it are the engine's own, which never run back; events carry the samples' times."""

    def __init__(self, line: Line, instruments: Instruments) -> None:
        self._line, self._instruments = line, instruments
        self._units = {
            f"{station.name}.{pump.name}": _Unit(
                f"{station.name}.{pump.name}", station, pump, pump.running, pump.speed, pump.speed
            )
            for station in line.stations
            for pump in station.pumps
        }
        self.openings = {valve.name: valve.opening for valve in line.valves}
        self._moved: dict[str, float] = {}
        self._noted_openings: dict[str, float] = {}
        self.speeds = {station.name: [pump.running_speed for pump in station.pumps] for station in line.stations}
        self.settles_at = {station.name: -math.inf for station in line.stations}
        self.events: list[LineEvent] = []
        self.commands: list[Event] = []  # for the tracker
        self.corrected = False  # a first report has overturned what was assumed
        self.version = 0

    def update(self, time: float, now: float) -> None:
        instruments = self._instruments
        for sample in instruments.changes:
            self._state_changed(sample, time)
        instruments.changes.clear()
        for unit in self._units.values():
            if (speed := instruments.usable(f"{unit.name}.speed")) is not None:
                self._speed_read(unit, speed, time, now)
        for valve in self._line.valves:
            if (position := instruments.usable(f"{valve.name}.position")) is not None:
                self._position_read(valve.name, valve.at, min(max(position, 0.0), 1.0), now)

    def _state_changed(self, sample: Sample, time: float) -> None:
        name, _, quantity = sample.signal.rpartition(".")
        unit = self._units[name]
        if quantity == "running":
            self._set_running(unit, sample.value > 0.5, time, sample.time)
            return
        unit.tripped = sample.value > 0.5
        if unit.tripped and (unit.switched > -math.inf or (unit.reported and unit.running)):  # else it is an old trip
            self.events.append(LineEvent("pump_trip", name, sample.time, unit.station.at))
            self.commands.append(Event(Action.TRIP, name))
        if unit.tripped and f"{name}.running" not in self._instruments.measured:
            self._set_running(unit, False, time, sample.time)

    def _set_running(self, unit: _Unit, running: bool, time: float, when: float) -> None:
        first, unit.reported = not unit.reported, True
        if running == unit.running:
            return
        unit.running = running
        self._publish(unit)
        if first:
            self.corrected = True
            return
        kind = unit.pump.type
        unit.switched = time
        if running:
            self._unsettle(unit, time + (kind.loading.time[-1] if kind.loading else kind.start_ramp + kind.valve_time))
            self.events.append(LineEvent("pump_start", unit.name, when, unit.station.at))
            self.commands.append(Event(Action.START, unit.name))
            return
        self._unsettle(unit, time + max(kind.valve_time, _RUNDOWN))
        if not unit.tripped:
            self.events.append(LineEvent("pump_stop", unit.name, when, unit.station.at))
            # Without a signal to tell them apart, a stop is taken for the harsher trip.
            told_apart = f"{unit.name}.tripped" in self._instruments.measured
            self.commands.append(Event(Action.STOP if told_apart else Action.TRIP, unit.name))

    def _speed_read(self, unit: _Unit, speed: float, time: float, now: float) -> None:
        first = not unit.reported
        if f"{unit.name}.running" not in self._instruments.measured:
            self._set_running(unit, speed > (_TURNING / 2 if unit.running else _TURNING), time, now)
        running_up = time < unit.switched + unit.pump.type.start_ramp + 3.0
        if not unit.running or running_up or speed < _TURNING or abs(speed - unit.speed) < _FOLLOWED:
            return
        unit.speed = speed
        self._publish(unit)
        self.commands.append(Event(Action.SPEED, unit.name, over=0.0, value=speed))
        if abs(speed - unit.noted_speed) >= _NOTABLE:
            unit.noted_speed = speed
            if not first and time >= unit.switched + _RUNDOWN:
                self._moving(LineEvent("speed_change", unit.name, now, unit.station.at, speed))
            self._unsettle(unit, time + 10.0)

    def _position_read(self, name: str, at: float, position: float, now: float) -> None:
        position = 0.0 if position < 0.005 else position  # a shut valve's transmitter seldom reads a clean zero
        first = name not in self._noted_openings
        noted = self._noted_openings.setdefault(name, position)
        if abs(position - self.openings[name]) < _FOLLOWED:
            return
        self.openings[name] = position
        self.version += 1
        self.corrected |= first
        self.commands.append(Event(Action.OPEN, name, over=0.0, value=position))
        if abs(position - noted) >= 3 * _NOTABLE or position == 0.0:
            self._noted_openings[name] = position
            self._moving(LineEvent("valve_move", name, now, at, position))

    def _moving(self, event: LineEvent) -> None:
        """One ramp or stroke is one event, at its beginning."""
        if abs(event.time - self._moved.get(event.subject, -math.inf)) > _PAUSE:
            self.events.append(event)
        self._moved[event.subject] = event.time

    def _publish(self, unit: _Unit) -> None:
        self.speeds[unit.station.name][unit.station.pumps.index(unit.pump)] = self.speed(unit.name)
        self.version += 1

    def _unsettle(self, unit: _Unit, until: float) -> None:
        self.settles_at[unit.station.name] = max(self.settles_at[unit.station.name], until)

    def speed(self, pump: str) -> float:
        unit = self._units[pump]
        return unit.speed if unit.running else 0.0

    def tells(self, pump: str) -> str | None:
        """The signal that tells whether this pump runs, if there is one."""
        return next((name for name in (f"{pump}.running", f"{pump}.speed") if name in self._instruments.measured), None)

    def lost(self, pump: str) -> bool:
        """Whether this pump's state should be known, and is not."""
        return (name := self.tells(pump)) is not None and self._instruments.usable(name) is None

    def applied_to(self, line: Line) -> Line:
        return line.with_pumps({name: self.speed(name) for name in self._units}).with_valves(self.openings)
