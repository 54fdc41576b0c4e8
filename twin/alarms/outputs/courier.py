"""Carries the journal's alarm events to one output, in order and at least once."""

import asyncio
import hashlib
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import structlog

from connectors.clock import Clock
from connectors.connector import describe, retry_delay
from twin.alarms.alarm import Alarm, AlarmEvent
from twin.site.alarms import Priority
from twin.storage.journal import Journal
from twin.storage.records import Record, StorageError, Topic

BATCH = 100
DISK_PATIENCE = 1.0  # s

Send = Callable[[str, AlarmEvent], Awaitable[None]]  # an event with its lasting key
Restate = Callable[[Sequence[Alarm]], Awaitable[None]]  # all that are not normal

log = structlog.get_logger()


class Refused(Exception):
    """The receiver will never take this event, and trying again would only hold up the rest."""


class Receiver(Protocol):
    address: str

    async def session(self, courier: "Courier") -> None:
        """Connect and await `courier.carry`, until the connection fails."""


@dataclass(frozen=True)
class OutputHealth:
    """`since` is when the present trouble began. `refused` counts events that the receiver would not take."""

    name: str
    reached: bool = False  # since the daemon started; a webhook is not tried until there is an event
    error: str | None = None
    since: float | None = None
    delivered: int = 0
    refused: int = 0

    @property
    def connected(self) -> bool:
        return self.error is None


class Courier:
    def __init__(
        self,
        name: str,
        receiver: Receiver,
        min_priority: Priority,
        journal: Journal,
        alarms: Callable[[], Sequence[Alarm]],
        clock: Clock,
    ) -> None:
        self.health = OutputHealth(name)
        self._receiver = receiver
        self._least = min_priority.rank
        self._journal = journal
        self._alarms = alarms
        self._clock = clock
        self._failures = 0
        # By address, so that an output keeps its place when others are added. A new one is spared the past.
        self._cursor_key = "output." + hashlib.sha256(receiver.address.encode()).hexdigest()[:16]
        self._move_to(journal.recall(self._cursor_key, journal.last_id))

    async def run(self) -> None:
        while True:
            try:
                await self._receiver.session(self)
            except Exception as error:  # whatever a receiver does, the others and the engine carry on
                self._failures += 1
                self._note_trouble(describe(error))
                await asyncio.sleep(retry_delay(self._failures))

    async def carry(self, send: Send, restate: Restate | None = None, every: float = math.inf) -> None:
        """Send events for ever. Once caught up, and then `every` so many seconds, `restate` the present alarms."""
        due = -math.inf if restate else math.inf
        while True:
            records = await asyncio.to_thread(self._journal.records_after, Topic.ALARM, self._cursor, BATCH)
            if records:
                await self._deliver(records, send)
                continue
            if restate and self._clock.monotonic() >= due:
                await restate([alarm for alarm in self._alarms() if alarm.priority.rank >= self._least])
                self._note_success()
                due = self._clock.monotonic() + every
            with suppress(TimeoutError):
                async with asyncio.timeout(None if due == math.inf else due - self._clock.monotonic()):
                    await self._journal.after(Topic.ALARM, self._cursor, 1)

    async def _deliver(self, records: Sequence[Record], send: Send) -> None:
        # An alarm that was sent but not stored would never be cleared after a crash. A failing disk must not gag us.
        with suppress(StorageError, TimeoutError):
            async with asyncio.timeout(DISK_PATIENCE):
                await self._journal.flush()
        for record in records:
            event = AlarmEvent.from_json(record.body)
            if event.alarm.priority.rank >= self._least:
                try:
                    await send(f"{self._journal.uuid}-{record.id}", event)
                except Refused as refusal:
                    self.health = replace(self.health, refused=self.health.refused + 1)
                    self._note_trouble(str(refusal))
                else:
                    self.health = replace(self.health, delivered=self.health.delivered + 1)
                    self._note_success()
            self._move_to(record.id)

    def _move_to(self, cursor: int) -> None:
        self._cursor = cursor
        self._journal.remember(self._cursor_key, cursor)

    def _note_trouble(self, error: str) -> None:
        if self.health.since is None:
            log.warning("an output fails", output=self.health.name, error=error)
        self.health = replace(self.health, error=error, since=self.health.since or self._clock.now())

    def _note_success(self) -> None:
        self._failures = 0
        if self.health.since is not None:
            log.info("an output works again", output=self.health.name)
        self.health = replace(self.health, reached=True, error=None, since=None)
