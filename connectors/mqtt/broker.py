"""One connection to an MQTT broker, which leaves no socket or task behind however it ends."""

import asyncio
import contextlib
import logging
import secrets
import socket
import ssl
from collections.abc import AsyncIterator

import aiomqtt

from connectors.connector import LinkError
from connectors.sources import Host, MqttSource

KEEPALIVE = 10

# The library logs each failed attempt; whoever owns the connection logs the first failure and the recovery.
_SILENT = logging.Logger("mqtt", logging.CRITICAL + 1)


class _Client(aiomqtt.Client):
    """aiomqtt keeps its socket when the broker never answers, and leaves its thread running when cancelled."""

    _abandoned = False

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
    queue_type: type[asyncio.Queue[aiomqtt.Message]] | None = None,
) -> AsyncIterator[aiomqtt.Client]:
    """A clean session. Leaving it by an exception says no goodbye, so the broker publishes the `will`."""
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
        queue_type=queue_type,
        logger=_SILENT,
    )
    try:
        yield await client.__aenter__()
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
