"""The site's sources: their connectors, and the alarm for one that cannot be heard."""

from collections.abc import Iterator
from typing import Any

from connectors.clock import Clock
from connectors.connector import Connector, Sink
from connectors.health import Health, Outage
from connectors.protocols import connector_for
from twin.findings import Finding, Kind, Status
from twin.site import Site


class Field:
    """Raises InputError for a source whose secret or certificate cannot be read."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self._site = site
        self._clock = clock
        self._connectors = {name: self._connector(name) for name in site.sources}
        self._latest: list[Health] = []
        self.survey()

    async def run(self, source: str, sink: Sink) -> None:
        """Read a source for ever. If its connector crashes, its values go stale and a fresh one stands ready."""
        connector = self._connectors[source]
        try:
            await connector.run(sink)
        except Exception:
            sink([channel.stale(self._clock.now()) for channel in connector.channels])
            self._connectors[source] = self._connector(source)
            raise

    def health(self) -> list[Health]:
        return [connector.health for connector in self._connectors.values()]

    def survey(self) -> list[Health]:
        """As `health`, which walks over every tag; `findings` clears alarms by the latest survey."""
        self._latest = self.health()
        return self._latest

    def findings(self) -> Iterator[Finding]:
        """One violation for each outage. A unit behind a dead source, or a source not tried yet, is unknown."""
        for connector, health in zip(self._connectors.values(), self._latest, strict=True):
            outages = {outage.subject: outage for outage in connector.outages}
            answering = {health.source: health.connected}
            answering |= {f"{health.source} {unit}": answers for unit, answers in health.units.items()}
            yield from map(_lost, outages.values())
            for subject in answering.keys() - outages.keys():
                heard = answering[subject] and health.source not in outages
                yield Finding(Kind.COMMUNICATION_LOST, subject, Status.OK if heard else Status.UNKNOWN)

    def _connector(self, source: str) -> Connector[Any]:
        return connector_for(self._site.sources[source], self._site.tags, self._clock)


def _lost(outage: Outage) -> Finding:
    count = len(outage.signals)
    return Finding(
        Kind.COMMUNICATION_LOST,
        outage.subject,
        Status.VIOLATED,
        headline=f"No data from {outage.subject}.",
        detail=f"{count:,} {'signal is' if count == 1 else 'signals are'} stale ({outage.reason.rstrip('.')}).",
        signals=outage.signals,
    )
