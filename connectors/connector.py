"""What every connector does: keep a connection for ever, fail over, and say when values are stale."""

import asyncio
import logging
import os
import random
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NoReturn, TypeVar

import structlog

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.fitness import Dwell, have_spoken, why_unreadable
from connectors.gate import Counter, Gate
from connectors.health import Health, Outage, Revision
from connectors.sample import Quality, Sample
from connectors.sources import WATCHDOG, Source
from connectors.tags import Tag

Sink = Callable[[list[Sample]], None]
Endpoint = TypeVar("Endpoint")

# Whatever a peer can provoke in a library ends only that connection. On Python 3.11, a reply that arrives just as its
# request is cancelled makes asyncua raise a kind of CancelledError, which a task group wraps as a failure.
SESSION_FAILURES = (Exception, BaseExceptionGroup, asyncio.CancelledError)

FIRST_RETRY = 0.25
LONGEST_RETRY = 3.0
HEARTBEAT = 1.0
CONFIRM_EVERY = 10.0
_WATCH_EVERY = 0.25
_LASTING = 10.0  # a connection that ends sooner does not start the pauses between attempts afresh
_REFUSAL_PAUSES = 10  # times the usual pause: servers lock an account that is tried too often
_SET_BACK = 0.5  # a smaller step of our clock is absorbed by the stamps

# Through `logging`, since structlog on its own would print to the standard output of a command.
logging.getLogger("connectors").addHandler(logging.NullHandler())
log = structlog.wrap_logger(logging.getLogger("connectors"))


class LinkError(Exception):
    """A connection cannot be made, or can no longer be trusted. The message is for an engineer."""


class LoginRefused(LinkError):
    pass


def retry_delay(failures: int) -> float:
    """Doubling up to a cap, and jittered so that a fleet does not knock in step."""
    return min(FIRST_RETRY * 2.0 ** min(failures - 1, 16), LONGEST_RETRY) * random.uniform(0.7, 1.0)


