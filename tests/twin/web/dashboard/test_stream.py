"""The event stream, over real sockets."""

import asyncio
import json
import socket
from collections import Counter
from contextlib import AsyncExitStack

import httpx
import pytest

from tests.support import ManualClock, eventually, wait_for
from twin.access.roles import Role
from twin.web import stream
from twin.web.feed import Feed, Topic, frame


def events_of(reply):
    name = None
    for line in reply.iter_lines():
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))


class Client:
    """It reads nothing until `listen` is called, and has little room for what is sent meanwhile."""

    def __init__(self, room, token):
        self.socket = socket.socket()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
        self.socket.connect(("127.0.0.1", room.port))
        self.socket.sendall(f"GET /api/v1/stream HTTP/1.0\r\nAuthorization: Bearer {token}\r\n\r\n".encode())
        self.socket.setblocking(False)
        self.read = bytearray()

    async def listen(self, until):
        while until not in self.read:
            piece = await asyncio.get_running_loop().sock_recv(self.socket, 1 << 20)
            assert piece, "the stream ended"
            self.read += piece


def test_every_event_comes_at_first_and_then_only_when_it_changes(room):
    with room.client.stream("GET", "/api/v1/stream") as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        seen, latest = Counter(), {}
        for name, latest[name] in events_of(reply):
            seen[name] += 1
            if name == "clock" and seen["clock"] == 1:
                assert set(seen) == {*stream.EVENTS, "clock"}
            if seen["state"] == 3:
                break
    assert (seen["line"], seen["alarms"], seen["profile"]) == (1, 1, 1)
    assert latest["line"] == room.client.get("/api/v1/line").json()
    assert (latest["clock"]["not_ready"], latest["clock"]["failed"]) == (None, [])
    assert latest["state"]["signals"]["TOP.pressure"]["quality"] == "good"


def test_a_script_can_ask_for_alarms_alone_until_its_token_is_revoked(room):
    with room.client.stream("GET", "/api/v1/stream?events=alarms") as reply:
        events = events_of(reply)
        assert next(events) == ("alarms", {"alarms": []})
        room.raise_alarm("TOP.pressure", "TOP is high.")
        name, data = next(each for each in events if each[0] != "clock")
        assert (name, data) == ("alarms", room.client.get("/api/v1/alarms").json())
        room.token()  # replaces the one in use
        assert {name for name, _ in events} <= {"clock"}


def test_streams_end_when_the_daemon_stops(room):
    with room.client.stream("GET", "/api/v1/stream?events=clock") as reply:
        events = events_of(reply)
        next(events)
        room.stop()
        assert {name for name, _ in events} <= {"clock"}  # and it ends cleanly, or httpx would raise


async def test_a_stalled_client_among_fifty_holds_up_nobody_and_nothing_is_queued_for_it(room):
    room.shrink_send_buffers()
    token = room.token(Role.OPERATOR)
    stalled, *others = (Client(room, token) for _ in range(50))
    async with AsyncExitStack() as stack:
        for client in (stalled, *others):
            stack.enter_context(client.socket)
        async with asyncio.TaskGroup() as listening:
            for client in others:
                listening.create_task(client.listen(until=b"TOP is high."))
            for number in range(8):  # the first is long, to fill the stalled client's buffers
                room.raise_alarm(f"filler {number}", "x" * 40_000 if number == 0 else "More.")
                await eventually(lambda subject=f"filler {number}": subject.encode() in others[0].read)
            room.raise_alarm("TOP.pressure", "TOP is high.")
        await stalled.listen(until=b"TOP is high.")
    assert stalled.read.count(b"event: alarms") < 6 < others[0].read.count(b"event: alarms")


def test_a_stalled_client_loses_its_place_to_another(room, monkeypatch):
    monkeypatch.setattr(stream, "MOST_STREAMS", 1)
    monkeypatch.setattr(stream, "PATIENCE", 2.0)
    room.shrink_send_buffers()
    room.raise_alarm("filler", "x" * 200_000)

    def status():
        with room.client.stream("GET", "/api/v1/stream?events=clock") as reply:
            return reply.status_code

    with Client(room, room.token(Role.OPERATOR)).socket as stalled:
        stalled.setblocking(True)
        assert stalled.recv(12) == b"HTTP/1.1 200"
        wait_for(lambda: status() == httpx.codes.OK)


def test_the_stream_past_the_limit_is_refused(room, monkeypatch):
    monkeypatch.setattr(stream, "MOST_STREAMS", 1)
    with room.client.stream("GET", "/api/v1/stream?events=clock"):
        refused = room.client.get("/api/v1/stream")
    assert (refused.status_code, refused.headers["retry-after"]) == (503, "5")


def test_an_event_is_built_once_a_period_and_only_if_someone_wants_it():
    clock, built = ManualClock(), []
    feed = Feed([Topic(("count",), 1.0, lambda: (built.append(1), [len(built)])[1])], clock.monotonic)
    assert (feed.news({"other"}, {}), built) == ({}, [])
    sent = [feed.news({"count"}, {}) for _ in range(50)]
    assert sent == [{"count": frame("count", 1)}] * 50
    assert feed.news({"count"}, sent[0]) == {}
    clock.advance(1.0)
    assert feed.news({"count"}, sent[0]) == {"count": b"event: count\ndata: 2\n\n"}


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: float("nan")])
def test_an_event_that_cannot_be_built_is_named_and_the_others_go_on(fault):
    clock, values = ManualClock(), [lambda: 1, fault, lambda: 1]
    topics = [Topic(("state",), 1.0, lambda: [values.pop(0)()]), Topic(("alarms",), 1.0, lambda: [[]])]
    feed, outcomes = Feed(topics, clock.monotonic), []
    for _ in range(3):
        outcomes.append((set(feed.news({"state", "alarms"}, {})), set(feed.failed)))
        clock.advance(1.0)
    assert outcomes == [({"state", "alarms"}, set()), ({"alarms"}, {"state"}), ({"state", "alarms"}, set())]
