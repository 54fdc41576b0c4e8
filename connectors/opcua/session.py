"""One OPC UA session, from a fresh client.

asyncua's `connect()` is passed over for its separate steps: it starts tasks that swallow failures and watch the link
by rules of their own. Here every task belongs to the session, and any failure ends it.
"""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar
from urllib.parse import urlparse

from asyncua import ua
from asyncua.client.client import Client, _first_cert_from_chain
from asyncua.common.utils import Buffer
from asyncua.crypto import security_policies
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors._base import UaStatusCodeError
from cryptography import x509

from connectors.connector import LinkError, LoginRefused, heed_cancellation
from connectors.opcua.certificates import application_uri, read_key_pair
from connectors.opcua.trust import distrust, validity_fault
from connectors.sources import KeyPair, Login, OpcUaSource

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # it logs each failed attempt, with a traceback

Response = TypeVar("Response")

DEFAULT_PORT = 4840
_GOODBYE = 0.5
_LARGEST_MESSAGE = 16 * 2**20
_MODES = {"sign": ua.MessageSecurityMode.Sign, "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt}
_POLICIES = (  # strongest first; the deprecated SHA-1 policies are left out
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
)
_UNTRUSTED = "the server does not accept our certificate: add it to the server's trust list"
_REFUSED_LOGIN = "the server refuses the login"
_EXPLANATIONS = {
    StatusCodes.BadSecurityChecksFailed: _UNTRUSTED,
    StatusCodes.BadCertificateUntrusted: _UNTRUSTED,
    StatusCodes.BadUserAccessDenied: _REFUSED_LOGIN,
    StatusCodes.BadIdentityTokenRejected: _REFUSED_LOGIN,
    StatusCodes.BadIdentityTokenInvalid: _REFUSED_LOGIN,
}


@dataclass
class Leftover:
    """The session that a broken link left open on a server. PLCs allow only a few, so the next client closes it."""

    token: ua.NodeId | None = None
    nonce: bytes | None = None
    certificate: bytes | None = None  # the server's, for which a password is encrypted even on a plain channel


def status_name(code: int) -> str:
    return str(ua.StatusCode(ua.UInt32(code & 0xFFFF_0000)).name)


class Session(Client):
    _server_nonce: Any

    def __init__(self, source: OpcUaSource, url: str) -> None:
        parts = urlparse(url)
        netloc = parts.netloc if parts.port else f"{parts.netloc}:{DEFAULT_PORT}"
        super().__init__(parts._replace(netloc=netloc).geturl(), timeout=source.timeout)
        self.source = source
        self.name = self.description = "pipetwin"
        self.product_uri = "urn:pipetwin"
        self.application_uri = source.application_uri or self.product_uri
        self.session_timeout = round(1000 * max(10.0, 3 * source.timeout))
        self.max_messagesize = _LARGEST_MESSAGE

    async def send(self, request: Any, timeout: float | None = None) -> Buffer:
        """For a request for which asyncua has no call without side effects."""
        return await self.uaclient._send_request(request, timeout)

    async def call(self, request: Any, response: type[Response], timeout: float | None = None) -> Response:
        decoded: Any = struct_from_binary(response, await self.send(request, timeout))
        decoded.ResponseHeader.ServiceResult.check()
        return decoded  # type: ignore[no-any-return]

    async def open_channel(self) -> None:
        await self.connect_socket()
        heed_cancellation()
        await self.send_hello()
        try:
            await self.open_secure_channel()
        except (AssertionError, ConnectionError):  # the first is how asyncua takes a refusal
            secure = self.security_policy.Mode != ua.MessageSecurityMode.None_
            raise LinkError(f"the channel was refused{f'. Most likely {_UNTRUSTED}' if secure else ''}") from None

    async def choose_security(self, offered: list[ua.EndpointDescription]) -> ua.EndpointDescription:
        """Take the strongest policy on offer in the source's mode, from a server that we trust."""
        if self.source.security == "none":
            plain = (each for each in offered if each.SecurityMode == ua.MessageSecurityMode.None_)
            if endpoint := next(plain, None):
                return endpoint
            raise LinkError('the server has no endpoint without security. Take out security = "none"')
        endpoint, policy = secure_endpoint(self.source, offered)
        theirs = server_certificate(endpoint)
        ours, key = self._identity()
        host, uri = self.server_url.hostname or "", endpoint.Server.ApplicationUri or ""
        if reason := await asyncio.to_thread(distrust, theirs, self.source.trust, host, uri):
            raise LinkError(f"the server's certificate {reason}. See: pipetwin certificate trust")
        self.application_uri = application_uri(ours) or self.application_uri
        self.security_policy = policy(theirs, ours, key, endpoint.SecurityMode)
        self.uaclient.set_security(self.security_policy)
        return endpoint

    def _identity(self) -> tuple[x509.Certificate, Any]:
        pair = self.source.identity
        if pair is None or not pair.certificate.exists():
            raise LinkError("we have no certificate. Make one with: pipetwin certificate create")
        certificate, key = read_key_pair(pair)
        if lapse := validity_fault(certificate):
            raise LinkError(f"our certificate {lapse}. Make another with: pipetwin certificate create --replace")
        return certificate, key

    async def sign_in(self, endpoint: ua.EndpointDescription, leftover: Leftover) -> None:
        login = self.source.login
        if isinstance(login, Login):
            self.set_user(login.username)
            self.set_password(login.password())
        elif isinstance(login, KeyPair):
            self.user_certificate, self.user_private_key = read_key_pair(login)
        self._policy_ids = endpoint.UserIdentityTokens
        await self._close_leftover(leftover)
        await self.create_session()
        leftover.token, leftover.nonce = self.uaclient.session.authentication_token, self._server_nonce
        leftover.certificate = self.security_policy.peer_certificate
        await self._activate_with_credentials()
        leftover.nonce = self._server_nonce

    async def _close_leftover(self, leftover: Leftover) -> None:
        token, leftover.token = leftover.token, None
        if token is not None:
            self.uaclient.session.restore_authentication_token(token)
            self._server_nonce, known = leftover.nonce, self.security_policy.peer_certificate
            self.security_policy.peer_certificate = known or leftover.certificate
            with contextlib.suppress(UaStatusCodeError):  # it has lapsed, or the server has restarted
                await self._activate_with_credentials()
                await self._send_close()
            self.uaclient.session.reset_authentication_token()
            self.security_policy.peer_certificate = known

    async def _send_close(self, timeout: float | None = None) -> None:
        await self.call(ua.CloseSessionRequest(DeleteSubscriptions=True), ua.CloseSessionResponse, timeout)

    async def renew_channel(self) -> NoReturn:
        while True:
            await asyncio.sleep(max(0.75 * self.secure_channel_timeout / 1000, 0.1))
            await self.open_secure_channel(renew=True)
            self.uaclient.revolve_security_token()

    async def leave(self, leftover: Leftover) -> None:
        """Say goodbye if the link allows, and drop the socket whatever happens."""
        transport = self.uaclient.protocol and self.uaclient.protocol.transport
        try:
            with contextlib.suppress(Exception):
                if leftover.token is not None and leftover.token == self.uaclient.session.authentication_token:
                    await self._send_close(_GOODBYE)
                    leftover.token = None
                await self.close_secure_channel()
        finally:
            if transport:
                transport.abort()


async def offered_endpoints(source: OpcUaSource, url: str) -> list[ua.EndpointDescription]:
    session = Session(source, url)
    try:
        await session.open_channel()
        return await session.get_endpoints()
    finally:
        await session.leave(Leftover())


def secure_endpoint(source: OpcUaSource, offered: list[ua.EndpointDescription]) -> tuple[ua.EndpointDescription, Any]:
    for policy in _POLICIES:
        for endpoint in offered:
            if (endpoint.SecurityMode, endpoint.SecurityPolicyUri) == (_MODES[source.security], policy.URI):
                return endpoint, policy
    names = {f"{each.SecurityMode.name.strip('_')} ({str(each.SecurityPolicyUri).split('#')[-1]})" for each in offered}
    raise LinkError(
        f'the server has no endpoint for security = "{source.security}" with a current policy. '
        f"It offers {', '.join(sorted(names)) or 'nothing'}"
    )


def server_certificate(endpoint: ua.EndpointDescription) -> x509.Certificate:
    try:
        return x509.load_der_x509_certificate(_first_cert_from_chain(endpoint.ServerCertificate or b""))
    except ValueError:
        raise LinkError("the server's certificate is missing or unreadable") from None


@contextlib.asynccontextmanager
async def open_session(source: OpcUaSource, url: str, leftover: Leftover) -> AsyncIterator[Session]:
    session = Session(source, url)
    try:
        endpoint = await session.choose_security(await offered_endpoints(source, url))
        try:
            await session.open_channel()
            await session.sign_in(endpoint, leftover)
        except UaStatusCodeError as error:
            explanation = _EXPLANATIONS.get(error.code, "the server refuses the session")
            kind = LoginRefused if explanation == _REFUSED_LOGIN else LinkError
            raise kind(f"{explanation} ({status_name(error.code)})") from None
        async with asyncio.TaskGroup() as tasks:
            renewal = tasks.create_task(session.renew_channel(), name=f"{source.name} channel renewal")
            yield session
            renewal.cancel()
    finally:
        await session.leave(leftover)
