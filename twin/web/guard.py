"""Who is calling, and the role that a route asks of them."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from connectors.clock import Clock
from twin.access.accounts import Accounts
from twin.access.roles import ANONYMOUS, Caller, Role
from twin.access.sessions import Sessions
from twin.access.store import StoreUnavailable
from twin.access.throttle import SignInThrottle, Throttle
from twin.site.web import WebSettings

_bearer = HTTPBearer(auto_error=False, description="From `pipetwin token create`. A browser sends its cookie instead.")


class Guard:
    """Credentials are looked up afresh for each request, so a new or revoked account counts at once."""

    def __init__(self, settings: WebSettings, data_dir: Path, clock: Clock, daemon: str) -> None:
        self.daemon = hashlib.sha256(daemon.encode()).hexdigest()[:8]
        self.settings = settings
        self.accounts = Accounts(data_dir, patient=True)
        self.sessions = Sessions(self.accounts, settings.session_timeout, clock)
        self.requests = Throttle(settings.requests_per_second, 2 * settings.requests_per_second, clock)
        self.sign_ins = SignInThrottle(clock)
        self.hashing = asyncio.Lock()  # one password at a time: each takes 64 MB and a core

    def identify(self, request: Request) -> Caller | None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            account = self.accounts.with_token(token.strip())
            return account.caller if account else None
        secret = session_secret(request)
        if secret and (account := self.sessions.account(secret)):
            return account.caller
        return ANONYMOUS if self.settings.anonymous_viewing and not self._rebound(request) else None

    def _rebound(self, request: Request) -> bool:
        """Whether a loopback port was reached by a foreign name, as by a web page that points its own DNS at us."""
        local, _ = request.scope.get("server") or ("", None)
        host = request.url.hostname or ""
        ours = host in ("localhost", *(name.lower() for name in self.settings.host_names)) or _is_address(host)
        return not ours and _is_address(local) and ip_address(local).is_loopback


def guard_of(request: Request) -> Guard:
    guard: Guard = request.app.state.guard
    return guard


def cookie_name(request: Request) -> str:
    """Cookies ignore ports, and one host name may stand for many daemons, each on the same port of a container."""
    _, port = request.scope.get("server") or ("", None)
    return f"pipetwin_session_{port}_{guard_of(request).daemon}"


def session_secret(request: Request) -> str | None:
    """A browser that signed in under an earlier release has a cookie named for the port alone."""
    name = cookie_name(request)
    return request.cookies.get(name) or request.cookies.get(name.rpartition("_")[0])


def client_address(request: Request) -> str:
    return request.client.host if request.client else ""


def unauthorised() -> HTTPException:
    detail = "Sign in, or send `Authorization: Bearer` with a token from `pipetwin token create`."
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def require(role: Role) -> Callable[..., Awaitable[Caller]]:
    """The dependency that gives a route its caller, or refuses one whose role is too low."""

    async def caller(request: Request, _documented: Annotated[object, Depends(_bearer)]) -> Caller:
        found: Caller | None = request.state.caller
        if found is None or (found is ANONYMOUS and role is not Role.VIEWER):
            raise unauthorised()
        if not found.role.includes(role):
            raise HTTPException(403, f"This needs the {role} role, and {found.name} has the {found.role} role.")
        return found

    return caller


Viewer = Annotated[Caller, Depends(require(Role.VIEWER))]
Operator = Annotated[Caller, Depends(require(Role.OPERATOR))]
Engineer = Annotated[Caller, Depends(require(Role.ENGINEER))]


def still_allowed(request: Request) -> bool:
    """Whether an open stream's credentials still hold. Asking also keeps its session alive."""
    try:
        return guard_of(request).identify(request) is not None
    except StoreUnavailable:
        return False


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
