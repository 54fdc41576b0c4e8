"""Shipping the journal to the database, from a thread of its own: the newest first, then a piece of the backlog."""

import time
from dataclasses import dataclass

import structlog

from twin.storage.database import DatabaseUrl, database_errors
from twin.storage.database_reader import QUERY_TIMEOUT, reading_database
from twin.storage.database_schema import NewerSchema
from twin.storage.database_writer import LineWriter
from twin.storage.housekeeping import Forwarded
from twin.storage.journal import Journal
from twin.storage.reader import reading
from twin.storage.records import StorageError
from twin.storage.rows import Rows, in_order
from twin.storage.threads import Repeating, in_thread

FORWARD_EVERY = 0.5
EXPIRE_EVERY = 3600.0
PIECE = 50_000  # samples in one transaction
RECORDS_AT_ONCE = 500
SILENT_AFTER = 30.0
CLOSING_PATIENCE = 3.0

log = structlog.get_logger()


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


class Forwarder:
    def __init__(self, journal: Journal, url: DatabaseUrl) -> None:
        self._journal = journal
        self._url = url
        self._writer: LineWriter | None = None
        self._edition: str | None = None
        self._refused = False
        self._succeeded = time.monotonic()
        self._expired = -EXPIRE_EVERY
        self._forwarded = 0
        self._live = 0  # the last unsealed batch sent on this connection
        self._signal = 0  # the last signal sent of the oldest segment that is due
        self._segment = 0
        self._thread = Repeating("database forwarder", self.forward, FORWARD_EVERY)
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
        )

    async def trend(self, signal: str, start: int, end: int, points: int) -> Rows:
        def read() -> Rows:
            with reading_database(self._url, self._journal.line) as history:
                return history.trend(signal, start, end, points)

        if error := self.health().error:
            raise StorageError(f"the database is out of reach ({error})")
        try:
            return await in_thread(read, QUERY_TIMEOUT + 5)
        except TimeoutError:
            raise StorageError("the database does not answer") from None

    def forward(self) -> bool:
        """One round, as our thread does; true if there is more to send."""
        try:
            with database_errors():
                writer = self._writer or self._connect()
                more = self._send_live(writer) | self._send_backlog(writer)
                if time.monotonic() - self._expired > EXPIRE_EVERY:
                    self._expired = time.monotonic()
                    writer.expire()
        except Exception as error:
            self._refused = isinstance(error, NewerSchema)
            self.disconnect()
            raise
        self._journal.forwarded = writer.position
        self._journal.remember("forwarded", writer.position.batch)
        self._succeeded, self._refused = time.monotonic(), False
        return more

    def _connect(self) -> LineWriter:
        database = self._url.connect()
        try:
            writer = LineWriter(database, self._journal.line, self._journal.uuid, self._journal.settings)
            writer.position = self._journal.reconcile(writer.position)
        except Exception:
            database.close()
            raise
        self._writer, self._edition, self._live, self._signal = writer, writer.edition.value, writer.position.batch, 0
        log.info("database connected", endpoint=str(self._url), edition=self._edition)
        return writer

    def _send_live(self, writer: LineWriter) -> bool:
        """Records, and the batches that are not sealed yet."""
        position = writer.position
        records = self._journal.records_after(None, position.record, RECORDS_AT_ONCE)
        with reading(self._journal.path) as journal:
            live, rows = journal.batches_after(self._live, PIECE)
            if journal.segment_after(position.batch) is None:
                position = position._replace(batch=max(live, position.batch))
        if records:
            position = position._replace(record=records[-1].id)
        if len(rows) or position != writer.position:
            self._introduce(writer, rows)
            with writer.moving_to(position):
                writer.add_records(records)
                writer.add_samples(in_order(rows))
            self._live = live
            self._forwarded += len(rows)
        else:
            writer.check()
        return len(rows) >= PIECE or len(records) == RECORDS_AT_ONCE

    def _send_backlog(self, writer: LineWriter) -> bool:
        """A piece of the oldest segment that is due: its extremes, and its samples unless they went as batches."""
        position = writer.position
        with reading(self._journal.path) as journal:
            if (segment := journal.segment_after(position.segment)) is None:
                return False
            signal = self._signal if segment == self._segment else 0
            rows = journal.blocks_after(segment, signal, PIECE)
        unsent = segment > position.batch
        if len(rows) < PIECE:
            position = position._replace(batch=max(position.batch, segment), segment=segment)
        self._introduce(writer, rows)
        with writer.moving_to(position):
            if unsent:
                writer.add_samples(rows)
            if len(rows):
                writer.add_extremes(rows)
        self._segment, self._signal = segment, int(rows["signal"].max(initial=0))
        self._forwarded += len(rows) if unsent else 0
        return True

    def _introduce(self, writer: LineWriter, rows: Rows) -> None:
        if not writer.knows(rows):
            with reading(self._journal.path) as journal:
                signals = journal.signals()
            writer.register(signals)
