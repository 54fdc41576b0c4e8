"""Reading the record of alarm events."""

from typing import NamedTuple

from connectors.errors import InputError
from twin.alarms.alarm import AlarmEvent
from twin.storage.reader import Snapshot
from twin.storage.records import Topic
from twin.storage.rows import microseconds

MOST_EVENTS = 100_000  # that one search or report reads


class Found(NamedTuple):
    """Newest first. `more` says that older ones may match too."""

    events: list[AlarmEvent]
    more: bool


def search(journal: Snapshot, start: float, end: float, text: str, id: str | None, limit: int) -> Found:
    """The events of a period that hold every word of `text`, in any letter case."""
    words = text.casefold().split()
    depth = limit + 1
    while True:
        records = journal.records_between(Topic.ALARM, microseconds(start), microseconds(end), depth)
        events = (AlarmEvent.from_json(record.body) for record in reversed(records))
        found = [event for event in events if id in (None, event.alarm.id) and _holds(event, words)]
        unread = len(records) == depth
        if len(found) > limit or not unread or depth >= MOST_EVENTS:
            return Found(found[:limit], len(found) > limit or unread)
        depth = min(depth * 8, MOST_EVENTS)


def period(journal: Snapshot, start: float, end: float) -> list[AlarmEvent]:
    """Each alarm's last event before a period, and then all within it."""
    within = journal.records_between(Topic.ALARM, microseconds(start), microseconds(end), MOST_EVENTS + 1)
    if len(within) > MOST_EVENTS:
        raise InputError(f"This period holds more than {MOST_EVENTS} alarm events. Choose a shorter one.")
    before = journal.latest_records(Topic.ALARM, microseconds(start) - 1)
    return [AlarmEvent.from_json(record.body) for record in before + within]


def _holds(event: AlarmEvent, words: list[str]) -> bool:
    alarm = event.alarm
    parts = (event.change, event.who or "", event.comment, alarm.id, alarm.subject, alarm.priority, alarm.message)
    text = " ".join(parts).casefold()
    return all(word in text for word in words)