def heed_cancellation() -> None:
    """Stop if asked to. A library's time-out, or an error that comes at the same moment, can swallow the request."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _cause(error: BaseException) -> BaseException:
    while isinstance(error, BaseExceptionGroup):
        error = min(error.exceptions, key=lambda each: not isinstance(each, Exception))
    return error


def describe(error: BaseException) -> str:
    error = _cause(error)
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionError) and error.errno:
        return os.strerror(error.errno).lower()
    if found := re.match(r".*\[Errno -?\d+\] ([A-Z][a-z][^:]*)", str(error)):  # as the libraries pass them on
        return found[1].lower()
    return str(error) or type(error).__name__


class Connector(ABC, Generic[Endpoint]):
    """Reads one source. A subclass supplies `_session`: one connection, from a fresh client to its failure.

    `channels` hold what the source said, its watchdog included. `shown` hold what consumers were told of each tag.
    """

    def __init__(self, source: Source, endpoints: Sequence[Endpoint], tags: Iterable[Tag], clock: Clock) -> None:
        self.source = source
        self.channels = [Channel(tag) for tag in tags]
        self._counter = source.watchdog and Counter(Channel(source.watchdog.tag), source.watchdog.timeout)
        self._gate = Gate(self.channels, self._counter)
        self.shown = self._gate.shown
        self.channels += [self._counter.channel] if self._counter else []
        self._clock = clock
        self._endpoints = endpoints
        self._turn = 0
        self._sink: Sink = lambda samples: None
        self._connected = False
        self._since = self._latest = clock.now()
        self._began = clock.monotonic()
        self._answered: float | None = None
        self._error: str | None = None
        self._failures = 0
        self._setbacks = 0
        self._dwell = Dwell()
        self._unfit: str | None = None
        self._revisions: tuple[Revision, ...] = ()
        self._connections = 0
        self._samples = 0
        self._dropped = 0
        self._skews: dict[str, float] = {}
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
                    await asyncio.create_task(self._attempt(), name=self.source.name)
                except SESSION_FAILURES as error:
                    heed_cancellation()
                    lasted = self._connected and self._clock.monotonic() - self._began > _LASTING
                    self._setbacks = 1 if lasted else self._setbacks + 1
                    pauses = _REFUSAL_PAUSES if isinstance(_cause(error), LoginRefused) else 1
                    self._lose(describe(error))
                self._turn = (self._turn + 1) % len(self._endpoints)
                await asyncio.sleep(pauses * retry_delay(self._setbacks) / len(self._endpoints))
        raise AssertionError("unreachable")

    async def _attempt(self) -> None:
        self._unfit = None
        async with asyncio.TaskGroup() as tasks:
            if len(self._endpoints) > 1:
                tasks.create_task(self._leave_if_ailing(), name=f"{self.source.name} health")
            await self._session(self._endpoints[self._turn])

    async def _leave_if_ailing(self) -> NoReturn:
        self._dwell.begin(self._clock.monotonic())
        while True:
            await asyncio.sleep(_WATCH_EVERY)
            if self._dwell.is_over(ailment := self._ailment(), self.shown, self._clock.monotonic()):
                raise LinkError(ailment)

    def _ailment(self) -> str | None:
        """Why an endpoint that answers is of no use."""
        return self._unfit or (why_unreadable(self.shown, self.outages) if self._connected else None)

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
            skew=max(self._skews.values(), key=abs, default=None),
            reconnects=max(self._connections - 1, 0),
            samples=self._samples,
            dropped=self._dropped,
            units={unit: self._connected and outage is None for unit, outage in self._units.items()},
            outages=self.outages,
            faults={channel.tag.signal: channel.fault for channel in self.shown if channel.fault},
            revisions=self._revisions,
        )

    @property
    def connected(self) -> bool:
        return self._connected

    @property
    def outages(self) -> tuple[Outage, ...]:
        """`health.outages` alone, cheap enough to ask for at every step."""
        if self._connected:
            return tuple(outage for outage in self._units.values() if outage)
        if self._error is None:
            return ()
        signals = tuple(channel.tag.signal for channel in self.shown)
        return (Outage(self.source.name, self._since, self._error, signals),)

    @property
    def settled(self) -> bool:
        """Whether there is a first word on everything: each tag is read or out of reach, or no endpoint is of use."""
        if not self._connected:
            return self._failures >= len(self._endpoints)
        untried = self._setbacks + 1 < len(self._endpoints)
        return not (untried and self._ailment()) and have_spoken(self.shown, self.outages)

    @property
    def first_within(self) -> float:
        """How much longer than usual a first value is known to need."""
        return self._counter.timeout if self._counter else 0.0

    @abstractmethod
    async def _session(self, endpoint: Endpoint) -> NoReturn: ...

    def _emit(self, samples: list[Sample]) -> None:
        if samples := self._gate.sift(samples, self._latest, self._clock.monotonic()):
            self._samples += len(samples)
            self._sink(samples)

    def _now(self) -> float:
        """The time to stamp with. Once our clock is set back, no stamp is held to follow those from before."""
        before, self._latest = self._latest, self._clock.now()
        if self._latest < before - _SET_BACK:
            if again := [sample for channel in self.shown for sample in channel.rewind(self._latest)]:
                self._sink(again)
            for channel in self.channels:
                channel.rewind(self._latest)
        return self._latest

    def _alive(self) -> None:
        """The source has just answered."""
        self._answered = self._clock.monotonic()
        if not self._connected:
            self._connected, self._since, self._failures = True, self._clock.now(), 0
            self._connections += 1
            self._began = self._answered
            if self._counter:
                self._counter.restart(self._answered)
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
        self._record_outage(unit, reason, channels)
        self._mark_stale(channels)

    def _record_outage(self, unit: str, reason: str, channels: Sequence[Channel]) -> None:
        if not (earlier := self._units.get(unit)):
            log.warning("unit unreachable", source=self.source.name, unit=unit, error=reason)
        since = earlier.since if earlier else self._clock.now()
        signals = tuple(channel.tag.signal for channel in channels if channel.tag.signal != WATCHDOG)
        self._units[unit] = Outage(f"{self.source.name} {unit}", since, reason, signals)

    def _refuse(self, channels: Iterable[Channel], reason: str) -> list[Sample]:
        """The source has spoken of these tags, and they are bad. A fault that goes on is sampled once."""
        now, moment = self._now(), self._clock.monotonic()
        samples = []
        for channel in channels:
            channel.heard = moment
            if channel.fault != reason or channel.last.quality is not Quality.BAD:
                samples.append(channel.bad(reason, now))
        return samples

    def _vouch(self, channels: Iterable[Channel]) -> None:
        """A source that reports only changes has reported them all, so these values still hold."""
        now, moment = self._now(), self._clock.monotonic()
        samples = []
        for channel in channels:
            channel.heard = moment
            _, time, _, quality = channel.last
            if quality is Quality.STALE or (now - time > CONFIRM_EVERY and quality is not Quality.BAD):
                samples.append(channel.confirm(now))
        self._emit(samples)

    async def _await_scan(self, last: float, scan: float) -> float:
        """Wait for the scan after the one due at `last`, and return when it was due. None is made up for."""
        due = max(last + scan, self._clock.monotonic())
        await asyncio.sleep(due - self._clock.monotonic())
        return due

    def _mark_stale(self, channels: Iterable[Channel]) -> None:
        now = self._now()
        self._emit([channel.stale(now) for channel in channels if channel.needs_stale])

    async def _watch_freshness(self) -> NoReturn:
        started = self._clock.monotonic()
        while True:
            await asyncio.sleep(_WATCH_EVERY)
            self._expire(started, self._clock.monotonic())
            if self._counter and self._connected:
                self._watch_counter(self._counter)

    def _watch_counter(self, counter: Counter) -> None:
        if fault := counter.fault(self._clock.monotonic()):
            self._record_outage("program", fault, self.shown)
        elif counter.running:
            self._unit_alive("program")

    def _expire(self, started: float, moment: float) -> None:
        """Mark stale each tag that has not been heard within its own time-out."""
        self._mark_stale([channel for channel, limit in self._timed if moment - max(channel.heard, started) > limit])
