import json
import socket
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from connectors.errors import InputError
from tests.support import ManualClock, eventually, free_port
from twin.findings import Kind


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.status
        if status == 204:
            self.server.taken.append(body | {"authorization": self.headers["Authorization"]})
        self.send_response(status)
        self.end_headers()

    def log_message(self, *words):
        pass


@contextmanager
def receiving(tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}/secret-path"
        server.status, server.taken, server.output = 204, [], f'[[outputs.webhook]]\nurl = "{url}"\n'
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def hook():
    with receiving() as server:
        yield server


def subjects(hook):
    return [event["alarm"]["subject"] for event in hook.taken]


async def test_it_gets_events_of_enough_priority_with_the_token(sender, hook, tmp_path):
    (tmp_path / "token").write_text("abc\n")
    async with sender.running(hook.output + 'min_priority = "high"\ntoken = { file = "token" }'):
        sender.raised(Kind.STORAGE, "journal")
        sender.raised(Kind.LEAK, "CP5")
        sender.record()
        (event,) = await eventually(lambda: hook.taken)
    assert (event["line"], event["change"], event["annunciated"]) == ("dn700", "raised", True)
    assert (event["alarm"]["subject"], event["authorization"]) == ("CP5", "Bearer abc")


async def test_what_it_missed_comes_in_order_after_our_restart_but_nothing_from_before_its_time(sender, hook):
    async with sender.running(""):
        sender.raised(Kind.LEAK, "before")
        sender.record()
    async with sender.running(hook.output):
        sender.raised(Kind.LEAK, "first")
        sender.record()
        await eventually(lambda: sender.health.delivered)
        hook.status = 503
        for number in range(120):
            sender.raised(Kind.LEAK, str(number))
        sender.record()
        await eventually(lambda: sender.health.error)
    hook.status = 204
    async with sender.running(hook.output):
        await eventually(lambda: len(hook.taken) == 121)
    assert subjects(hook) == ["first", *map(str, range(120))]
    assert len({event["key"] for event in hook.taken}) == 121


async def test_an_output_that_stays_down_is_an_alarm_that_keeps_its_address_secret(sender, hook):
    clock, hook.status = ManualClock(), 401
    async with sender.running(hook.output, clock):
        sender.raised(Kind.LEAK, "CP5")
        sender.record()
        await eventually(lambda: sender.health.error)
        assert sender.outputs.findings()[0].status == "unknown"
        clock.advance(60)
        (finding,) = sender.outputs.findings()
        assert (finding.status, finding.detail) == ("violated", "The last attempt failed: it answered with status 401.")
        hook.status = 204
        await eventually(lambda: sender.outputs.findings()[0].status == "ok")


async def test_one_that_was_never_reached_is_not_called_well_and_its_failure_is_named(sender):
    async with sender.running(f'[[outputs.webhook]]\nurl = "http://127.0.0.1:{free_port()}"'):
        assert (sender.health.reached, sender.outputs.findings()[0].status) == (False, "unknown")
        sender.raised(Kind.LEAK, "CP5")
        sender.record()
        assert await eventually(lambda: sender.health.error) == "connection refused"


async def test_over_https_an_event_waits_until_the_receiver_is_trusted(sender, keys):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*keys)
    with receiving(context) as hook:
        async with sender.running(hook.output):
            sender.raised(Kind.LEAK, "CP5")
            sender.record()
            assert "self-signed certificate" in await eventually(lambda: sender.health.error)
        assert hook.taken == []
        async with sender.running(hook.output + f'ca_certificate = "{keys.certificate.name}"'):
            await eventually(lambda: subjects(hook) == ["CP5"])


async def test_a_refused_event_is_counted_and_holds_up_no_other(sender, hook):
    async with sender.running(hook.output):
        for hook.status, subject in ((422, "refused"), (204, "taken")):
            sender.raised(Kind.LEAK, subject)
            sender.record()
            await eventually(lambda: sender.health.refused)
        await eventually(lambda: subjects(hook) == ["taken"])


async def test_a_silent_receiver_holds_up_no_other(sender, hook):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        first = f'[[outputs.webhook]]\nurl = "http://127.0.0.1:{silent.getsockname()[1]}"\ntimeout = "1 h"\n'
        async with sender.running(first + hook.output):
            sender.raised(Kind.LEAK, "CP5")
            sender.record()
            await eventually(lambda: hook.taken)
            assert sender.health.delivered == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[outputs.webhook]]\nurl = "127.0.0.1:1"', "not a web address"),
        ('[[outputs.webhook]]\nurl = "http://me:hunter2@127.0.0.1:1"', "password does not belong"),
        ('[[outputs.webhook]]\nurl = "http://127.0.0.1:1"\ntoken = "hunter2"', "secret does not belong"),
        ('[[outputs.webhook]]\nurl = "http://127.0.0.1:1"\ntoken = { env = "NOT_SET" }', "NOT_SET is not set"),
        ('[[outputs.webhook]]\nurl = "http://127.0.0.1:1"\nca_certificate = "no.pem"', "no.pem"),
        ('[[outputs.webhook]]\nurl = "http://127.0.0.1:1"\n' * 2, "same place"),
        ('[[outputs.mqtt]]\nhost = "127.0.0.1"\nport = 1\ntopic = "a/#"', "cannot begin a topic"),
        ('[[outputs.mqtt]]\nhost = "127.0.0.1"\nport = 1\nca_certificate = "ca.pem"', "tls = true"),
    ],
)
async def test_a_wrong_output_is_refused_at_the_start(sender, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        async with sender.running(text):
            pass
    assert "hunter2" not in str(refusal.value)
