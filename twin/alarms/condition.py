"""One checked condition: its latest finding, its delay and its alarm."""

from dataclasses import dataclass, field, replace

from twin.alarms.alarm import Alarm, alarm_id
from twin.alarms.delay import Delay
from twin.alarms.guidance import GUIDANCE
from twin.findings import Finding, Kind, Status
from twin.site.alarms import Rule


@dataclass(slots=True)
class Condition:
    alarm: Alarm
    rule: Rule
    status: Status = Status.UNKNOWN
    own: Finding | None = None  # the latest from this node's checks, which the other node's may overrule
    violation: Finding | None = None  # the latest violated finding
    since: float = 0.0  # when the violation that raised the alarm, or will, began
    upset: str = ""  # the pump stop that the alarm followed, as a sentence
    delay: Delay = field(default_factory=Delay)

    @classmethod
    def unraised(cls, kind: Kind, subject: str, rule: Rule) -> "Condition":
        return cls(Alarm(alarm_id(kind, subject), kind, subject, rule.priority, _title(kind, subject)), rule)

    @property
    def pending(self) -> bool:
        """Whether it is waiting out its on-delay."""
        return self.delay.due is not None and not self.alarm.active

    @property
    def signals(self) -> tuple[str, ...]:
        return (self.violation or self.alarm).signals

    def reword(self) -> None:
        """Give the alarm the words and figures of the latest violation."""
        finding = self.violation
        if finding is None:
            return
        guidance = GUIDANCE[finding.kind]
        self.alarm = replace(
            self.alarm,
            headline=finding.headline or _title(finding.kind, finding.subject),
            detail=finding.detail,
            cause=finding.cause or self.upset or guidance.cause,
            action=finding.action or guidance.action,
            at=finding.at,
            value=finding.value,
            limit=finding.limit,
            signals=finding.signals,
        )


def _title(kind: Kind, subject: str) -> str:
    return f"{GUIDANCE[kind].title}: {subject}."
