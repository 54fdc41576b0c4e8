"""The site's sources: their connectors, and the alarm for one that cannot be heard."""

from collections.abc import Callable, Iterable, Iterator

from connectors.clock import Clock
from connectors.connector import Sink
from connectors.health import Health, Outage
from connectors.mqtt.rebirths import Rebirths
from connectors.protocols import AnyConnector, connector_for
from twin.findings import Finding, Kind, Status
from twin.service.faults import Part
from twin.site import Site


class Field:
    """Raises InputError for a source whose secret or certificate cannot be read.

    While `may_request` is false, no Sparkplug node is asked for a rebirth. The need is kept.
    """

    def __init__(self, site: Site, clock: Clock) -> None:
        self._site = site
        self._clock = clock
        self.may_request: Callable[[], bool] = lambda: True
        self._rebirths = Rebirths(lambda: self.may_request())
        self._connectors = {name: self._connector(name) for name in site.sources}
        self._answering: dict[str, bool] = {}
        self._out: set[str] = set()
        self.survey()

    def part(self, source: str, sink: Sink) -> Part:
        """Reads a source for ever. If its connector crashes, its values go stale and a fresh one takes over."""

        def replace_connector() -> None:
            sink([channel.stale(self._clock.now()) for channel in self._connectors[source].shown])
            self._connectors[source] = self._connector(source)

        return Part(f"{source} connector", lambda: self._connectors[source].run(sink), replace_connector)

    def births_wanted(self) -> list[str]:
        """The Sparkplug nodes whose birth this daemon lacks."""
        return sorted(self._rebirths.wanted)

    def request_births(self, names: Iterable[str]) -> None:
        """Ask for the births that another daemon lacks, at the usual pace. To be called about once a second."""
        self._rebirths.for_peer = dict.fromkeys(names, self._clock.monotonic())

    def survey(self) -> list[Health]:
        """Each source's health. It walks over every tag, so `findings` goes by the latest survey where it can."""
        sources = [connector.health for connector in self._connectors.values()]
        self._answering = {source.source: source.connected for source in sources}
        self._answering |= {
            f"{each.source} {unit}": answers for each in sources for unit, answers in each.units.items()
        }
        return sources

    def findings(self) -> Iterator[Finding]:
        """One violation for each outage. A unit behind a dead source, or a source not tried yet, is unknown."""
        outages = {outage.subject: outage for connector in self._connectors.values() for outage in connector.outages}
        if outages.keys() != self._out:
            self._out = set(outages)
            self.survey()
        yield from map(_lost, outages.values())
        for subject, answers in self._answering.items():
            if subject not in outages:
                yield Finding(Kind.COMMUNICATION_LOST, subject, Status.OK if answers else Status.UNKNOWN)

    def _connector(self, source: str) -> AnyConnector:
        return connector_for(self._site.sources[source], self._site.tags, self._clock, self._rebirths)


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
