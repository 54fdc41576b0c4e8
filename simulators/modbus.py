"""A Modbus device, or a gateway with several units, that serves a site's tags and refuses every write."""

import asyncio
import math
import struct
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import NamedTuple, cast

from connectors.modbus.blocks import extent
from connectors.modbus.codec import Table, encode, parse_address
from connectors.modbus.framing import REFUSED, Frame, framing_of
from connectors.modbus.ledger import FUNCTIONS
from connectors.sources import Host
from connectors.tags import Tag
from simulators.plc import LOOPBACK, Read, raw_value, sharing

_TABLES = {function: table for table, function in FUNCTIONS.items()}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE, _NO_SUCH_UNIT = 1, 2, 3, 4, 11
_MOST_BYTES = 250
_RTU_READ = 8  # bytes in the request


class _Value(NamedTuple):
    start: int
    end: int
    tags: list[Tag]


class _Memory:
    """Each table runs from offset 0 to its last tag, and is filled from the plant at the moment of the request."""

    def __init__(self, tags: Sequence[Tag], read: Read) -> None:
        self._read = read
        self.units: dict[int, dict[Table, list[_Value]]] = {}
        for group in sharing(tags, lambda tag: (tag.device_id, parse_address(tag.address), tag.type, tag.order)):
            table, offset = parse_address(group[0].address)
            value = _Value(offset, offset + extent(group[0]), group)
            self.units.setdefault(group[0].device_id, {}).setdefault(table, []).append(value)

    def answer(self, request: Frame) -> bytes:
        function, data = request.pdu[0], self._data(request)
        return bytes([function | REFUSED, data]) if isinstance(data, int) else bytes([function, len(data)]) + data

    def _data(self, request: Frame) -> bytes | int:
        """Or the code of an exception."""
        if request.unit not in self.units:
            return _NO_SUCH_UNIT
        if request.pdu[0] not in _TABLES or len(request.pdu) != 5:
            return _ILLEGAL_FUNCTION
        table, (start, count) = _TABLES[request.pdu[0]], struct.unpack(">HH", request.pdu[1:])
        values = self.units[request.unit].get(table, [])
        wide = any(each.tags[0].wide and each.start // 1000 == start // 1000 for each in values)
        if not 0 < count * (1 / 8 if table.holds_bits else 4 if wide else 2) <= _MOST_BYTES:
            return _ILLEGAL_VALUE
        if start + count > max((each.end for each in values), default=0):
            return _ILLEGAL_ADDRESS
        readings, cells = self._read().readings, [0] * count
        for offset, end, tags in values:
            if offset < start + count and end > start and tags[0].wide == wide:
                if (held := _cells(tags, table, readings)) is None:
                    return _DEVICE_FAILURE
                for place in range(max(offset, start), min(end, start + count)):
                    cells[place - start] |= held[place - offset]
        if table.holds_bits:
            return sum(cell << place for place, cell in enumerate(cells)).to_bytes((count + 7) // 8, "little")
        return struct.pack(f">{count}{'I' if wide else 'H'}", *cells)


def _cells(tags: list[Tag], table: Table, readings: Mapping[str, float]) -> tuple[int, ...] | None:
    """A failed instrument gives its code for "no value", or NaN, or 0 beside a flag. None: it has no way to say so."""
    tag, raw = tags[0], raw_value(tags, readings)
    if raw is None and tag.scaling.invalid:
        raw = tag.scaling.invalid[0]
    elif raw is None and (tag.quality_tag or tag.type.startswith("float")):
        raw = 0.0 if tag.quality_tag else math.nan
    if raw is None or isinstance(raw, str):
        return None
    words = (int(bool(raw)),) if table.holds_bits else encode(raw, tag.type, tag.order)
    return (words[0] << 16 | words[1],) if tag.wide else words


class _Connection(asyncio.Protocol):
    def __init__(self, memory: _Memory, protocol: str, transports: set[asyncio.Transport]) -> None:
        self._memory, self._protocol, self._transports = memory, protocol, transports
        self._framing = framing_of(protocol)
        self._buffer = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transports.add(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._transports.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        data = self._buffer + data
        requests, self._buffer = self._rtu_requests(data) if "rtu" in self._protocol else self._framing.scan(data, ())
        for request in requests:
            if request.pdu and (request.unit in self._memory.units or request.transaction is not None):
                self._transport.write(self._framing.build(request._replace(pdu=self._memory.answer(request))))

    def _rtu_requests(self, data: bytes) -> tuple[list[Frame], bytes]:
        """A request of another length than a read's is known only when nothing follows it."""
        requests, at = [], 0
        while len(data) - at >= _RTU_READ:
            candidates = (data[at : at + size] for size in (_RTU_READ, _MOST_BYTES + 6))
            whole = next((each for each in candidates if self._framing.build(Frame(each[0], each[1:-2])) == each), b"")
            requests += [Frame(whole[0], whole[1:-2])] if whole else []
            at += len(whole) or 1
        return requests, data[at:]


@asynccontextmanager
async def serve_modbus(tags: Sequence[Tag], protocol: str, read: Read, boots: int) -> AsyncIterator[Host]:
    memory = _Memory(tags, read)
    transports: set[asyncio.Transport] = set()
    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: _Connection(memory, protocol, transports), LOOPBACK, 0)
    try:
        yield Host(*server.sockets[0].getsockname())
    finally:
        server.close()
        for transport in list(transports):
            transport.abort()
