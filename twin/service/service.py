"""One line's daemon, without its web server. Everything here runs on the event loop."""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, NoReturn, Self

import structlog

from connectors.clock import Clock, SteadyClock
from connectors.errors import InputError
from models.errors import ModelError
from models.transient import Simulation, warm_up
from twin.alarms import AlarmEvent
from twin.alarms.outputs import Outputs
from twin.engine.views import Step
from twin.findings import Finding
from twin.lookahead import LookAhead
from twin.monitor import Monitor
from twin.service import reload, systemd
from twin.service.actions import Actions
from twin.service.alarm_actions import AlarmActions
from twin.service.clock_watch import ClockWatch
from twin.service.engine_loop import EngineLoop
from twin.service.faults import Faults, Part
from twin.service.field import Field
from twin.service.health import EngineHealth, ServiceHealth
from twin.service.learning import Learning
from twin.service.metrics import exposition
from twin.service.off_scan import OffScan, ScanRecord
from twin.service.pair import checked_name
from twin.service.partnership import Partnership
from twin.service.storage_alarms import StorageAlarms
from twin.service.stores import Stores
from twin.site import Site, load_site
from twin.site.display import Display
from twin.storage import Topic
from twin.storage.database import DatabaseUrl
from twin.storage.export import csv_text
from twin.storage.history import Trend, read_trend

WATCH_EVERY = 0.5  # s
TEND_EVERY = 0.25  # s
SCAN_NOTED_EVERY = 4  # watches; it reads every tag
LONGEST_FOLLOWED_STEP = 60.0  # s; the engine would take a longer step of the clock for time on the line
STALLED_AFTER = 10.0  # s without an engine step

log = structlog.get_logger()


