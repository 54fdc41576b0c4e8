"""The ISA-18.2 state of every alarm, driven by findings, the time and the operator."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from connectors.errors import InputError
from twin.alarms.alarm import BY_DESIGN, Alarm, AlarmEvent, Change, State, alarm_id
from twin.alarms.condition import Condition
from twin.alarms.grouping import Grouping
from twin.alarms.upsets import Upsets
from twin.findings import Finding, Kind, LineEvent, Status
from twin.site.alarms import AlarmSettings

UNCHECKED_AFTER = 600.0  # s after a restart, when an alarm that no check has spoken of is given up

_UNSUPPRESSED: dict[str, Any] = {"suppressed_by": None, "suppression": ""}
_NOT_SET_ASIDE: dict[str, Any] = {
    "shelved_until": None,
    "out_of_service": False,
    "set_aside_at": None,
    "set_aside_by": None,
    "reason": "",
}


class UnknownAlarm(LookupError):
    """No condition has this id."""


class ActionRefused(ValueError):
    """The action does not suit the alarm's state."""


class Annunciator:
    """Deterministic and handed the time. Every method that changes an alarm returns the events to record."""

    def __init__(self, settings: AlarmSettings, record: Iterable[AlarmEvent] = ()) -> None:
        """Takes up where `record` ends. Each alarm's last event is enough; active ones are unknown until checked."""
        self._settings = settings
        self._conditions: dict[str, Condition] = {}
        self._by_subject: dict[tuple[Kind, str], Condition] = {}
        self._watched: dict[str, Condition] = {}  # those with a delay running, or not normal
        self._borrowed: set[str] = set()
        self._unchecked: dict[str, float] = {}
        self._upsets = Upsets(settings.grouping_window)
        self._now: float | None = None
        self._wake = -math.inf
        self._events: list[AlarmEvent] = []
        self._restore(record)

    @property
    def now(self) -> float:
        """The time of the last update."""
        return self._now or 0.0

    def alarms(self) -> list[Alarm]:
        """All that are not normal: the highest priority first, then the newest."""
        abnormal = (each.alarm for each in self._watched.values() if each.alarm.state is not State.NORMAL)
        return sorted(abnormal, key=lambda alarm: (-alarm.priority.rank, -(alarm.raised_at or 0.0), alarm.id))

    def conditions(self) -> list[Alarm]:
        """The alarm of every condition that is checked, normal or not."""
        return [self._conditions[name].alarm for name in sorted(self._conditions)]

    def alarm(self, id: str) -> Alarm:
        return self._find(id).alarm

    def reconfigure(self, settings: AlarmSettings) -> None:
        """New priorities apply at once, and new delays from each condition's next change. Removed limits clear."""
        self._settings = settings
        self._upsets.window = settings.grouping_window
        limits = {(kind, limit.subject) for limit in settings.limits for kind in limit.sides}
        for (kind, subject), condition in self._by_subject.items():
            condition.rule = settings.rule(kind, subject)
            condition.alarm = replace(condition.alarm, priority=condition.rule.priority)
            if kind in (Kind.HIGH_LIMIT, Kind.LOW_LIMIT) and (kind, subject) not in limits:
                self._unchecked[condition.alarm.id] = self._wake = -math.inf

    def update(self, findings: Iterable[Finding], line_events: Iterable[LineEvent], now: float) -> list[AlarmEvent]:
        self._keep_time(now)
        self._upsets.note(line_events)
        for finding in findings:
            condition = self._condition(finding.kind, finding.subject)
            condition.own = finding
            if finding.status is Status.VIOLATED or condition.alarm.id not in self._borrowed:
                self._hear(condition, finding, now)
        if now >= self._wake:
            self._advance(now)
        return self._take_events()

    def is_found_here(self, id: str) -> bool:
        """Whether our own check finds the condition violated."""
        own = self._conditions[id].own if id in self._conditions else None
        return own is not None and own.status is Status.VIOLATED

    def borrow(self, violations: Iterable[Finding], now: float) -> list[AlarmEvent]:
        """Take the other node's word for these conditions, and our own checks' again for any others."""
        before, self._borrowed = self._borrowed, set()
        for finding in violations:
            condition = self._condition(finding.kind, finding.subject)
            self._borrowed.add(condition.alarm.id)
            self._hear(condition, finding, now)
            if condition.pending:  # the other node has waited out the delay
                condition.delay.due = now
        for condition in (self._conditions[id] for id in before - self._borrowed):
            own = condition.own
            if own is None or own.status is Status.UNKNOWN:
                own = Finding(condition.alarm.kind, condition.alarm.subject, Status.OK)
            self._hear(condition, own, now)
        return self._take_events()

    def shift(self, step: float, now: float) -> list[AlarmEvent]:
        """The clock has moved by this much that has not passed. Whatever was due is as far off as it was."""
        self._now = self._now and self._now + step
        self._unchecked = {id: deadline + step for id, deadline in self._unchecked.items()}
        self._wake = -math.inf
        for condition in list(self._watched.values()):
            if condition.delay.due is not None:
                condition.delay.due += step
            if (until := condition.alarm.shelved_until) is not None:
                why = "The clock has moved, and the shelving keeps the time that it had left."
                self._record(condition, Change.SHELVED, now, None, why, shelved_until=until + step)
        return self._take_events()

    def acknowledge(self, id: str, who: str, now: float, comment: str = "") -> list[AlarmEvent]:
        """Acknowledging twice is harmless, so that a request can be retried."""
        condition = self._find(id)
        state = condition.alarm.state
        if state in (State.SHELVED, State.SUPPRESSED, State.OUT_OF_SERVICE):
            raise ActionRefused(f"{id} is {state.replace('_', ' ')}, so there is nothing to acknowledge.")
        if not condition.alarm.acknowledged:
            self._record(condition, Change.ACKNOWLEDGED, now, who, comment, acknowledged=True, acknowledged_by=who)
        return self._take_events()

    def shelve(self, id: str, who: str, now: float, duration: float, reason: str) -> list[AlarmEvent]:
        """Hide an alarm for `duration` seconds. Shelving it again sets a new expiry."""
        condition = self._find(id)
        longest = self._settings.max_shelve
        if condition.alarm.out_of_service:
            raise ActionRefused(f"{id} is out of service. Return it to service first.")
        if not 0 < duration <= longest:
            raise InputError(f"An alarm can be shelved for more than 0 s and at most {longest / 3600:g} h.")
        return self._set_aside(condition, Change.SHELVED, now, who, reason, shelved_until=now + duration)

    def unshelve(self, id: str, who: str, now: float, comment: str = "") -> list[AlarmEvent]:
        condition = self._find(id)
        if condition.alarm.shelved_until is not None:
            self._bring_back(condition, Change.UNSHELVED, now, who, comment)
        return self._take_events()

    def remove_from_service(self, id: str, who: str, now: float, reason: str) -> list[AlarmEvent]:
        change = Change.REMOVED_FROM_SERVICE
        return self._set_aside(self._find(id), change, now, who, reason, out_of_service=True, shelved_until=None)

    def return_to_service(self, id: str, who: str, now: float, comment: str = "") -> list[AlarmEvent]:
        condition = self._find(id)
        if condition.alarm.out_of_service:
            self._bring_back(condition, Change.RETURNED_TO_SERVICE, now, who, comment)
        return self._take_events()

    def _restore(self, events: Iterable[AlarmEvent]) -> None:
        for alarm in {event.alarm.id: event.alarm for event in events}.values():
            if alarm.state is State.NORMAL:
                continue
            condition = self._condition(alarm.kind, alarm.subject)
            condition.alarm = replace(alarm, priority=condition.rule.priority, unknown=alarm.active)
            self._watched[alarm.id] = condition
            if alarm.active or alarm.suppressed_by:
                self._unchecked[alarm.id] = math.inf

    def _keep_time(self, now: float) -> None:
        if self._now is None:
            self._unchecked = {id: min(deadline, now + UNCHECKED_AFTER) for id, deadline in self._unchecked.items()}
        elif now < self._now:  # a clock that is set back must not lengthen a delay
            for condition in self._watched.values():
                if condition.delay.due is not None:
                    condition.delay.due -= self._now - now
            self._wake = now
        self._now = now

    def _hear(self, condition: Condition, finding: Finding, now: float) -> None:
        if self._unchecked:
            self._unchecked.pop(condition.alarm.id, None)
        if finding.status is Status.VIOLATED and finding != condition.violation:
            condition.violation = finding
            if condition.alarm.active:
                condition.reword()
        if finding.status is condition.status:
            return
        was, condition.status = condition.status, finding.status
        if finding.status is Status.SUPPRESSED:
            self._suppress_by_design(condition, finding, now)
            return
        alarm = condition.alarm
        if alarm.suppressed_by == BY_DESIGN and finding.status is not Status.UNKNOWN:
            self._record(condition, Change.UNSUPPRESSED, now, **_UNSUPPRESSED)
        elif alarm.active and Status.UNKNOWN in (was, finding.status):
            lost = finding.status is Status.UNKNOWN
            self._record(condition, Change.INPUTS_LOST if lost else Change.INPUTS_REGAINED, now, unknown=lost)
        if finding.status is Status.VIOLATED and not alarm.active:
            condition.since = now
        condition.delay.follow(finding.status, alarm.active, condition.rule, now)
        self._watch(condition)

    def _suppress_by_design(self, condition: Condition, finding: Finding, now: float) -> None:
        condition.delay.reset()
        if condition.alarm.active:
            why = f"Suppressed by design. {finding.headline}".strip()
            ended = {"cleared_at": now, "acknowledged": True, "unknown": False}
            self._record(condition, Change.SUPPRESSED, now, suppressed_by=BY_DESIGN, suppression=why, **ended)

    def _advance(self, now: float) -> None:
        """Do all that has fallen due. Trips go first, then the more urgent, for the rest to group under."""
        for id in [id for id, deadline in self._unchecked.items() if deadline <= now]:
            self._give_up(self._conditions[id], now)
        grouping = Grouping(self._conditions, self._watched.values(), self._upsets)
        for condition in sorted(self._watched.values(), key=_leads_first):
            alarm = condition.alarm
            if alarm.shelved_until is not None and alarm.shelved_until <= now:
                self._bring_back(condition, Change.UNSHELVED, now, None, "The shelving expired.")
            if condition.delay.due is not None and condition.delay.due <= now:
                if alarm.active:
                    self._clear(condition, now)
                else:
                    self._raise(condition, grouping, now)
            if grouping.release_time(condition) <= now:
                self._release(condition, grouping.cause(condition), now)
        self._watched = {
            id: each
            for id, each in self._watched.items()
            if each.delay.due is not None or each.alarm.state is not State.NORMAL
        }
        times: list[float | None] = [*self._unchecked.values()]
        for each in self._watched.values():
            times += (each.delay.due, each.alarm.shelved_until, grouping.release_time(each))
        self._wake = min((time for time in times if time is not None), default=math.inf)

    def _raise(self, condition: Condition, grouping: Grouping, now: float) -> None:
        condition.delay.reset()
        cause = grouping.stated_cause(condition)
        if cause is not None and cause.pending and (due := cause.delay.due) is not None:
            if due <= now:
                self._raise(cause, grouping, now)
            elif cause.since <= condition.since + condition.rule.on_delay:  # so a flickering cause delays it only once
                condition.delay.due = due
                return
        condition.reword()  # for its place
        condition.upset = self._upsets.likely_cause(condition.alarm, condition.since)
        condition.reword()
        fresh = {"raised_at": now, "cleared_at": None, "acknowledged": False, "acknowledged_by": None}
        self._record(condition, Change.RAISED, now, **fresh | _grouped_under(grouping.cause(condition)))

    def _clear(self, condition: Condition, now: float) -> None:
        condition.delay.reset()
        # What the operator was never shown needs no acknowledgement.
        acknowledged = condition.alarm.acknowledged or not condition.alarm.standing
        self._record(condition, Change.CLEARED, now, cleared_at=now, acknowledged=acknowledged, **_UNSUPPRESSED)

    def _release(self, condition: Condition, new_cause: Alarm | None, now: float) -> None:
        change = Change.SUPPRESSED if new_cause else Change.UNSUPPRESSED
        self._record(condition, change, now, None, "It has outlasted its cause.", **_grouped_under(new_cause))

    def _give_up(self, condition: Condition, now: float) -> None:
        del self._unchecked[condition.alarm.id]
        condition.status = Status.UNKNOWN
        condition.delay.reset()
        why = "This condition is no longer checked."
        if condition.alarm.active:
            ended = {"cleared_at": now, "acknowledged": False, "unknown": False, "detail": why}
            self._record(condition, Change.CLEARED, now, None, why, **ended | _UNSUPPRESSED)
        elif condition.alarm.suppressed_by:
            self._record(condition, Change.UNSUPPRESSED, now, None, why, **_UNSUPPRESSED)

    def _set_aside(
        self, condition: Condition, change: Change, now: float, who: str, reason: str, **how: Any
    ) -> list[AlarmEvent]:
        if not (reason := reason.strip()):
            raise InputError("Give a reason, for the record.")
        self._record(condition, change, now, who, reason, set_aside_at=now, set_aside_by=who, reason=reason, **how)
        return self._take_events()

    def _bring_back(self, condition: Condition, change: Change, now: float, who: str | None, comment: str) -> None:
        """One that is still active is annunciated afresh."""
        unseen = {"acknowledged": not condition.alarm.active, "acknowledged_by": None}
        self._record(condition, change, now, who, comment, **_NOT_SET_ASIDE | unseen)

    def _record(
        self, condition: Condition, change: Change, now: float, who: str | None = None, comment: str = "", /, **new: Any
    ) -> None:
        condition.alarm = replace(condition.alarm, **new)
        self._events.append(AlarmEvent(now, change, condition.alarm, who, comment))
        self._watch(condition)

    def _watch(self, condition: Condition) -> None:
        self._watched[condition.alarm.id] = condition
        self._wake = -math.inf

    def _take_events(self) -> list[AlarmEvent]:
        events, self._events = self._events, []
        return events

    def _condition(self, kind: Kind, subject: str) -> Condition:
        condition = self._by_subject.get((kind, subject))
        if condition is None:
            condition = Condition.unraised(kind, subject, self._settings.rule(kind, subject))
            self._by_subject[kind, subject] = self._conditions[alarm_id(kind, subject)] = condition
        return condition

    def _find(self, id: str) -> Condition:
        if id not in self._conditions:
            raise UnknownAlarm(f"There is no alarm with the id {id!r}.")
        return self._conditions[id]


def _grouped_under(cause: Alarm | None) -> dict[str, Any]:
    return {"suppressed_by": cause.id, "suppression": f"Grouped under: {cause.headline}"} if cause else _UNSUPPRESSED


def _leads_first(condition: Condition) -> tuple[bool, int, float]:
    alarm = condition.alarm
    return alarm.kind is not Kind.PUMP_TRIP, -alarm.priority.rank, condition.since
