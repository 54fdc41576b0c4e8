"""Signing a browser in and out."""

import asyncio
from pathlib import Path

import structlog
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, Field

from twin.access.accounts import LONGEST_PASSWORD, Account, Accounts
from twin.access.roles import ANONYMOUS, Caller, Role
from twin.web.gate import sub_path, too_many
from twin.web.guard import Viewer, client_address, cookie_name, guard_of, session_secret

open_router = APIRouter(tags=["access"])
router = APIRouter(tags=["access"])
log = structlog.get_logger()


class Credentials(BaseModel):
    name: str = Field(max_length=256)
    password: str = Field(max_length=LONGEST_PASSWORD)


class Identity(BaseModel):
    name: str | None = Field(description="null for an anonymous viewer")
    role: Role

    @classmethod
    def of(cls, caller: Caller) -> "Identity":
        return cls(name=None if caller is ANONYMOUS else caller.name, role=caller.role)


def sign_in_link(data_dir: Path, base_url: str, name: str, role: Role) -> str:
    """A link that signs a browser in. It holds the token `name`, and so replaces any earlier link of that name."""
    return f"{base_url.rstrip('/')}/sign-in/link?token={Accounts(data_dir).reissue_token(name, role)}"


@open_router.post("/sign-in", responses={401: {"description": "Wrong name or password"}})
async def sign_in(credentials: Credentials, request: Request, response: Response) -> Identity:
    """Open a session, held in a cookie."""
    guard, address = guard_of(request), client_address(request)
    if wait := guard.sign_ins.attempt(credentials.name, address):
        raise too_many(wait, "failed sign-ins")
    async with guard.hashing:
        account = await asyncio.to_thread(guard.accounts.with_password, credentials.name, credentials.password)
    if account is None:
        # Without the name: people type their passwords there by mistake.
        log.warning("sign-in failed", address=address)
        raise HTTPException(401, "Wrong name or password.")
    guard.sign_ins.succeeded(credentials.name, address)
    await _open_session(account, request, response)
    return Identity.of(account.caller)


@open_router.get("/sign-in/link", status_code=303, responses={401: {"description": "Unknown or revoked token"}})
async def follow_link(request: Request, token: str = "") -> RedirectResponse:
    """Open a session with a token's name and role, and go to the dashboard."""
    guard, key = guard_of(request), ("link", client_address(request))
    if wait := guard.requests.wait(key):
        raise too_many(wait, "requests")
    guard.requests.spend(key)
    account = guard.accounts.with_token(token)
    if account is None:
        raise HTTPException(401, "This link no longer works. Use the newest one, or sign in at /sign-in.")
    response = RedirectResponse(f"{sub_path(request)}/", 303)
    await _open_session(account, request, response)
    return response


@router.get("/api/v1/session")
async def who_am_i(caller: Viewer) -> Identity:
    """The caller's name and role."""
    return Identity.of(caller)


@router.delete("/api/v1/session", status_code=204)
async def sign_out(caller: Viewer, request: Request, response: Response) -> None:
    """End the cookie's session."""
    if secret := session_secret(request):
        await asyncio.to_thread(guard_of(request).sessions.close, secret)
        log.info("signed out", who=caller.name)
    response.delete_cookie(cookie_name(request))


async def _open_session(account: Account, request: Request, response: Response) -> None:
    secret = await asyncio.to_thread(guard_of(request).sessions.open, account)
    secure = request.scope["scheme"] == "https"
    response.set_cookie(cookie_name(request), secret, httponly=True, samesite="lax", secure=secure)
    log.info("signed in", who=account.name, address=client_address(request))
