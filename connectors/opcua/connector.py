"""Reads an OPC UA server, by subscription or by polling."""

import asyncio
import contextlib
from collections.abc import Iterable
from typing import NoReturn

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.connector import HEARTBEAT, SESSION_FAILURES, Connector, LinkError, heed_cancellation
from connectors.opcua.address import parse_node
from connectors.opcua.content import number_of
from connectors.opcua.nodes import Reader, by_uri, locate
from connectors.opcua.publication import Publication
from connectors.opcua.service_level import HEALTHY, MAINTENANCE, Status, read_status
from connectors.opcua.session import Leftover, Session, open_session
from connectors.opcua.structures import Structures
from connectors.opcua.subscription import Item, Subscription
from connectors.sample import Sample
from connectors.skew import RemoteClock
from connectors.sources import OpcUaSource
from connectors.tags import Tag

RETRY_NODES_EVERY = 3.0
FIRST_COMPARISON, LONGEST_COMPARISON = 5.0, 30.0  # s between looks at the other server, while ours is degraded
_SAMPLES_PER_SCAN = 4
_STATE_SAMPLING = 0.05
_SOURCE_LAG = 5.0  # how long a gateway may take to pass on its PLC's value
_LONGEST_FIRST_VALUE = 60.0
_OVERFLOW = 0x480
_NUMBER = (float, int)
_GONE = (StatusCodes.BadNodeIdUnknown, StatusCodes.BadNodeIdInvalid)


