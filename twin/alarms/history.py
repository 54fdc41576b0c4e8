"""Reading the record of alarm events, one at a time, so that a long record takes little memory."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from connectors.errors import InputError
from twin.alarms.alarm import AlarmEvent
from twin.storage.records import Record

MOST_EVENTS = 100_000  # that one search or report reads


class Found(NamedTuple):
    """Newest first. `more` says that older ones may match too."""

    events: list[AlarmEvent]
    more: bool


def search(newest_first: Iterable[Record], text: str, id: str | None, limit: int) -> Found:
    """The events that hold every word of `text`, in any letter case."""
    words = text.casefold().split()
    found: list[AlarmEvent] = []
    for depth, record in enumerate(newest_first):
        if depth == MOST_EVENTS:
            return Found(found, True)
        if id in (None, record.subject) and _holds(event := AlarmEvent.from_json(record.body), words):
            if len(found) == limit:
                return Found(found, True)
            found.append(event)
    return Found(found, False)


def period(before: Iterable[Record], newest_first: Iterable[Record]) -> list[AlarmEvent]:
    """Each alarm's last event before a period, and then all within it, without the words that no report shows."""
    within = [_brief(record) for record in islice(newest_first, MOST_EVENTS + 1)]
    if len(within) > MOST_EVENTS:
        raise InputError(f"This period holds more than {MOST_EVENTS} alarm events. Choose a shorter one.")
    return [*map(_brief, before), *reversed(within)]


def _brief(record: Record) -> AlarmEvent:
    event = AlarmEvent.from_json(record.body)
    return replace(event, alarm=replace(event.alarm, detail="", cause="", action="", signals=()))


def _holds(event: AlarmEvent, words: list[str]) -> bool:
    alarm = event.alarm
    parts = (event.change, event.who or "", event.comment, alarm.id, alarm.subject, alarm.priority, alarm.message)
    text = " ".join(parts).casefold()
    return all(word in text for word in words)
