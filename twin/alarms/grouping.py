"""One cause, one alarm: which alarm, if any, another one follows from."""

import math
from collections.abc import Iterable, Mapping

from twin.alarms.alarm import BY_DESIGN, Alarm, alarm_id
from twin.alarms.condition import Condition
from twin.alarms.upsets import PREDICTIONS, Upsets
from twin.findings import Kind, Status

SAFETY_LIMITS = frozenset({Kind.OVERPRESSURE, Kind.NPSH_MARGIN, Kind.LEAK, Kind.IMBALANCE, Kind.RUPTURE})
RELEASE_DELAY = 30.0  # s for which a consequence may outlast its cause before it is annunciated itself


class Grouping:
    """Among the conditions as they are at one moment. `watched` holds all that are abnormal or about to be."""

    def __init__(self, conditions: Mapping[str, Condition], watched: Iterable[Condition], upsets: Upsets) -> None:
        self._conditions = conditions
        self._watched = list(watched)
        self._links = [each for each in self._watched if each.alarm.kind is Kind.COMMUNICATION_LOST]
        self._upsets = upsets

    def cause(self, condition: Condition) -> Alarm | None:
        """The active alarm to group this one under."""
        stated = self.stated_cause(condition)
        cause = stated if stated and stated.alarm.active else self._first_out(condition)
        return cause.alarm if cause else None

    def stated_cause(self, condition: Condition) -> Condition | None:
        """The active or pending condition that this one's check blames, or the dead source of all its evidence."""
        finding = condition.violation
        if finding is None or finding.kind in SAFETY_LIMITS:
            return None
        suspects = [self._conditions.get(alarm_id(*finding.caused_by))] if finding.caused_by else []
        if finding.signals and finding.kind is not Kind.COMMUNICATION_LOST:
            # With any of its evidence alive, the alarm may be about the line and not the link.
            suspects += (link for link in self._links if all(each in link.signals for each in finding.signals))
        for suspect in filter(None, suspects):
            stands = (suspect.alarm.active or suspect.pending) and suspect.status is not Status.OK
            if stands and not self._follows(suspect, condition):
                return suspect
        return None

    def release_time(self, condition: Condition) -> float:
        """When a grouped alarm is to stand on its own; never while its cause stands or it is about to clear."""
        cause_id = condition.alarm.suppressed_by
        if cause_id is None or cause_id == BY_DESIGN or condition.status is Status.OK:
            return math.inf
        if (cause := self._conditions.get(cause_id)) is None:
            return -math.inf
        return math.inf if cause.alarm.active else (cause.alarm.cleared_at or 0.0) + RELEASE_DELAY

    def _follows(self, condition: Condition, cause: Condition) -> bool:
        """Whether it is `cause` or is grouped under it, however deep. Two alarms must not hide each other."""
        above = self._conditions.get(condition.alarm.suppressed_by or "")
        return condition is cause or (above is not None and self._follows(above, cause))

    def _first_out(self, condition: Condition) -> Condition | None:
        """The alarm that already stands for the upset that this one belongs to: its trip, or else its earliest."""
        if condition.alarm.kind in SAFETY_LIMITS or not self._upsets.behind(condition.alarm, condition.since):
            return None
        leads = (
            other
            for other in self._watched
            if other.alarm.standing
            and _may_lead(other.alarm, condition.alarm)
            and self._upsets.behind(other.alarm, other.since)
        )
        return min(leads, key=lambda lead: (lead.alarm.kind is not Kind.PUMP_TRIP, lead.since), default=None)


def _may_lead(lead: Alarm, follower: Alarm) -> bool:
    """Nothing hides behind a lesser alarm, and a new warning of what is to come only behind another such warning."""
    if lead.priority.rank < follower.priority.rank:
        return False
    if follower.kind in PREDICTIONS and follower.suppressed_by is not None:
        return True  # the warning that it was grouped under has been heard
    if follower.kind in (Kind.PREDICTED_OVERPRESSURE, Kind.PREDICTED_NPSH_MARGIN, Kind.PUMP_TRIP):
        return lead.kind is follower.kind
    return (lead.kind in PREDICTIONS) == (follower.kind in PREDICTIONS)
