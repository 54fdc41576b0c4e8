"""The journal as the daemon uses it. Nothing here makes the event loop wait for the disk, except `settle`."""

import asyncio
import json
import math
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import structlog

from connectors.clock import Clock
from connectors.sample import Sample
from twin.site.storage import StorageSettings
from twin.storage.housekeeping import Forwarded, Housekeeping
from twin.storage.journal_file import FILE_NAME, claim, open_to_write
from twin.storage.reader import Snapshot, reading
from twin.storage.records import Record, StorageError, Topic, as_text, storable
from twin.storage.rows import microseconds
from twin.storage.threads import Repeating
from twin.storage.writer import Writer

T = TypeVar("T")

WRITE_EVERY = 0.2
TIDY_EVERY = 1.0
RETRY_EVERY = 2.0
PATIENCE = 10.0  # with a disk that does not answer
MOST_WAITING_SAMPLES = 500_000
MOST_WAITING_RECORDS = 50_000

log = structlog.get_logger()


@dataclass(frozen=True)
class JournalHealth:
    """Sizes are bytes. `dropped` counts samples and records that are lost, and `backlog` samples not yet forwarded."""

    size: int
    limit: int
    disk_free: int | None
    stored: int
    waiting: int
    dropped: int
    backlog: int
    error: str | None


