"""The journal as the daemon uses it. Nothing here makes the event loop wait for the disk, except `settle`."""

import asyncio
import json
import math
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import structlog

from connectors.clock import Clock
from connectors.lifetime import Lifetime
from connectors.sample import Sample
from twin.site.storage import StorageSettings
from twin.storage.housekeeping import Forwarded, Housekeeping
from twin.storage.journal_file import FILE_NAME, is_damage
from twin.storage.reader import Snapshot, reading
from twin.storage.record_queue import RecordQueue
from twin.storage.records import Record, StorageError, Topic, as_text, storable
from twin.storage.rows import microseconds
from twin.storage.spans import Watched
from twin.storage.threads import Repeating
from twin.storage.writer import Writer

T = TypeVar("T")

WRITE_EVERY = 0.2
TIDY_EVERY = 1.0
RETRY_EVERY = 2.0
MEND_EVERY = 30.0  # at the most
NOTE_TIME_EVERY = 5.0
PATIENCE = 10.0  # with a disk that does not answer
MOST_WAITING_SAMPLES = 500_000

log = structlog.get_logger()


@dataclass(frozen=True)
class JournalHealth:
    """Sizes are bytes. `dropped` counts samples and records that are lost, and `backlog` samples not yet forwarded.

    `damaged` is the part of `dropped` that damage to the file has cost, and `mended` how often it was rebuilt.
    """

    size: int
    limit: int
    disk_free: int | None
    stored: int
    waiting: int
    dropped: int
    backlog: int
    error: str | None
    damaged: int = 0
    mended: int = 0


