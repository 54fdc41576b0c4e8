"""What both MQTT connectors share: subscribing on every connection, and a watch on the broker."""

import asyncio
import secrets
from abc import abstractmethod
from collections.abc import Iterable
from typing import NoReturn

import aiomqtt

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.connector import HEARTBEAT, Connector, LinkError
from connectors.mqtt.broker import connect
from connectors.sources import Host, MqttSource
from connectors.tags import Tag

_TOPICS_PER_REQUEST = 100
_REFUSED = 0x80


class Subscriber(Connector[Host]):
    """Messages are handled as they are read, so there is no queue to overflow.

    Under a flood the heartbeat's answer waits behind the backlog, and the tags go stale rather than lag.
    """

    source: MqttSource

    def __init__(self, source: MqttSource, tags: Iterable[Tag], clock: Clock) -> None:
        super().__init__(source, source.endpoints, tags, clock)

    @abstractmethod
    def _begin(self) -> dict[str, list[Channel]]:
        """Forget the last connection, and return the topics to subscribe to, each with the tags that need it."""

    @abstractmethod
    def _receive(self, topic: str, payload: bytes, retained: bool) -> None: ...

    @abstractmethod
    async def _tend(self, client: aiomqtt.Client) -> None:
        """Whatever is to be done at each heartbeat."""

    async def _session(self, endpoint: Host) -> NoReturn:
        topics = self._begin()
        async with connect(self.source, endpoint, on_message=self._receive) as client, asyncio.TaskGroup() as tasks:
            self._alive()
            tasks.create_task(self._attend(client, topics), name=f"{self.source.name} heartbeat")
            try:
                await anext(client.messages)  # none comes this way, so it ends with the connection
            except aiomqtt.MqttError:
                raise LinkError("the connection was closed") from None
        raise AssertionError("unreachable")

    async def _attend(self, client: aiomqtt.Client, topics: dict[str, list[Channel]]) -> NoReturn:
        names = list(topics)
        for first in range(0, len(names), _TOPICS_PER_REQUEST):
            chunk = names[first : first + _TOPICS_PER_REQUEST]
            for topic, granted in zip(chunk, await client.subscribe([(topic, 1) for topic in chunk]), strict=True):
                if getattr(granted, "value", 0) >= _REFUSED:
                    self._emit(self._refuse(topics[topic], f"the broker refuses a subscription to {topic}"))
        unused = f"pipetwin/{secrets.token_hex(8)}"
        while True:
            self._alive()
            await self._tend(client)
            await asyncio.sleep(HEARTBEAT)
            # MQTT's own ping notices a silent link only after two keep-alive periods. This does nothing but answer.
            await client.unsubscribe(unused)
