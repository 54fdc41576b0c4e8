"""The loop that steps the engine whenever samples arrive, and records what it finds."""

import asyncio
import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn

import structlog

from connectors.clock import Clock
from connectors.queue import SampleQueue
from connectors.sample import Quality, Sample
from twin.alarms import AlarmEvent, Change
from twin.engine.views import Step
from twin.findings import Finding
from twin.monitor import Monitor
from twin.service.evidence import Evidence
from twin.service.faults import Faults
from twin.service.learning import Learning
from twin.storage import Topic
from twin.storage.journal import Journal

SHORTEST_PAUSE = 0.025  # s; what arrives meanwhile shares a step
LONGEST_PAUSE = 0.25
MOST_FAILURES, FAILURES_WITHIN = 5, 60.0
DISK_PATIENCE = 0.05

_LOGGED = (Change.RAISED, Change.CLEARED)

log = structlog.get_logger()


class EngineFailed(Exception):
    """The engine fails again and again. Nothing that the daemon shows could be trusted, so it must stop."""


class EngineLoop:
    """`findings` gives the conditions that are judged outside the engine, and `observe` hears of each step."""

    def __init__(
        self,
        monitor: Monitor,
        journal: Journal,
        faults: Faults,
        clock: Clock,
        findings: Callable[[], Iterable[Finding]],
        observe: Callable[[Step, float], None],
    ) -> None:
        self.queue = SampleQueue()
        self.learning = Learning(journal)
        self.steps = 0
        self.busy = 0.0  # seconds spent in steps
        self.annunciated = 0
        self._monitor = monitor
        self._journal = journal
        self._faults = faults
        self._clock = clock
        self._findings = findings
        self._observe = observe
        self._evidence = Evidence()
        self._stepped: float | None = None
        self._failures: deque[float] = deque(maxlen=MOST_FAILURES)
        faults.expect("engine")

    @property
    def step_age(self) -> float | None:
        return None if self._stepped is None else time.monotonic() - self._stepped

    def take(self, samples: list[Sample]) -> None:
        """The connectors' sink. History does not depend on the engine."""
        self._journal.add(samples)
        self.queue.put(samples)

    async def run(self) -> NoReturn:
        while True:
            self._step()
            await asyncio.sleep(SHORTEST_PAUSE)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_PAUSE - SHORTEST_PAUSE):
                    await self.queue.wait()

    def record(self, events: Sequence[AlarmEvent], action: str | None = None) -> None:
        """`action` is the id of the operator's action behind them, by which the database knows each node's copy."""
        for event in events:
            alarm, known_by = event.alarm, {"action_id": f"{action} {event.change}"} if action else {}
            self._journal.append(Topic.ALARM, event.time, alarm.id, event.as_json() | known_by)
            self.annunciated += event.annunciated
            if event.who is not None:
                log.info(f"alarm {event.change}", alarm=alarm.id, who=event.who, comment=event.comment)
            elif event.change in _LOGGED:
                log.info(f"alarm {event.change}", alarm=alarm.id, state=alarm.state.value, headline=alarm.headline)

    def _step(self) -> None:
        began = time.monotonic()
        now = self._clock.now()
        step, events = self._step_or_restart(self.queue.take(), now)
        self._journal.add(step.derived + self._evidence.samples(step, events, self._monitor.engine.reading, now))
        for event in step.events:
            body = {"kind": event.kind, "at": event.at, "value": event.value}
            self._journal.append(Topic.LINE_EVENT, event.time, event.subject, body)
        if events:
            self.record(events)
            # Without yielding, so that nobody is shown an alarm that a crash could still take out of the record.
            self._journal.settle(DISK_PATIENCE)
        self._observe(step, now)
        self.steps += 1
        self._stepped = time.monotonic()
        self.busy += self._stepped - began

    def _step_or_restart(self, samples: list[Sample], now: float) -> tuple[Step, list[AlarmEvent]]:
        """After a failure a fresh engine takes over, to which the signals of that step are unknown."""
        findings, failed_before = list(self._findings()), False
        while True:
            try:
                return self._monitor.step(samples, now, [*findings, *self._faults.findings()])
            except Exception as error:
                self._faults.crashed("engine", error)
                self._failures.append(time.monotonic())
                if len(self._failures) == MOST_FAILURES and self._failures[-1] - self._failures[0] < FAILURES_WITHIN:
                    raise EngineFailed(f"the engine failed {MOST_FAILURES} times in a minute: {error}") from error
                # If it fails twice running, what it has learnt may be to blame.
                self._monitor.restart(None if failed_before else self.learning.learnt())
                failed_before = True
                samples = [Sample(each.signal, each.time + 1e-6, math.nan, Quality.BAD) for each in samples]
