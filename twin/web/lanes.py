"""Limits on the requests in hand, so that no crowd of them can exhaust the memory or hold up an alarm."""

import asyncio
import re
import time
from contextlib import ExitStack, suppress
from typing import NamedTuple

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twin.access.roles import Role
from twin.storage.threads import serving_loop

PATIENCE = 30.0  # s with a client that takes nothing
_LONGEST_REST = 0.1  # s
_PIECE = 64 * 1024  # bytes, so that a slow client's reply waits here, where it is counted


class Limit(NamedTuple):
    """`in_hand` counts from a request's arrival to the end of its reply, and `working` to the start of it."""

    paths: str
    what: str
    in_hand: int
    working: int


# The first that matches applies.
LIMITS = (
    Limit(r"/api/v1/history", "trends", 24, 1),
    Limit(r"/api/v1/history\.csv", "exports", 3, 1),
    Limit(r"/api/v1/alarms/(history|history\.csv|report)", "searches and reports of alarms", 3, 1),
    Limit(r"/api/v1/predictions.*", "stored predictions", 8, 1),
    Limit(r"/api/v1/predict", "what-ifs", 4, 1),
    Limit(r"/api/v1/(alarms|health)", "lists of alarms", 100, 1),
    Limit(r"/api/v1/stream", "streams", 400, 1),  # which have a lower limit of their own
    Limit(r"/static/.*", "files", 200, 2),
    Limit(r".*", "requests", 200, 1),
)
# What a controller or a supervisor needs never waits. Sign-ins have limits of their own.
_EXEMPT = re.compile(r"/healthz|/readyz|/sign-in")


class _Lane:
    def __init__(self, limit: Limit) -> None:
        self.limit = limit
        self.in_hand = 0
        self.turns = asyncio.Semaphore(limit.working)

    def rest(self, began: float) -> None:
        """Give the turn on only after a rest, so that the event loop has many quick rounds for the alarms."""
        asyncio.get_running_loop().call_later(min(3 * (time.monotonic() - began), _LONGEST_REST), self.turns.release)


class Lanes:
    """ASGI middleware, behind the gate."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._lanes = [_Lane(limit) for limit in LIMITS]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or _EXEMPT.fullmatch(scope["path"]) or _is_action(scope):
            await self._app(scope, receive, send)
            return
        lane = next(each for each in self._lanes if re.fullmatch(each.limit.paths, scope["path"], re.DOTALL))
        if lane.in_hand >= lane.limit.in_hand:
            detail = f"{lane.in_hand} {lane.limit.what} are in hand already. Ask again in a few seconds."
            await JSONResponse({"detail": detail}, 429, {"Retry-After": "2"})(scope, receive, send)
            return
        lane.in_hand += 1
        try:
            with suppress(_Abandoned):
                await self._serve(lane, scope, receive, send)
        finally:
            lane.in_hand -= 1

    async def _serve(self, lane: _Lane, scope: Scope, receive: Receive, send: Send) -> None:
        async def sending(message: Message) -> None:
            turn.close()
            body, more = message.get("body", b""), message.get("more_body", False)
            pieces = [body[first : first + _PIECE] for first in range(0, len(body), _PIECE)]
            for piece in pieces[:-1]:
                await _in_time(send, {**message, "body": piece, "more_body": True})
            await _in_time(send, {**message, "body": pieces[-1], "more_body": more} if pieces else message)

        await lane.turns.acquire()
        with ExitStack() as turn, ExitStack() as request:
            request.callback(serving_loop.reset, serving_loop.set(asyncio.get_running_loop()))
            turn.callback(lane.rest, time.monotonic())
            await self._app(scope, receive, sending)


class _Abandoned(Exception):
    """The client has stopped reading."""


async def _in_time(send: Send, message: Message) -> None:
    try:
        async with asyncio.timeout(PATIENCE):
            await send(message)
    except TimeoutError:
        raise _Abandoned from None


def _is_action(scope: Scope) -> bool:
    caller = scope["state"]["caller"]
    acts = scope["method"] not in ("GET", "HEAD") and scope["path"] != "/api/v1/predict"
    return acts and caller is not None and caller.role.includes(Role.OPERATOR)
