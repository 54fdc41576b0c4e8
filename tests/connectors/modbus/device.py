"""A Modbus device that misbehaves to order. It shares no code with the connector or with pymodbus."""

import asyncio
import contextlib
import struct
import time
from typing import NamedTuple

from connectors.sources import Host, ModbusSource
from connectors.tags import Tag
from tests.support import free_port


class Request(NamedTuple):
    unit: int
    function: int
    start: int
    count: int


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


def tag(signal, address, type="uint16", **keys):
    return Tag(signal=signal, source="plc", address=address, type=type, **keys)


class Device:
    """Holding registers by offset; `delay(request)` is None for silence, and `mangle` alters the reply's PDU."""

    def __init__(self, registers, rtu=False):
        self.registers, self.rtu, self.port = registers, rtu, free_port()
        self.limit = 125
        self.delay = lambda request: 0
        self.mangle = lambda request, pdu: pdu
        self.mangle_frame = lambda frame: frame
        self.requests, self.arrivals, self.connections = [], [], []
        self._writers, self._tasks = [], []
        self._bus = asyncio.Lock()

    def say(self, data):
        """To every client, as a terminal server does."""
        for writer in self._writers:
            if not writer.is_closing():
                writer.write(data)

    def source(self, **keys):
        protocol = "modbus-rtu-over-tcp" if self.rtu else "modbus-tcp"
        return ModbusSource(
            name="plc", protocol=protocol, endpoint=Host("127.0.0.1", self.port), **{"scan": 0.02} | keys
        )

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *error):
        self._server.close()
        for writer in self._writers:
            writer.transport.abort()
        await asyncio.gather(*self._tasks)

    async def _serve(self, reader, writer):
        self.connections.append(time.monotonic())
        self._writers.append(writer)
        self._tasks.append(asyncio.current_task())
        with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError), contextlib.closing(writer):
            while True:
                frame = await reader.readexactly(8 if self.rtu else 12)
                request = Request(*struct.unpack(">BBHH", frame[:6] if self.rtu else frame[6:]))
                self.requests.append(request)
                self.arrivals.append(time.monotonic())
                async with self._bus:
                    if (delay := self.delay(request)) is not None:
                        await asyncio.sleep(delay)
                        # A terminal server passes what its serial line says to whoever is connected by then.
                        (self._writers[-1] if self.rtu else writer).write(self._frame(frame, request))

    def _frame(self, asked, request):
        body = bytes([request.unit]) + self.mangle(request, self._pdu(request))
        return self.mangle_frame(body + crc(body) if self.rtu else asked[:4] + len(body).to_bytes(2) + body)

    def _pdu(self, request):
        offsets = range(request.start, request.start + request.count)
        if request.function != 3:
            return bytes([request.function | 0x80, 1])
        if request.count > self.limit:
            return b"\x83\x03"
        if any(offset not in self.registers for offset in offsets):
            return b"\x83\x02"
        return bytes([3, 2 * request.count]) + b"".join(self.registers[offset].to_bytes(2) for offset in offsets)
