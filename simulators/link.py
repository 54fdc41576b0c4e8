"""The wire between a simulated PLC and its clients: a relay that can drop, delay and fall silent."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn

from connectors.errors import InputError
from connectors.sources import Host, SerialPort

Tap = Callable[[int, bool, bytes], None]  # the connection's number, whether a client sent the bytes, and the bytes

_SPARE_PORTS = range(15020, 15120)


class Link:
    """Carries conversations to `target`, the PLC's own socket. With no target, the PLC is off."""

    def __init__(self) -> None:
        self.delay = 0.0  # the least real seconds that each reply is held
        self.tap: Tap | None = None
        self._target: Host | None = None
        self._passing = asyncio.Event()
        self._passing.set()
        self._conversations: set[asyncio.Task[None]] = set()
        self._count = 0

    @property
    def silent(self) -> bool:
        return not self._passing.is_set()

    @silent.setter
    def silent(self, silent: bool) -> None:
        self._passing.clear() if silent else self._passing.set()

    async def connect(self, target: Host) -> None:
        self._target = target

    async def disconnect(self) -> None:
        self._target = None
        await self.drop()

    async def drop(self) -> None:
        conversations = list(self._conversations)
        for conversation in conversations:
            conversation.cancel()
        await asyncio.gather(*conversations, return_exceptions=True)

    def _converse(self, client: asyncio.StreamReader, reply: Callable[[bytes], None]) -> asyncio.Task[None]:
        conversation = asyncio.create_task(self._relay(client, reply), name="simulated link")
        self._conversations.add(conversation)
        conversation.add_done_callback(self._conversations.discard)
        return conversation

    async def _relay(self, client: asyncio.StreamReader, reply: Callable[[bytes], None]) -> None:
        if self._target is None:
            return
        self._count += 1
        number = self._count
        with suppress(OSError):
            server, request = await asyncio.open_connection(*self._target)
            ways = [
                asyncio.create_task(self._carry(client, request.write, number, from_client=True)),
                asyncio.create_task(self._carry(server, reply, number, from_client=False)),
            ]
            try:
                await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
            finally:
                request.close()
                for way in ways:
                    way.cancel()
                await asyncio.gather(*ways, return_exceptions=True)

    async def _carry(
        self, reader: asyncio.StreamReader, write: Callable[[bytes], None], number: int, from_client: bool
    ) -> None:
        while data := await reader.read(2**20):
            if self.tap:
                self.tap(number, from_client, data)
            if self.delay and not from_client:
                await asyncio.sleep(self.delay)
            if await self._passes():
                write(data)
        await self._passes()

    async def _passes(self) -> bool:
        """TCP loses nothing: what a silence holds up arrives when it ends."""
        return await self._passing.wait()


class TcpLink(Link):
    """Takes its port at once, and keeps it while the PLC is off. Unless `exact`, a taken port is passed over."""

    def __init__(self, wanted: Host, exact: bool) -> None:
        super().__init__()
        self._listener: asyncio.Server | None = None
        for port in (wanted.port, *(() if exact else (*_SPARE_PORTS, 0))):
            try:
                self._socket = _claim(wanted._replace(port=port))
                self._socket.listen()
                break
            except OSError as error:
                failure = error
        else:
            raise failure
        self.address = wanted._replace(port=self._socket.getsockname()[1])

    async def connect(self, target: Host) -> None:
        await super().connect(target)
        self._listener = await asyncio.start_server(self._accept, sock=self._socket)

    async def disconnect(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener, self._socket = None, _claim(self.address)
        await super().disconnect()

    def close(self) -> None:
        self._socket.close()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def reply(data: bytes) -> None:
            if writer.transport.get_write_buffer_size() > 2**24:
                raise ConnectionAbortedError("the client does not read")
            writer.write(data)

        self._converse(reader, reply).add_done_callback(lambda _: writer.close())


def _claim(address: Host) -> socket.socket:
    claim = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    try:
        claim.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        claim.bind(address)
    except OSError:
        claim.close()
        raise
    return claim


class SerialLink(Link):
    """Answers on the serial port `device`, or else on a new pseudo-terminal. `address` is the port that it serves."""

    def __init__(self, device: SerialPort | None) -> None:
        super().__init__()
        self._files = ExitStack()
        self._descriptor, self.address = self._open_device(device) if device else self._open_terminal()
        os.set_blocking(self._descriptor, False)
        self._requests: asyncio.StreamReader | None = None
        self._answering: asyncio.Task[None] | None = None
        asyncio.get_running_loop().add_reader(self._descriptor, self._hear)

    def _open_device(self, device: SerialPort) -> tuple[int, SerialPort]:
        import serial

        try:
            port = serial.Serial(device.path, device.baudrate, device.bytesize, device.parity, device.stopbits)
        except serial.SerialException as error:
            raise InputError(f"cannot open {device}: {os.strerror(error.errno) if error.errno else error}.") from None
        self._files.callback(port.close)
        return port.fileno(), device

    def _open_terminal(self) -> tuple[int, SerialPort]:
        import tty

        ours, theirs = os.openpty()
        self._files.callback(os.close, ours)
        self._files.callback(os.close, theirs)  # held open, so that a client may come and go
        tty.setraw(theirs)
        return ours, SerialPort(os.ttyname(theirs))

    async def connect(self, target: Host) -> None:
        await super().connect(target)
        self._answering = asyncio.create_task(self._answer(), name="simulated serial link")

    async def disconnect(self) -> None:
        if self._answering:
            self._answering.cancel()
            await asyncio.wait([self._answering])
        self._answering = self._requests = None
        await super().disconnect()

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._descriptor)
        self._files.close()

    async def _answer(self) -> NoReturn:
        while True:
            self._requests = asyncio.StreamReader()
            await asyncio.wait([self._converse(self._requests, self._reply)])
            await asyncio.sleep(0.05)

    def _hear(self) -> None:
        try:
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:  # the device has gone
            asyncio.get_running_loop().remove_reader(self._descriptor)
        elif self._requests:
            self._requests.feed_data(data)

    def _reply(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._descriptor, data)

    async def _passes(self) -> bool:
        """A serial line has no memory."""
        return not self.silent
