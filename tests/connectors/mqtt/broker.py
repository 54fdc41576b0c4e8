"""Publishing to the test's broker."""

import asyncio

import aiomqtt

from connectors.sources import Host, MqttSource
from tests.support import eventually


def source(broker, **keys):
    return MqttSource(name="field", endpoint=Host("127.0.0.1", broker.port), **keys)


async def publish(broker, *messages, retain=False, **client):
    """Each message is a topic and a payload."""
    async with aiomqtt.Client("127.0.0.1", broker.port, **client) as publisher:
        for topic, payload in messages:
            await publisher.publish(topic, payload, qos=1, retain=retain)


async def subscribed(listener):
    """The first heartbeat comes after the subscriptions have been granted."""
    await eventually(lambda: listener.health.connected)
    connected = asyncio.get_running_loop().time()
    await eventually(lambda: listener.health.scan_age < asyncio.get_running_loop().time() - connected - 0.05)
