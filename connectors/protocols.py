"""The connector for each kind of source. A protocol's library is imported only when a site uses it."""

from collections.abc import Iterable
from typing import Any

from connectors.clock import Clock
from connectors.connector import Connector
from connectors.sources import ModbusSource, OpcUaSource, Source
from connectors.tags import Tag


def connector_for(source: Source, tags: Iterable[Tag], clock: Clock) -> Connector[Any]:
    """`tags` may be all of the site's: those of other sources are passed over."""
    own = [tag for tag in tags if tag.source == source.name]
    if isinstance(source, OpcUaSource):
        from connectors.opcua.connector import OpcUaConnector

        return OpcUaConnector(source, own, clock)
    if isinstance(source, ModbusSource):
        from connectors.modbus.connector import ModbusConnector

        return ModbusConnector(source, own, clock)
    if source.protocol == "sparkplug":
        from connectors.mqtt.sparkplug import SparkplugConnector

        return SparkplugConnector(source, own, clock)
    from connectors.mqtt.topics import TopicConnector

    return TopicConnector(source, own, clock)
