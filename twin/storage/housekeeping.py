"""Keeping the journal compact and within its limit: sealing batches, and giving up what is oldest."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from connectors.lifetime import Lifetime
from twin.site.storage import StorageSettings
from twin.storage.journal_file import open_to_read
from twin.storage.records import Topic
from twin.storage.rows import ROW, SECOND, Rows, by_signal, checked_batch, compress, from_bytes, in_order, microseconds
from twin.storage.thinning import outlines
from twin.storage.writer import Writer

SEAL_AFTER = 900.0
SEAL_ROWS = 1_000_000

# Shares of the size limit. The rest is for the write-ahead log, the reserve, and what comes between two rounds.
TIDY = 0.65  # above this, what the database has is dropped here
NEAR = 0.70  # above this, `storage` is raised
FULL = 0.80  # above this, the oldest samples are given up

ADD_BLOCK = "INSERT INTO blocks (segment, signal, first, last, count, outline, data) VALUES (?, ?, ?, ?, ?, ?, ?)"
_LATEST = "SELECT max(id) FROM records WHERE topic = :topic GROUP BY subject"


class Forwarded(NamedTuple):
    """Up to which ids the database has the samples, the extremes of segments, and the records."""

    batch: int = 0
    segment: int = 0
    record: int = 0


class Housekeeping:
    def __init__(self, path: Path, writer: Writer, settings: StorageSettings, lifetime: Lifetime) -> None:
        self._lifetime = lifetime
        self._path = path
        self._writer = writer
        self._settings = settings
        self._seal_rows = min(SEAL_ROWS, settings.journal_limit / 16 / ROW.itemsize)
        self.used = 0
        self.backlog = 0
        self.given_up = 0

    def tidy(self, now: float, forwarded: Forwarded | None, *, disk_full: bool) -> None:
        """One round. `forwarded` is None where there is no database."""
        with closing(open_to_read(self._path)) as file:
            self._expire(file, forwarded)
            self._make_room(file, forwarded or Forwarded(), disk_full=disk_full)
            while not disk_full and self._seal(file, now, forwarded.batch if forwarded else 0):
                self._make_room(file, forwarded or Forwarded(), disk_full=False)
            self.used = _used(file)
            self.backlog = _backlog(file, forwarded.batch) if forwarded else 0

    def _seal(self, file: sqlite3.Connection, now: float, forwarded: int) -> bool:
        count, oldest = file.execute(
            "SELECT total(count), (SELECT written FROM batches ORDER BY id LIMIT 1) FROM batches"
        ).fetchone()
        if not count or (count < self._seal_rows and abs(now - oldest / SECOND) < SEAL_AFTER):
            return False
        batches = self._next_to_seal(file, oldest, forwarded)
        segment, written, _ = batches[-1]
        rows = in_order(from_bytes(data for _, _, data in batches))
        blocks = blocks_of(segment, rows)
        with self._writer.editing() as editing:
            editing.execute("DELETE FROM batches WHERE id <= ?", (segment,))
            editing.execute(
                "INSERT INTO segments (id, written, first, last, count) VALUES (?, ?, ?, ?, ?)",
                (segment, written, int(rows["time"].min()), int(rows["time"].max()), len(rows)),
            )
            editing.executemany(ADD_BLOCK, blocks)
        return True

    def _next_to_seal(self, file: sqlite3.Connection, oldest: int, forwarded: int) -> list[tuple[int, int, bytes]]:
        batches: list[tuple[int, int, bytes]] = []
        count = 0
        for batch, written, size, data in file.execute("SELECT id, written, count, data FROM batches ORDER BY id"):
            if batches and (count >= self._seal_rows or abs(written - oldest) > SEAL_AFTER * SECOND):
                break
            batches.append((batch, written, checked_batch(data, size)))
            count += size
        # A segment that the database has only in part is sent again whole, so stop where the forwarder stands.
        sent = [batch for batch in batches if batch[0] <= forwarded]
        return sent if 2 * len(sent) >= len(batches) else batches

    def _expire(self, file: sqlite3.Connection, forwarded: Forwarded | None) -> None:
        """Age alone removes nothing that still waits for the database."""
        horizon = microseconds(self._lifetime.horizon(self._settings.journal_keep))
        oldest = file.execute("SELECT id FROM segments WHERE written < ? ORDER BY id LIMIT 1", (horizon,)).fetchone()
        if not oldest or (forwarded and oldest[0] > forwarded.segment):
            return
        self._drop_segment(oldest[0])
        with self._writer.editing() as editing:
            editing.execute(
                "DELETE FROM records WHERE topic = ? AND time < ? AND id <= coalesce(?, id)",
                (Topic.PREDICTION, horizon, forwarded.record if forwarded else None),
            )

    def _make_room(self, file: sqlite3.Connection, forwarded: Forwarded, *, disk_full: bool) -> None:
        limit = self._settings.journal_limit
        if disk_full and self._drop_forwarded(file, forwarded):
            self._writer.shrink(4096)
        while _used(file) > TIDY * limit and self._drop_forwarded(file, forwarded):
            pass
        while _used(file) > FULL * limit and self._give_up(file, forwarded):
            pass
        if self._path.stat().st_size > 1.05 * FULL * limit:
            self._writer.shrink(4096)

    def _drop_forwarded(self, file: sqlite3.Connection, forwarded: Forwarded) -> bool:
        (oldest,) = file.execute("SELECT min(id) FROM segments WHERE id <= ?", (forwarded.segment,)).fetchone()
        if oldest is not None:
            self._drop_segment(oldest)
        return oldest is not None

    def _give_up(self, file: sqlite3.Connection, forwarded: Forwarded) -> bool:
        """Drop the oldest of what matters least. Unsealed samples take too little room to count."""
        if oldest := file.execute("SELECT id, count FROM segments ORDER BY id LIMIT 1").fetchone():
            self._drop_segment(oldest[0])
            self.given_up += oldest[1] if oldest[0] > forwarded.batch else 0
            return True
        for topic in Topic:
            # An alarm's latest event is its state, which a restart needs.
            spared = f"AND id NOT IN ({_LATEST})" if topic is Topic.ALARM else ""
            with self._writer.editing() as editing:
                dropped = editing.execute(
                    "DELETE FROM records WHERE id IN "
                    f"(SELECT id FROM records WHERE topic = :topic {spared} ORDER BY time LIMIT 50) RETURNING id, time",
                    {"topic": topic},
                ).fetchall()
                if dropped and topic is Topic.ALARM:
                    newest = max(time for _, time in dropped)
                    editing.execute("UPDATE identity SET records_from = max(records_from, ?)", (newest,))
            if dropped:
                self.given_up += sum(record > forwarded.record for record, _ in dropped)
                return True
        return False

    def _drop_segment(self, segment: int) -> None:
        with self._writer.editing() as editing:
            editing.execute(
                "UPDATE identity SET whole_from = max(whole_from, (SELECT last + 1 FROM segments WHERE id = ?))",
                (segment,),
            )
            editing.execute("DELETE FROM blocks WHERE segment = ?", (segment,))
            editing.execute("DELETE FROM segments WHERE id = ?", (segment,))


def blocks_of(segment: int, ordered: Rows) -> list[tuple[object, ...]]:
    """The values for `ADD_BLOCK`."""
    return [
        (
            segment,
            int(block["signal"][0]),
            *block["time"][[0, -1]].tolist(),
            len(block),
            outline.tobytes(),
            compress(block),
        )
        for block, outline in zip(by_signal(ordered), by_signal(outlines(ordered)), strict=True)
    ]


def _used(file: sqlite3.Connection) -> int:
    pages, free, size = file.execute(
        "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()
    return int((pages - free) * size)


def _backlog(file: sqlite3.Connection, batch: int) -> int:
    waiting = "SELECT count FROM segments WHERE id > :batch UNION ALL SELECT count FROM batches WHERE id > :batch"
    return int(file.execute(f"SELECT total(count) FROM ({waiting})", {"batch": batch}).fetchone()[0])
