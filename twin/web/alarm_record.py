"""The record of alarms: its search, its export, and the report on a period."""

import asyncio
import csv
import io
import re
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from connectors.errors import InputError
from twin.alarms import history
from twin.alarms.performance import Row, performance, span
from twin.json_text import iso_time
from twin.storage import Topic
from twin.storage.rows import microseconds
from twin.storage.threads import giving_way
from twin.web.dependencies import LATEST, Moment, Running, period
from twin.web.pieces import in_pieces

DAY = 24 * 3600.0

router = APIRouter(prefix="/api/v1/alarms", tags=["alarms"])


async def _found(
    service: Running,
    start: Moment = "",
    end: Moment = "",
    search: Annotated[str, Query(max_length=200, description="Words that must all appear")] = "",
    id: Annotated[str | None, Query(description="One alarm's events")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 500,
) -> tuple[history.Found, str | None]:
    first, last = period(start, end, now=LATEST, usual=LATEST)
    return await service.stores.alarm_record(first, last, lambda each: history.search(each, search, id or None, limit))


Found = Annotated[tuple[history.Found, str | None], Depends(_found)]


@router.get("/history", response_model=dict[str, Any])
def alarm_history(answer: Found) -> Response:
    """Alarm events, newest first. `more` says that older ones may match too, and `note` that some may be missing."""
    found, note = answer
    events = [event.as_json() for event in giving_way(found.events)]
    return _json({"events": events, "more": found.more, "note": note})


@router.get("/history.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def alarm_history_csv(answer: Found) -> Response:
    """The same events for a spreadsheet."""
    (found, note), text = answer, io.StringIO()
    table = csv.writer(text, quoting=csv.QUOTE_ALL)
    table.writerow(("time", "change", "id", "kind", "subject", "priority", "state", "who", "comment", "message"))
    for event in giving_way(found.events):
        alarm = event.alarm
        about = (alarm.id, alarm.kind, alarm.subject, alarm.priority, alarm.state)
        cells = (event.change, *about, event.who or "", event.comment, alarm.message)
        table.writerow((iso_time(event.time), *map(_inert, cells)))
    if found.more:
        table.writerow(("Older events may match too. Raise limit, or set an earlier end.",))
    if note:
        table.writerow((note,))
    headers = {"Content-Disposition": 'attachment; filename="alarm-history.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), headers=headers, media_type="text/csv")


@router.get("/report", response_model=dict[str, Any])
async def alarm_report(service: Running, start: Moment = "", end: Moment = "") -> Response:
    """How the alarm system performed over a period, by default the last 24 hours."""
    now = service.clock.now()
    first, last = period(start, end, now, usual=DAY)
    if first >= now:
        raise InputError("start: this is in the future, of which there is nothing to report.")
    last = min(last, now)
    before = await service.journal.read(lambda journal: journal.latest_records(Topic.ALARM, microseconds(first) - 1))
    events, note = await service.stores.alarm_record(first, last, lambda each: history.period(before, each))
    off_scan: list[Row] = [
        {"kind": each.kind, "subject": each.subject} | span(each.start, each.end, first, last)
        for each in await service.off_scan(first, last)
    ]
    watched = last - first - sum(row["duration"] for row in off_scan if row["kind"] == "service")
    report = await asyncio.to_thread(performance, events, first, last, max(watched, 0.0))
    return await asyncio.to_thread(_json, report | {"off_scan": off_scan, "note": note})


def _json(body: object) -> Response:
    return Response(in_pieces(body), media_type="application/json")


def _inert(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, and may begin one at any semicolon."""
    return re.sub(r"""(^|;)(?=[\s"]*[=+\-@])""", r"\1'", cell)
