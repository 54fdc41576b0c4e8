"""Read requests, one at a time, each paired with its own reply and no other. Only the four read functions exist here.

pymodbus's client is passed over: it accepts short replies, takes a late RTU reply for the next request's, and hides
why a connection failed.
"""

import asyncio
import contextlib
import os
import random
from collections import deque
from dataclasses import dataclass

from pymodbus.transport.serialtransport import create_serial_connection

from connectors.clock import Clock
from connectors.connector import LinkError, describe
from connectors.modbus.framing import REFUSED, Frame, framing_of
from connectors.modbus.ledger import FUNCTIONS, Debt, Ledger, Question, is_from
from connectors.sources import Host, ModbusSource, SerialPort

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "acknowledged, and not done yet",
    6: "device busy",
    10: "the gateway has no path to the unit",
    11: "the unit does not answer the gateway",
}
BUSY = (5, 6)
UNIT_UNREACHABLE = (10, 11)
_MAY_PASS = (4, *BUSY, *UNIT_UNREACHABLE)
_BUSY_PAUSE = 0.25  # of the time-out
_LONGEST_BACKLOG = 4096  # bytes; the longest frame has 513
_BITS_PER_CHARACTER = 11
_LEAST_GUARD = 0.02
_CONTESTED = (
    "another master shares the line, and gets replies that cannot be told from ours. "
    "Give pipetwin a port of its own, or tag one more register so that our read has another length"
)


class ExceptionReply(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code} ({_EXCEPTIONS.get(code, 'unknown')})")
        self.code = code


class UntrustedReply(Exception):
    """Something came, and it cannot be shown to be the answer."""


class _Closed(LinkError):
    def __init__(self) -> None:
        super().__init__("the connection was closed")


@dataclass
class _Exchange:
    """`attempts` are the requests whose answer will do; a fence has none, and takes any that the ledger can place.

    `reply` is None for one that may be a repeat of another's. `fault` says what came in place of a reply.
    """

    debt: Debt
    attempts: list[Debt] | None
    fenced: bool
    reply: asyncio.Future[bytes | Exception | None]
    fault: str | None = None


