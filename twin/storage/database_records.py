"""Writing records to the database, so that what both nodes of a pair saw is there once."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from twin.storage.database_lines import Enrolment
from twin.storage.database_reader import moment
from twin.storage.database_schema import Connection
from twin.storage.records import Record, Topic, as_text
from twin.storage.rows import SECOND, microseconds
from twin.storage.spans import Span, holds

SAME_EVENT_WITHIN = timedelta(seconds=10)  # from one node's word of it to the other's
_EDGE = 3 * SECOND  # so near the end of its span, the other node may not have lived to see an event

# The same record may come again from a copy of a journal, and an operator's action from each node.
_INSERT = """INSERT INTO pipetwin_records (journal, line, id, time, topic, subject, body)
    SELECT %(journal)s, %(line)s, %(id)s, %(time)s, %(topic)s, %(subject)s, %(body)s::jsonb WHERE NOT EXISTS (
        SELECT FROM pipetwin_records WHERE (line, topic, time, subject) = (%(line)s, %(topic)s, %(time)s, %(subject)s)
        AND (id = %(id)s OR body ->> 'action_id' = %(action)s)
    ) ON CONFLICT DO NOTHING"""
_TURNINGS = """SELECT body ->> 'change', journal, time, id FROM pipetwin_records
    WHERE line = %s AND topic = 'alarm' AND subject = %s AND body ->> 'change' IN ('raised', 'cleared')"""
_BEFORE = f"{_TURNINGS} AND time <= %s ORDER BY time DESC, id DESC LIMIT 1"
_AFTER = f"{_TURNINGS} AND time > %s ORDER BY time, id LIMIT 1"


class _Turning(NamedTuple):
    """An alarm's raising or clearing, as the database has it."""

    change: str | None
    journal: int
    time: datetime
    id: int


def add_records(
    database: Connection, own: Enrolment, records: Sequence[Record], due: int, others: Sequence[Span] | None
) -> None:
    """Add the first `due` of them. `others` are the spans from other journals; None if the line has no other."""
    for place, record in enumerate(records[:due]):
        if others is None or _is_news(database, own, record, records[place + 1 :], others):
            values: dict[str, object] = {"time": _when(record), "topic": record.topic.value}
            values |= {"body": as_text(record.body), "action": record.body.get("action_id")}
            database.execute(_INSERT, record._asdict() | own._asdict() | values)


def _is_news(
    database: Connection, own: Enrolment, record: Record, later: Sequence[Record], others: Sequence[Span]
) -> bool:
    time, change = microseconds(record.time), _turning(record)
    if record.body.get("who") is not None:
        return True
    if change is None:
        return not holds(others, time)
    asked, nothing = (own.line, record.subject, _when(record)), (None, own.journal, moment(0), 0)
    before = _Turning(*database.execute(_BEFORE, asked).fetchone() or nothing)
    after = _Turning(*database.execute(_AFTER, asked).fetchone() or nothing)
    near = _when(record) - before.time <= SAME_EVENT_WITHIN or holds(others, time)
    if before.change == change and before.journal != own.journal and near:
        return False
    undone = any(each.subject == record.subject and _turning(each) and _when(each) < after.time for each in later)
    if after.change == change and after.journal != own.journal and not undone:
        if after.time - _when(record) <= SAME_EVENT_WITHIN or holds(others, time):
            return False
        # The other node learnt of it only when it began to watch.
        database.execute("DELETE FROM pipetwin_records WHERE journal = %s AND id = %s", (after.journal, after.id))
    # While the other node watches, an alarm that it raised is its to clear.
    return change == "raised" or before[:2] == ("raised", own.journal) or not holds(others, time, time + _EDGE)


def _turning(record: Record) -> str | None:
    change: str | None = record.body.get("change")
    return change if record.topic is Topic.ALARM and change in ("raised", "cleared") else None


def _when(record: Record) -> datetime:
    return moment(microseconds(record.time))
