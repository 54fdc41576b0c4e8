"""The latest of each event of the stream, built and encoded once however many clients listen."""

import json
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import structlog

log = structlog.get_logger()


class Topic(NamedTuple):
    """`build` gives the JSON of each of `events`, in order, and is called at most every `period` seconds."""

    events: tuple[str, ...]
    period: float
    build: Callable[[], Sequence[Any]]


def frame(event: str, data: Any) -> bytes:
    return f"event: {event}\ndata: {json.dumps(data, allow_nan=False, separators=(',', ':'))}\n\n".encode()


class Feed:
    """Nothing is queued: a client that falls behind skips to the latest, and so costs neither memory nor time.

    `failed` names the events that could not be built last time. The others go on without them.
    """

    def __init__(self, topics: Collection[Topic], monotonic: Callable[[], float] = time.monotonic) -> None:
        self.listeners = 0
        self.failed: set[str] = set()
        self._topics = topics
        self._monotonic = monotonic
        self._turns: dict[tuple[str, ...], float] = {}
        self._frames: dict[str, bytes] = {}

    def news(self, wanted: Collection[str], sent: Mapping[str, bytes]) -> dict[str, bytes]:
        """The frames of the wanted events that differ from those `sent` before."""
        for topic in self._topics:
            turn = self._monotonic() // topic.period
            if self._turns.get(topic.events) != turn and any(event in wanted for event in topic.events):
                self._turns[topic.events] = turn
                self._build(topic)
        return {
            event: latest for event, latest in self._frames.items() if event in wanted and sent.get(event) != latest
        }

    def _build(self, topic: Topic) -> None:
        try:
            self._frames |= {event: frame(event, data) for event, data in zip(topic.events, topic.build(), strict=True)}
        except Exception:
            if self.failed.isdisjoint(topic.events):
                log.exception("an event of the stream cannot be built", events=topic.events)
            self.failed.update(topic.events)
            for event in topic.events:
                self._frames.pop(event, None)
        else:
            self.failed.difference_update(topic.events)
