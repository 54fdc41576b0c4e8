"""Alarms on an MQTT broker: each one's state retained, every event, and whether we are there."""

import asyncio
import json
from collections.abc import Sequence
from functools import partial
from urllib.parse import quote

import aiomqtt

from connectors.mqtt.broker import connect
from connectors.sources import Host, Login, MqttSource
from twin.alarms.alarm import Alarm, AlarmEvent
from twin.alarms.outputs.courier import Courier
from twin.site.outputs import MqttOutput


class Mqtt:
    def __init__(self, settings: MqttOutput, line: str) -> None:
        self._line = line
        self._topic = settings.topic or f"pipetwin/{quote(line, safe='')}"
        password = settings.password.reveal() if settings.password else ""
        self._broker = MqttSource(
            name="alarms",
            endpoint=Host(settings.host, settings.port or (8883 if settings.tls else 1883)),
            timeout=settings.timeout,
            tls=settings.tls,
            trust=settings.ca_certificate,
            login=Login(settings.username, lambda: password) if settings.username else None,
        )
        self.address = f"mqtt {self._broker.endpoint} {self._topic}"

    async def session(self, courier: Courier) -> None:
        will = aiomqtt.Will(f"{self._topic}/status", "offline", qos=1, retain=True)
        async with connect(self._broker, self._broker.endpoint, will=will) as client, asyncio.TaskGroup() as tasks:
            tasks.create_task(_until_lost(client), name="mqtt output link")
            await courier.carry(partial(self._send, client), partial(self._restate, client))

    async def _send(self, client: aiomqtt.Client, key: str, event: AlarmEvent) -> None:
        body = {"key": key, "line": self._line} | event.as_json()
        await client.publish(f"{self._topic}/events", json.dumps(body), qos=1)
        await self._retain(client, event.alarm)

    async def _restate(self, client: aiomqtt.Client, alarms: Sequence[Alarm]) -> None:
        """A broker that restarts may forget what it retained. We say `online` only once it is all true again."""
        for alarm in alarms:
            await self._retain(client, alarm)
        await client.publish(f"{self._topic}/status", "online", qos=1, retain=True)

    async def _retain(self, client: aiomqtt.Client, alarm: Alarm) -> None:
        await client.publish(f"{self._topic}/alarms/{alarm.id}", json.dumps(alarm.as_json()), qos=1, retain=True)


async def _until_lost(client: aiomqtt.Client) -> None:
    """Raises when the link drops, which publishing alone would not notice on a quiet line."""
    async for _ in client.messages:
        pass
