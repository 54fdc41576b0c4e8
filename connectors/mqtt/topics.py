"""Reads MQTT topics that carry a plain number, or JSON."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import aiomqtt

from connectors.channel import Channel, Provisional
from connectors.clock import Clock
from connectors.flags import flag_doubt
from connectors.mqtt.selectors import Document, Match, Selector, beside
from connectors.mqtt.subscriber import Subscriber
from connectors.mqtt.text_payload import as_number, as_time, read_json, read_text
from connectors.paths import Steps
from connectors.sample import Sample
from connectors.skew import TOLERANCE, PublisherClock
from connectors.sources import MqttSource
from connectors.tags import Tag

DEFAULT_STALE_AFTER = 60.0
MOST_ROWS = 1000  # of one tag in one message
_RETAINED = Provisional("a retained message, which may be old")
_PUBLISHERS = "publishers"


@dataclass
class _Reading:
    """One tag's way into its topic's messages. `newest` is the publisher's time of `raw`, the value that stands."""

    channel: Channel
    stale_after: float
    clock: PublisherClock
    value: Selector
    time: Selector | None
    flag: Selector | None
    newest: float = -inf
    raw: object = None


class _Row(NamedTuple):
    stamp: float | None
    value: object
    flags: list[object]


class TopicConnector(Subscriber):
    def __init__(self, source: MqttSource, tags: Iterable[Tag], clock: Clock) -> None:
        timed = [replace(tag, stale_after=tag.stale_after or DEFAULT_STALE_AFTER) for tag in tags]
        super().__init__(source, timed, clock)
        self._topics: dict[str, list[_Reading]] = {}
        self._listening_since = 0.0
        for channel in self.channels:
            tag, limit = channel.tag, channel.tag.stale_after or DEFAULT_STALE_AFTER
            time, flag = (Selector(text) if text else None for text in (tag.time_path, tag.quality_path))
            reading = _Reading(channel, limit, PublisherClock(limit / 2), Selector(tag.path or ""), time, flag)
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
            document = Document((read_json if any(each.value.text for each in readings) else read_text)(payload))
        except ValueError as error:
            return self._emit(self._refuse([each.channel for each in readings], str(error)))
        samples: list[Sample] = []
        absent = []
        for reading in readings:
            try:
                rows = _rows(reading, document)
            except ValueError as error:
                samples += self._refuse([reading.channel], str(error))
                continue
            absent += [] if rows else [reading]
            for row in rows:
                samples += self._take(reading, row, rows[-1], retained)
        # A message that has some of the topic's tags, or rows for others, may be reporting only what changed.
        understood = len(absent) < len(readings) or any(_has_rows(each.value, document) for each in readings)
        for channel in (each.channel for each in absent):
            if not understood or not channel.reported:
                samples += self._refuse([channel], Provisional(f'the payload has nothing at "{channel.tag.path}"'))
        return self._emit(samples)

    def _take(self, reading: _Reading, row: _Row, last: _Row, retained: bool) -> list[Sample]:
        channel, now = reading.channel, self._now()
        time, past = now, False
        if row.stamp is not None and last.stamp is not None:
            time = self._place(reading, last.stamp, now, retained) - (last.stamp - row.stamp)
            if reading.newest > now + 2 * TOLERANCE:  # our clock has been set back
                reading.newest = -inf
            past = time < reading.newest or time < channel.last.time - TOLERANCE or now - time > reading.stale_after
        try:
            doubt = next(filter(None, [flag_doubt(flag, channel.tag.good) for flag in row.flags]), None)
            raw = row.value if channel.tag.scaling.states and isinstance(row.value, str) else as_number(row.value)
        except ValueError as error:
            if past:
                return []
            reading.newest, reading.raw = -inf if row.stamp is None else time, None
            return self._refuse([channel], str(error))
        if past:
            return [] if retained else channel.late(raw, time, now, doubt)
        if row.stamp is not None:
            if time == reading.newest and (raw, doubt) == reading.raw:  # sent again, by the broker or a frozen gateway
                return []
            reading.newest, reading.raw = min(time, now + TOLERANCE), (raw, doubt)
        channel.heard = self._clock.monotonic() - max(now - time, 0.0)
        return [channel.read(raw, min(time, now), doubt or (_RETAINED if retained else None))]

    def _place(self, reading: _Reading, stamp: float, now: float, retained: bool) -> float:
        if retained:
            return min(stamp - reading.clock.skew, now)
        time = reading.clock.place(stamp, now)
        self._skews[reading.channel.tag.signal] = reading.clock.skew
        return time


def _rows(reading: _Reading, document: Document) -> list[_Row]:
    """The tag's values in one message, oldest first. Raises ValueError if they cannot be told apart."""
    values = reading.value.matches(document)
    if len(values) > MOST_ROWS:
        raise ValueError(f"the path finds more than {MOST_ROWS:,} values in one payload")
    if len(values) > 1 and reading.time is None and any(value != values[0][1] for _, value in values):
        raise ValueError(f"the path finds {len(values)} values. Give time_path, which tells the newest")
    times, flags = (
        each.matches(document)[:MOST_ROWS] if each and values else [] for each in (reading.time, reading.flag)
    )
    rows = [
        _Row(
            as_time(_one(place, times, reading.time, "time")) if reading.time else None,
            value,
            [_one(place, flags, reading.flag, "quality flag")] if reading.flag else [],
        )
        for place, value in values
    ]
    return sorted(rows, key=lambda row: row.stamp or 0.0)


def _one(place: Steps, candidates: list[Match], selector: Selector, what: str) -> object:
    if len(near := beside(place, candidates)) != 1:
        raise ValueError(f'the payload has no {"single " * bool(near)}{what} at "{selector.text}"')
    return near[0]


def _has_rows(selector: Selector, document: Document) -> bool:
    """Whether the message has the form that a filter expects, whichever rows it holds."""
    if selector.by_id is None:
        return selector.steps is None and isinstance(document.root, dict | list)
    try:
        document.rows(selector.by_id)
    except LookupError:
        return False
    return True