class Service:
    """Runs for as long as its `async with` block. Entering raises InputError for whatever a person can mend.

    `journal`, `monitor`, `lookahead`, `actions` and `pair` exist from then on. If the engine keeps failing, the block
    is cancelled and an ExceptionGroup with EngineFailed comes out of it. `node` is this daemon's name in a pair.
    """

    def __init__(
        self,
        site: Site,
        data_dir: Path,
        clock: Clock | None = None,
        database_url: str | None = None,
        node: str | None = None,
    ) -> None:
        self.site = site
        self.data_dir = data_dir
        self.clock = SteadyClock(clock or Clock())
        self.stopping = False
        self._database = DatabaseUrl.chosen(database_url, site.storage)
        self._node = checked_name(node, self._database)
        self._field = Field(site, self.clock)
        self._sources = self._field.survey()
        self._faults = Faults(self.clock)
        self._storage_alarms = StorageAlarms(site.storage, self.clock)
        self._slow_findings: list[Finding] = []
        self._lags: deque[float] = deque([0.0], maxlen=int(60 / WATCH_EVERY))
        self._reload_error: str | None = None
        self._reloading = asyncio.Lock()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self.stores = Stores(stack, self.site, self.data_dir, self.clock, self._database, self._node)
            self.journal, self.pair = self.stores.journal, self.stores.pair
            await self._assemble()
            stack.push_async_callback(self._take_leave)
            tasks = await stack.enter_async_context(asyncio.TaskGroup())
            stack.callback(tasks.create_task(self._loop.run(), name="engine").cancel)
            for part in self._parts():
                stack.callback(tasks.create_task(self._faults.supervise(part)).cancel)
            self._running = stack.pop_all()
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.stopping = True
        # The block's own exception is kept from the task group, which would wrap it.
        passed_on = (kind, error, trace) if isinstance(error, asyncio.CancelledError) else (None, None, None)
        await self._running.__aexit__(*passed_on)

    def not_ready(self) -> str | None:
        """Why the daemon should not be asked anything. A dead PLC or database is an alarm, and no such reason."""
        if self.stopping:
            return "stopping"
        if (age := self._loop.step_age) is None:
            return "starting"
        return "the engine has stalled" if age > STALLED_AFTER else None

    def health(self) -> ServiceHealth:
        loop = self._loop
        engine = EngineHealth(
            loop.step_age, loop.steps, loop.busy, max(self._lags), len(loop.queue), loop.queue.dropped, loop.annunciated
        )
        return ServiceHealth(
            started=self._started,
            not_ready=self.not_ready(),
            engine=engine,
            sources=self._field.survey(),
            journal=self.journal.health(),
            database=self.stores.database_health(),
            outputs=self._outputs.health(),
            crashes=dict(self._faults.crashes),
            reload_error=self._reload_error,
            pair=self.pair.health(),
            clock_steps=self._clock_watch.steps,
        )

    def metrics(self) -> bytes:
        """In Prometheus's text format, version 0.0.4."""
        return exposition(self.site, self.monitor, self.lookahead.verdicts(), self.health())

    def snapshot(self) -> Simulation | None:
        return self.monitor.engine.snapshot()

    async def history(self, signal: str, start: float, end: float, points: int) -> Trend:
        return await read_trend(self.journal, self.stores.forwarder, signal, start, end, points)

    def export(self, signals: Sequence[str], start: float, end: float, display: Display) -> Iterator[str]:
        """CSV as `pipetwin export` writes it. It blocks; if a store fails, the first piece raises StorageError."""
        with self.stores.sample_stores(start) as stores:
            yield from csv_text(replace(self.site, display=display), stores, signals, start, end)

    async def commit(self, events: Sequence[AlarmEvent]) -> None:
        """Return once these, and all events before them, are on disk. Raises StorageError if they are not."""
        self._loop.record(events)
        await self.journal.flush()

    async def off_scan(self, start: float, end: float) -> list[OffScan]:
        return await self._scan.periods(start, end)

    async def reload(self, who: str) -> None:
        """Take the site file's limits and alarm settings. If the file is bad, the old ones stay."""
        async with self._reloading:
            try:
                read = await asyncio.to_thread(load_site, self.site.path)
                site = reload.reloaded(self.site, read)
                self.monitor.reconfigure(site)
            except Exception as error:
                self._reload_error = str(error)
                foreseen = isinstance(error, InputError | ModelError | OSError)
                log.error("reload refused; the old settings stay", error=str(error), exc_info=not foreseen)
                self._record_settings(who, "reload_refused", error=str(error))
            else:
                self.site, self._reload_error = site, None
                outcome = {"changes": self._setting_changes(), "awaiting_restart": reload.awaiting_restart(site, read)}
                log.info("reloaded", **outcome)
                self._record_settings(who, "reloaded", **outcome)

    async def _assemble(self) -> None:
        await asyncio.to_thread(warm_up)
        last_events = [AlarmEvent.from_json(each.body) for each in await self.journal.latest(Topic.ALARM)]
        self.monitor = self._resumed_monitor(last_events)
        self.lookahead = LookAhead(self)
        self._outputs = Outputs(self.site, self.journal, self.monitor.alarms.alarms, self.clock, self.pair.turns)
        self._loop = EngineLoop(self.monitor, self.journal, self._faults, self.clock, self._findings, self._observe)
        self._clock_watch = ClockWatch(self.clock, self.journal, self.monitor.alarms, self._loop.record)
        self._define_actions()
        parts = (self.monitor, self._loop, self._outputs, self.actions, self._field)
        self._partnership = Partnership(self.pair, self.journal, self.stores.shared, *parts)
        self._scan = ScanRecord(self.journal, [tag.signal for tag in self.site.tags if tag.source])
        self._started = self.clock.now()
        await self._scan.resume(self._started)
        if changes := self._setting_changes():
            self._record_settings("restart", "settings_changed", changes=changes)

    def _define_actions(self) -> None:
        self.actions = Actions(self.journal, self.stores.shared, self._loop.record, self.pair.passed_on)
        AlarmActions(self.actions, self.monitor.alarms, self.pair.peer_raised_at).share_earlier()
        self.actions.restore()

    def _resumed_monitor(self, events: Sequence[AlarmEvent]) -> Monitor:
        try:
            return Monitor(self.site, learnt=Learning(self.journal).learnt(), alarm_events=events)
        except (LookupError, TypeError, ValueError) as error:
            monitor = Monitor(self.site, alarm_events=events)
            log.error("what was learnt cannot be read back, so learning starts afresh", exc_info=error)
            return monitor

    def _parts(self) -> list[Part]:
        return [
            Part("health watch", self._watch),
            *([Part("link to other daemons", self._tend_partnership)] if self._database else []),
            Part("alarm outputs", self._outputs.run),
            Part("look-ahead", self.lookahead.run),
            *(self._field.part(source, self._loop.take) for source in self.site.sources),
        ]

    async def _take_leave(self) -> None:
        now = self.clock.now()
        try:
            await self._scan.stop(now)
            self._loop.learning.save(self.monitor.engine, now)
            await self.journal.flush()
        except Exception as error:
            log.error("the last state could not be stored", error=str(error))

    def _findings(self) -> Iterator[Finding]:
        yield from self._field.findings()
        slow, self._slow_findings = self._slow_findings, []
        yield from slow
        yield from self.lookahead.findings()

    def _observe(self, step: Step, now: float) -> None:
        self.journal.watched.note(self.pair.watching)
        try:
            self.lookahead.observe(step, now)
        except Exception as error:  # the line must still be watched
            self._faults.crashed("look-ahead", error)

    async def _tend_partnership(self) -> NoReturn:
        while True:
            if self.not_ready() is None:
                self._partnership.tend(self._sources)
            self.stores.cut_dead_links()
            await asyncio.sleep(TEND_EVERY)

    async def _watch(self) -> NoReturn:
        """What need not be judged at every step."""
        rounds = itertools.count()
        while True:
            before = time.monotonic()
            await asyncio.sleep(WATCH_EVERY)
            self._lags.append(max(time.monotonic() - before - WATCH_EVERY, 0.0))
            if self.not_ready() is None:
                systemd.notify("WATCHDOG=1")
            if self._clock_watch.review() > LONGEST_FOLLOWED_STEP:
                self.monitor.restart(self.monitor.engine.learnt())
            now, self._sources = self.clock.now(), (sources := self._field.survey())
            self._faults.count_drops("engine queue", self._loop.queue.dropped)
            for source in sources:
                self._faults.count_drops(f"{source.source} link", source.dropped)
            self._slow_findings = [
                *self._storage_alarms.findings(self.journal.health(), self.stores.database_health()),
                *self._outputs.findings(),
                *self.pair.findings(),
                self._clock_watch.finding(self.pair.view.skew),
            ]
            if next(rounds) % SCAN_NOTED_EVERY == 0:
                self._scan.note(sources, self.monitor.engine.reading, now)
            self._loop.learning.save_when_due(self.monitor.engine, now)

    def _setting_changes(self) -> list[dict[str, Any]]:
        """Since the settings last in force, in this run or the one before."""
        old, new = self.journal.recall("settings"), reload.settings(self.site)
        self.journal.remember("settings", new)
        return [] if old is None else reload.changes(old, new)

    def _record_settings(self, who: str, action: str, **detail: Any) -> None:
        body = {"who": who, "action": action, "file": reload.provenance(self.site), **detail}
        self.journal.append(Topic.ACTION, self.clock.now(), str(self.site.path), body)
