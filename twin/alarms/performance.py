"""How the alarm system performed over a period, by the measures of ISA-18.2."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from twin.alarms.alarm import Alarm, AlarmEvent, Change, State
from twin.json_text import iso_time
from twin.site.alarms import Priority

INTERVAL = 600.0  # s
TARGET = 1.0  # alarms in an interval
FLOOD = 10  # alarms in an interval, beyond which one controller cannot keep up
CHATTER_COUNT, CHATTER_WINDOW = 3, 60.0  # raisings, s
STALE_AFTER = 24 * 3600.0  # s

Row = dict[str, Any]


def performance(events: Sequence[AlarmEvent], start: float, end: float, watched: float) -> Row:
    """The report as JSON. `events` are in order, and begin with each alarm's last one before `start`.

    Rates are over the `watched` seconds of the period in which the twin was running.
    """
    inside = [event for event in events if start <= event.time <= end]
    heard = [event for event in inside if event.annunciated]
    times = sorted(event.time for event in heard)
    floods = _floods(times)
    by_priority = Counter(event.alarm.priority for event in heard)
    return {
        "start": iso_time(start),
        "end": iso_time(end),
        "watched": watched,
        "annunciated": len(heard),
        "per_10_minutes": _rate(times, watched),
        "floods": [{"start": iso_time(each[0]), "end": iso_time(each[-1]), "count": len(each)} for each in floods],
        "flood_share": _share(sum(each[-1] - each[0] for each in floods), watched),
        "chattering": _chattering(inside),
        "stale": _stale(events, start, end),
        "most_frequent": _most_frequent(heard),
        "priorities": [
            {"priority": each.value, "count": by_priority[each], "share": _share(by_priority[each], len(heard))}
            for each in Priority
        ],
        "shelved": _set_aside(events, State.SHELVED, start, end),
        "out_of_service": _set_aside(events, State.OUT_OF_SERVICE, start, end),
    }


def span(began: float, ended: float | None, start: float, end: float) -> Row:
    """When something began and ended (null if it outlasted the period), and how much of it the period holds."""
    finished = end if ended is None else min(ended, end)
    return {
        "start": iso_time(began),
        "end": None if ended is None or ended > end else iso_time(ended),
        "duration": max(0.0, finished - max(began, start)),
    }


def _rate(times: list[float], watched: float) -> Row:
    by_interval = Counter(time // INTERVAL * INTERVAL for time in times)
    return {
        "mean": len(times) / max(watched / INTERVAL, 1.0) if watched > 0 else None,
        "peak": max(_counts_within(times, INTERVAL), default=0),
        "target": TARGET,
        "intervals": [{"time": iso_time(time), "count": count} for time, count in by_interval.items()],
    }


def _floods(times: list[float]) -> list[list[float]]:
    """The alarms of each flood. The window slides, so that a flood across a round time is not missed."""
    ranges: list[list[int]] = []
    for first, count in enumerate(_counts_within(times, INTERVAL)):
        if count > FLOOD:
            if ranges and first < ranges[-1][1]:
                ranges[-1][1] = first + count
            else:
                ranges.append([first, first + count])
    return [times[first:last] for first, last in ranges]


def _counts_within(times: list[float], window: float) -> list[int]:
    """For each of the sorted `times`, how many fall in the window that it opens."""
    return [bisect_left(times, time + window) - index for index, time in enumerate(times)]


def _chattering(events: Iterable[AlarmEvent]) -> list[Row]:
    raisings: dict[str, list[AlarmEvent]] = defaultdict(list)
    for event in events:
        if event.change is Change.RAISED:
            raisings[event.alarm.id].append(event)
    rows = [
        _named(each[0].alarm) | {"count": len(each)}
        for each in raisings.values()
        if max(_counts_within(sorted(event.time for event in each), CHATTER_WINDOW)) >= CHATTER_COUNT
    ]
    return sorted(rows, key=lambda row: -row["count"])


def _stale(events: Iterable[AlarmEvent], start: float, end: float) -> list[Row]:
    """Occurrences that were still before the operator in the period, a day or more after they were raised."""
    shown_until: dict[tuple[str, float], tuple[Alarm, float]] = {}
    showing: dict[str, tuple[str, float]] = {}
    for event in events:
        alarm = event.alarm
        if key := showing.pop(alarm.id, None):
            shown_until[key] = (shown_until[key][0], event.time)
        if alarm.standing and alarm.raised_at is not None:
            showing[alarm.id] = (alarm.id, alarm.raised_at)
            shown_until[alarm.id, alarm.raised_at] = (alarm, end)
    rows = [
        _named(alarm) | {"raised_at": iso_time(raised), "duration": until - raised}
        for (_, raised), (alarm, until) in shown_until.items()
        if until >= start and until - raised > STALE_AFTER
    ]
    return sorted(rows, key=lambda row: -row["duration"])


def _most_frequent(heard: Sequence[AlarmEvent]) -> list[Row]:
    alarms = {event.alarm.id: event.alarm for event in heard}
    counts = Counter(event.alarm.id for event in heard).most_common(10)
    return [_named(alarms[id]) | {"count": count, "share": count / len(heard)} for id, count in counts]


def _set_aside(events: Iterable[AlarmEvent], state: State, start: float, end: float) -> list[Row]:
    """A row for each time that someone put an alarm into `state`."""
    spells: list[tuple[Alarm, float | None]] = []
    current: dict[str, Alarm] = {}
    for event in events:
        alarm, before = event.alarm, current.get(event.alarm.id)
        if before is not None and alarm.set_aside_at != before.set_aside_at:
            spells.append((current.pop(alarm.id), min(event.time, before.shelved_until or event.time)))
        if alarm.state is state:
            current[alarm.id] = alarm
    spells.extend((alarm, alarm.shelved_until) for alarm in current.values())
    rows = [
        _named(alarm)
        | span(alarm.set_aside_at or start, ended, start, end)
        | {"who": alarm.set_aside_by, "reason": alarm.reason}
        for alarm, ended in spells
        if ended is None or ended >= start
    ]
    return sorted(rows, key=lambda row: row["start"])


def _named(alarm: Alarm) -> Row:
    return {"id": alarm.id, "kind": alarm.kind.value, "subject": alarm.subject}


def _share(part: float, whole: float) -> float | None:
    return min(part / whole, 1.0) if whole > 0 else None
