"""What every connector does: keep a connection for ever, fail over, and say when values are stale."""

import asyncio
import os
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NoReturn, TypeVar

import structlog

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.health import Health, Outage
from connectors.sample import Quality, Sample
from connectors.sources import Source
from connectors.tags import Tag

Sink = Callable[[list[Sample]], None]
Endpoint = TypeVar("Endpoint")

FIRST_RETRY = 0.25
LONGEST_RETRY = 3.0
_WATCH_EVERY = 0.25

log = structlog.get_logger()


class LinkError(Exception):
    """A connection cannot be made, or can no longer be trusted. The message is for an engineer."""


def retry_delay(failures: int) -> float:
    """Doubling up to a cap, and jittered so that a fleet does not knock in step."""
    return min(FIRST_RETRY * 2.0 ** min(failures - 1, 16), LONGEST_RETRY) * random.uniform(0.7, 1.0)


def describe(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error) or type(error).__name__


class Connector(ABC, Generic[Endpoint]):
    """Reads one source. A subclass supplies `_session`: one connection, from a fresh client to its failure."""

    def __init__(self, source: Source, endpoints: Sequence[Endpoint], tags: Iterable[Tag], clock: Clock) -> None:
        self.source = source
        self.channels = [Channel(tag) for tag in tags]
        self._clock = clock
        self._endpoints = endpoints
        self._turn = 0
        self._sink: Sink = lambda samples: None
        self._connected = False
        self._since = clock.now()
        self._answered: float | None = None
        self._error: str | None = None
        self._failures = 0
        self._connections = 0
        self._samples = 0
        self._dropped = 0
        self._skew: float | None = None
        self._units: dict[str, Outage | None] = {}
        self._timed: list[tuple[Channel, float]] = [
            (channel, channel.tag.stale_after) for channel in self.channels if channel.tag.stale_after
        ]

    async def run(self, sink: Sink) -> NoReturn:
        """Hand batches of samples to `sink`, which must not block, until cancelled."""
        self._sink = sink
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch_freshness(), name=f"{self.source.name} freshness")
            while True:
                try:
                    await self._session(self._endpoints[self._turn])
                except Exception as error:  # whatever a peer can provoke in a library ends only this connection
                    if (task := asyncio.current_task()) and task.cancelling():
                        raise asyncio.CancelledError from error
                    self._lose(describe(error))
                self._turn = (self._turn + 1) % len(self._endpoints)
                await asyncio.sleep(retry_delay(self._failures) / len(self._endpoints))
        raise AssertionError("unreachable")

    @property
    def health(self) -> Health:
        return Health(
            source=self.source.name,
            protocol=self.source.protocol,
            endpoint=str(self._endpoints[self._turn]),
            on_backup=self._connected and self._turn > 0,
            connected=self._connected,
            since=self._since,
            error=self._error,
            scan_age=None if self._answered is None else self._clock.monotonic() - self._answered,
            skew=self._skew,
            reconnects=max(self._connections - 1, 0),
            samples=self._samples,
            dropped=self._dropped,
            units={unit: self._connected and outage is None for unit, outage in self._units.items()},
            outages=self.outages,
            faults={channel.tag.signal: channel.fault for channel in self.channels if channel.fault},
        )

    @property
    def outages(self) -> tuple[Outage, ...]:
        """`health.outages` alone, cheap enough to ask for at every step."""
        if self._connected:
            return tuple(outage for outage in self._units.values() if outage)
        if self._error is None:
            return ()
        signals = tuple(channel.tag.signal for channel in self.channels)
        return (Outage(self.source.name, self._since, self._error, signals),)

    @abstractmethod
    async def _session(self, endpoint: Endpoint) -> NoReturn: ...

    def _emit(self, samples: list[Sample]) -> None:
        if samples:
            self._samples += len(samples)
            self._sink(samples)

    def _alive(self) -> None:
        """The source has just answered."""
        self._answered = self._clock.monotonic()
        if not self._connected:
            self._connected, self._since, self._failures = True, self._clock.now(), 0
            self._connections += 1
            log.info("source connected", source=self.source.name, endpoint=str(self._endpoints[self._turn]))

    def _lose(self, reason: str) -> None:
        self._failures += 1
        self._error = f"{self._endpoints[self._turn]}: {reason}"
        if self._failures <= len(self._endpoints):
            log.warning("source unreachable", source=self.source.name, error=self._error)
        if self._connected:
            self._connected, self._since = False, self._clock.now()
        self._mark_stale(self.channels)

    def _unit_alive(self, unit: str) -> None:
        if self._units.get(unit):
            log.info("unit answers again", source=self.source.name, unit=unit)
        self._units[unit] = None

    def _lose_unit(self, unit: str, reason: str, channels: Sequence[Channel]) -> None:
        if not self._units.get(unit):
            signals = tuple(channel.tag.signal for channel in channels)
            self._units[unit] = Outage(f"{self.source.name} {unit}", self._clock.now(), reason, signals)
            log.warning("unit unreachable", source=self.source.name, unit=unit, error=reason)
        self._mark_stale(channels)

    def _refuse(self, channels: Iterable[Channel], reason: str) -> list[Sample]:
        """The source has spoken of these tags, and they are bad. A fault that goes on is sampled once."""
        now, moment = self._clock.now(), self._clock.monotonic()
        samples = []
        for channel in channels:
            channel.heard = moment
            if channel.fault != reason or channel.last.quality is not Quality.BAD:
                samples.append(channel.bad(reason, now))
        return samples

    def _mark_stale(self, channels: Iterable[Channel]) -> None:
        now = self._clock.now()
        self._emit([channel.stale(now) for channel in channels if channel.needs_stale])

    async def _watch_freshness(self) -> NoReturn:
        started = self._clock.monotonic()
        while True:
            await asyncio.sleep(_WATCH_EVERY)
            self._expire(started, self._clock.monotonic())

    def _expire(self, started: float, moment: float) -> None:
        """Mark stale each tag that has not been heard within its own time-out."""
        self._mark_stale([channel for channel, limit in self._timed if moment - max(channel.heard, started) > limit])
