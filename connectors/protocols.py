"""The connector for each kind of source. A protocol's library is imported only when a site uses it."""

from collections.abc import Iterable
from typing import Any

from connectors.clock import Clock
from connectors.connector import Connector
from connectors.errors import InputError
from connectors.sources import Login, ModbusSource, OpcUaSource, Source
from connectors.tags import Tag


def connector_for(source: Source, tags: Iterable[Tag], clock: Clock) -> Connector[Any]:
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
    if source.protocol == "sparkplug":
        from connectors.mqtt.sparkplug import SparkplugConnector

        return SparkplugConnector(source, own, clock)
    from connectors.mqtt.topics import TopicConnector

    return TopicConnector(source, own, clock)
