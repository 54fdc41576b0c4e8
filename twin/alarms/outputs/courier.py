"""Carries the journal's alarm events to one output, in order and at least once."""

import asyncio
import hashlib
import math
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import structlog

from connectors.clock import Clock
from connectors.connector import describe, retry_delay
from twin.alarms.alarm import Alarm, AlarmEvent
from twin.alarms.outputs.turns import Progress, Turns, Verdict
from twin.site.alarms import Priority
from twin.storage.journal import Journal
from twin.storage.records import Record, StorageError, Topic

BATCH = 100
DISK_PATIENCE = 1.0  # s
LOOK_EVERY = 0.5  # s, at whose turn it is
RESTATE_IN_COMPANY_EVERY = 10.0  # s; the other daemon's last will, or its last word, may come after ours

Send = Callable[[str, AlarmEvent], Awaitable[None]]  # an event with its lasting key
Restate = Callable[[Sequence[Alarm]], Awaitable[None]]  # all that are not normal

log = structlog.get_logger()


class Refused(Exception):
    """The receiver will never take this event, and trying again would only hold up the rest."""


class _StoodDown(Exception):
    """It is another daemon's turn, and nothing is left for this one to send."""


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
        turns: Turns,
    ) -> None:
        self._turns = turns
        self._through = 0.0
        self._sent: deque[tuple[str, str, float]] = deque(maxlen=BATCH)
        self.health = OutputHealth(name)
        self._receiver = receiver
        self._least = min_priority.rank
        self._journal = journal
        self._alarms = alarms
        self._clock = clock
        self._failures = 0
        # By address, so that an output keeps its place when others are added. A new one is spared the past.
        self.key = "output." + hashlib.sha256(receiver.address.encode()).hexdigest()[:16]
        self._move_to(journal.recall(self.key, journal.last_id))

    def progress(self) -> Progress:
        return Progress(self._through, [each for each in self._sent if self._through - each[2] < 60])

    async def run(self) -> None:
        while True:
            try:
                while not (self._turns.speaks(self.key) or await self._due()):
                    self.health = replace(self.health, error=None, since=None)
                    await asyncio.sleep(LOOK_EVERY)
                await self._receiver.session(self)
            except* _StoodDown:
                pass
            except* Exception as errors:  # whatever a receiver does, the others and the engine carry on
                self._failures += 1
                self._note_trouble(describe(errors))
                await asyncio.sleep(retry_delay(self._failures))

    async def carry(self, send: Send, restate: Restate | None = None, every: float = math.inf) -> None:
        """Send events while it is our turn. Once caught up, and then `every` so many seconds, `restate` the alarms."""
        restated: float | None = None
        while True:
            if records := await self._due():
                await self._deliver(records, send)
                continue
            if not self._turns.speaks(self.key):
                raise _StoodDown
            pause = min(every, RESTATE_IN_COMPANY_EVERY) if self._turns.company else every
            if restate and (restated is None or self._clock.monotonic() - restated >= pause):
                await restate([alarm for alarm in self._alarms() if alarm.priority.rank >= self._least])
                self._note_success()
                restated = self._clock.monotonic()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(pause, LOOK_EVERY)):
                    await self._journal.after(Topic.ALARM, self._cursor, 1)

    async def _due(self) -> list[Record]:
        """The next records that are ours to send. Those before them that are not are passed over."""
        now, due = self._clock.now(), []
        records = await self._journal.next_records(Topic.ALARM, self._cursor, BATCH)
        standing = {alarm.id for alarm in self._alarms() if alarm.standing} if records else set()
        for record in records:
            event, verdict = AlarmEvent.from_json(record.body), Verdict.SKIP
            if event.alarm.priority.rank >= self._least:
                stands = event.alarm.id in standing
                verdict = self._turns.verdict(self.health.name, self.key, event, now, still_stands=stands)
            if verdict is Verdict.SEND:
                due.append(record)
            elif verdict is Verdict.SKIP and not due:
                self._move_to(record.id)
            else:
                break
        self._through = next((record.time for record in records if record.id > self._cursor), now)
        return due

    async def _deliver(self, records: Sequence[Record], send: Send) -> None:
        # An alarm that was sent but not stored would never be cleared after a crash. A failing disk must not gag us.
        with suppress(StorageError, TimeoutError):
            async with asyncio.timeout(DISK_PATIENCE):
                await self._journal.flush()
        for record in records:
            event = AlarmEvent.from_json(record.body)
            try:
                await send(f"{self._journal.uuid}-{record.id}", event)
            except Refused as refusal:
                self.health = replace(self.health, refused=self.health.refused + 1)
                self._note_trouble(str(refusal))
            else:
                self.health = replace(self.health, delivered=self.health.delivered + 1)
                self._note_success()
            self._sent.append((event.alarm.id, event.change, event.time))
            self._move_to(record.id)

    def _move_to(self, cursor: int) -> None:
        self._cursor = cursor
        self._journal.remember(self.key, cursor)

    def _note_trouble(self, error: str) -> None:
        if self.health.since is None:
            log.warning("an output fails", output=self.health.name, error=error)
        self.health = replace(self.health, error=error, since=self.health.since or self._clock.now())

    def _note_success(self) -> None:
        self._failures = 0
        if self.health.since is not None:
            log.info("an output works again", output=self.health.name)
        self.health = replace(self.health, reached=True, error=None, since=None)
