"""Just enough of an MQTT 3.1.1 broker to stand in for a site's own: clean sessions, wills, and delivery at QoS 0."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from enum import IntEnum
from io import BytesIO

from paho.mqtt.client import topic_matches_sub

from connectors.sources import Host
from simulators.plc import LOOPBACK

_LEVELS = (3, 4)  # MQTT 3.1 and 3.1.1
_HAS_WILL = 0x04


class _Packet(IntEnum):
    CONNECT = 1
    CONNACK = 2
    PUBLISH = 3
    PUBACK = 4
    SUBSCRIBE = 8
    SUBACK = 9
    UNSUBSCRIBE = 10
    UNSUBACK = 11
    PINGREQ = 12
    PINGRESP = 13
    DISCONNECT = 14


class _Client:
    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self.writer = writer
        self.topics: set[str] = set()
        self.wildcards: set[str] = set()
        self.will: tuple[bytes, bytes] | None = None

    def send(self, kind: _Packet, body: bytes = b"") -> None:
        header, left = bytearray([kind << 4]), len(body)
        while left > 127:
            header.append(left & 127 | 128)
            left >>= 7
        if not self.writer.is_closing():
            self.writer.write(bytes([*header, left]) + body)


class _Broker:
    def __init__(self) -> None:
        self.clients: dict[_Client, asyncio.Task[None]] = {}

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = _Client(writer)
        self.clients[client] = asyncio.create_task(self._serve(client, reader), name="simulated broker")

    async def _serve(self, client: _Client, reader: asyncio.StreamReader) -> None:
        try:
            with suppress(OSError, EOFError, ValueError, IndexError):  # a broken link or a malformed packet
                while self._handle(client, *await _read_packet(reader)):
                    pass
        finally:
            client.writer.close()
            del self.clients[client]
            if client.will:
                self._publish(*client.will)

    def _handle(self, client: _Client, first: int, body: BytesIO) -> bool:
        """Whether the connection goes on."""
        match first >> 4:
            case _Packet.CONNECT:
                return _connect(client, body)
            case _Packet.PUBLISH:
                topic = _field(body)
                if first & 0b110:
                    client.send(_Packet.PUBACK, body.read(2))
                self._publish(topic, body.read())
            case _Packet.SUBSCRIBE:
                answer = body.read(2)
                while topic := _field(body):
                    (client.wildcards if set(topic) & set(b"+#") else client.topics).add(topic.decode())
                    answer += bytes(len(body.read(1)))
                client.send(_Packet.SUBACK, answer)
            case _Packet.UNSUBSCRIBE:
                client.send(_Packet.UNSUBACK, body.read(2))
                while topic := _field(body):
                    client.topics.discard(topic.decode())
                    client.wildcards.discard(topic.decode())
            case _Packet.PINGREQ:
                client.send(_Packet.PINGRESP)
            case _Packet.DISCONNECT:
                client.will = None
                return False
        return True

    def _publish(self, topic: bytes, payload: bytes) -> None:
        name = topic.decode(errors="replace")
        for client in self.clients:
            if name in client.topics or any(topic_matches_sub(each, name) for each in client.wildcards):
                client.send(_Packet.PUBLISH, len(topic).to_bytes(2) + topic + payload)


def _connect(client: _Client, body: BytesIO) -> bool:
    _field(body)  # the protocol's name
    level, flags = body.read(4)[:2]
    client.send(_Packet.CONNACK, bytes([0, level not in _LEVELS]))
    _field(body)  # the client's identifier
    if level in _LEVELS and flags & _HAS_WILL:
        client.will = _field(body), _field(body)
    return level in _LEVELS


async def _read_packet(reader: asyncio.StreamReader) -> tuple[int, BytesIO]:
    first, size = (await reader.readexactly(1))[0], 0
    for shift in (0, 7, 14):  # so a packet has at most 2 MiB
        digit = (await reader.readexactly(1))[0]
        size |= (digit & 127) << shift
        if digit < 128:
            return first, BytesIO(await reader.readexactly(size))
    raise ValueError("the packet is too large")


def _field(body: BytesIO) -> bytes:
    return body.read(int.from_bytes(body.read(2)))


@asynccontextmanager
async def serve_broker() -> AsyncIterator[Host]:
    broker = _Broker()
    listener = await asyncio.start_server(broker.accept, LOOPBACK, 0)
    try:
        yield Host(*listener.sockets[0].getsockname())
    finally:
        listener.close()
        for client in broker.clients:
            client.writer.transport.abort()
        await asyncio.gather(*broker.clients.values())
