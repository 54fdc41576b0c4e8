"""Writing the journal. With the disk full, samples wait in memory and a reserve of space is left to the records."""

import contextlib
import errno
import os
import shutil
import sqlite3
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from connectors.clock import Clock
from connectors.errors import InputError
from connectors.sample import Sample
from twin.storage.journal_file import check, claim, is_damage, lacks_room, open_to_write, transaction, unusable
from twin.storage.reader import reading
from twin.storage.records import Record, StorageError, Topic, as_text
from twin.storage.rows import Rows, batch_bytes, microseconds, to_rows
from twin.storage.salvage import Loss, repair

MOST_HELD = 2_000_000  # samples, at 21 bytes each


class Writer:
    """Owns the connection that writes. One thread calls `hold` and `write`; `editing` lets the housekeeping in.

    Opening claims the data directory and mends a damaged file. On a full disk the file is opened once there is room.
    `losses` has what each mending has cost.
    """

    def __init__(self, path: Path, line: str, reserve_size: int, clock: Clock) -> None:
        self.held = self.stored = self.dropped = 0
        self.losses: list[Loss] = []
        self._path = path
        self._line = line
        self._clock = clock
        self._claim: BinaryIO | None = None
        self._file: sqlite3.Connection | None = None
        self._lock = threading.Lock()
        self._reserve = path.with_name("journal.reserve")
        self._reserve_size = reserve_size
        self._new_signals: list[tuple[int, str]] = []
        self._held: deque[Rows] = deque()
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            with contextlib.suppress(OSError):
                self._claim = claim(path.parent)
            self.release_reserve()  # even to be opened, the journal needs some room
            try:
                self._take_up()
            except (sqlite3.Error, StorageError) as error:
                self._mend_at_start(error)
            on_failure.pop_all()

    def _take_up(self) -> None:
        check(self._path, self._line)
        with reading(self._path) as file:
            self.uuid, self.memory, self._signals = file.uuid(), file.memory(), file.signals()
            self.last_written, (batch, record) = file.last_written(), file.last_ids()
            file.latest_records(Topic.ALARM, 2**62)  # no daemon could start without them
        # Ids start from the clock, so that a journal restored from a backup does not use one a second time.
        self.last_batch: int = max(microseconds(self._clock.now()), batch, record)
        self.skipped = range(batch + 1, self.last_batch + 1)
        try:
            self._opened()
        except (sqlite3.Error, OSError) as error:
            if not lacks_room(error):
                raise

    def _mend_at_start(self, error: Exception) -> None:
        try:
            if is_damage(error):
                self.losses.append(repair(self._path, self._line, microseconds(self._clock.now())))
                return self._take_up()
        except (sqlite3.Error, StorageError):
            pass
        except OSError as failure:
            raise InputError(f"the journal {self._path} is damaged ({error}), and {failure.strerror}.") from None
        raise unusable(self._path, error) from None

    def _opened(self) -> sqlite3.Connection:
        if self._file is None:
            self._claim = self._claim or claim(self._path.parent)
            now = microseconds(self._clock.now())
            self._file = open_to_write(self._path, self._line, self.uuid, now, self._reserve_size)
        return self._file

    @contextlib.contextmanager
    def editing(self) -> Iterator[sqlite3.Connection]:
        with self._lock, transaction(self._opened()) as file:
            yield file

    def shrink(self, pages: int) -> None:
        """Give free pages back to the disk."""
        with self._lock:
            self._opened().executescript(f"PRAGMA incremental_vacuum({pages})")

    def mend(self) -> None:
        """Rebuild the file from what is sound in it. Writing waits meanwhile."""
        with self._lock:
            self._close_file()
            self.losses.append(repair(self._path, self._line, microseconds(self._clock.now()), self.uuid))
            self._new_signals[:0] = [(number, name) for name, number in dict(self._signals).items()]

    def hold(self, samples: Sequence[Sample]) -> None:
        """Take samples for the next `write`."""
        if not samples:
            return
        for name in sorted({sample[0] for sample in samples}.difference(self._signals)):
            self._signals[name] = max(self._signals.values(), default=0) + 1
            self._new_signals.append((self._signals[name], name))
        rows = to_rows(samples, self._signals)
        self.dropped += len(samples) - len(rows)
        if len(rows):
            self._held.append(rows)
            self.held += len(rows)
        while self.held > MOST_HELD:
            oldest = len(self._held.popleft())
            self.held -= oldest
            self.dropped += oldest

    def write(self, records: Sequence[Record], memory: Mapping[str, str], now: float, *, samples: bool) -> None:
        """One transaction, on disk when this returns."""
        batches = list(self._held) if samples else []
        if not (batches or records or memory):
            return
        with self.editing() as file:
            file.executemany(
                "INSERT OR IGNORE INTO records (id, time, topic, subject, body) VALUES (?, ?, ?, ?, ?)",
                [(each.id, microseconds(each.time), each.topic, each.subject, as_text(each.body)) for each in records],
            )
            file.executemany("INSERT OR REPLACE INTO memory (key, value) VALUES (?, ?)", memory.items())
            file.executemany("INSERT OR IGNORE INTO signals (id, name) VALUES (?, ?)", self._new_signals)
            for rows in batches:
                self.last_batch += 1
                first, last = int(rows["time"].min()), int(rows["time"].max())
                file.execute(
                    "INSERT INTO batches (id, written, first, last, count, data) VALUES (?, ?, ?, ?, ?, ?)",
                    (self.last_batch, microseconds(now), first, last, len(rows), batch_bytes(rows)),
                )
        self._new_signals.clear()
        if samples:
            self._held.clear()
            self.stored += self.held
            self.held = 0

    def take_reserve(self) -> None:
        if self._reserve.exists() and self._reserve.stat().st_size == self._reserve_size:
            return
        if shutil.disk_usage(self._reserve.parent).free < 2 * self._reserve_size:
            raise OSError(errno.ENOSPC, "the disk is full")
        # Random, because a compressing file system would set nothing aside for zeros.
        self._reserve.write_bytes(os.urandom(self._reserve_size))

    def release_reserve(self) -> None:
        with contextlib.suppress(OSError):
            self._reserve.unlink()

    def close(self) -> None:
        with self._lock:
            self._close_file()
            if self._claim is not None:
                self._claim.close()

    def _close_file(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            file.close()