class Journal:
    """Opening claims the data directory, and raises InputError if it cannot be used. Close it when done."""

    def __init__(
        self, folder: Path, line: str, settings: StorageSettings, clock: Clock, node: str | None = None
    ) -> None:
        self.node = node  # its name in a pair
        self.path = folder / FILE_NAME
        self.line = line
        self.settings = settings
        self.forwarded: Forwarded | None = None  # set by the forwarder, if there is one
        self.clock = clock
        spare = int(min(8e6, settings.journal_limit / 16))
        self._writer = Writer(self.path, line, spare, clock)
        self.uuid = self._writer.uuid
        self._memory = self._writer.memory
        last_known = self.recall("lifetime") or (self._writer.last_written and {"wall": self._writer.last_written})
        self.lifetime = Lifetime(clock, last_known or None)
        self.last_id = self._writer.last_batch
        self._lock = threading.Lock()
        self._samples: list[Sample] = []
        self._records = RecordQueue(self.last_id)
        self._changed: dict[str, str] = {}
        self._flushes: list[Future[None]] = []
        self._appended = {topic: asyncio.Event() for topic in Topic}
        self._damage: str | None = None
        self._mended_at = self._noted_at = -math.inf
        self._refused = 0
        self._write_error: str | None = None
        self._retry_at = 0.0
        self._closing = False
        self._disk_free: int | None = None
        self.watched = Watched(self, clock)
        self._housekeeping = Housekeeping(self.path, self._writer, settings, self.lifetime)
        self._writing = Repeating("journal writer", self._write, WRITE_EVERY)
        self._tidying = Repeating("journal housekeeping", self.tidy, TIDY_EVERY)
        self._tidy_lock = threading.Lock()
        self.remember("uuid", self.uuid)  # a second copy, should the first be damaged
        self.remember("node", node or self.recall("node"))
        self._note_time()
        self._writing.start()
        self._tidying.start()

    def close(self) -> None:
        if self._closing:
            return
        self._closing = True
        self._tidying.stop(PATIENCE)
        self._note_time()
        if self._writing.stop(PATIENCE, after_one_more=True):
            self._writer.close()
        if unwritten := len(self._samples) + self._writer.held + len(self._records.waiting()):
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
        self._records.add(record)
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

    def recall_all(self, prefix: str) -> dict[str, Any]:
        """Every value whose key begins so, by the rest of its key."""
        return {key.removeprefix(prefix): self.recall(key) for key in list(self._memory) if key.startswith(prefix)}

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

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        """This blocks on the disk. Damage that it meets is mended soon after."""
        with self._noticing_damage(), reading(self.path) as snapshot:
            yield snapshot

    async def read(self, query: Callable[[Snapshot], T]) -> T:
        def run() -> T:
            with self.reading() as snapshot:
                return query(snapshot)

        return await asyncio.to_thread(run)

    async def between(self, topic: Topic, start: float, end: float, limit: int | None = None) -> list[Record]:
        """The records of a period, oldest first; with a limit, the latest of them."""
        unwritten = [each for each in self._records.waiting() if each.topic is topic and start <= each.time <= end]
        stored = await self.read(
            lambda file: file.records_between(topic, microseconds(start), microseconds(end), limit)
        )
        found = sorted({each.id: each for each in stored + unwritten}.values(), key=lambda each: (each.time, each.id))
        return found if limit is None else found[max(len(found) - limit, 0) :]

    async def latest(self, topic: Topic) -> list[Record]:
        """The last record of each subject."""
        unwritten = [each for each in self._records.waiting() if each.topic is topic]
        stored = await self.read(lambda file: file.latest_records(topic, microseconds(math.inf)))
        return sorted({each.subject: each for each in stored + unwritten}.values())

    async def after(self, topic: Topic, record: int, limit: int) -> list[Record]:
        """The next records past that id, as soon as there are any, whether or not the disk has taken them."""
        while True:
            appended = self._appended[topic]
            if found := await self.next_records(topic, record, limit):
                return found
            await appended.wait()

    async def next_records(self, topic: Topic, record: int, limit: int) -> list[Record]:
        """As `after`, but it may find nothing. A reader that keeps up waits for no thread."""
        found, whole = self._records.after(topic, record)
        return found[:limit] if whole else await asyncio.to_thread(self.records_after, topic, record, limit)

    def records_after(self, topic: Topic | None, record: int, limit: int) -> list[Record]:
        """As `after`, for another thread: it blocks on the disk, and may find nothing."""
        found, whole = self._records.after(topic, record)
        if whole:
            return found[:limit]
        with self.reading() as snapshot:
            stored = snapshot.records_after(topic, record, limit)
        return sorted({each.id: each for each in stored + found}.values())[:limit]

    def watching_since(self) -> int:
        """Before this, the other node of a pair may have seen what this one did not. Zero if there is no pair."""
        if self.node is None:
            return 0
        return (self.watched.lasting() or (microseconds(self.clock.now()),))[0]

    def reconcile(self, position: Forwarded) -> Forwarded:
        """Where forwarding goes on, given what the database says it has. After a restore, it has more than we do."""
        ahead = max(position.batch, position.segment) > self._writer.last_batch or position.record > self.last_id
        if ahead or position.batch in self._writer.skipped:
            self.remember("lacks_records_before", self.clock.now())
            log.warning("the database has history that the journal lacks; older trends come from the database")
            with suppress(sqlite3.Error, OSError), self._writer.editing() as file:
                file.execute("UPDATE identity SET whole_from = max(whole_from, ?)", (microseconds(self.clock.now()),))
        return Forwarded() if ahead else position

    def health(self) -> JournalHealth:
        damaged = sum(map(sum, self._writer.losses))
        return JournalHealth(
            size=self._housekeeping.used,
            limit=int(self.settings.journal_limit),
            disk_free=self._disk_free,
            stored=self._writer.stored,
            waiting=len(self._samples) + self._writer.held,
            dropped=self._refused
            + self._records.refused
            + self._writer.dropped
            + self._housekeeping.given_up
            + damaged,
            backlog=self._housekeeping.backlog,
            error=self._error(),
            damaged=damaged,
            mended=len(self._writer.losses),
        )

    def tidy(self) -> None:
        """One round of housekeeping, as a thread of ours does every second."""
        with self._tidy_lock:
            self._disk_free = shutil.disk_usage(next(filter(Path.exists, self.path.absolute().parents))).free
            if abs(self.clock.monotonic() - self._noted_at) >= NOTE_TIME_EVERY:
                self._note_time()
            if self._damage is not None and time.monotonic() - self._mended_at >= MEND_EVERY:
                self._mend()
            if self.path.exists():
                with self._noticing_damage():
                    self._housekeeping.tidy(self.clock.now(), self.forwarded, disk_full=self._write_error is not None)

    def _note_time(self) -> None:
        self._noted_at = self.clock.monotonic()
        self.remember("lifetime", self.lifetime.as_json())

    @contextmanager
    def _noticing_damage(self) -> Iterator[None]:
        mendings = len(self._writer.losses)
        try:
            yield
        except Exception as error:
            if is_damage(error) and self._damage is None and mendings == len(self._writer.losses):
                log.error("the journal is damaged", error=str(error))
                self._damage = "it is damaged, and is being mended"
                self._tidying.hurry()
            raise

    def _mend(self) -> None:
        try:
            self._writer.mend()
        except (OSError, sqlite3.Error, StorageError) as error:
            self._damage = f"it is damaged, and {getattr(error, 'strerror', None) or error}"
            return
        finally:
            self._mended_at = time.monotonic()
        loss = self._writer.losses[-1]
        log.warning("the journal was mended", samples_lost=loss.samples, records_lost=loss.records)
        if loss.records:
            self.remember("lacks_records_before", self.clock.now())
        with self._lock:
            self._changed, self._damage, self._retry_at = dict(self._memory), None, 0.0

    def _error(self) -> str | None:
        stalled = "the disk does not answer" if self._writing.busy_for > PATIENCE else None
        return self._damage or self._write_error or stalled or self._writing.error or self._tidying.error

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
            records, changed = self._records.waiting(), dict(self._changed)
        try:
            self._writer.hold(samples)
            with self._noticing_damage():
                self._store(records, changed)
        except Exception as error:
            for flush in flushes:
                flush.set_exception(StorageError(f"the journal cannot be written: {error}"))
            raise
        self._records.note_written(records)
        with self._lock:
            self._changed = {key: text for key, text in self._changed.items() if changed.get(key) != text}
        for flush in flushes:
            flush.set_result(None)

    def _store(self, records: Sequence[Record], changed: Mapping[str, str]) -> None:
        if self._closing or time.monotonic() >= self._retry_at:
            try:
                if not self._closing:
                    self._writer.take_reserve()
                with self._noticing_damage():
                    self._writer.write(records, changed, self.clock.now(), samples=True)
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
        self._writer.write(records, changed, self.clock.now(), samples=False)
