"""The `predicted_*` findings: limits that waves already under way are going to pass."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from models.line import Line
from models.signals import line_signals
from models.transient import Assessment, Excursion
from models.transient.remedy import Remedy
from twin.findings import Finding, Kind, LineEvent, Status
from twin.messages.predictions import duration_text, excursion_sentence
from twin.site import Site

_KINDS = {
    "overpressure": Kind.PREDICTED_OVERPRESSURE,
    "low_pressure": Kind.PREDICTED_LOW_PRESSURE,
    "npsh_margin": Kind.PREDICTED_NPSH_MARGIN,
}
_HEADLINES = {
    "overpressure": "Pressure in {subject} is about to rise {further}above MAOP.",
    "low_pressure": "Pressure in {subject} is about to fall {further}below its minimum.",
    "npsh_margin": "{subject} is about to run {further}short of NPSH.",
}
_HAPPENED = {"pump_start": "started", "pump_stop": "stopped", "pump_trip": "tripped"}


class Warnings:
    """A warning stands while its limit is still to be passed or neared. Once passed, the plain alarm takes over."""

    def __init__(self) -> None:
        self.causes: list[LineEvent] = []
        self._passed_before: frozenset[tuple[str, str]] = frozenset()
        self._arrived: set[tuple[str, str]] = set()
        self._raised: set[tuple[Kind, str]] = set()
        self._news: list[Finding] = []

    @property
    def raised(self) -> bool:
        return bool(self._raised)

    def take(self) -> list[Finding]:
        news, self._news = self._news, []
        return news

    def resume(self, conditions: Iterable[tuple[Kind, str]]) -> None:
        """Take over the warnings among alarms that stood before a restart, to check them again."""
        self._raised |= {(kind, subject) for kind, subject in conditions if kind in _KINDS.values()}

    def hand_over(self, findings: Iterable[Finding]) -> None:
        """Withdraw the warning of each limit that the engine now finds passed."""
        if self._raised:
            self._arrive(
                {
                    (each.kind, each.subject)
                    for each in findings
                    if each.kind in _KINDS and each.status is Status.VIOLATED
                }
            )

    def begin(self, causes: list[LineEvent], found: Assessment) -> None:
        """New waves are on their way. What is violated already may still get worse, and is then warned of."""
        self.causes, self._passed_before, self._arrived = causes, found.already, set()

    def update(self, site: Site, found: Assessment, remedy: Remedy | None) -> None:
        self._arrive(set(found.already))
        ahead = {}
        for each in (*found.violations, *found.warnings):
            if each.kind in _KINDS and not each.standing and (each.kind, each.subject) not in self._arrived:
                condition = (_KINDS[each.kind], each.subject)
                if each.onset is not None or condition in self._raised:
                    again = (each.kind, each.subject) in self._passed_before
                    ahead[condition] = _finding(site, each, again, self.causes, remedy)
        self._tell(self._raised - ahead.keys(), Status.OK)
        self._news += ahead.values()
        self._raised = set(ahead)

    def unknown(self) -> None:
        self._tell(self._raised, Status.UNKNOWN)

    def clear(self) -> None:
        self._tell(self._raised, Status.OK)
        self._raised = set()

    def _arrive(self, passed: set[tuple[str, str]]) -> None:
        """A limit is warned of once for each event, though the waves may pass it many times."""
        self._arrived |= passed - self._passed_before
        overtaken = self._raised & {(_KINDS[kind], subject) for kind, subject in self._arrived}
        self._tell(overtaken, Status.OK)
        self._raised -= overtaken

    def _tell(self, conditions: set[tuple[Kind, str]], status: Status) -> None:
        self._news += [Finding(kind, subject, status) for kind, subject in sorted(conditions)]


def _finding(
    site: Site, excursion: Excursion, again: bool, causes: Sequence[LineEvent], remedy: Remedy | None
) -> Finding:
    subject = _spoken(excursion.subject)
    detail = excursion_sentence(replace(excursion, subject=subject), site.display)
    if excursion.onset and excursion.onset >= 1:
        detail += f" The limit is passed in {duration_text(excursion.onset)}."
    action = ""
    if remedy:
        event = remedy.events[0]
        when = f"within {duration_text(event.after)}" if event.after else "at once"
        action = f"By the twin, it helps to {event.action} {_spoken(event.name)} {when}."
    happened = [f"{_spoken(each.subject)} {_HAPPENED[each.kind]}" for each in causes]
    return Finding(
        _KINDS[excursion.kind],
        excursion.subject,
        Status.VIOLATED,
        _HEADLINES[excursion.kind].format(subject=subject, further="further " * again),
        detail,
        f"{' and '.join(happened)}, and the wave is on its way." if happened else "",
        action,
        excursion.at,
        excursion.value,
        excursion.limit,
        _nearest_gauges(site.line, excursion.at),
    )


def _spoken(name: str) -> str:
    return name.replace(".", " ")


def _nearest_gauges(line: Line, at: float) -> tuple[str, ...]:
    gauges = [signal for signal in line_signals(line).values() if signal.is_pressure]
    return tuple(signal.name for signal in sorted(gauges, key=lambda signal: abs(signal.at - at))[:2])
