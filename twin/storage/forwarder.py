"""Shipping the journal to the database, from a thread of its own: the newest first, then a piece of the backlog."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeVar

import structlog

from twin.storage.database import DatabaseUrl, LoginRefused, database_errors
from twin.storage.database_reader import QUERY_TIMEOUT, LineHistory, reading_database
from twin.storage.database_records import SAME_EVENT_WITHIN
from twin.storage.database_schema import NewerSchema
from twin.storage.database_writer import LineWriter
from twin.storage.housekeeping import Forwarded
from twin.storage.journal import Journal
from twin.storage.reader import Snapshot
from twin.storage.records import JournalUnreadable, StorageError
from twin.storage.rows import SECOND, Rows, in_order, microseconds
from twin.storage.spans import Span, clipped, outside, without
from twin.storage.threads import Repeating, in_thread

T = TypeVar("T")

FORWARD_EVERY = 0.5
EXPIRE_EVERY = 3600.0
ASK_AFTER_JOBS_EVERY = 60.0
LONGEST_RETRY = 2.0
PIECE = 50_000  # samples in one transaction
RECORDS_AT_ONCE = 500
SILENT_AFTER = 30.0
CLOSING_PATIENCE = 3.0

log = structlog.get_logger()


class Turn(Enum):
    """A daemon's part in writing its line's history."""

    LEADS = auto()
    FOLLOWS = auto()  # it fills what the leader has left out
    WAITS = auto()


@dataclass(frozen=True)
class DatabaseHealth:
    """`outage` counts the seconds since the database last took what was due. `refused`: waiting will not mend it."""

    endpoint: str
    connected: bool
    edition: str | None
    error: str | None
    refused: bool
    outage: float
    forwarded: int
    encrypted: bool | None = None
    failing_jobs: tuple[str, ...] = ()


class Forwarder:
    def __init__(self, journal: Journal, url: DatabaseUrl, turn: Callable[[], Turn] = lambda: Turn.LEADS) -> None:
        self._turn = turn
        self._following = False
        self._journal = journal
        self._url = url
        self._writer: LineWriter | None = None
        self._edition: str | None = None
        self._refused = False
        self._succeeded = time.monotonic()
        self._expired = self._asked_after_jobs = -math.inf
        self._encrypted: bool | None = None
        self._failing_jobs: tuple[str, ...] = ()
        self._forwarded = 0
        self._live = 0  # the last unsealed batch sent on this connection
        self._signal = 0  # the last signal sent of the oldest segment that is due
        self._segment = 0
        self._thread = Repeating("database forwarder", self.forward, FORWARD_EVERY, LONGEST_RETRY)
        # Until the database says what it has, nothing counts as safe to drop.
        journal.forwarded = Forwarded(batch=journal.recall("forwarded", 0))

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Send what is new, if that is quick. Whatever is left goes after the next start."""
        if self._thread.stop(CLOSING_PATIENCE, after_one_more=self._writer is not None):
            self.disconnect()

    def disconnect(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()

    def health(self) -> DatabaseHealth:
        error = self._thread.error or ("it does not answer" if self._thread.busy_for > SILENT_AFTER else None)
        connected = self._writer is not None and error is None
        return DatabaseHealth(
            endpoint=str(self._url),
            connected=connected,
            edition=self._edition,
            error=error,
            refused=self._refused,
            outage=0.0 if connected else time.monotonic() - self._succeeded,
            forwarded=self._forwarded,
            encrypted=self._encrypted,
            failing_jobs=self._failing_jobs,
        )

    @contextmanager
    def reading(self) -> Iterator[LineHistory]:
        """This blocks, but is refused at once while the database is known to be out of reach."""
        if error := self.health().error:
            raise StorageError(f"the database is out of reach ({error})")
        with reading_database(self._url, self._journal.line) as history:
            yield history

    async def read(self, query: Callable[[LineHistory], T]) -> T:
        def run() -> T:
            with self.reading() as history:
                return query(history)

        try:
            return await in_thread(run, QUERY_TIMEOUT + 5)
        except TimeoutError:
            raise StorageError("the database does not answer") from None

    def forward(self) -> bool:
        """One round, as our thread does; true if there is more to send."""
        try:
            with database_errors():
                if (turn := self._turn()) is Turn.WAITS and self._writer is None:
                    return False
                writer = self._writer or self._connect()
                more = self._send(writer, turn)
                self._tend(writer, turn)
        except Exception as error:
            self._refused = isinstance(error, NewerSchema | LoginRefused)
            self.disconnect()
            raise
        self._journal.forwarded = writer.position
        self._journal.remember("forwarded", writer.position.batch)
        self._succeeded, self._refused = time.monotonic(), False
        return more

    def _connect(self) -> LineWriter:
        database, journal = self._url.connect(), self._journal
        try:
            writer = LineWriter(database, journal.line, journal.uuid, journal.settings, journal.node)
            writer.position = journal.reconcile(writer.position)
        except Exception:
            database.close()
            raise
        self._writer, self._edition, self._live, self._signal = writer, writer.edition.value, writer.position.batch, 0
        self._encrypted = database.pgconn.ssl_in_use
        log.info("database connected", endpoint=str(self._url), edition=self._edition, encrypted=self._encrypted)
        return writer

    def _tend(self, writer: LineWriter, turn: Turn) -> None:
        if turn is Turn.LEADS and time.monotonic() - self._expired > EXPIRE_EVERY:
            self._expired = time.monotonic()
            writer.expire(self._journal.lifetime.horizon)
        if time.monotonic() - self._asked_after_jobs > ASK_AFTER_JOBS_EVERY:
            self._asked_after_jobs, self._failing_jobs = time.monotonic(), tuple(writer.failing_jobs())

    def _send(self, writer: LineWriter, turn: Turn) -> bool:
        if turn is Turn.WAITS:
            writer.check()
            return False
        self._following = turn is Turn.FOLLOWS
        # What was written after the engine's last step waits to be known as watched, or not.
        lasting, soon = self._journal.watched.lasting(), microseconds(self._journal.clock.now() + 60)
        until = lasting[1] if lasting else soon
        if self._following:
            until = min(until, writer.others_reach() - int(SAME_EVENT_WITHIN.total_seconds() * SECOND))
        try:
            return self._send_live(writer, range(until + 1, soon)) | self._send_backlog(writer, range(until + 1, soon))
        except JournalUnreadable:  # which the journal reports, and mends
            writer.check()
            return False

    def _send_live(self, writer: LineWriter, held_back: range) -> bool:
        """Records, and the batches that are not sealed yet."""
        position = writer.position
        records = self._journal.records_after(None, position.record, RECORDS_AT_ONCE)
        due = next((place for place, each in enumerate(records) if microseconds(each.time) in held_back), len(records))
        with self._journal.reading() as journal:
            live, rows = journal.batches_after(self._live, PIECE, held_back)
            watched = self._watched(journal, max(self._live, journal.last_segment()), live, rows)
            if journal.segment_after(position.batch) is None:
                position = position._replace(batch=max(live, position.batch))
        if due:
            position = position._replace(record=records[due - 1].id)
        if len(rows) or position != writer.position:
            self._introduce(writer, rows)
            with writer.moving_to(position):
                admitted = writer.admit(self._offered(in_order(rows)), watched)
                writer.add_records(records, due)
                writer.add_samples(admitted)
            self._live = live
            self._forwarded += len(admitted)
        else:
            writer.check()
        return len(rows) >= PIECE or due == RECORDS_AT_ONCE

    def _send_backlog(self, writer: LineWriter, held_back: range) -> bool:
        """A piece of the oldest segment that is due: its extremes, and its samples unless they went as batches."""
        position = writer.position
        piece = sys.maxsize if self._journal.node else PIECE  # the other node must never find a stretch half there
        with self._journal.reading() as journal:
            if (segment := journal.segment_after(position.segment)) is None or journal.written(segment) in held_back:
                return False
            signal = self._signal if segment == self._segment else 0
            rows = journal.blocks_after(segment, signal, piece)
            watched = self._watched(journal, segment - 1, segment, rows) if len(rows) < piece else []
        unsent = segment > position.batch
        if len(rows) < piece:
            position = position._replace(batch=max(position.batch, segment), segment=segment)
        self._introduce(writer, rows)
        with writer.moving_to(position):
            admitted = writer.admit(self._offered(rows), watched if unsent else [])
            if unsent:
                writer.add_samples(admitted)
            writer.add_extremes(admitted)
        self._segment, self._signal = segment, int(rows["signal"].max(initial=0))
        self._forwarded += len(admitted) if unsent else 0
        return True

    def _offered(self, rows: Rows) -> Rows:
        """A follower has nothing to add from a time when it was not watching."""
        if not self._following or not len(rows):
            return rows
        extent = (int(rows["time"].min()) - 1, int(rows["time"].max()))
        return outside(rows, without([extent], clipped(self._journal.watched.spans(), extent)))

    def _watched(self, journal: Snapshot, after: int, last: int, rows: Rows) -> list[Span]:
        """When the line was watched, of the time in which the batches between these ids were gathered."""
        if not len(rows):
            return []
        since = journal.written(after) or int(rows["time"].min()) - 1
        return clipped(self._journal.watched.spans(), (since, journal.written(last)))

    def _introduce(self, writer: LineWriter, rows: Rows) -> None:
        if not writer.knows(rows):
            with self._journal.reading() as journal:
                signals = journal.signals()
            writer.register(signals)
