"""The recent pump stops and trips, and which alarms their waves can explain."""

from collections.abc import Iterable
from datetime import UTC, datetime

from models.signals import DIMENSIONS, Dimension
from twin.alarms.alarm import Alarm
from twin.findings import Kind, LineEvent

FASTEST_WAVE = 1500.0  # m/s, in water in a rigid pipe: nothing can follow from a stop sooner than this allows
LATE_STATUS = 10.0  # s by which a pump's status may reach us after its wave has set out

PREDICTIONS = frozenset({Kind.PREDICTED_OVERPRESSURE, Kind.PREDICTED_LOW_PRESSURE, Kind.PREDICTED_NPSH_MARGIN})

# A stop raises the pressure upstream of it and lowers it downstream. It cannot explain the opposite.
_UPSTREAM = (Kind.OVERPRESSURE, Kind.PREDICTED_OVERPRESSURE)
_DOWNSTREAM = (Kind.LOW_PRESSURE, Kind.PREDICTED_LOW_PRESSURE, Kind.NPSH_MARGIN, Kind.PREDICTED_NPSH_MARGIN)
_EITHER_SIDE = (Kind.PROFILE_DEVIATION, Kind.OPERATING_REGION, Kind.PUMP_DEGRADED, Kind.PUMP_TRIP)
_MOVED_BY_A_WAVE = (Dimension.PRESSURE, Dimension.FLOW, Dimension.POWER, Dimension.SPEED)


class Upsets:
    """An upset lasts `window` seconds from its stop."""

    def __init__(self, window: float) -> None:
        self.window = window
        self._stops: list[LineEvent] = []

    def note(self, events: Iterable[LineEvent]) -> None:
        for event in events:
            if event.kind in ("pump_stop", "pump_trip"):
                recent = (stop for stop in self._stops if event.time - stop.time <= self.window)
                self._stops = [*recent, event]

    def behind(self, alarm: Alarm, since: float) -> LineEvent | None:
        """The first stop whose wave can have begun this alarm's violation at the time `since`."""
        if alarm.at is None:
            return None
        for stop in self._stops:
            travel = 0.0 if alarm.kind in PREDICTIONS else abs(alarm.at - stop.at) / FASTEST_WAVE
            if travel - LATE_STATUS <= since - stop.time <= self.window and _explains(alarm, alarm.at - stop.at):
                trips = (each for each in self._stops if each.subject == stop.subject and each.kind == "pump_trip")
                return next(trips, stop)
        return None

    def likely_cause(self, alarm: Alarm, since: float) -> str:
        """A sentence, or nothing."""
        stop = self.behind(alarm, since)
        if stop is None or alarm.kind is Kind.PUMP_TRIP:
            return ""
        pump, verb = stop.subject.replace(".", " "), "tripped" if stop.kind == "pump_trip" else "stopped"
        return f"Likely because {pump} {verb} at {datetime.fromtimestamp(stop.time, UTC):%H:%M:%S} UTC."


def _explains(alarm: Alarm, downstream: float) -> bool:
    if alarm.kind in (Kind.HIGH_LIMIT, Kind.LOW_LIMIT):
        return any(DIMENSIONS.get(signal.rpartition(".")[2]) in _MOVED_BY_A_WAVE for signal in alarm.signals)
    if alarm.kind in _UPSTREAM:
        return downstream <= 0
    if alarm.kind in _DOWNSTREAM:
        return downstream >= 0
    return alarm.kind in _EITHER_SIDE