class OpcUaConnector(Connector[str]):
    """A handle is a place in `_takers`: one tag, or all those that take parts of one array or structure."""

    source: OpcUaSource

    def __init__(self, source: OpcUaSource, tags: Iterable[Tag], clock: Clock) -> None:
        super().__init__(source, source.endpoints, tags, clock)
        groups: dict[object, list[Channel]] = {}
        for channel in self.channels:
            groups.setdefault(channel.tag.address if _takes_part(channel.tag) else channel, []).append(channel)
        self._takers = list(groups.values())
        self._in_parts = {handle for handle, takers in enumerate(self._takers) if _takes_part(takers[0].tag)}
        written = [parse_node(takers[0].tag.address) for takers in self._takers]
        self._addresses = {url: list(written) for url in source.endpoints}
        self._leftovers = {url: Leftover() for url in source.endpoints}
        self._nodes: dict[int, ua.NodeId] = {}
        self._unmonitored: set[int] = set()
        self._current: set[int] = set()
        self._structures = Structures()
        self._status = Status(None, None, HEALTHY)
        self._keep_levels: set[str] = set()
        self._slowest = 0.0
        self._server_clock = RemoteClock()
        self._source_skew: float | None = None

    @property
    def first_within(self) -> float:
        return super().first_within + min(max(self._slowest, self.source.scan), _LONGEST_FIRST_VALUE)

    async def _session(self, endpoint: str) -> NoReturn:
        async with open_session(self.source, endpoint, self._leftovers[endpoint]) as session:
            reader = Reader(session)
            while fault := await self._check_status(reader, endpoint):  # waiting costs it less than new sessions
                if fault != self._unfit:
                    self._lose(fault)
                self._unfit = fault
                await asyncio.sleep(HEARTBEAT)
            self._unfit = None
            await self._compare(endpoint)
            namespaces = await reader.namespaces()
            self._nodes, self._structures = self._locate(endpoint, namespaces), Structures()
            self._refuse_unlocated(endpoint, namespaces)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._beat(reader, endpoint, namespaces), name=f"{self.source.name} heartbeat")
                if self.source.backup:
                    tasks.create_task(self._keep_comparing(endpoint), name=f"{self.source.name} service level")
                await (self._poll(reader) if self.source.polling else self._subscribe(session, reader, tasks))
        raise AssertionError("unreachable")

    def _locate(self, endpoint: str, namespaces: list[str]) -> dict[int, ua.NodeId]:
        """An address written with an index keeps to the namespace that the index first stood for."""
        addresses = self._addresses[endpoint] = [by_uri(each, namespaces) for each in self._addresses[endpoint]]
        nodes = (locate(address, namespaces) for address in addresses)
        return {handle: node for handle, node in enumerate(nodes) if node is not None}

    def _refuse_unlocated(self, endpoint: str, namespaces: list[str]) -> None:
        known = ", ".join(map(str, namespaces[1:9]))
        for handle, address in enumerate(self._addresses[endpoint]):
            if handle not in self._nodes:
                reason = f"the server has no namespace {address.namespace}; it has {known}"
                self._emit(self._refuse(self._takers[handle], reason))

    async def _beat(self, reader: Reader, endpoint: str, namespaces: list[str]) -> NoReturn:
        while True:
            await asyncio.sleep(HEARTBEAT)
            if fault := await self._check_status(reader, endpoint):
                raise LinkError(fault)
            if (present := await reader.namespaces()) != namespaces:
                namespaces = present
                if self._locate(endpoint, namespaces) != self._nodes:
                    raise LinkError("the server's namespaces have changed")

    async def _check_status(self, reader: Reader, endpoint: str) -> str | None:
        status = self._status = await read_status(reader)
        if status.level != MAINTENANCE:
            self._keep_levels.add(endpoint)
        if self.source.polling and status.time is not None:
            self._skews["server"] = status.time - self._clock.now()
        return status.fault(endpoint in self._keep_levels)

    async def _keep_comparing(self, endpoint: str) -> NoReturn:
        while True:
            pause = FIRST_COMPARISON
            while self._status.level >= HEALTHY:
                await asyncio.sleep(HEARTBEAT)
            while self._status.level < HEALTHY:
                await self._compare(endpoint)
                await asyncio.sleep(pause)
                pause = min(2 * pause, LONGEST_COMPARISON)

    async def _compare(self, endpoint: str) -> None:
        """Leave a degraded server if the other is in better health."""
        for other in (url for url in self.source.endpoints if url != endpoint and self._status.level < HEALTHY):
            try:
                async with open_session(self.source, other, self._leftovers[other]) as session:
                    theirs = await read_status(Reader(session))
            except SESSION_FAILURES:
                heed_cancellation()
                return
            if theirs.outranks(self._status):
                raise LinkError(f"its ServiceLevel is {self._status.level}, and the other server's {theirs.level}")

    async def _poll(self, reader: Reader) -> NoReturn:
        """What a server answers to a read is its value now, whatever time it puts on it."""
        handles, nodes = list(self._nodes), list(self._nodes.values())
        due = self._clock.monotonic()
        while True:
            # A gateway answers from its cache if it may. Made to ask its devices, it waits for the dead ones.
            values = await reader.present(nodes, max_age=self.source.scan)
            now, moment = self._now(), self._clock.monotonic()
            samples: list[Sample] = []
            for handle, (raw, code, _) in zip(handles, values, strict=True):
                self._take(handle, raw, code, now, moment, samples)
            self._alive()
            self._emit(samples)
            if not await self._learn_structures(reader):
                due = await self._await_scan(due, self.source.scan)

    async def _learn_structures(self, reader: Reader) -> bool:
        """Whether there were any to learn."""
        if not self._structures.unknown:
            return False
        await self._structures.learn(reader, (self._nodes[handle] for handle in self._in_parts & self._nodes.keys()))
        return True

    async def _subscribe(self, session: Session, reader: Reader, tasks: asyncio.TaskGroup) -> NoReturn:
        keep_alive = min([HEARTBEAT, *(limit / 3 for _, limit in self._timed)])
        subscription = await Subscription.create(session, keep_alive)
        self._unmonitored, self._current = set(self._nodes), set()
        self._server_clock, self._source_skew = RemoteClock(), None
        tasks.create_task(self._monitor(subscription, reader), name=f"{self.source.name} monitored items")
        previous = self._now()
        while True:
            publication, lost = await subscription.next()
            now = self._now()
            self._alive()
            if lost:  # It may have held a change that never comes again. Items made afresh start from every value.
                self._dropped += lost
                self._mark_stale(channel for handle in self._current for channel in self._takers[handle])
                self._unmonitored, self._current = set(self._nodes), set()
            self._receive(publication, now, oldest=now - 2 * max(now - previous, subscription.interval) - _SOURCE_LAG)
            if publication.complete:
                self._vouch(channel for handle in self._current for channel in self._takers[handle])
            previous = now

    async def _monitor(self, subscription: Subscription, reader: Reader) -> NoReturn:
        await self._foresee_structures(reader)
        while True:
            if await self._learn_structures(reader):
                self._unmonitored |= self._in_parts & self._nodes.keys()
            items = [self._item(handle) for handle in sorted(self._unmonitored)]
            self._unmonitored.clear()
            for handle, status in (await subscription.monitor(items)).items():
                self._unmonitored.add(handle)
                self._emit(self._refuse(self._takers[handle], f"the server says {status.name}"))
            if items:
                self._revisions, self._slowest = subscription.revisions(), subscription.slowest
            await asyncio.sleep(RETRY_NODES_EVERY)

    async def _foresee_structures(self, reader: Reader) -> None:
        """So that their first values can be read when they come."""
        handles = [each for each in self._in_parts & self._nodes.keys() if any(c.tag.path for c in self._takers[each])]
        values = await reader.present([self._nodes[handle] for handle in handles], max_age=_LONGEST_FIRST_VALUE)
        for handle, (raw, code, _) in zip(handles, values, strict=True):
            for channel in self._takers[handle]:
                with contextlib.suppress(ValueError):
                    number_of(channel.tag, raw, code, self._structures)

    def _item(self, handle: int) -> Item:
        """Sampled faster than the scan, so that a pulse between two publications is in the next."""
        takers, sampling = self._takers[handle], self.source.scan / _SAMPLES_PER_SCAN
        if any(each.tag.scaling.state for each in takers):
            sampling = min(sampling, _STATE_SAMPLING)
        return Item(handle, self._nodes[handle], sampling, takers[0].tag.signal)

    def _receive(self, publication: Publication, now: float, oldest: float) -> None:
        """A change keeps its source's time, put on our clock, if it can have happened between `oldest` and now.

        A first value is the present one, however long it has stood.
        """
        if publication.sent is not None:
            self._server_clock.observe(publication.sent, now)
        skew, moment = self._server_clock.skew, self._clock.monotonic()
        samples: list[Sample] = []
        if publication.changes:
            self._source_skew = None
        for handle, raw, code, stamp in publication.changes:
            time = now
            if handle not in self._current:
                if handle not in self._nodes:
                    raise LinkError("the server sent a value that we did not ask for")
                self._current.add(handle)
            elif stamp is not None:
                time = stamp - skew
                if not oldest <= time <= now + _SOURCE_LAG:
                    self._source_skew, time = time + skew - now, now
            self._take(handle, raw, code, time if time < now else now, moment, samples)
            if code in _GONE:
                self._unmonitored.add(handle)
                self._current.remove(handle)
        self._skews["server"] = skew if self._source_skew is None else self._source_skew
        self._emit(samples)

    def _take(self, handle: int, value: object, code: int, time: float, moment: float, samples: list[Sample]) -> None:
        if code & _OVERFLOW == _OVERFLOW:
            self._dropped += 1
        for channel in self._takers[handle]:
            channel.heard = moment
            if not code and isinstance(value, _NUMBER) and handle not in self._in_parts:
                samples.append(channel.read(value, time))
                continue
            try:
                raw, doubt = number_of(channel.tag, value, code, self._structures)
            except ValueError as error:
                samples += self._refuse([channel], error.args[0])
            else:
                samples.append(channel.read(raw, time, doubt))


def _takes_part(tag: Tag) -> bool:
    return bool(tag.index or tag.path)
