"""One cause, one alarm: which alarm, if any, another one follows from."""

from collections.abc import Collection, Iterable
from datetime import UTC, datetime

from models.signals import DIMENSIONS, Dimension
from twin.alarms.alarm import Alarm
from twin.alarms.condition import Condition
from twin.findings import Kind, LineEvent

SAFETY_LIMITS = frozenset({Kind.OVERPRESSURE, Kind.NPSH_MARGIN, Kind.LEAK, Kind.RUPTURE})

FASTEST_WAVE = 1500.0  # m/s, in water in a rigid pipe: nothing can follow from a stop sooner than this allows
LATE_STATUS = 10.0  # s by which a pump's status may reach us after its wave has set out

_PREDICTIONS = frozenset({Kind.PREDICTED_OVERPRESSURE, Kind.PREDICTED_LOW_PRESSURE, Kind.PREDICTED_NPSH_MARGIN})
_NOT_HYDRAULIC = frozenset(
    {Kind.LEAK, Kind.RUPTURE, Kind.INSTRUMENT_FAULT, Kind.COMMUNICATION_LOST, Kind.STORAGE, Kind.SERVICE_FAULT}
)
_MOVED_BY_A_WAVE = (Dimension.PRESSURE, Dimension.FLOW, Dimension.POWER, Dimension.SPEED)


class Upsets:
    """The recent pump stops and trips, and what their waves can explain."""

    def __init__(self) -> None:
        self._stops: list[LineEvent] = []

    def note(self, events: Iterable[LineEvent], window: float) -> None:
        for event in events:
            if event.kind in ("pump_stop", "pump_trip"):
                recent = (stop for stop in self._stops if event.time - stop.time <= window)
                self._stops = [*recent, event]

    def behind(self, condition: Condition, window: float) -> LineEvent | None:
        """The first stop, within `window` seconds, whose wave can have begun this violation."""
        alarm = condition.alarm
        if alarm.at is None or not _hydraulic(alarm):
            return None
        for stop in self._stops:
            travel = 0.0 if alarm.kind in _PREDICTIONS else abs(alarm.at - stop.at) / FASTEST_WAVE
            in_time = travel - LATE_STATUS <= condition.since - stop.time <= window
            if in_time and _right_side(alarm.kind, alarm.at - stop.at):
                trips = (each for each in self._stops if each.subject == stop.subject and each.kind == "pump_trip")
                return next(trips, stop)
        return None


def upset_sentence(stop: LineEvent) -> str:
    pump, verb = stop.subject.replace(".", " "), "tripped" if stop.kind == "pump_trip" else "stopped"
    return f"Likely because {pump} {verb} at {datetime.fromtimestamp(stop.time, UTC):%H:%M:%S} UTC."


def stated_cause(condition: Condition, others: Iterable[Condition]) -> Condition | None:
    """The active or pending condition that this one's check blames, or the dead source that it reads from."""
    alarm, finding = condition.alarm, condition.violation
    if alarm.kind in SAFETY_LIMITS or finding is None:
        return None
    reads = frozenset(() if alarm.kind is Kind.COMMUNICATION_LOST else finding.signals)
    for other in others:
        if other is condition or not (other.alarm.active or other.pending):
            continue
        if finding.caused_by == (other.alarm.kind, other.alarm.subject):
            return other
        lost = (other.violation or other.alarm).signals if other.alarm.kind is Kind.COMMUNICATION_LOST else ()
        if not reads.isdisjoint(lost):
            return other
    return None


def first_out(condition: Condition, others: Collection[Condition], upsets: Upsets, window: float) -> Condition | None:
    """The alarm that already stands for the upset that this one belongs to: its trip, or else its earliest."""
    if condition.alarm.kind in SAFETY_LIMITS or upsets.behind(condition, window) is None:
        return None
    leads = [
        other
        for other in others
        if other is not condition
        and other.alarm.standing
        and _may_lead(other, condition)
        and upsets.behind(other, window) is not None
    ]
    return min(leads, key=lambda lead: (lead.alarm.kind is not Kind.PUMP_TRIP, lead.since), default=None)


def _may_lead(lead: Condition, follower: Condition) -> bool:
    """Nothing hides behind a lesser alarm, and a new warning of what is to come only behind another such warning."""
    leading, following = lead.alarm, follower.alarm
    if leading.priority.rank < following.priority.rank:
        return False
    if following.kind in _PREDICTIONS and following.suppressed_by is not None:
        return True  # the warning that it was grouped under has been heard
    if following.kind in (Kind.PREDICTED_OVERPRESSURE, Kind.PREDICTED_NPSH_MARGIN, Kind.PUMP_TRIP):
        return leading.kind is following.kind
    return (leading.kind in _PREDICTIONS) == (following.kind in _PREDICTIONS)


def _right_side(kind: Kind, downstream: float) -> bool:
    """A stop raises the pressure upstream of it and lowers it downstream. It cannot explain the opposite."""
    if kind in (Kind.OVERPRESSURE, Kind.PREDICTED_OVERPRESSURE):
        return downstream <= 0
    if kind in (Kind.LOW_PRESSURE, Kind.PREDICTED_LOW_PRESSURE, Kind.NPSH_MARGIN, Kind.PREDICTED_NPSH_MARGIN):
        return downstream >= 0
    return True


def _hydraulic(alarm: Alarm) -> bool:
    if alarm.kind in (Kind.HIGH_LIMIT, Kind.LOW_LIMIT):
        return any(DIMENSIONS.get(signal.rpartition(".")[2]) in _MOVED_BY_A_WAVE for signal in alarm.signals)
    return alarm.kind not in _NOT_HYDRAULIC
