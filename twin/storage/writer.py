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

from connectors.sample import Sample
from twin.storage.journal_file import transaction
from twin.storage.records import Record, as_text
from twin.storage.rows import Rows, microseconds, to_rows

MOST_HELD = 2_000_000  # samples, at 21 bytes each


class Writer:
    """Owns the connection that writes. One thread calls `hold` and `write`; `editing` lets the housekeeping in."""

    def __init__(self, file: sqlite3.Connection, reserve: Path, reserve_size: int, now: float) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._reserve = reserve
        self._reserve_size = reserve_size
        self._signals: dict[str, int] = dict(file.execute("SELECT name, id FROM signals"))
        self._new_signals: list[tuple[int, str]] = []
        self._held: deque[Rows] = deque()
        self.held = 0
        self.stored = 0
        self.dropped = 0
        batch, segment, record = (
            file.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0]
            for table in ("batches", "segments", "records")
        )
        # Ids start from the clock, so that a journal restored from a backup does not use one a second time.
        self.last_batch: int = max(microseconds(now), batch, segment, record)
        self.skipped = range(max(batch, segment) + 1, self.last_batch + 1)

    @contextlib.contextmanager
    def editing(self) -> Iterator[sqlite3.Connection]:
        with self._lock, transaction(self._file):
            yield self._file

    def shrink(self, pages: int) -> None:
        """Give free pages back to the disk."""
        with self._lock:
            self._file.executescript(f"PRAGMA incremental_vacuum({pages})")

    def hold(self, samples: Sequence[Sample]) -> None:
        """Take samples for the next `write`."""
        if not samples:
            return
        for name in sorted({sample[0] for sample in samples}.difference(self._signals)):
            self._signals[name] = len(self._signals) + 1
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
                    (self.last_batch, microseconds(now), first, last, len(rows), rows.tobytes()),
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
            self._file.close()
