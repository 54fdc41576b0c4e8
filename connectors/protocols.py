"""The connector for each kind of source. A protocol's library is imported only when a site uses it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn, Protocol

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.connector import Sink
from connectors.errors import InputError
from connectors.health import Health, Outage
from connectors.mqtt.rebirths import Rebirths
from connectors.sources import Login, ModbusSource, MqttSource, OpcUaSource, Source
from connectors.tags import Tag


class AnyConnector(Protocol):
    """What its users see of a `Connector`, or of two that work as one."""

    shown: list[Channel]

    async def run(self, sink: Sink) -> NoReturn: ...

    @property
    def health(self) -> Health: ...

    @property
    def outages(self) -> tuple[Outage, ...]: ...

    @property
    def settled(self) -> bool: ...

    @property
    def first_within(self) -> float: ...


def connector_for(source: Source, tags: Iterable[Tag], clock: Clock, rebirths: Rebirths | None = None) -> AnyConnector:
    """`tags` may be all of the site's: those of other sources are passed over.

    Raises InputError if the source's password cannot be read, which no retry would mend.
    """
    if not isinstance(source, ModbusSource) and isinstance(source.login, Login):
        try:
            source.login.password()
        except InputError as error:
            raise InputError(f"sources.{source.name}.password: {error}") from None
    own = [tag for tag in tags if tag.source == source.name]
    if isinstance(source, OpcUaSource):
        from connectors.opcua.connector import OpcUaConnector

        return OpcUaConnector(source, own, clock)
    if isinstance(source, ModbusSource):
        from connectors.modbus.connector import ModbusConnector

        return ModbusConnector(source, own, clock)
    return _mqtt_connector(source, own, clock, rebirths or Rebirths())


def _mqtt_connector(source: MqttSource, tags: list[Tag], clock: Clock, rebirths: Rebirths) -> AnyConnector:
    from connectors.mqtt.broker_pair import BrokerPair
    from connectors.mqtt.sparkplug import SparkplugConnector
    from connectors.mqtt.subscriber import Subscriber
    from connectors.mqtt.topics import TopicConnector

    def listener(to: MqttSource, label: str) -> Subscriber:
        if to.protocol == "sparkplug":
            return SparkplugConnector(to, tags, clock, rebirths, label)
        return TopicConnector(to, tags, clock)

    # Two brokers of one cluster would evict each other's client of the same id, so those are used in turn.
    if source.backup is None or source.client_id:
        return listener(source, source.name)
    first, second = (replace(source, endpoint=each, backup=None) for each in source.endpoints)
    return BrokerPair(source, [listener(first, source.name), listener(second, f"{source.name} backup")], clock)
