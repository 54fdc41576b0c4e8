"""What every request passes before any route sees it. A path is closed unless it is listed here."""

import asyncio
import math
import re
from urllib.parse import urlsplit

from fastapi import HTTPException, Request
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twin.access.roles import ANONYMOUS, Caller
from twin.access.store import StoreUnavailable
from twin.web.guard import client_address, guard_of, unauthorised

LARGEST_BODY = 64 * 1024
BODY_TIMEOUT = 10.0  # s

OPEN_PATHS = frozenset({"/healthz", "/readyz", "/sign-in", "/sign-in/link"})
OPEN_FILES = "/static/open/"

_READING = ("GET", "HEAD", "OPTIONS")
_HEADERS = {
    # plotly writes style elements, and draws its image exports through data and blob URLs.
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Gate:
    """Plain ASGI middleware, so that a stream passes through it unbuffered."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request = Request(scope, receive)
        answer = self._app
        try:
            request.state.caller = None if _is_open(scope["path"]) else _admit(request)
            if request.method not in _READING:
                _refuse_cross_site(request)
            receive = _replaying(await _body(request), receive)
        except HTTPException as refusal:
            answer = _refusal(request, refusal)
        except ClientDisconnect:
            return
        await answer(scope, receive, _with_headers(send))


def too_many(wait: float, what: str) -> HTTPException:
    seconds = math.ceil(wait)
    return HTTPException(429, f"Too many {what}. Try again in {seconds} s.", {"Retry-After": str(seconds)})


def sub_path(request: Request) -> str:
    """Where a proxy serves the dashboard. The pages' own links are relative, but a redirect needs to know."""
    prefix = request.headers.get("x-forwarded-prefix", "").rstrip("/")
    return prefix if re.fullmatch(r"(/[\w~%.-]+)+", prefix, re.ASCII) else ""


def _is_open(path: str) -> bool:
    if path.startswith(OPEN_FILES):
        return ".." not in path and "\\" not in path
    return path in OPEN_PATHS


def _admit(request: Request) -> Caller:
    guard = guard_of(request)
    try:
        caller = guard.identify(request)
    except StoreUnavailable as error:
        raise HTTPException(503, "The accounts file cannot be read.") from error
    # By account where there is one, so that strangers behind the same proxy cannot spend a controller's turns.
    key = (caller, client_address(request))
    if wait := guard.requests.wait(key):
        raise too_many(wait, "requests")
    guard.requests.spend(key)
    if caller is None or (caller is ANONYMOUS and request.method not in _READING):
        raise unauthorised()
    return caller


def _refuse_cross_site(request: Request) -> None:
    """Browsers say where a request comes from, in headers that no page can forge. Other clients send neither."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and _host(origin) != request.headers.get("host", "").lower()
    if foreign:
        raise HTTPException(403, "Requests from another site's pages are refused.")


def _host(origin: str) -> str | None:
    try:
        return urlsplit(origin).netloc.lower() or None
    except ValueError:
        return None


async def _body(request: Request) -> bytes:
    too_large = HTTPException(413, f"A request may hold at most {LARGEST_BODY // 1024} KiB.")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > LARGEST_BODY:
        raise too_large
    body = b""
    try:
        async with asyncio.timeout(BODY_TIMEOUT):
            async for chunk in request.stream():
                body += chunk
                if len(body) > LARGEST_BODY:
                    raise too_large
    except TimeoutError:
        raise HTTPException(408, f"The request did not arrive within {BODY_TIMEOUT:g} s.") from None
    return body


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body, "more_body": False}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay


def _refusal(request: Request, refusal: HTTPException) -> Response:
    page = request.scope["path"] == "/" and "text/html" in request.headers.get("accept", "")
    if page and refusal.status_code == 401:
        return RedirectResponse(f"{sub_path(request)}/sign-in", 303)
    return JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)


def _with_headers(send: Send) -> Send:
    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in _HEADERS.items():
                headers.setdefault(name, value)
        await send(message)

    return sending
