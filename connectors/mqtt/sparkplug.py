"""Reads Sparkplug B edge nodes, as a host application that is not their primary one.

Nodes report by exception, so a value is good only while every message since its node's birth has been understood.
"""

from collections.abc import Iterable

import aiomqtt

from connectors.channel import Channel, Provisional
from connectors.clock import Clock
from connectors.flags import classic_doubt
from connectors.mqtt import sparkplug_payload as sparkplug
from connectors.mqtt.edge_node import DeviceState, NodeState
from connectors.mqtt.rebirths import Pace, Rebirths
from connectors.mqtt.sequence import Message, Order, Sequence
from connectors.mqtt.sparkplug_payload import DataType, Device, Metric, Payload, flatten
from connectors.mqtt.subscriber import Subscriber
from connectors.sample import Sample
from connectors.skew import OLDEST_BACKFILL
from connectors.sources import MqttSource
from connectors.tags import Tag

BIRTH_WITHIN = 3.0
_LONGEST_BATCH = 60.0  # how long a node may hold a change before it publishes it
_KINDS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")
_NO_BIRTH = Provisional("it has sent no birth certificate")
_DEAD = "the broker reports its death"


class SparkplugConnector(Subscriber):
    """`label` tells its nodes from those of other connectors that share `rebirths`."""

    def __init__(self, source: MqttSource, tags: Iterable[Tag], clock: Clock, rebirths: Rebirths, label: str) -> None:
        super().__init__(source, tags, clock)
        self._nodes: dict[Device, NodeState] = {}
        for channel in self.channels:
            address = sparkplug.parse_device(channel.tag.address)
            edge = address._replace(device="")
            if edge not in self._nodes:
                self._nodes[edge] = NodeState(edge, {"": DeviceState(edge)}, Pace(f"{label} {edge}", rebirths))
            self._nodes[edge].devices.setdefault(address.device, DeviceState(address)).add(channel)

    def _begin(self) -> dict[str, list[Channel]]:
        self._units.clear()
        for node in self._nodes.values():
            node.birth_sequence, node.sequence, node.needs_birth, node.doubted_since = None, Sequence(), True, None
            node.pace.hasten()
            for device in node.devices.values():
                device.awaited_since = None
                device.forget(self._clock.monotonic())
        return {f"{sparkplug.NAMESPACE}/{at.group}/+/{at.node}/#": node.channels for at, node in self._nodes.items()}

    async def _tend(self, client: aiomqtt.Client) -> None:
        moment = self._clock.monotonic()
        for node in self._nodes.values():
            self._handle_all(node, node.sequence.release(moment))
            if node.doubted_since is not None and moment - node.doubted_since > BIRTH_WITHIN:
                self._lose_device(node, node.devices[""], _DEAD)
            for device in node.devices.values():
                if device.awaited_since is not None and moment - device.awaited_since > BIRTH_WITHIN:
                    self._lose_device(node, device, _NO_BIRTH)
            if self.source.rebirth and node.pace.is_due(node.needs_birth or node.doubted_since is not None, moment):
                request = Payload([Metric(sparkplug.REBIRTH, True, DataType.BOOLEAN)], self._now())
                await client.publish(node.address.topic("CMD"), sparkplug.encode(request))

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        _, group, kind, name, device_name = [*topic.split("/", 4), "", "", "", ""][:5]
        node = self._nodes.get(Device(group, name))
        if node is None or retained or kind not in _KINDS or kind.startswith("D") != bool(device_name):
            return
        try:
            message = Message(kind, device_name, sparkplug.decode(payload), hash((topic, payload)))
            if message.payload.seq is None and kind not in ("NBIRTH", "NDEATH"):
                raise ValueError("the payload has no sequence number")
        except ValueError as error:
            device = node.devices.get(device_name)
            spoilt = node.channels if kind == "NBIRTH" else device.channels if device else []
            self._lose_step(node, spared=spoilt)
            self._emit(self._refuse(spoilt, str(error)))
            return
        if kind == "NDEATH":
            self._mourn(node, _birth_sequence(message.payload))
        elif kind != "NBIRTH" or not (
            node.devices[""].born and message.payload.time and node.sequence.has_taken(message)
        ):
            self._handle_all(node, node.sequence.push(message, self._clock.monotonic()))

    def _mourn(self, node: NodeState, sequence: float | None) -> None:
        """The broker may publish an old connection's will after a new birth, and some nodes misnumber theirs."""
        node.pace.hasten()
        if None in (sequence, node.birth_sequence) or sequence == node.birth_sequence:
            self._lose_step(node)
            self._lose_device(node, node.devices[""], _DEAD)
            node.sequence, node.needs_birth = Sequence(), False
        elif node.doubted_since is None:
            node.doubted_since = self._clock.monotonic()

    def _handle_all(self, node: NodeState, messages: Iterable[tuple[Order, Message]]) -> None:
        for order, message in messages:
            device = node.devices.get(message.device)
            if order is Order.STRAY and device and message.kind.endswith("DATA"):
                self._emit(self._file_as_past(node, device, message.payload))
            if order is not Order.NEXT:
                self._lose_step(node)
            if order is not Order.STRAY:
                self._handle(node, device, message.kind, message.payload)
        self._dropped, node.sequence.missed = self._dropped + node.sequence.missed, 0

    def _handle(self, node: NodeState, device: DeviceState | None, kind: str, message: Payload) -> None:
        current = self._follow(node, kind, message)
        if device and kind == "DDEATH":
            device.forget(self._clock.monotonic())
            self._lose_device(node, device, "its node reports its death")
            device.awaited_since = None
        elif device and kind.endswith("BIRTH"):
            self._emit(self._read_birth(node, device, message))
        elif device and current:
            self._emit(self._read_data(node, device, message))
        elif device:  # Queued and not marked so, or else the node's clock has been set back. A birth will tell.
            self._emit(self._file_as_past(node, device, message))
            self._mark_stale(device.channels)
            node.needs_birth = node.queued = True
        # A message in sequence shows that what it leaves out has not changed.
        if device and device.born and not node.queued:
            self._vouch(device.channels)

    def _follow(self, node: NodeState, kind: str, message: Payload) -> bool:
        """Take note that the node lives. False for a payload that claims the present and has an old stamp."""
        if node.doubted_since is not None and kind != "NBIRTH" and self._units.get(str(node.address)):
            node.needs_birth = True
        node.doubted_since = None
        if kind == "NBIRTH":
            if (sequence := _birth_sequence(message)) != node.birth_sequence:
                behind = (channel for name, device in node.devices.items() if name for channel in device.channels)
                self._mark_stale(channel for channel in behind if channel.reported)
            node.birth_sequence, node.needs_birth, node.queued = sequence, False, False
            for device in node.devices.values():
                device.awaited_since = None
                device.forget(self._clock.monotonic())
        elif not node.devices[""].born:
            node.needs_birth = True
        if message.time is None or (message.metrics and all(metric.historical for metric in message.metrics)):
            return True
        current = node.clock.is_current(message.time, self._now(), birth=kind == "NBIRTH")
        self._skews[str(node.address)] = node.clock.skew
        return current

    def _lose_step(self, node: NodeState, spared: Iterable[Channel] = ()) -> None:
        """A message is missing. It may have held any change, or a birth that gave the aliases new meanings."""
        node.needs_birth = True
        for device in node.devices.values():
            device.forget(self._clock.monotonic())
        kept = set(spared)
        self._mark_stale(channel for channel in node.channels if channel not in kept)

    def _lose_device(self, node: NodeState, device: DeviceState, reason: str) -> None:
        """A lost node is one outage, with all of its devices."""
        if device.address == node.address:
            for each in node.devices.values():
                if each is not device:
                    self._units.pop(str(each.address), None)
        elif self._units.get(str(node.address)):
            return
        channels = node.channels if device.address == node.address else device.channels
        if outage := self._units.get(str(device.address)):
            reason = outage.reason
        elif reason is _NO_BIRTH and (fault := next((each.fault for each in channels if each.raw is None), None)):
            reason = f"{reason} that we can read: {fault}"
        self._lose_unit(str(device.address), reason, channels)

    def _read_birth(self, node: NodeState, device: DeviceState, message: Payload) -> list[Sample]:
        named = [(metric.name, metric) for metric in flatten(message.metrics, {}) if metric.name]
        device.learn([(name, metric) for name, metric in named if not metric.historical])
        self._unit_alive(str(device.address))
        samples = []
        for name, metric in named:
            samples += self._take(node, device, name, metric if metric.historical else metric._replace(time=None))
        for name in device.metrics.keys() - device.types.keys():
            samples += self._refuse(device.metrics[name], f'{device.address} has no metric "{name}"')
        return samples

    def _read_data(self, node: NodeState, device: DeviceState, message: Payload) -> list[Sample]:
        """Without a birth, a metric that carries its name and type is still understood."""
        metrics = list(flatten(message.metrics, device.names))
        if any([device.may_be_ours(each.alias) for each in metrics if not each.name]) and device.born:  # noqa: C419
            self._lose_step(node)
            metrics = list(flatten(message.metrics, {}))
        node.needs_birth |= not device.born
        samples = []
        for metric in sorted(metrics, key=lambda each: each.time or message.time or 0.0):
            if metric.name and (device.born or metric.datatype):
                samples += self._take(node, device, metric.name, metric._replace(time=_time_of(metric, message)))
                for each in (node.devices[""], device):
                    each.awaited_since = None
                    self._unit_alive(str(each.address))
        return samples

    def _file_as_past(self, node: NodeState, device: DeviceState, message: Payload) -> list[Sample]:
        metrics = (each._replace(historical=True) for each in flatten(message.metrics, device.names) if each.name)
        timed = (each._replace(time=_time_of(each, message)) for each in metrics)
        return [sample for each in timed for sample in self._take(node, device, each.name or "", each)]

    def _take(self, node: NodeState, device: DeviceState, name: str, metric: Metric) -> list[Sample]:
        channels = device.metrics.get(name, [])
        if metric.value is None and metric.text is None and not metric.historical:
            return self._refuse_without_value(device, name, metric)
        if not channels:
            return []
        now = self._now()
        time = now if metric.time is None else min(metric.time - node.clock.skew, now)
        try:
            told = f"the node gives it quality {metric.quality}{' (stale)' * (metric.quality == sparkplug.STALE)}"
            doubt = classic_doubt(metric.quality, told)
            is_state = metric.text is not None and all(each.tag.scaling.states for each in channels)
            raw = metric.text or "" if is_state else metric.number(metric.datatype or device.types.get(name))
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

    def _refuse_without_value(self, device: DeviceState, name: str, metric: Metric) -> list[Sample]:
        """A template's instance that is null, or bad, takes all of its members with it."""
        channels, reason = device.metrics.get(name, []), Provisional("the metric is null, or not a number")
        if metric.members:
            first = metric.members[0].name or "MEMBER"
            samples = self._refuse(channels, f'the metric is a template. Name a member, as in "{name}/{first[:40]}"')
            if metric.quality == sparkplug.GOOD:
                return samples
            reason = Provisional(f"the node gives its template quality {metric.quality}")
        is_instance = bool(metric.members) or DataType.TEMPLATE in (metric.datatype, device.types.get(name))
        return self._refuse([*channels, *(device.members.get(name, []) if is_instance else ())], reason)


def _time_of(metric: Metric, message: Payload) -> float | None:
    return metric.time or (message.time if metric.historical else None)


def _birth_sequence(message: Payload) -> float | None:
    return next((metric.value for metric in message.metrics if metric.name == sparkplug.BIRTH_SEQUENCE), None)
