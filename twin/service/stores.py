"""A daemon's journal and database: opening them, and reading what may be in either."""

import asyncio
import heapq
from collections.abc import Callable, Iterable, Iterator
from contextlib import AsyncExitStack, ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

from connectors.clock import Clock
from twin.access.replica import AccountsReplica
from twin.access.store import Store as AccountStore
from twin.json_text import iso_time
from twin.service.pair import Pair
from twin.site import Site
from twin.storage import Record, StorageError, Topic
from twin.storage.database import DatabaseUrl
from twin.storage.database_reader import LineHistory
from twin.storage.export import JournalStore, Store
from twin.storage.forwarder import DatabaseHealth, Forwarder
from twin.storage.journal import Journal
from twin.storage.lease import Lease
from twin.storage.rows import SECOND, microseconds
from twin.storage.shared import SharedValues

T = TypeVar("T")


class Stores:
    """They close with `stack`: the forwarder first, for it needs the lease to send what is left."""

    def __init__(
        self, stack: AsyncExitStack, site: Site, folder: Path, clock: Clock, url: DatabaseUrl | None, node: str | None
    ) -> None:
        self.journal = Journal(folder, site.name, site.storage, clock, node)
        stack.push_async_callback(asyncio.to_thread, self.journal.close)
        self.shared = SharedValues(self.journal)
        replicas = (self.shared, AccountsReplica(AccountStore(folder, patient=True))) if node else ()
        self._lease = Lease(self.journal, url, replicas) if url else None
        self.pair = Pair(node, self._lease, len(site.sources))
        self.forwarder = Forwarder(self.journal, url, self.pair.turn) if url else None
        for part in self._lease, self.forwarder:
            if part is not None:
                part.start()
                stack.push_async_callback(asyncio.to_thread, part.close)

    def database_health(self) -> DatabaseHealth | None:
        return self.forwarder.health() if self.forwarder else None

    def cut_dead_links(self) -> None:
        if self._lease is not None:
            self._lease.cut_if_stuck()

    async def has_history(self, signal: str) -> bool:
        if await self.journal.read(lambda file: file.signal_id(signal)) is not None:
            return True
        return self.forwarder is not None and signal in await self.forwarder.read(LineHistory.signals)

    @contextmanager
    def sample_stores(self, start: float) -> Iterator[list[Store]]:
        """Those that hold the time from `start` on. This blocks."""
        with self.journal.reading() as file:
            whole_from = max(file.whole_from(), self.journal.watching_since())
        if self.forwarder is None or microseconds(start) >= whole_from:
            yield [JournalStore(self.journal.path)]
            return
        with ExitStack() as stack:
            try:
                database = stack.enter_context(self.forwarder.reading())
            except StorageError as error:  # a file with a part left out would pass for whole
                whole = iso_time(min(whole_from / SECOND, self.journal.clock.now()) + 1)
                raise StorageError(
                    f"This period needs the database: {str(error).rstrip('.')}. "
                    f"Ask for a period from {whole}, which the journal holds."
                ) from error
            yield [JournalStore(self.journal.path, database), database]

    async def alarm_record(
        self, start: float, end: float, digest: Callable[[Iterable[Record]], T]
    ) -> tuple[T, str | None]:
        """What `digest` makes of a period's alarm events, newest first; and a note if some may be missing."""
        first, last, journal = microseconds(start), microseconds(end), self.journal
        lacking = microseconds(journal.recall("lacks_records_before", 0.0))
        lacking = max(lacking, journal.watching_since())
        whole_from = max(lacking, microseconds(await journal.read(lambda file: file.records_from())))

        def from_both(database: LineHistory) -> T:
            sent = journal.forwarded.record if journal.forwarded else 0
            with journal.reading() as file:
                ours = file.records_back(Topic.ALARM, first, last)
                ours = (each for each in ours if each.id > sent or microseconds(each.time) > whole_from)
                theirs = database.records_back(Topic.ALARM, first, min(last, whole_from))
                return digest(_once(heapq.merge(ours, theirs, key=lambda each: (each.time, each.id), reverse=True)))

        note = "Events may be missing: the journal has lost some." if first < lacking else None
        if self.forwarder is not None and first < whole_from:
            try:
                return await self.forwarder.read(from_both), None
            except StorageError as error:
                note = f"Only what the local journal holds is shown: {error}."
        return await journal.read(lambda file: digest(file.records_back(Topic.ALARM, first, last))), note


def _once(ordered: Iterable[Record]) -> Iterator[Record]:
    last = None
    for record in ordered:
        if record.id != last:
            yield record
        last = record.id
