"""Keeping in the history the derived values that an alarm rests on."""

import math
from collections.abc import Callable, Iterable

from connectors.sample import Sample
from twin.engine.views import Reading
from twin.findings import Finding, Kind, Status


class Evidence:
    """Derived signals are otherwise stored seconds apart, so the dip that raised an alarm could fall between two."""

    def __init__(self) -> None:
        self._violated: dict[tuple[Kind, str], tuple[str, ...]] = {}

    def samples(
        self, findings: Iterable[Finding], reading: Callable[[str], Reading | None], now: float
    ) -> list[Sample]:
        """At each change while a check is violated, and once more when it ends."""
        names: set[str] = set()
        for finding in findings:
            names.update(self._violated.pop((finding.kind, finding.subject), ()))
            if finding.status is Status.VIOLATED:
                self._violated[finding.kind, finding.subject] = finding.signals
                names.update(finding.signals)
        return [
            Sample(name, now, math.nan if found.value is None else found.value, found.quality)
            for name in sorted(names)
            if (found := reading(name)) and found.inferred
        ]
