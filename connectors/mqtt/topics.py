"""Reads MQTT topics that carry a plain number, or JSON."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf

import aiomqtt

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.mqtt.subscriber import Subscriber, check_size
from connectors.mqtt.text_payload import JsonPath, as_number, as_time, find, parse_path, read_json, read_text
from connectors.sample import Sample
from connectors.skew import TOLERANCE, PublisherClock
from connectors.sources import MqttSource
from connectors.tags import Tag

DEFAULT_STALE_AFTER = 60.0
_RETAINED = "a retained message, which may be old"
_PUBLISHERS = "publishers"


@dataclass
class _Reading:
    """One tag's way into its topic's messages. `newest` is the publisher's time of the value that stands."""

    channel: Channel
    stale_after: float
    clock: PublisherClock
    path: JsonPath | None
    time_path: JsonPath | None
    newest: float = -inf


class TopicConnector(Subscriber):
    def __init__(self, source: MqttSource, tags: Iterable[Tag], clock: Clock) -> None:
        timed = [replace(tag, stale_after=tag.stale_after or DEFAULT_STALE_AFTER) for tag in tags]
        super().__init__(source, timed, clock)
        self._topics: dict[str, list[_Reading]] = {}
        self._listening_since = 0.0
        for channel, limit in self._timed:
            tag = channel.tag
            path, time_path = (parse_path(text) if text else None for text in (tag.path, tag.time_path))
            reading = _Reading(channel, limit, PublisherClock(longest_lag=limit / 2), path, time_path)
            self._topics.setdefault(tag.address, []).append(reading)

    def _begin(self) -> dict[str, list[Channel]]:
        self._listening_since = self._clock.monotonic()
        self._units.clear()
        return {topic: [each.channel for each in readings] for topic, readings in self._topics.items()}

    async def _tend(self, client: aiomqtt.Client) -> None:
        """The broker answers for no publisher: those that have fallen silent are an outage of their own."""
        moment = self._clock.monotonic()
        silent = [each for each, limit in self._timed if moment - max(each.heard, self._listening_since) > limit]
        if not silent:
            return self._unit_alive(_PUBLISHERS)
        topics = list(dict.fromkeys(channel.tag.address for channel in silent))
        reason = f"nothing new on {', '.join(topics[:3])}{f' and {len(topics) - 3} more' if topics[3:] else ''}"
        return self._lose_unit(_PUBLISHERS, reason, silent)

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        readings = self._topics.get(topic, [])
        try:
            check_size(payload)
            document = read_json(payload) if any(each.path for each in readings) else read_text(payload)
        except ValueError as error:
            return self._emit(self._refuse([each.channel for each in readings], str(error)))
        samples: list[Sample] = []
        absent = []
        for reading in readings:
            try:
                value = find(document, reading.path or ())
            except LookupError:
                absent.append(reading.channel)
                continue
            try:
                samples += self._take(reading, as_number(value), document, retained)
            except ValueError as error:
                samples += self._refuse([reading.channel], str(error))
        for channel in absent:
            # A message that has some of the topic's tags may be reporting only what changed.
            if len(absent) == len(readings) or not channel.reported:
                samples += self._refuse([channel], f'the payload has nothing at "{channel.tag.path}"')
        return self._emit(samples)

    def _take(self, reading: _Reading, raw: float, document: object, retained: bool) -> list[Sample]:
        channel, now = reading.channel, self._clock.now()
        time = now
        if reading.time_path:
            time = self._own_time(reading, document, now, retained)
            behind = time < reading.newest or time < channel.last.time - TOLERANCE
            if behind or now - time > reading.stale_after:
                return [] if retained else channel.late(raw, time, now)
            if time == reading.newest and raw == channel.raw:  # sent again, by the broker or by a frozen gateway
                return []
            reading.newest = min(time, now + TOLERANCE)
        channel.heard = self._clock.monotonic() - max(now - time, 0.0)
        return [channel.read(raw, min(time, now), _RETAINED if retained else None)]

    def _own_time(self, reading: _Reading, document: object, now: float, retained: bool) -> float:
        try:
            stamp = as_time(find(document, reading.time_path or ()))
        except LookupError:
            raise ValueError(f'the payload has no time at "{reading.channel.tag.time_path}"') from None
        if retained:
            return min(stamp - reading.clock.skew, now)
        time = reading.clock.place(stamp, now)
        self._skews[reading.channel.tag.signal] = reading.clock.skew
        return time