class Journal:
    """Opening claims the data directory, and raises InputError if it cannot be used. Close it when done."""

    def __init__(self, folder: Path, line: str, settings: StorageSettings, clock: Clock) -> None:
        self.path = folder / FILE_NAME
        self.line = line
        self.settings = settings
        self.forwarded: Forwarded | None = None  # set by the forwarder, if there is one
        self._clock = clock
        spare = int(min(8e6, settings.journal_limit / 16))
        with ExitStack() as opened:
            opened.enter_context(claim(folder))
            reserve = folder / "journal.reserve"
            reserve.unlink(missing_ok=True)  # even to be opened, the journal needs some room
            file = open_to_write(self.path, line, microseconds(clock.now()), spare)
            self._writer = Writer(file, reserve, spare, clock.now())
            opened.callback(self._writer.close)
            self.uuid: str = file.execute("SELECT uuid FROM identity").fetchone()[0]
            self._memory: dict[str, str] = dict(file.execute("SELECT key, value FROM memory"))
            self._opened = opened.pop_all()
        self.last_id = self._writer.last_batch
        self._lock = threading.Lock()
        self._samples: list[Sample] = []
        self._records: list[Record] = []  # until they are on disk
        self._changed: dict[str, str] = {}
        self._flushes: list[Future[None]] = []
        self._appended = {topic: asyncio.Event() for topic in Topic}
        self._refused = 0
        self._write_error: str | None = None
        self._retry_at = 0.0
        self._closing = False
        self._disk_free: int | None = None
        self._housekeeping = Housekeeping(self.path, self._writer, settings)
        self._writing = Repeating("journal writer", self._write, WRITE_EVERY)
        self._tidying = Repeating("journal housekeeping", self.tidy, TIDY_EVERY)
        self._tidy_lock = threading.Lock()
        self._writing.start()
        self._tidying.start()

    def close(self) -> None:
        self._closing = True
        self._tidying.stop(PATIENCE)
        if self._writing.stop(PATIENCE, after_one_more=True):
            self._opened.close()
        if unwritten := len(self._samples) + self._writer.held + len(self._records):
            log.error("the journal closed with samples or records unwritten", count=unwritten, error=self._error())

    def add(self, samples: Sequence[Sample]) -> None:
        with self._lock:
            if len(self._samples) < MOST_WAITING_SAMPLES:
                self._samples.extend(samples)
            else:
                self._refused += len(samples)

    def append(self, topic: Topic, time: float, subject: str, body: Mapping[str, Any]) -> Record:
        """Call this on the event loop."""
        self.last_id += 1
        record = Record(self.last_id, time, topic, storable(subject), storable(body))
        with self._lock:
            self._records.append(record)
            if len(self._records) > MOST_WAITING_RECORDS:
                self._records.remove(
                    next((each for each in self._records if each.topic != Topic.ALARM), self._records[0])
                )
                self._refused += 1
        self._appended[topic].set()
        self._appended[topic] = asyncio.Event()
        return record

    def remember(self, key: str, value: Any) -> None:
        """Keep a small JSON value across restarts. It reaches the disk with, or after, all that was appended before."""
        text = as_text(storable(value))
        with self._lock:
            if self._memory.get(key) != text:
                self._memory[key] = self._changed[key] = text

    def recall(self, key: str, default: Any = None) -> Any:
        return json.loads(self._memory[key]) if key in self._memory else default

    async def flush(self) -> None:
        """Return once every record so far is on disk, or raise StorageError. They are tried again in either case."""
        try:
            await asyncio.wait_for(asyncio.wrap_future(self._flush()), PATIENCE)
        except TimeoutError:
            raise StorageError("the journal's disk does not answer") from None

    def settle(self, patience: float) -> None:
        """Block until every record so far is on disk, but only that long, and not at all if the disk is in trouble."""
        written = self._flush()
        if self._write_error is None and self._writing.busy_for < 1.0:
            wait([written], patience)

    async def read(self, query: Callable[[Snapshot], T]) -> T:
        def run() -> T:
            with reading(self.path) as snapshot:
                return query(snapshot)

        return await asyncio.to_thread(run)

    async def between(self, topic: Topic, start: float, end: float, limit: int | None = None) -> list[Record]:
        """The records of a period, oldest first; with a limit, the latest of them."""
        unwritten = [each for each in self._unwritten() if each.topic is topic and start <= each.time <= end]
        stored = await self.read(
            lambda file: file.records_between(topic, microseconds(start), microseconds(end), limit)
        )
        found = sorted({each.id: each for each in stored + unwritten}.values(), key=lambda each: (each.time, each.id))
        return found if limit is None else found[max(len(found) - limit, 0) :]

    async def latest(self, topic: Topic) -> list[Record]:
        """The last record of each subject."""
        unwritten = [each for each in self._unwritten() if each.topic is topic]
        stored = await self.read(lambda file: file.latest_records(topic, microseconds(math.inf)))
        return sorted({each.subject: each for each in stored + unwritten}.values())

    async def after(self, topic: Topic, record: int, limit: int) -> list[Record]:
        """The next records past that id, as soon as there are any, whether or not the disk has taken them."""
        while True:
            appended = self._appended[topic]
            if found := await asyncio.to_thread(self.records_after, topic, record, limit):
                return found
            await appended.wait()

    def records_after(self, topic: Topic | None, record: int, limit: int) -> list[Record]:
        """As `after`, for another thread: it blocks on the disk, and may find nothing."""
        unwritten = [each for each in self._unwritten() if topic in (None, each.topic) and each.id > record]
        with reading(self.path) as snapshot:
            stored = snapshot.records_after(topic, record, limit)
        return sorted({each.id: each for each in stored + unwritten}.values())[:limit]

    def reconcile(self, position: Forwarded) -> Forwarded:
        """Where forwarding goes on, given what the database says it has. After a restore, it has more than we do."""
        ahead = max(position.batch, position.segment) > self._writer.last_batch or position.record > self.last_id
        if ahead or position.batch in self._writer.skipped:
            log.warning("the database has history that the journal lacks; older trends come from the database")
            with self._writer.editing() as file:
                file.execute("UPDATE identity SET whole_from = max(whole_from, ?)", (microseconds(self._clock.now()),))
        return Forwarded() if ahead else position

    def health(self) -> JournalHealth:
        return JournalHealth(
            size=self._housekeeping.used,
            limit=int(self.settings.journal_limit),
            disk_free=self._disk_free,
            stored=self._writer.stored,
            waiting=len(self._samples) + self._writer.held,
            dropped=self._refused + self._writer.dropped + self._housekeeping.given_up,
            backlog=self._housekeeping.backlog,
            error=self._error(),
        )

    def tidy(self) -> None:
        """One round of housekeeping, as a thread of ours does every second."""
        with self._tidy_lock:
            self._disk_free = shutil.disk_usage(self.path).free
            self._housekeeping.tidy(self._clock.now(), self.forwarded, disk_full=self._write_error is not None)

    def _error(self) -> str | None:
        stalled = "the disk does not answer" if self._writing.busy_for > PATIENCE else None
        return self._write_error or stalled or self._writing.error or self._tidying.error

    def _unwritten(self) -> list[Record]:
        with self._lock:
            return list(self._records)

    def _flush(self) -> Future[None]:
        written: Future[None] = Future()
        written.set_running_or_notify_cancel()
        with self._lock:
            self._flushes.append(written)
        self._writing.hurry()
        return written

    def _write(self) -> None:
        with self._lock:
            samples, self._samples = self._samples, []
            flushes, self._flushes = self._flushes, []
            records, changed = list(self._records), dict(self._changed)
        try:
            self._writer.hold(samples)
            self._store(records, changed)
        except Exception as error:
            for flush in flushes:
                flush.set_exception(StorageError(f"the journal cannot be written: {error}"))
            raise
        with self._lock:
            self._records = [each for each in self._records if not records or each.id > records[-1].id]
            self._changed = {key: text for key, text in self._changed.items() if changed.get(key) != text}
        for flush in flushes:
            flush.set_result(None)

    def _store(self, records: Sequence[Record], changed: Mapping[str, str]) -> None:
        if self._closing or time.monotonic() >= self._retry_at:
            try:
                if not self._closing:
                    self._writer.take_reserve()
                self._writer.write(records, changed, self._clock.now(), samples=True)
            except (sqlite3.Error, OSError) as error:
                cause = getattr(error, "strerror", None) or str(error)
                if self._write_error is None:
                    log.error("the journal cannot take samples", error=cause)
                self._write_error, self._retry_at = cause, time.monotonic() + RETRY_EVERY
                self._writer.release_reserve()
            else:
                if self._write_error is not None:
                    log.info("the journal takes samples again")
                self._write_error = None
                return
        self._writer.write(records, changed, self._clock.now(), samples=False)
