"""The records that are in memory: those that wait for the disk, and the last few that have reached it."""

import threading
from collections.abc import Sequence

from twin.storage.records import Record, Topic

MOST_WAITING = 50_000
RECENT = 50


class RecordQueue:
    """Any thread may call. `last_id` is that of the newest record that is on disk already."""

    def __init__(self, last_id: int) -> None:
        self.refused = 0
        self._lock = threading.Lock()
        self._waiting: list[Record] = []
        self._written: list[Record] = []
        self._forgotten = dict.fromkeys([None, *Topic], last_id)  # the newest that only the disk may have

    def add(self, record: Record) -> None:
        """With too many waiting, alarm events are the last to be given up."""
        with self._lock:
            self._waiting.append(record)
            if len(self._waiting) > MOST_WAITING:
                lesser = (each for each in self._waiting if each.topic != Topic.ALARM)
                self._waiting.remove(next(lesser, self._waiting[0]))
                self.refused += 1

    def waiting(self) -> list[Record]:
        with self._lock:
            return list(self._waiting)

    def note_written(self, records: Sequence[Record]) -> None:
        with self._lock:
            self._waiting = [each for each in self._waiting if not records or each.id > records[-1].id]
            self._written += records
            self._forgotten |= {topic: each.id for each in self._written[:-RECENT] for topic in (None, each.topic)}
            del self._written[:-RECENT]

    def after(self, topic: Topic | None, record: int) -> tuple[list[Record], bool]:
        """Those past that id, and whether they are all that there are."""
        with self._lock:
            held = (*self._written, *self._waiting)
            whole = record >= self._forgotten[topic]
        return [each for each in held if topic in (None, each.topic) and each.id > record], whole
