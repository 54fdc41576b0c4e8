"""Alarms and access over real sockets."""

import asyncio
import socket
import ssl
import subprocess
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress

import httpx
import pytest

from connectors.errors import InputError
from connectors.opcua.certificates import create_key_pair
from connectors.sources import KeyPair
from tests.support import PIPETWIN, eventually, free_port, wait_for
from tests.twin.web.served import bearer, tell, write_site
from twin.access.accounts import Accounts
from twin.cli.main import run
from twin.findings import Kind
from twin.service import Service
from twin.site import load_site
from twin.web.server import listen, serve
from twin.web.tls import server_options

SILENT_PLC = """
[sources.plc]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = {port}

[[tags]]
signal = "OPS2.suction_pressure"
source = "plc"
address = "40001"
type = "float32"
unit = "barg"

[alarms.communication_lost]
on_delay = "0 s"
"""


@asynccontextmanager
async def serving(folder, text=""):
    service, listener = Service(load_site(write_site(folder, text)), folder), listen("127.0.0.1", 0)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)
    urls = []
    task = asyncio.create_task(serve(service, listener, on_ready=urls.append))
    try:
        await eventually(lambda: urls or (task.done() and task.result()))
        yield service, urls[0]
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def stream(url, token):
    address = httpx.URL(url)
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
    link.connect((address.host, address.port))
    reader, writer = await asyncio.open_connection(sock=link, limit=2**22)
    # HTTP/1.0, so that the events come without chunk marks among them.
    writer.write(f"GET /api/v1/stream?events=alarms HTTP/1.0\r\nAuthorization: Bearer {token}\r\n\r\n".encode())
    try:
        assert b" 200 " in await reader.readline()
        yield reader, writer.transport
    finally:
        writer.transport.abort()


async def test_a_stalled_stream_among_fifty_holds_up_no_alarm(tmp_path):
    token = Accounts(tmp_path).create_token("desk", "operator")
    async with serving(tmp_path) as (service, url), AsyncExitStack() as stack:
        (stalled, link), *others = [await stack.enter_async_context(stream(url, token)) for _ in range(50)]
        link.pause_reading()
        # Each of these alone is more than the sockets and the server together will buffer.
        for number in range(3):
            await tell(service, Kind.LEAK, "CP5", detail="x" * 100_000 + f" filler {number}")
            await asyncio.gather(*(reader.readuntil(f"filler {number}".encode()) for reader, _ in others))
        await tell(service, Kind.OVERPRESSURE, "OPS1")
        await asyncio.gather(*(reader.readuntil(b"overpressure-OPS1") for reader, _ in others))
        async with httpx.AsyncClient(base_url=url, headers=bearer(token), trust_env=False) as client:
            assert (await client.post("/api/v1/alarms/overpressure-OPS1/acknowledge")).status_code == 200
        link.resume_reading()
        assert await stalled.readuntil(b'"acknowledged_by":"desk"')


async def test_a_token_made_and_revoked_by_the_command_counts_at_once_for_streams_too(tmp_path, capsys):
    async with serving(tmp_path) as (_, url), httpx.AsyncClient(base_url=url, trust_env=False) as client:
        capsys.readouterr()
        run(["token", "create", "prometheus", "--role", "viewer", "--data-dir", str(tmp_path)])
        token = capsys.readouterr().out.strip()
        assert (await client.get("/metrics", headers=bearer(token))).status_code == 200
        async with stream(url, token) as (reader, _):
            await reader.readuntil(b"event: alarms")
            run(["token", "revoke", "prometheus", "--data-dir", str(tmp_path)])
            await asyncio.wait_for(reader.read(), 60)
        assert (await client.get("/metrics", headers=bearer(token))).status_code == 401


@pytest.fixture
def keys(tmp_path):
    pair = KeyPair(tmp_path / "twin.crt", tmp_path / "twin.key")
    create_key_pair(pair, "urn:test", ["127.0.0.1"])
    return pair


async def test_with_a_certificate_the_port_speaks_only_https(tmp_path, keys):
    trust = ssl.create_default_context(cafile=keys.certificate)
    trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
    async with (
        serving(tmp_path, '[web]\ntls_certificate = "twin.crt"\ntls_key = "twin.key"') as (_, url),
        httpx.AsyncClient(verify=trust, trust_env=False) as client,
    ):
        assert (url[:6], (await client.get(f"{url}/healthz")).status_code) == ("https:", 200)
        with pytest.raises(httpx.TransportError):
            await client.get(f"{url.replace('https', 'http')}/healthz")


def test_a_certificate_that_cannot_be_used_is_explained(tmp_path, keys):
    create_key_pair(KeyPair(tmp_path / "other.crt", tmp_path / "other.key"), "urn:test", [])
    for key, message in {"none.key": "cannot read", "other.key": "another certificate's", "site.toml": "PEM"}.items():
        site = load_site(write_site(tmp_path, f'[web]\ntls_certificate = "twin.crt"\ntls_key = "{key}"'))
        with pytest.raises(InputError, match=message):
            server_options(site.web)


@pytest.mark.parametrize(("proxies", "secure"), [("[]", False), ('["127.0.0.0/8"]', True)])
async def test_only_a_trusted_proxy_is_believed(tmp_path, proxies, secure):
    token = Accounts(tmp_path).create_token("wall", "viewer")
    async with (
        serving(tmp_path, f"[web]\ntrusted_proxies = {proxies}") as (_, url),
        httpx.AsyncClient(headers={"X-Forwarded-Proto": "https"}, trust_env=False) as client,
    ):
        assert ("Secure" in (await client.get(f"{url}/sign-in/link?token={token}")).headers["Set-Cookie"]) == secure


@contextmanager
def daemon(site, folder, token):
    """Ends by SIGKILL."""
    address = f"127.0.0.1:{free_port()}"
    with (
        httpx.Client(base_url=f"http://{address}/api/v1", headers=bearer(token), trust_env=False) as client,
        subprocess.Popen([*PIPETWIN, "run", site, "--listen", address, "--data-dir", folder]) as process,
    ):

        def alarms():
            assert process.poll() is None
            with suppress(httpx.TransportError):
                return [each for each in client.get("/alarms").json()["alarms"] if each["subject"] == "plc"]

        try:
            yield client, wait_for(alarms, timeout=200)[0]
        finally:
            process.kill()


def test_an_acknowledgement_survives_sigkill_straight_after_the_reply(tmp_path):
    token = Accounts(tmp_path).create_token("night-desk", "operator")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        site = write_site(tmp_path, SILENT_PLC.format(port=unanswered.getsockname()[1]))
        with daemon(site, tmp_path, token) as (client, before):
            reply = client.post(f"/alarms/{before['id']}/acknowledge")
        with daemon(site, tmp_path, token) as (client, after):
            events = client.get("/alarms/history", params={"search": "night-desk"}).json()["events"]
    assert (before["state"], reply.status_code) == ("unacknowledged", 200)
    assert (after["state"], after["acknowledged_by"]) == ("acknowledged", "night-desk")
    assert after["raised_at"] == before["raised_at"]
    assert [event["change"] for event in events] == ["acknowledged"]
