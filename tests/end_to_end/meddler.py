"""Spoils a simulated link's replies one by one, as gateways, radios, shared lines and clustered brokers do."""

import asyncio
import struct

from tests.connectors.modbus.device import crc

KINDS = ("late", "doubled", "reordered", "echoed", "truncated", "foreign", "lost")
STRIKES = 0.4  # the share of the replies that are spoilt while a fault lasts
PUBLISH = 3


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def mqtt_parts(stream):
    """The first packet's topic and payload, if it is a publication, and its length; None if it is not all there."""
    size, at = 0, 1
    while at < len(stream):
        size, at = size | (stream[at] & 127) << 7 * (at - 1), at + 1
        if stream[at - 1] < 128:
            body = stream[at : at + size]
            end = 2 + int.from_bytes(body[:2])
            return (body[2:end], body[end:], at + size) if len(body) == size else None
    return None


def publication(topic, payload):
    body = len(topic).to_bytes(2) + topic + payload
    return bytes([PUBLISH << 4]) + varint(len(body)) + body


class Meddler:
    """While `kind` is set, it strikes. On Modbus it is a simple gateway: what is late goes to the newest connection,
    and on TCP under the newest transaction id.
    """

    def __init__(self, link, protocol, chance):
        self.kind, self.struck = None, 0
        self._protocol, self._chance = protocol, chance
        self._modbus = protocol.startswith("modbus")
        self._newest, self._request, self._free_at, self._held = None, b"", 0.0, []
        relay = link._relay

        async def meddled(client, reply):
            self._newest, stream = reply, bytearray()

            def hear(data):
                stream.extend(data)
                while size := self._first_size(bytes(stream)):
                    message, stream[:size] = bytes(stream[:size]), b""
                    self._pass(message, reply)

            await relay(client, hear)

        link._relay = meddled

    def hear_request(self, data):
        self._request = data
        if self.kind == "echoed" and self._newest:
            self.struck += 1
            self._newest(data)

    def stop(self):
        self.kind = None
        self._release()

    def _first_size(self, stream):
        if not stream:
            return 0
        if self._protocol == "opcua":
            size = int.from_bytes(stream[4:8], "little") if len(stream) >= 8 else 0
        elif self._protocol == "modbus-tcp":
            size = 6 + int.from_bytes(stream[4:6])
        elif "ascii" in self._protocol:
            size = stream.find(b"\n") + 1
        elif self._modbus:
            size = 5 if stream[1] & 0x80 else 5 + stream[2]
        else:
            size = (mqtt_parts(stream) or [0])[-1]
        return size if size <= len(stream) else 0

    def _pass(self, message, reply):
        strikes = self.kind not in (None, "echoed") and self._chance.random() < STRIKES
        kind = self.kind if strikes and not self._held else None
        self.struck += kind is not None
        if kind == "late":
            self._send(message, reply, after=self._chance.uniform(1.02, 2.5))
        elif kind == "reordered":
            self._held.append((message, reply))
        elif kind == "truncated":
            self._send(self._truncated(message), reply)
        elif kind != "lost":
            if kind == "foreign":
                self._send(self._foreign(message), reply)
            self._send(message, reply)
            if kind == "doubled":
                asyncio.get_running_loop().call_later(self._chance.uniform(0, 0.15), reply, message)
            self._release()

    def _release(self):
        while self._held:
            self._send(*self._held.pop())

    def _send(self, message, reply, after=0.0):
        """Nothing overtakes what is late."""
        loop = asyncio.get_running_loop()
        if not after and self._free_at < loop.time() - 0.05:
            return reply(message)
        self._free_at = max(self._free_at + 1e-3, loop.time() + after)
        return loop.call_at(self._free_at, self._send_late, message, reply)

    def _send_late(self, message, reply):
        if self._protocol == "modbus-tcp":
            message = self._request[:2] + message[2:]
        (self._newest if self._modbus else reply)(message)

    def _truncated(self, message):
        """TCP drops no bytes, so there the message is cut and its length mended. A number cut short is a number."""
        if self._modbus:
            return message[: self._chance.randrange(1, len(message))]
        if self._protocol == "opcua":
            cut = self._chance.randrange(9, len(message))
            return message[:4] + struct.pack("<I", cut) + message[8:cut]
        if message[0] >> 4 != PUBLISH:
            return b""
        topic, payload, _ = mqtt_parts(message)
        is_number = self._protocol == "mqtt" and payload[:1] != b"{"
        return publication(topic, b"" if is_number else payload[: self._chance.randrange(len(payload))])

    def _foreign(self, message):
        """Like this reply in all that can be, with other data."""
        noise = self._chance.randbytes
        if self._protocol == "modbus-tcp":
            return bytes([message[0] ^ 0x55]) + message[1:9] + noise(len(message) - 9)
        if "ascii" in self._protocol:
            body = bytes.fromhex(message[1:7].decode()) + noise((len(message) - 11) // 2)
            return f":{body.hex()}{-sum(body) & 255:02x}\r\n".upper().encode()
        if self._modbus:
            body = message[:3] + noise(len(message) - 5)
            return body + crc(body)
        if self._protocol == "opcua":  # under another request's id
            return message[:20] + noise(4) + message[24:-12] + noise(12)
        if message[0] >> 4 != PUBLISH:
            return b""
        topic, payload, _ = mqtt_parts(message)
        return publication(
            topic.replace(b"terminal", b"other") if b"terminal" in topic else topic + b"2", payload[::-1]
        )
