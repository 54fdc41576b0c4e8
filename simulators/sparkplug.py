"""A Sparkplug B edge node with its devices: births with aliases, reports by exception, a will, and rebirth."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import NoReturn

import aiomqtt

from connectors.mqtt.broker import connect
from connectors.mqtt.sparkplug_payload import (
    BIRTH_SEQUENCE,
    REBIRTH,
    DataType,
    Device,
    Metric,
    Payload,
    compress,
    decode,
    encode,
    parse_device,
)
from connectors.sources import MqttSource
from connectors.tags import Tag
from simulators.plc import Read, raw_value, sharing

_TYPES = {bool: DataType.BOOLEAN, int: DataType.UINT64, str: DataType.STRING}


class EdgeNode:
    def __init__(self, tags: Sequence[Tag], every: float, read: Read) -> None:
        self._every, self._read = every, read
        self._node = parse_device(tags[0].address)._replace(device="")
        self._devices: dict[Device, list[list[Tag]]] = {self._node: []}
        for group in sharing(tags, lambda tag: (tag.address, tag.metric)):
            self._devices.setdefault(parse_device(group[0].address), []).append(group)
        self._sent: dict[int | None, float | str | None] = {}
        self._sequence = count()
        self._birth_wanted = True

    async def session(self, broker: MqttSource, number: int) -> NoReturn:
        """One connection. `number` is its birth sequence, and also varies what no host may rely on.

        An odd one shifts the aliases, compresses the payloads, and sends a metric A/B as a member of a template A.
        """
        birth = Metric(BIRTH_SEQUENCE, number % 256, DataType.INT64)
        will = aiomqtt.Will(self._node.topic("DEATH"), encode(Payload([birth])), qos=1)
        self._birth_wanted = True
        async with connect(broker, broker.endpoint, will=will, on_message=self._obey) as client:
            await client.subscribe(self._node.topic("CMD"))
            while True:
                for topic, message in self._messages(birth, odd=number % 2 == 1):
                    await client.publish(topic, message)
                await asyncio.sleep(self._every)

    def _obey(self, topic: str, payload: bytes, retained: bool) -> None:
        with suppress(ValueError):
            self._birth_wanted |= any(each.name == REBIRTH and each.value for each in decode(payload).metrics)

    def _messages(self, birth: Metric, odd: bool) -> list[tuple[str, bytes]]:
        time, readings = self._read()
        born, self._birth_wanted = self._birth_wanted, False
        if born:
            self._sequence = count()
        aliases, messages = count(1 + odd), []
        for device, groups in self._devices.items():
            metrics = [birth, Metric(REBIRTH, False, DataType.BOOLEAN)] if born and device == self._node else []
            for tags in groups:
                alias, raw = next(aliases), raw_value(tags, readings)
                if born or raw != self._sent[alias]:
                    kind = _TYPES.get(type(raw_value(tags, {})), DataType.DOUBLE)
                    value, text = (None, raw) if isinstance(raw, str) else (raw, None)
                    metrics.append(Metric(tags[0].metric if born or odd else None, value, kind, alias, time, text=text))
                    self._sent[alias] = raw
            if metrics:
                payload = Payload(_in_templates(metrics) if odd else metrics, time, next(self._sequence) % 256)
                messages.append((device.topic("BIRTH" if born else "DATA"), (compress if odd else encode)(payload)))
        return messages


def _in_templates(metrics: list[Metric]) -> list[Metric]:
    plain: list[Metric] = []
    instances: dict[str, list[Metric]] = {}
    for metric in metrics:
        instance, _, member = (metric.name or "").rpartition("/")
        if instance and metric.name != REBIRTH:
            instances.setdefault(instance, []).append(metric._replace(name=member, alias=None))
        else:
            plain.append(metric)
    return plain + [Metric(name, datatype=DataType.TEMPLATE, members=tuple(each)) for name, each in instances.items()]
