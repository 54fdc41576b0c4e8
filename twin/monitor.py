"""The engine joined to the alarms. The live service and a replay both run this."""

from collections.abc import Iterable, Mapping
from typing import Any

from connectors.errors import InputError
from connectors.sample import Sample
from models.estimation.calibration import with_meter_factor
from models.signals import line_signals
from twin.alarms import AlarmEvent, Annunciator, SignalLimits
from twin.engine.engine import Engine
from twin.engine.views import Step
from twin.findings import Finding
from twin.site import Site

METER_FACTORS = (0.8, 1.2)


class Monitor:
    """`stale_after` is None when live: connectors judge freshness, and every tag with a source is expected.

    The alarms take up where `alarm_events` end.
    """

    def __init__(
        self,
        site: Site,
        stale_after: float | None = None,
        learnt: Mapping[str, Any] | None = None,
        alarm_events: Iterable[AlarmEvent] = (),
    ) -> None:
        self.alarms = Annunciator(site.alarms, alarm_events)
        self._stale_after = stale_after
        self._carried: list[Sample] = []
        self._begin(site, learnt)

    def step(
        self, samples: Iterable[Sample], now: float, findings: Iterable[Finding] = ()
    ) -> tuple[Step, list[AlarmEvent]]:
        """`findings` are those of checks outside the engine."""
        if self._carried:
            samples, self._carried = [*self._carried, *samples], []
        step = self.engine.step(samples, now)
        found = [*step.findings, *self._limits.check(self.engine.reading), *findings]
        return step, self.alarms.update(found, step.events, now)

    def restart(self, learnt: Mapping[str, Any] | None) -> None:
        """A new engine, which keeps the alarms and the latest samples."""
        self._carried = self.engine.latest_samples()
        self._begin(self.engine.site, learnt)

    def accept_meter_factor(self, signal: str, factor: float) -> bool:
        """From now on, take the true flow to be `factor` times what this meter reads. False if it was so already."""
        line, (least, most) = self.engine.site.line, METER_FACTORS
        found = line_signals(line).get(signal)
        if found is None or not (found.is_flow and found.measurable):
            raise InputError(f"{signal} is not a flow meter of this line.")
        if not least <= factor <= most:
            raise InputError(f"A meter's factor must be between {least:g} and {most:g}. Past that, mend its scaling.")
        if (learnt := self.engine.learnt()).get("meter_factors", {}).get(signal, 1.0) == factor:
            return False
        self.restart(with_meter_factor(learnt, signal, factor))
        return True

    def reconfigure(self, site: Site) -> None:
        self.alarms.reconfigure(site.alarms)
        self.engine.reconfigure(site)
        self._limits = SignalLimits(site.alarms, site.line, site.display)

    def _begin(self, site: Site, learnt: Mapping[str, Any] | None) -> None:
        live = self._stale_after is None
        expected = [tag.signal for tag in site.tags if tag.source and live]
        self.engine = Engine(site, stale_after=self._stale_after, expected=expected, learnt=learnt, derive=live)
        self.engine.resume((alarm.kind, alarm.subject) for alarm in self.alarms.alarms() if alarm.active)
        self._limits = SignalLimits(site.alarms, site.line, site.display)
