"""An alarm as the operator sees it, and the record of each thing that happens to it."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from enum import StrEnum
from typing import Any, Self

from twin.findings import Kind
from twin.json_text import epoch_seconds, iso_time, plain
from twin.site.alarms import Priority

BY_DESIGN = "design"


class State(StrEnum):
    """The seven states of ISA-18.2."""

    NORMAL = "normal"
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    RETURNED_UNACKNOWLEDGED = "returned_unacknowledged"
    SHELVED = "shelved"
    SUPPRESSED = "suppressed"
    OUT_OF_SERVICE = "out_of_service"


class Change(StrEnum):
    RAISED = "raised"
    CLEARED = "cleared"
    ACKNOWLEDGED = "acknowledged"
    SHELVED = "shelved"
    UNSHELVED = "unshelved"
    SUPPRESSED = "suppressed"
    UNSUPPRESSED = "unsuppressed"
    REMOVED_FROM_SERVICE = "removed_from_service"
    RETURNED_TO_SERVICE = "returned_to_service"
    INPUTS_LOST = "inputs_lost"
    INPUTS_REGAINED = "inputs_regained"


def alarm_id(kind: Kind, subject: str) -> str:
    """The lasting name of a condition, safe in a URL, an MQTT topic and a file name.

    >>> alarm_id(Kind.NPSH_MARGIN, "OPS2.P1")
    'npsh_margin-OPS2.P1'
    """
    safe = re.sub(r"[^A-Za-z0-9._-]+", "_", subject)[:80]
    if safe != subject:
        # No safe subject holds a tilde, so the digest keeps "A B" apart from both "A/B" and "A_B".
        safe += "~" + hashlib.sha256(subject.encode()).hexdigest()[:10]
    return f"{kind}-{safe}"


@dataclass(frozen=True, slots=True)
class Alarm:
    """One condition's alarm at one moment. `raised_at` and `cleared_at` belong to its latest occurrence."""

    id: str
    kind: Kind
    subject: str
    priority: Priority
    headline: str
    detail: str = ""
    cause: str = ""
    action: str = ""
    at: float | None = None
    value: float | None = None
    limit: float | None = None
    signals: tuple[str, ...] = ()
    raised_at: float | None = None
    cleared_at: float | None = None
    acknowledged: bool = True
    acknowledged_by: str | None = None
    unknown: bool = False  # its inputs are stale or bad, so it stays as it was
    shelved_until: float | None = None
    out_of_service: bool = False
    set_aside_at: float | None = None  # when it was shelved or taken out of service,
    set_aside_by: str | None = None  # by whom,
    reason: str = ""  # and why
    suppressed_by: str | None = None  # the id of the alarm that causes it, or BY_DESIGN
    suppression: str = ""  # the same, as a sentence

    @property
    def active(self) -> bool:
        """Whether the condition stands, seen or hidden."""
        return self.raised_at is not None and self.cleared_at is None

    @property
    def state(self) -> State:
        if self.out_of_service:
            return State.OUT_OF_SERVICE
        if self.shelved_until is not None:
            return State.SHELVED
        if self.suppressed_by is not None:
            return State.SUPPRESSED
        if self.active:
            return State.ACKNOWLEDGED if self.acknowledged else State.UNACKNOWLEDGED
        return State.NORMAL if self.acknowledged else State.RETURNED_UNACKNOWLEDGED

    @property
    def standing(self) -> bool:
        """Whether the condition stands and the operator is shown it."""
        return self.state in (State.UNACKNOWLEDGED, State.ACKNOWLEDGED)

    @property
    def message(self) -> str:
        """What, where, how bad, the likely cause and what to do."""
        doubt = "Its inputs are unknown now, so it stays as it was." if self.unknown else ""
        return " ".join(filter(None, (self.headline, self.detail, self.cause, self.action, self.suppression, doubt)))

    def as_json(self) -> dict[str, Any]:
        times = {name: iso_time(time) for name in _TIMES if (time := getattr(self, name)) is not None}
        return {**plain(self), **times, "state": self.state, "active": self.active, "message": self.message}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        known = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        times = {name: epoch_seconds(known[name]) for name in _TIMES if known.get(name)}
        typed = {"kind": Kind(known["kind"]), "priority": Priority(known["priority"])}
        known |= {**times, **typed, "signals": tuple(known.get("signals", ()))}
        return cls(**known)


@dataclass(frozen=True, slots=True)
class AlarmEvent:
    """One line of the append-only record, with the alarm as it stood afterwards. `who` is None for the twin itself."""

    time: float
    change: Change
    alarm: Alarm
    who: str | None = None
    comment: str = ""

    @property
    def annunciated(self) -> bool:
        """Whether this event called for the operator's attention."""
        return self.alarm.state is State.UNACKNOWLEDGED and self.change in _REVEALING

    def as_json(self) -> dict[str, Any]:
        return {
            "time": iso_time(self.time),
            "change": self.change.value,
            "who": self.who,
            "comment": self.comment,
            "annunciated": self.annunciated,
            "alarm": self.alarm.as_json(),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        alarm = Alarm.from_json(stored["alarm"])
        return cls(epoch_seconds(stored["time"]), Change(stored["change"]), alarm, stored["who"], stored["comment"])


def occurrences(events: Iterable[AlarmEvent]) -> list[Alarm]:
    """Every time that an alarm was raised, in order: as it last stood, but with the words it was raised with."""
    found: list[Alarm] = []
    latest: dict[str, int] = {}
    for event in events:
        alarm = event.alarm
        if event.change is Change.RAISED:
            latest[alarm.id] = len(found)
            found.append(alarm)
        elif alarm.id in latest:
            first = found[latest[alarm.id]]
            found[latest[alarm.id]] = replace(alarm, **{name: getattr(first, name) for name in _AS_RAISED})
    return found


_TIMES = ("raised_at", "cleared_at", "shelved_until", "set_aside_at")
_AS_RAISED = ("headline", "detail", "cause", "action", "value", "limit")
_REVEALING = (Change.RAISED, Change.UNSHELVED, Change.UNSUPPRESSED, Change.RETURNED_TO_SERVICE)
