"""One connection to an MQTT broker, which leaves no socket or task behind however it ends."""

import asyncio
import contextlib
import logging
import secrets
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, TypeVar

import aiomqtt

from connectors.connector import LinkError, LoginRefused
from connectors.sources import Host, MqttSource

Result = TypeVar("Result")
OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, retained

KEEPALIVE = 10
_REFUSED_LOGIN = (134, 135)  # a bad user name or password; not authorized

# The library logs each failed attempt; whoever owns the connection logs the first failure and the recovery.
_SILENT = logging.Logger("mqtt", logging.CRITICAL + 1)


class _Client(aiomqtt.Client):
    """aiomqtt keeps its socket when the broker never answers, and leaves its thread running when cancelled."""

    _abandoned = False
    on_message: OnMessage | None = None

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        if self.on_message:
            self.on_message(message.topic, message.payload, message.retain)
        else:
            super()._on_message(client, userdata, message)

    async def _wait_for(self, fut: Awaitable[Result], timeout: float | None) -> Result:
        """Python 3.11's `wait_for`, which aiomqtt uses, can swallow a cancellation."""
        async with asyncio.timeout(timeout or self.timeout):
            return await fut

    def _client_connect(self) -> None:
        self._client.connect_timeout = self.timeout
        super()._client_connect()
        if self._abandoned and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self.abandon)

    def abandon(self) -> None:
        self._abandoned = True
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()


@contextlib.asynccontextmanager
async def connect(
    source: MqttSource,
    endpoint: Host,
    *,
    will: aiomqtt.Will | None = None,
    on_message: OnMessage | None = None,
) -> AsyncIterator[aiomqtt.Client]:
    """A clean session. Leaving it by an exception says no goodbye, so the broker publishes the `will`.

    A broker that does not answer raises TimeoutError. With `on_message`, messages go there and not to `messages`.
    """
    client = _Client(
        *endpoint,
        identifier=source.client_id or f"pipetwin{secrets.token_hex(7)}",
        username=source.login.username if source.login else None,
        password=source.login.password() if source.login else None,
        tls_context=await asyncio.to_thread(_tls_context, source) if source.tls else None,
        timeout=source.timeout,
        keepalive=KEEPALIVE,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        will=will,
        logger=_SILENT,
    )
    client.on_message = on_message
    try:
        try:
            await client.__aenter__()
        except aiomqtt.MqttCodeError as error:
            raise LoginRefused(str(error)) if error.rc in _REFUSED_LOGIN else error from None
        yield client
        await client.__aexit__(None, None, None)
    finally:
        client.abandon()


def _tls_context(source: MqttSource) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=source.trust)
    except OSError as error:
        raise LinkError(f"cannot read the authority in {source.trust}: {error.strerror}") from None
    try:
        if source.identity:
            context.load_cert_chain(*source.identity, password="")
    except OSError as error:
        raise LinkError(f"cannot use our certificate and its key, which must be PEM: {error.strerror}") from None
    return context
