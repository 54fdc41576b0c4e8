"""Read requests, one at a time, each paired with its own reply and no other.

pymodbus frames the requests and replies. Its client is passed over: it accepts short replies, takes a late RTU
reply for the next request's, and hides why a connection failed. Only the four read functions exist here.
"""

import asyncio
import contextlib
import logging
from collections import defaultdict, deque
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest
from pymodbus.transport.serialtransport import create_serial_connection

from connectors.clock import Clock
from connectors.connector import LinkError
from connectors.modbus.codec import Table
from connectors.sources import Host, ModbusSource, SerialPort

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs each bad frame; the tags say so once

_REQUESTS: dict[Table, type[ModbusPDU]] = {
    Table.COIL: ReadCoilsRequest,
    Table.DISCRETE: ReadDiscreteInputsRequest,
    Table.HOLDING: ReadHoldingRegistersRequest,
    Table.INPUT: ReadInputRegistersRequest,
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to the unit",
    11: "the unit does not answer the gateway",
}
_REFUSED = 0x80
_LONGEST_BACKLOG = 4096  # bytes; the longest frame has 260
_BITS_PER_CHARACTER = 11
_OWED_FOR = 6  # time-outs, after which an RTU reply is taken never to come


class ExceptionReply(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code} ({_EXCEPTIONS.get(code, 'unknown')})")
        self.code = code


class MalformedReply(Exception):
    pass


class _Request(NamedTuple):
    """What tells its reply from others: the transaction id on TCP, and no more than the function on RTU."""

    mark: int
    sent: float


class Link(asyncio.Protocol):
    """A connection that may be opened again and again. It remembers which replies each unit still owes."""

    def __init__(self, source: ModbusSource, endpoint: Host | SerialPort, clock: Clock) -> None:
        self._source = source
        self._endpoint = endpoint
        self._clock = clock
        self._rtu = source.protocol != "modbus-tcp"
        self._framer = (FramerRTU if self._rtu else FramerSocket)(DecodePDU(False))
        self._character = _BITS_PER_CHARACTER / endpoint.baudrate if isinstance(endpoint, SerialPort) else 0.0
        self._transport: asyncio.Transport | None = None
        self._closed = asyncio.Event()
        self._buffer = b""
        self._garbled = False
        self._owed: dict[int, deque[_Request]] = defaultdict(lambda: deque(maxlen=64))
        self._transaction = 0
        self._awaited: _Request | None = None
        self._reply: asyncio.Future[bytes | None] | None = None

    async def open(self) -> None:
        loop = asyncio.get_running_loop()
        self._buffer, self._garbled = b"", False
        self._closed.clear()
        if not self._rtu:  # only a serial line, or the terminal server before it, outlives a connection
            self._owed.clear()
        if isinstance(self._endpoint, SerialPort):
            path, baudrate, parity, stopbits = self._endpoint
            self._transport, _ = await create_serial_connection(
                loop, lambda: self, path, baudrate, 8, parity, stopbits, 0
            )
        else:
            async with asyncio.timeout(self._source.timeout):
                self._transport, _ = await loop.create_connection(lambda: self, *self._endpoint)
        await asyncio.sleep(self._source.connect_delay)

    async def close(self) -> None:
        if transport := self._transport:
            self._transport = None
            with contextlib.suppress(OSError):
                transport.abort()
            if isinstance(self._endpoint, Host):
                await self._closed.wait()

    async def read(self, unit: int, table: Table, start: int, count: int) -> bytes:
        """The bytes of `count` registers, or of `count` bits packed from the lowest."""
        if self._garbled and not self._rtu:  # nothing marks where the next TCP frame starts
            await self.close()
            await self.open()
        if self._rtu:
            await self._settle(unit, table)
        size = (count + 7) // 8 if table.holds_bits else 2 * count
        reply = await self._exchange(_REQUESTS[table](dev_id=unit, address=start, count=count), size)
        function = _REQUESTS[table].function_code
        if len(reply) == 2 and reply[0] == function | _REFUSED:
            raise ExceptionReply(reply[1])
        if reply[0] != function:
            raise MalformedReply(f"the reply is to function {reply[0] & ~_REFUSED}, not {function}")
        if len(reply) != size + 2 or reply[1] != size:
            raise MalformedReply(f"the reply's length is wrong: it should carry {size} bytes")
        return reply[2:]

    async def _settle(self, unit: int, table: Table) -> None:
        """See to it that no late reply can pass for the answer to a read of `table`.

        A unit answers in order. So once it answers a read of another table, even by refusing, the late reply is past.
        """
        owed = self._owed[unit]
        while owed and self._clock.monotonic() - owed[0].sent > _OWED_FOR * self._source.timeout:
            owed.popleft()
        other = Table.INPUT if table is Table.HOLDING else Table.HOLDING
        while any(request.mark == _REQUESTS[table].function_code for request in owed):
            await self._exchange(_REQUESTS[other](dev_id=unit, address=0, count=1), 2, any_of_its_kind=True)

    async def _exchange(self, request: ModbusPDU, size: int, *, any_of_its_kind: bool = False) -> bytes:
        if pause := max(self._source.request_delay, 3.5 * self._character):
            await asyncio.sleep(pause)
        if self._transport is None:
            raise LinkError("the connection was closed")
        if self._rtu:
            self._buffer, self._garbled = b"", False
        request.transaction_id = self._transaction = self._framer.next_transaction_id(self._transaction)
        owed = self._owed[request.dev_id]
        owed.append(_Request(request.function_code if self._rtu else self._transaction, self._clock.monotonic()))
        self._awaited = next(each for each in owed if each.mark == owed[-1].mark) if any_of_its_kind else owed[-1]
        reply: asyncio.Future[bytes | None] = asyncio.get_running_loop().create_future()
        self._reply = reply
        self._transport.write(self._framer.buildFrame(request))
        # Unlike a cancelling time-out, this keeps a reply that arrived while the event loop was held up.
        await asyncio.wait([reply], timeout=self._source.timeout + (size + 13) * self._character)
        if reply.done() and (frame := reply.result()):
            return frame
        if self._garbled or self._buffer:
            self._garbled = True
            raise MalformedReply("the reply is garbled or cut short")
        if self._transport is None:
            raise LinkError("the connection was closed")
        raise TimeoutError

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while 0 < len(self._buffer) <= _LONGEST_BACKLOG:
            used, unit, transaction, frame = self._framer.decode(self._buffer)
            if not used:
                return
            self._buffer = self._buffer[used:]
            if not frame or not self._pair(unit, frame[0] & ~_REFUSED if self._rtu else transaction, frame):
                self._garbled = True
        if self._buffer:
            self._buffer, self._garbled = b"", True
        if self._garbled and not self._rtu:
            self._answer(None)

    def _pair(self, unit: int, mark: int, frame: bytes) -> bool:
        """Give the frame to its request: on RTU the oldest that it fits. False if there is none."""
        owed = self._owed.get(unit, deque())
        request = next((each for each in (owed if self._rtu else reversed(owed)) if each.mark == mark), None)
        if request is None:
            return False
        if self._rtu:
            while owed.popleft() is not request:
                pass
        else:
            owed.remove(request)
        if request is self._awaited:
            self._answer(frame)
        return True

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._closed.set()
        self._answer(None)

    def _answer(self, frame: bytes | None) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(frame)
