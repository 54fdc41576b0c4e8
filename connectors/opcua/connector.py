"""Reads an OPC UA server, by subscription or by polling."""

import asyncio
from collections.abc import Iterable
from datetime import datetime
from typing import NoReturn

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.connector import HEARTBEAT, Connector, LinkError
from connectors.opcua.address import parse_node
from connectors.opcua.nodes import Reader, by_uri, content, locate, node_id
from connectors.opcua.publication import Publication, as_change
from connectors.opcua.session import Leftover, Session, open_session, status_name
from connectors.opcua.subscription import Item, Subscription
from connectors.sample import Sample
from connectors.skew import RemoteClock
from connectors.sources import OpcUaSource
from connectors.tags import Tag

RETRY_NODES_EVERY = 3.0
_SAMPLES_PER_SCAN = 4
_STATE_SAMPLING = 0.05
_SOURCE_LAG = 5.0  # how long a gateway may take to pass on its PLC's value
_BAD, _UNCERTAIN, _OVERFLOW = 0x8000_0000, 0x4000_0000, 0x480
_NUMBER = (float, int)
_GONE = (StatusCodes.BadNodeIdUnknown, StatusCodes.BadNodeIdInvalid)
_STATUS = [
    node_id(ObjectIds.Server_ServerStatus_State),
    node_id(ObjectIds.Server_ServerStatus_CurrentTime),
]


class OpcUaConnector(Connector[str]):
    """A tag's handle is its place in `channels`."""

    source: OpcUaSource

    def __init__(self, source: OpcUaSource, tags: Iterable[Tag], clock: Clock) -> None:
        super().__init__(source, source.endpoints, tags, clock)
        written = [parse_node(channel.tag.address) for channel in self.channels]
        self._addresses = {url: list(written) for url in source.endpoints}
        self._leftovers = {url: Leftover() for url in source.endpoints}
        self._nodes: dict[int, ua.NodeId] = {}
        self._unmonitored: set[int] = set()
        self._current: set[int] = set()
        self._server_clock = RemoteClock()
        self._source_skew: float | None = None

    async def _session(self, endpoint: str) -> NoReturn:
        async with open_session(self.source, endpoint, self._leftovers[endpoint]) as session:
            reader = Reader(session)
            await self._check_status(reader)
            namespaces = await reader.namespaces()
            self._nodes = self._locate(endpoint, namespaces)
            self._refuse_unlocated(endpoint, namespaces)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._beat(reader, endpoint, namespaces), name=f"{self.source.name} heartbeat")
                await (self._poll(reader) if self.source.polling else self._subscribe(session, tasks))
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
                self._emit(self._refuse([self.channels[handle]], reason))

    async def _beat(self, reader: Reader, endpoint: str, namespaces: list[str]) -> NoReturn:
        while True:
            await asyncio.sleep(HEARTBEAT)
            await self._check_status(reader)
            if (present := await reader.namespaces()) != namespaces:
                namespaces = present
                if self._locate(endpoint, namespaces) != self._nodes:
                    raise LinkError("the server's namespaces have changed")

    async def _check_status(self, reader: Reader) -> None:
        state, time = map(content, await reader.values(_STATUS))
        if isinstance(state, int) and state != ua.ServerState.Running:
            name = next((each.name for each in ua.ServerState if each == state), state)
            raise LinkError(f"the server is not running: its state is {name}")
        if self.source.polling and isinstance(time, datetime):
            self._skews["server"] = time.timestamp() - self._clock.now()

    async def _poll(self, reader: Reader) -> NoReturn:
        """What a server answers to a read is its value now, whatever time it puts on it."""
        handles, nodes = list(self._nodes), list(self._nodes.values())
        due = self._clock.monotonic()
        while True:
            values = await reader.values(nodes)
            now, moment = self._clock.now(), self._clock.monotonic()
            samples: list[Sample] = []
            for handle, value in zip(handles, values, strict=True):
                _, raw, code, _ = as_change(handle, value)
                self._take(self.channels[handle], raw, code, now, moment, samples)
            self._alive()
            self._emit(samples)
            due = await self._await_scan(due, self.source.scan)

    async def _subscribe(self, session: Session, tasks: asyncio.TaskGroup) -> NoReturn:
        keep_alive = min([HEARTBEAT, *(limit / 3 for _, limit in self._timed)])
        subscription = await Subscription.create(session, keep_alive)
        self._unmonitored, self._current = set(self._nodes), set()
        self._server_clock, self._source_skew = RemoteClock(), None
        tasks.create_task(self._monitor(subscription), name=f"{self.source.name} monitored items")
        previous = self._clock.now()
        while True:
            publication = await subscription.next()
            now = self._clock.now()
            self._alive()
            self._receive(publication, now, oldest=now - 2 * max(now - previous, subscription.interval) - _SOURCE_LAG)
            if publication.complete:
                self._vouch(self.channels[handle] for handle in self._current)
            previous = now

    async def _monitor(self, subscription: Subscription) -> NoReturn:
        while True:
            items = [Item(handle, self._nodes[handle], self._sampling(handle)) for handle in sorted(self._unmonitored)]
            self._unmonitored.clear()
            for handle, status in (await subscription.monitor(items)).items():
                self._unmonitored.add(handle)
                self._emit(self._refuse([self.channels[handle]], f"the server says {status.name}"))
            await asyncio.sleep(RETRY_NODES_EVERY)

    def _sampling(self, handle: int) -> float:
        """Faster than the scan, so that a pulse between two publications is in the next."""
        sampling = self.source.scan / _SAMPLES_PER_SCAN
        return min(sampling, _STATE_SAMPLING) if self.channels[handle].tag.scaling.state else sampling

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
            self._take(self.channels[handle], raw, code, time if time < now else now, moment, samples)
            if code in _GONE:
                self._unmonitored.add(handle)
                self._current.remove(handle)
        self._skews["server"] = skew if self._source_skew is None else self._source_skew
        self._emit(samples)

    def _take(
        self, channel: Channel, raw: object, code: int, time: float, moment: float, samples: list[Sample]
    ) -> None:
        channel.heard = moment
        if code & _OVERFLOW == _OVERFLOW:
            self._dropped += 1
        if code & _BAD:
            samples += self._refuse([channel], f"the server says {status_name(code)}")
        elif isinstance(raw, _NUMBER):
            samples.append(
                channel.read(raw, time, f"the server says {status_name(code)}" if code & _UNCERTAIN else None)
            )
        else:
            kind = "empty" if raw is None else "an array" if isinstance(raw, list) else f"a {type(raw).__name__}"
            samples += self._refuse([channel], f"the value is {kind}, not a number")
