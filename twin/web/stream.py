"""Server-sent events: each is the whole of its object, sent at first and then whenever it changes."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Collection
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from connectors.errors import InputError
from models.signals import line_signals
from twin.insight_json import insight_json
from twin.json_text import iso_time
from twin.service import Service
from twin.web.dependencies import Running
from twin.web.feed import Feed, Topic, frame
from twin.web.guard import still_allowed
from twin.web.predict import lookahead_json
from twin.web.profile_json import profile_json
from twin.web.readings import Json, described, health_json, state_json

EVENTS = ("line", "alarms", "state", "profile", "twin", "lookahead", "insight", "health")
MEDIA_TYPE = "text/event-stream"
MOST_STREAMS = 200
LOOK_EVERY = 0.125  # s, for a change in the alarms
BEAT = 0.5  # s between readings, and at most between clock events
PATIENCE = 30.0  # s with a client that takes nothing

router = APIRouter(tags=["readings"])


@router.get(
    "/api/v1/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {MEDIA_TYPE: {}}}, 503: {"description": "Too many streams"}},
)
async def stream(
    service: Running,
    request: Request,
    events: Annotated[str, Query(description=f"Some of {','.join(EVENTS)}; by default all")] = "",
) -> StreamingResponse:
    """The live state as server-sent events. A `clock` event ends each burst, at least twice a second."""
    wanted = {event.strip() for event in events.split(",")} if events else set(EVENTS)
    if unknown := wanted.difference(EVENTS, {"clock"}):
        raise InputError(f'events: there is no "{min(unknown)[:40]}". Choose from {", ".join(EVENTS)}.')
    if not hasattr(request.app.state, "feed"):
        request.app.state.feed = Feed(_topics(service, request))
    feed: Feed = request.app.state.feed
    if feed.listeners >= MOST_STREAMS:
        raise HTTPException(503, f"{MOST_STREAMS} streams are open already.", {"Retry-After": "5"})
    return _Stream(feed, _bursts(service, request, feed, wanted))


def _topics(service: Service, request: Request) -> list[Topic]:
    signals = line_signals(service.site.line)  # and no `aux.` signal, of which there may be thousands

    def state() -> Json:
        reading = service.monitor.engine.reading
        return state_json({name: found for name in signals if (found := reading(name))})

    def alarms() -> Json:
        return {"alarms": [alarm.as_json() for alarm in service.monitor.alarms.alarms()]}

    return [
        Topic(("alarms",), LOOK_EVERY, lambda: [alarms()]),
        Topic(("line",), 20 * BEAT, lambda: [described(service, request)]),
        Topic(("state",), BEAT, lambda: [state()]),
        Topic(("profile", "twin"), BEAT, lambda: profile_json(service)),
        Topic(("lookahead",), BEAT, lambda: [lookahead_json(service)]),
        Topic(("insight",), 4 * BEAT, lambda: [insight_json(service.monitor.engine.insight())]),
        Topic(("health",), 4 * BEAT, lambda: [health_json(service)]),
    ]


async def _bursts(service: Service, request: Request, feed: Feed, wanted: Collection[str]) -> AsyncIterator[bytes]:
    sent: dict[str, bytes] = {}
    last_beat = None
    while not service.stopping:
        beat = time.monotonic() // BEAT
        if (news := feed.news(wanted, sent)) or beat != last_beat:
            if not still_allowed(request):
                return
            sent, last_beat = sent | news, beat
            clock = {
                "time": iso_time(service.clock.now()),
                "not_ready": service.not_ready(),
                "failed": sorted(feed.failed.intersection(wanted)),
            }
            yield b"".join((*news.values(), frame("clock", clock)))
        # All clients wake together, just after a turn of the feed begins.
        await asyncio.sleep(1.02 * LOOK_EVERY - time.monotonic() % LOOK_EVERY)


class _Stream(StreamingResponse):
    """Counts itself among the feed's listeners, and gives up on a client that has stopped reading."""

    def __init__(self, feed: Feed, bursts: AsyncIterator[bytes]) -> None:
        super().__init__(bursts, media_type=MEDIA_TYPE, headers={"X-Accel-Buffering": "no"})
        self._feed = feed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            patience.reschedule(asyncio.get_running_loop().time() + PATIENCE)
            await send(message)

        self._feed.listeners += 1
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE) as patience:
                    await super().__call__(scope, receive, send_in_time)
        finally:
            self._feed.listeners -= 1
