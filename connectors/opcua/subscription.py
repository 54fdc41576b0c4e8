"""One subscription, whose publish requests are made here so that no notification is dropped or left unread."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from asyncua import ua

from connectors.connector import LinkError
from connectors.opcua.nodes import Chunker, value_of
from connectors.opcua.publication import Publication, decode_publication
from connectors.opcua.session import Session

QUEUE_SIZE = 32
_MOST_PER_PUBLISH = 2000  # decoding more at once would hold up the event loop


class Item(NamedTuple):
    """`handle` comes back with each of the node's values."""

    handle: int
    node: ua.NodeId
    sampling: float


class Subscription:
    def __init__(self, session: Session, created: ua.CreateSubscriptionResult) -> None:
        self.interval = created.RevisedPublishingInterval / 1000
        self._session = session
        self._id = created.SubscriptionId
        self._patience = self.interval * (created.RevisedMaxKeepAliveCount + 2) + session.source.timeout
        self._chunker = Chunker()
        self._items: dict[int, int] = {}
        self._sequence: int | None = None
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
        return refusals

    async def _create(self, items: Sequence[Item]) -> list[ua.MonitoredItemCreateResult]:
        requests = [
            ua.MonitoredItemCreateRequest(
                ItemToMonitor=value_of(node),
                MonitoringMode=ua.MonitoringMode.Reporting,
                RequestedParameters=ua.MonitoringParameters(
                    ClientHandle=handle, SamplingInterval=sampling * 1000, QueueSize=QUEUE_SIZE, DiscardOldest=True
                ),
            )
            for handle, node, sampling in items
        ]
        return await self._session.uaclient.session.create_monitored_items(
            ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Source, requests)
        )

    async def _delete(self, ids: Sequence[int]) -> list[ua.StatusCode]:
        parameters = ua.DeleteMonitoredItemsParameters(self._id, list(ids))
        return await self._session.uaclient.session.delete_monitored_items(parameters)

    async def next(self) -> Publication:
        request = ua.PublishRequest(Parameters=ua.PublishParameters(self._unacknowledged))
        try:
            response = await self._session.send(request, self._patience)
        except TimeoutError:
            raise LinkError("the subscription has fallen silent") from None
        try:
            publication = decode_publication(response)
        except (IndexError, struct.error):
            raise LinkError("a notification is cut short") from None
        if publication.subscription != self._id:
            raise LinkError("the server published for a subscription that is not ours")
        # A lost message may have held a change that never comes again; a new subscription starts from every value.
        if self._sequence is not None and publication.sequence > self._sequence + 1:
            raise LinkError("a notification was lost")
        self._sequence = publication.sequence
        self._unacknowledged = [ua.SubscriptionAcknowledgement(self._id, self._sequence)] * publication.has_data
        return publication
