"""High and low limits on any signal."""

import math
from collections.abc import Callable

from connectors.sample import Quality
from models.line import Line
from models.signals import Dimension, line_signals
from twin.engine.views import Reading
from twin.findings import Finding, Kind, Status, is_past
from twin.site.alarms import AlarmSettings, Bound
from twin.site.display import Display


class SignalLimits:
    def __init__(self, settings: AlarmSettings, line: Line, display: Display) -> None:
        self._bounds = [bound for limit in settings.limits for bound in limit.bounds(line)]
        self._signals = line_signals(line)
        self._display = display
        self._latest: dict[Bound, tuple[Status, float | None]] = {}
        self._passed: set[Bound] = set()

    def check(self, reading: Callable[[str], Reading | None]) -> list[Finding]:
        """A finding for each limit whose status has changed, or whose figure has while it is passed."""
        findings = []
        for bound in self._bounds:
            status, value = latest = self._judge(bound, reading(bound.signal))
            if latest != self._latest.get(bound):
                self._latest[bound] = latest
                findings.append(
                    Finding(bound.kind, bound.subject, status) if value is None else self._past(bound, value)
                )
        return findings

    def _judge(self, bound: Bound, reading: Reading | None) -> tuple[Status, float | None]:
        usable = reading is not None and reading.quality in (Quality.GOOD, Quality.UNCERTAIN)
        if reading is None or not usable or reading.value is None or math.isnan(reading.value):
            return Status.UNKNOWN, None
        excess = reading.value - bound.limit if bound.kind is Kind.HIGH_LIMIT else bound.limit - reading.value
        if is_past(excess, bound.deadband, bound in self._passed):
            self._passed.add(bound)
            return Status.VIOLATED, reading.value
        self._passed.discard(bound)
        return Status.OK, None

    def _past(self, bound: Bound, value: float) -> Finding:
        signal = self._signals.get(bound.signal)
        dimension = signal.dimension if signal else Dimension.NUMBER
        shown, limit = (self._display.format(each, dimension) for each in (value, bound.limit))
        side = "high" if bound.kind is Kind.HIGH_LIMIT else "low"
        name = "" if bound.subject == bound.signal else f" ({bound.subject})"
        return Finding(
            bound.kind,
            bound.subject,
            Status.VIOLATED,
            headline=f"{bound.signal} is {side}{name}.",
            detail=f"It reads {shown}, and its {side} limit is {limit}.",
            action=bound.action,
            at=signal.at if signal else None,
            value=value,
            limit=bound.limit,
            signals=(bound.signal,),
        )
