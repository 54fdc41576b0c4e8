"""One subscription, whose publish requests are made here so that no notification is dropped or left unread."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from asyncua import ua

from connectors.connector import LinkError
from connectors.health import Revision
from connectors.opcua.nodes import Chunker, value_of
from connectors.opcua.publication import Publication, decode_publication
from connectors.opcua.session import Session

QUEUE_SIZE = 32
_MOST_PER_PUBLISH = 2000  # decoding more at once would hold up the event loop
_NUMBERS = 2**32 - 1  # sequence numbers run from 1 to this, and start again


class Item(NamedTuple):
    """`handle` comes back with each of the node's values."""

    handle: int
    node: ua.NodeId
    sampling: float
    signal: str


class Subscription:
    def __init__(self, session: Session, created: ua.CreateSubscriptionResult) -> None:
        self.interval: float = created.RevisedPublishingInterval / 1000
        self._session = session
        self._id = created.SubscriptionId
        self._patience = self.interval * (created.RevisedMaxKeepAliveCount + 2) + session.source.timeout
        self._chunker = Chunker()
        self._items: dict[int, int] = {}
        self._granted: dict[int, tuple[Item, float, int]] = {}  # with its sampling interval and its queue's size
        self._expected = 1
        self._previous: tuple[int, float | None] | None = None
        self._unacknowledged: list[ua.SubscriptionAcknowledgement] = []

    @classmethod
    async def create(cls, session: Session, keep_alive: float) -> "Subscription":
        scan = session.source.scan
        count = max(1, int(keep_alive / scan))
        parameters = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=scan * 1000,
            RequestedMaxKeepAliveCount=count,
            RequestedLifetimeCount=max(3 * count, math.ceil(session.session_timeout / 1000 / scan)),
            MaxNotificationsPerPublish=_MOST_PER_PUBLISH,
            PublishingEnabled=True,
        )
        request = ua.CreateSubscriptionRequest(Parameters=parameters)
        return cls(session, (await session.call(request, ua.CreateSubscriptionResponse)).Parameters)

    async def monitor(self, items: Sequence[Item]) -> dict[int, ua.StatusCode]:
        """Monitor the items afresh, and return the refusals by handle."""
        await self._chunker.call(self._delete, [self._items.pop(i.handle) for i in items if i.handle in self._items])
        refusals = {}
        for item, result in zip(items, await self._chunker.call(self._create, items), strict=True):
            if result.StatusCode.is_bad():
                refusals[item.handle] = result.StatusCode
            else:
                self._items[item.handle] = result.MonitoredItemId
                self._granted[item.handle] = item, result.RevisedSamplingInterval / 1000, result.RevisedQueueSize
        return refusals

    @property
    def slowest(self) -> float:
        """The longest that a change may take to be published."""
        return self.interval + max((sampling for _, sampling, _ in self._granted.values()), default=0.0)

    def revisions(self) -> tuple[Revision, ...]:
        scan, found = self._session.source.scan, []
        if _is_slower(self.interval, scan):
            found.append(Revision(f"the server publishes every {self.interval:g} s, not every {scan:g} s", True))
        alike: dict[tuple[float, int], list[Item]] = {}
        for item, sampling, queue in self._granted.values():
            overflows = max(queue, 1) < min(QUEUE_SIZE, self.interval / max(sampling, item.sampling))
            if _is_slower(sampling, item.sampling) or overflows:
                alike.setdefault((max(sampling, item.sampling), queue), []).append(item)
        for (sampling, queue), items in sorted(alike.items(), reverse=True)[:10]:
            signals = ", ".join(item.signal for item in items[:3]) + f" and {len(items) - 3:,} more" * (len(items) > 3)
            text = f"the server samples {signals} every {sampling:g} s with a queue of {queue}"
            asked = f"we asked for {min(item.sampling for item in items):g} s and {QUEUE_SIZE}"
            found.append(Revision(f"{text}, where {asked}. A shorter pulse may be missed", _is_slower(sampling, scan)))
        return tuple(found)

    async def _create(self, items: Sequence[Item]) -> list[ua.MonitoredItemCreateResult]:
        requests = [
            ua.MonitoredItemCreateRequest(
                ItemToMonitor=value_of(node),
                MonitoringMode=ua.MonitoringMode.Reporting,
                RequestedParameters=ua.MonitoringParameters(
                    ClientHandle=handle, SamplingInterval=sampling * 1000, QueueSize=QUEUE_SIZE, DiscardOldest=True
                ),
            )
            for handle, node, sampling, _ in items
        ]
        return await self._session.uaclient.session.create_monitored_items(
            ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Source, requests)
        )

    async def _delete(self, ids: Sequence[int]) -> list[ua.StatusCode]:
        parameters = ua.DeleteMonitoredItemsParameters(self._id, list(ids))
        return await self._session.uaclient.session.delete_monitored_items(parameters)

    async def next(self) -> tuple[Publication, int]:
        """With the number of notifications that were lost before it."""
        request = ua.PublishRequest(Parameters=ua.PublishParameters(self._unacknowledged))
        try:
            response = await self._session.send(request, self._patience)
        except TimeoutError:
            raise LinkError("the subscription has fallen silent") from None
        publication = decode_publication(response)
        if publication.subscription != self._id:
            raise LinkError("the server published for a subscription that is not ours")
        sequence, has_data = publication.sequence, publication.has_data
        self._unacknowledged = [ua.SubscriptionAcknowledgement(self._id, sequence)] * has_data
        # A keep-alive bears the number of the next notification, so it shows a loss as well as that would.
        lost = (sequence - self._expected) % _NUMBERS
        if lost < _NUMBERS // 2 or (has_data and self._previous is None):
            self._expected = sequence + has_data
            self._previous = (sequence, publication.sent) if has_data else self._previous
            return publication, lost if lost < _NUMBERS // 2 else 0
        if has_data and self._previous != (sequence, publication.sent):
            raise LinkError("the notifications are out of order")
        return publication._replace(changes=[]), 0


def _is_slower(granted: float, asked: float) -> bool:
    return granted > 1.01 * asked
