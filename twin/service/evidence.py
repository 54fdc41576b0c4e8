"""Keeping in the history the derived values that an alarm rests on."""

import math
from collections.abc import Callable, Iterable

from connectors.sample import Sample
from twin.alarms import AlarmEvent
from twin.engine.views import Reading, Step
from twin.findings import Kind, Status


class Evidence:
    """Derived signals are otherwise stored seconds apart, so the dip that raised an alarm could fall between two."""

    def __init__(self) -> None:
        self._violated: dict[tuple[Kind, str], tuple[str, ...]] = {}

    def samples(
        self, step: Step, events: Iterable[AlarmEvent], reading: Callable[[str], Reading | None], now: float
    ) -> list[Sample]:
        """With each alarm event, at each change while a check of the engine is violated, and when that ends."""
        names = {name for event in events for name in event.alarm.signals}
        for finding in step.findings:
            names.update(self._violated.pop((finding.kind, finding.subject), ()))
            if finding.status is Status.VIOLATED:
                self._violated[finding.kind, finding.subject] = finding.signals
                names.update(finding.signals)
        return [
            Sample(name, now, math.nan if found.value is None else found.value, found.quality)
            for name in sorted(names)
            if (found := reading(name)) and found.inferred
        ]