class Link(asyncio.Protocol):
    """A connection that may be opened again and again. A serial line, and what it owes, outlives each."""

    def __init__(self, source: ModbusSource, endpoint: Host | SerialPort, clock: Clock) -> None:
        self.reopened = 0
        self.answered = 0.0  # when the last answer came; for a late one, when its request timed out
        self.ledger = Ledger(source.timeout)
        self._source = source
        self._endpoint = endpoint
        self._clock = clock
        self._framing = framing_of(source.protocol)
        self._character = _BITS_PER_CHARACTER / endpoint.baudrate if isinstance(endpoint, SerialPort) else 0.0
        self._transport: asyncio.Transport | None = None
        self._closed = asyncio.Event()
        self._buffer = b""
        # From a random start, so that our ids are not those of another client of the same gateway.
        self._transaction = random.randrange(2**16) if source.protocol == "modbus-tcp" else None
        self._sent: deque[Frame] = deque(maxlen=4)
        self._exchange: _Exchange | None = None
        self._delays: deque[float] = deque(maxlen=32)
        self._proven = False

    async def open(self) -> None:
        loop = asyncio.get_running_loop()
        self._buffer = b""
        self._closed.clear()
        if isinstance(self._endpoint, SerialPort):
            path, baudrate, parity, stopbits, bytesize = self._endpoint
            if os.path.realpath(path).startswith("/dev/pts/"):  # a virtual port has no wire, and refuses these
                parity, bytesize = "N", 8
            self._transport, _ = await create_serial_connection(
                loop, lambda: self, path, baudrate, bytesize, parity, stopbits, 0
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

    async def read(self, question: Question, retries: int, sound: bool) -> bytes:
        """The bytes of the registers, or of the bits packed from the lowest.

        A lost frame is asked for again. So is a bad answer, but only if the last to this question was `sound`.
        """
        if self.ledger.is_contested(question, self._clock.monotonic()):
            raise UntrustedReply(_CONTESTED)
        attempts: list[Debt] = []
        for _ in range(retries):
            try:
                return await self._ask(question, attempts)
            except (TimeoutError, _Closed):
                pass
            except UntrustedReply:
                if not sound:
                    raise
            except ExceptionReply as error:
                if error.code not in (_MAY_PASS if sound else UNIT_UNREACHABLE):
                    raise
                await asyncio.sleep(self._source.timeout * _BUSY_PAUSE * (error.code in BUSY))
        return await self._ask(question, attempts)

    async def stays_quiet(self, unit: int, surplus: int) -> bool:
        """Whether the unit's replies since its `ledger.surplus` was read are ours.

        Had we taken another master's, our own would follow it, within about the time that a reply takes.
        """
        if self._transaction is None:
            guard = self._source.timeout
            if self._proven and not self.ledger.is_wary(unit, self._clock.monotonic()):
                guard = min(guard, 1.5 * max(self._delays) + _LEAST_GUARD)
            await asyncio.sleep(guard)
            await asyncio.sleep(0)  # for what arrived while the event loop was held up
        quiet = self.ledger.surplus.get(unit, 0) == surplus
        self._proven |= quiet and bool(self._delays)
        return quiet

    async def _ask(self, question: Question, attempts: list[Debt]) -> bytes:
        await self._clear(question, attempts)
        if (pdu := await self._send(question, attempts)) is None:
            attempts.clear()
            await self._clear(question, attempts)
            pdu = await self._send(question, attempts, fenced=True)
        assert pdu is not None
        self.ledger.accept(question, pdu)
        return pdu[2:]

    async def _clear(self, question: Question, attempts: list[Debt]) -> None:
        """See to it that no earlier reply can pass for the answer. Even a refusal moves the ledger on."""
        while self.ledger.is_ambiguous(question, attempts, self._clock.monotonic()):
            try:
                await self._send(self.ledger.fence(question), None)
            except ExceptionReply as error:
                if error.code in (*BUSY, *UNIT_UNREACHABLE):
                    raise
            except TimeoutError:  # some units pass over what they do not like in silence
                self.ledger.waive(question)
                raise

    async def _send(self, question: Question, attempts: list[Debt] | None, *, fenced: bool = False) -> bytes | None:
        if pause := max(self._source.request_delay, 3.5 * self._character):
            await asyncio.sleep(pause)
        transport = self._transport or await self._reopen()
        if self._transaction is not None:
            self._transaction = self._transaction % 0xFFFF + 1
        debt = self.ledger.owe(question, self._transaction, self._clock.monotonic())
        if attempts is not None:
            attempts.append(debt)
        exchange = self._exchange = _Exchange(debt, attempts, fenced, asyncio.get_running_loop().create_future())
        self._sent.append(Frame(question.unit, question.pdu, self._transaction))
        transport.write(request := self._framing.build(self._sent[-1]))
        characters = (question.size + 13) * (2 if request.endswith(b"\r\n") else 1)
        # Unlike a cancelling time-out, this keeps a reply that arrived while the event loop was held up.
        await asyncio.wait([exchange.reply], timeout=self._source.timeout + characters * self._character)
        self._exchange = None
        if not exchange.reply.done():
            self._buffer = b""
            raise UntrustedReply(exchange.fault) if exchange.fault else TimeoutError
        if isinstance(reply := exchange.reply.result(), Exception):
            raise reply
        return reply

    async def _reopen(self) -> asyncio.Transport:
        """Many devices close a connection that idles, and some close each after one reply."""
        try:
            await self.open()
        except OSError as error:
            raise LinkError(describe(error)) from None
        self.reopened += 1
        if self._transport is None:
            raise _Closed
        return self._transport

    def data_received(self, data: bytes) -> None:
        frames, self._buffer = self._framing.scan((self._buffer + data)[-_LONGEST_BACKLOG:], self._sent)
        exchange = self._exchange
        if exchange and data.strip(b"\r\n") and (self._buffer or not frames):
            exchange.fault = "the reply is garbled or cut short"
        for frame in frames:
            if frame not in self._sent:
                self._hear(frame)
            elif exchange:
                exchange.fault = None  # our own echo, perhaps in pieces, is no sign of the unit

    def _hear(self, frame: Frame) -> None:
        moment, exchange = self._clock.monotonic(), self._exchange
        if exchange is None or exchange.reply.done():
            self.ledger.settle(frame, moment)
            return None
        question, attempts = exchange.debt.question, exchange.attempts
        if (
            frame.transaction is None
            and attempts
            and not exchange.fenced
            and self.ledger.may_be_repeat(question, frame)
        ):
            return exchange.reply.set_result(None)
        debt = self.ledger.settle(frame, moment)
        addressed = any(each.transaction == frame.transaction for each in attempts or [exchange.debt])
        ours = addressed and is_from(frame, question.unit)
        if debt and ours and frame.pdu[0] == FUNCTIONS[question.table] | REFUSED:
            exchange.reply.set_result(ExceptionReply(frame.pdu[1]))
        elif debt and ours and (debt in attempts if attempts else debt.question.shape[1:] == question.shape[1:]):
            self._delays.append(moment - exchange.debt.sent)
            self.answered = min(moment, debt.sent + self._source.timeout)
            exchange.reply.set_result(frame.pdu)
        elif debt is None and addressed and frame.transaction is not None:
            exchange.reply.set_result(UntrustedReply(_mismatch(frame, question)))
        else:
            exchange.fault = _mismatch(frame, question) if ours and not debt else None
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._closed.set()
        if self._exchange and not self._exchange.reply.done():
            self._exchange.reply.set_result(_Closed())


def _mismatch(frame: Frame, question: Question) -> str:
    function = FUNCTIONS[question.table]
    if not is_from(frame, question.unit):
        return (
            f"the reply has the unit id {frame.unit}, not {question.unit}. Check device_id, and the gateway's routing"
        )
    if frame.pdu and frame.pdu[0] & ~REFUSED != function:
        return f"the reply is to function {frame.pdu[0] & ~REFUSED}, not {function}"
    if len(frame.pdu) - 2 == 2 * question.size and not question.table.holds_bits:
        return 'the reply is twice as long as it should be. For a flow computer, try dialect = "enron"'
    return "the reply's length is wrong"
