"""Reads Sparkplug B edge nodes, as a host application that is not their primary one.

Nodes report by exception, so a value is good only while every message since its node's birth has arrived.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf

import aiomqtt

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.mqtt import sparkplug_payload as sparkplug
from connectors.mqtt.sparkplug_payload import DataType, Device, Metric, Payload
from connectors.mqtt.subscriber import Subscriber, check_size
from connectors.sample import Sample
from connectors.skew import OLDEST_BACKFILL, RemoteClock
from connectors.sources import MqttSource
from connectors.tags import Tag

REBIRTH_EVERY = 5.0
BIRTH_WITHIN = 3.0
_REBIRTH_ON_CONNECTING_AFTER = 2.0
_ASK_THE_SILENT_EVERY = 60.0
_LONGEST_BATCH = 60.0  # how long a node may hold a change before it publishes it
_KINDS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")


@dataclass
class _Device:
    """A node's own metrics, or one of its devices'. `names` and `types` are from its birth, while that holds."""

    address: Device
    metrics: dict[str, list[Channel]] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    types: dict[str, int | None] = field(default_factory=dict)
    awaited_since: float | None = None

    @property
    def channels(self) -> list[Channel]:
        return [channel for channels in self.metrics.values() for channel in channels]

    def forget(self, moment: float) -> None:
        self.names, self.types = {}, {}
        self.awaited_since = self.awaited_since or moment


@dataclass
class _Node:
    address: Device
    devices: dict[str, _Device]
    clock: RemoteClock = field(default_factory=RemoteClock)
    birth_sequence: float | None = None
    last_seq: int | None = None
    needs_birth: bool = True
    asked: float = -inf

    @property
    def channels(self) -> list[Channel]:
        return [channel for device in self.devices.values() for channel in device.channels]


class SparkplugConnector(Subscriber):
    def __init__(self, source: MqttSource, tags: Iterable[Tag], clock: Clock) -> None:
        super().__init__(source, tags, clock)
        self._nodes: dict[Device, _Node] = {}
        for channel in self.channels:
            address = sparkplug.parse_device(channel.tag.address)
            edge = address._replace(device="")
            node = self._nodes.setdefault(edge, _Node(edge, {"": _Device(edge)}))
            device = node.devices.setdefault(address.device, _Device(address))
            device.metrics.setdefault(channel.tag.metric or "", []).append(channel)

    def _begin(self) -> dict[str, list[Channel]]:
        self._units.clear()
        for node in self._nodes.values():
            node.birth_sequence, node.last_seq, node.needs_birth = None, None, True
            if self._clock.monotonic() - node.asked >= _REBIRTH_ON_CONNECTING_AFTER:
                node.asked = -inf
            for device in node.devices.values():
                device.awaited_since = None
                device.forget(self._clock.monotonic())
        return {f"{sparkplug.NAMESPACE}/{at.group}/+/{at.node}/#": node.channels for at, node in self._nodes.items()}

    async def _tend(self, client: aiomqtt.Client) -> None:
        moment = self._clock.monotonic()
        for node in self._nodes.values():
            for device in node.devices.values():
                if device.awaited_since is not None and moment - device.awaited_since > BIRTH_WITHIN:
                    self._lose_device(node, device, "it has sent no birth certificate")
            unborn = any(device.awaited_since is not None for device in node.devices.values())
            pause = REBIRTH_EVERY if node.needs_birth else _ASK_THE_SILENT_EVERY if unborn else None
            if self.source.rebirth and pause and moment - node.asked >= pause:
                node.asked, node.needs_birth = moment, False
                request = Payload([Metric(sparkplug.REBIRTH, True, DataType.BOOLEAN)], self._clock.now())
                await client.publish(node.address.topic("CMD"), sparkplug.encode(request))

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        _, group, kind, name, device_name = [*topic.split("/", 4), "", "", "", ""][:5]
        node = self._nodes.get(Device(group, name))
        if node is None or retained or kind not in _KINDS or kind.startswith("D") != bool(device_name):
            return
        device = node.devices.get(device_name)
        try:
            check_size(payload)
            message = sparkplug.decode(payload)
            if message.seq is None and kind not in ("NBIRTH", "NDEATH"):
                raise ValueError("the payload has no sequence number")
        except ValueError as error:
            self._lose_step(node, spared=device)
            self._emit(self._refuse(device.channels if device else [], str(error)))
        else:
            self._handle(node, device, kind, message)

    def _handle(self, node: _Node, device: _Device | None, kind: str, message: Payload) -> None:
        if kind == "NDEATH":
            # The broker may publish an old connection's will after the node has been born again.
            sequence = _birth_sequence(message)
            if None in (sequence, node.birth_sequence) or sequence == node.birth_sequence:
                self._lose_step(node)
                self._lose_device(node, node.devices[""], "the broker reports its death")
                node.needs_birth = False
            return
        self._follow(node, kind, message)
        if device and kind == "DDEATH":
            device.forget(self._clock.monotonic())
            self._lose_device(node, device, "its node reports its death")
            device.awaited_since = None
        elif device and kind.endswith("BIRTH"):
            self._emit(self._read_birth(node, device, message))
        elif device:
            self._emit(self._read_data(node, device, message))
        if device and kind != "DDEATH":
            self._confirm(device)

    def _follow(self, node: _Node, kind: str, message: Payload) -> None:
        if message.time is not None:
            node.clock.observe(message.time, self._clock.now())
            self._skews[str(node.address)] = node.clock.skew
        if kind == "NBIRTH":
            if (sequence := _birth_sequence(message)) != node.birth_sequence:
                behind = (channel for name, device in node.devices.items() if name for channel in device.channels)
                self._mark_stale(channel for channel in behind if channel.reported)
            node.birth_sequence, node.needs_birth = sequence, False
            for device in node.devices.values():
                device.awaited_since = None
                device.forget(self._clock.monotonic())
        elif node.last_seq is not None and (missed := ((message.seq or 0) - node.last_seq - 1) % 256):
            self._dropped += missed if missed < 128 else 1
            self._lose_step(node)
        if not node.devices[""].types and kind != "NBIRTH":
            node.needs_birth = True
        node.last_seq = message.seq

    def _lose_step(self, node: _Node, spared: _Device | None = None) -> None:
        """A message is missing. It may have held any change, or a birth that gave the aliases new meanings."""
        node.last_seq, node.needs_birth = None, True
        for device in node.devices.values():
            device.forget(self._clock.monotonic())
            if device is not spared:
                self._mark_stale(device.channels)

    def _lose_device(self, node: _Node, device: _Device, reason: str) -> None:
        """A lost node is one outage, with all of its devices."""
        if device.address == node.address:
            for each in node.devices.values():
                if each is not device:
                    self._units.pop(str(each.address), None)
        elif self._units.get(str(node.address)):
            return
        outage = self._units.get(str(device.address))
        channels = node.channels if device.address == node.address else device.channels
        self._lose_unit(str(device.address), outage.reason if outage else reason, channels)

    def _read_birth(self, node: _Node, device: _Device, message: Payload) -> list[Sample]:
        named = [(metric.name, metric) for metric in message.metrics if metric.name and not metric.historical]
        device.names = {metric.alias: name for name, metric in named if metric.alias is not None}
        device.types = {name: metric.datatype for name, metric in named}
        device.awaited_since = None
        if len(set(device.names.values())) != len({name for name, metric in named if metric.alias is not None}):
            device.names = {}  # some nodes give every metric the alias 0, and mean none
        self._unit_alive(str(device.address))
        samples = []
        for name, metric in named:
            samples += self._take(node, device, name, metric._replace(time=None))
        for name in device.metrics.keys() - device.types.keys():
            samples += self._refuse(device.metrics[name], f'{device.address} has no metric "{name}"')
        return samples

    def _read_data(self, node: _Node, device: _Device, message: Payload) -> list[Sample]:
        """Without a birth, a metric that carries its name and type is still understood."""
        samples = []
        for metric in message.metrics:
            name = metric.name or (None if metric.alias is None else device.names.get(metric.alias))
            if name not in device.types:
                node.needs_birth = True
            if name in device.types or (name and metric.datatype):
                samples += self._take(node, device, name, metric)
                for each in (node.devices[""], device):
                    each.awaited_since = None
                    self._unit_alive(str(each.address))
        return samples

    def _take(self, node: _Node, device: _Device, name: str, metric: Metric) -> list[Sample]:
        channels, now = device.metrics.get(name, []), self._clock.now()
        time = now if metric.time is None else min(metric.time - node.clock.skew, now)
        try:
            raw = metric.number(metric.datatype or device.types.get(name))
            doubt = _doubt(metric.quality)
        except ValueError as error:
            return [] if metric.historical else self._refuse(channels, str(error))
        if metric.historical:
            if metric.time is None or now - time > OLDEST_BACKFILL:
                self._dropped += len(channels)
                return []
            return [sample for channel in channels for sample in channel.late(raw, time, now, doubt)]
        for channel in channels:
            channel.heard = self._clock.monotonic()
        return [channel.read(raw, time if now - time < _LONGEST_BATCH else now, doubt) for channel in channels]

    def _confirm(self, device: _Device) -> None:
        """A message in sequence shows that what it leaves out has not changed."""
        if device.types:
            self._vouch(device.channels)


def _birth_sequence(message: Payload) -> float | None:
    return next((metric.value for metric in message.metrics if metric.name == sparkplug.BIRTH_SEQUENCE), None)


def _doubt(quality: int) -> str | None:
    """The Quality property follows OPC Classic: 192 to 255 is good, and 64 to 127 uncertain."""
    if 192 <= quality <= 255:
        return None
    if 64 <= quality <= 127:
        return f"the node gives it quality {quality}"
    raise ValueError(f"the node gives it quality {quality}{' (stale)' if quality == sparkplug.STALE else ''}")
