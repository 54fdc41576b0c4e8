"""Posting JSON to a receiver."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial

import httpx

from connectors.connector import describe
from connectors.errors import InputError
from twin.alarms.outputs.courier import Refused
from twin.site.outputs import HttpOutput

Post = Callable[[object], Awaitable[None]]

_ABOUT_THE_BODY = (400, 413, 422)


class Poster:
    """Errors never quote the address, whose path may be a secret. Redirects and proxy variables are not followed."""

    def __init__(self, settings: HttpOutput, url: str) -> None:
        self._url = url
        self._timeout = settings.timeout
        self._headers = {"User-Agent": "pipetwin"}
        if settings.token:
            token = settings.token.reveal().strip()
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token must be one line of ASCII text.")
            self._headers["Authorization"] = f"Bearer {token}"
        password = settings.password.reveal() if settings.password else ""
        self._login = (settings.username, password) if settings.username else None
        try:
            self._trust = ssl.create_default_context(cafile=settings.ca_certificate)
        except OSError as error:
            raise InputError(f"cannot read the authority in {settings.ca_certificate}: {error.strerror}.") from None

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[Post]:
        async with httpx.AsyncClient(
            headers=self._headers, auth=self._login, verify=self._trust, timeout=None, trust_env=False
        ) as client:
            yield partial(self._post, client)

    async def _post(self, client: httpx.AsyncClient, body: object) -> None:
        # One limit for the whole exchange, and the reply's body unread: a receiver may trickle, or never end.
        try:
            async with asyncio.timeout(self._timeout), client.stream("POST", self._url, json=body) as reply:
                status = reply.status_code
        except httpx.ConnectError as error:
            raise ConnectionError(describe(_first_cause(error))) from None
        if status in _ABOUT_THE_BODY:
            raise Refused(f"it refused an event with status {status}")
        if not 200 <= status < 300:
            raise ConnectionError(f"it answered with status {status}")


def _first_cause(error: BaseException) -> BaseException:
    """httpx itself says only that all attempts failed."""
    cause = error.__cause__ or error.__context__
    return _first_cause(cause) if isinstance(cause, Exception) and not isinstance(error, ssl.SSLError) else error
