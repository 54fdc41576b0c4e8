"""The engine: samples and the time in, findings out. It is synchronous and deterministic."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from connectors.sample import Quality, Sample
from models.estimation.leaks import smallest_leaks
from models.limits import resolve_route
from models.line import Line
from models.transient import Simulation
from twin.engine.checks.instruments import InstrumentCheck
from twin.engine.checks.watch import KINDS, Watch
from twin.engine.design import DesignProfile, design_flow
from twin.engine.estimates import estimates, learning_status
from twin.engine.follower import Follower
from twin.engine.instruments import Instruments
from twin.engine.knowledge import Knowledge
from twin.engine.ledger import Ledger
from twin.engine.line_up import LineUp
from twin.engine.liquids import Liquids
from twin.engine.readings import Readings
from twin.engine.snapshot import snapshot
from twin.engine.views import Batch, Compared, Diagnosis, Insight, LeakSensitivity, LiveProfile, Reading, Step
from twin.findings import Kind
from twin.site import Site

STALE_AFTER = 60.0  # s
_FIRST_WAIT = 2.0  # s for every tag to report before the tracker starts without the rest
_HISTORY_PERIOD = 5.0  # s between derived samples


class Engine:
    """The twin of one line.

    `stale_after` is how long a pressure or flow may be silent; None leaves that to whoever sends the samples.
    `expected` names the signals that ought to arrive, so that a check waits for them as `unknown`. `learnt` is what
    an earlier engine's `learnt()` gave. With `derive` off, steps hold no derived samples.
    """

    def __init__(
        self,
        site: Site,
        *,
        stale_after: float | None = STALE_AFTER,
        expected: Iterable[str] = (),
        learnt: Mapping[str, Any] | None = None,
        derive: bool = True,
    ) -> None:
        self.site = site
        self._design_flow = design_flow(site.line)
        self._route = resolve_route(site.line)
        self._instruments = Instruments(site.line, self._design_flow, expected, stale_after)
        self._line_up = LineUp(site.line, self._instruments)
        self._liquids = Liquids(site.line, self._instruments)
        self._knowledge = Knowledge(site.line, site.tracking, learnt)
        if self._knowledge.stored_fill:
            self._liquids.refill(self._knowledge.stored_fill)
        self._design = DesignProfile(site.line, self._line_up)
        self._readings = Readings(self._instruments, self._design)
        self._instrument_check = InstrumentCheck(self._instruments, site.display)
        self._ledger = Ledger()
        self._running: tuple[Follower, Watch] | None = None
        self._followed = 0  # how many instruments the follower was made for
        self._insight: Insight | None = None
        self._now = self._time = self._first_heard = math.nan
        self._derive_at = -math.inf if derive else math.inf

    def step(self, samples: Iterable[Sample], now: float) -> Step:
        """Take the samples that have arrived, and bring the twin up to `now`, in seconds since the epoch."""
        seconds = self._tick(now)
        instruments, line_up, time = self._instruments, self._line_up, self._time
        instruments.take(samples)
        instruments.expire(now)
        changed = instruments.shifted or bool(instruments.changes)
        line_up.update(time, now)
        events, line_up.events, instruments.shifted = line_up.events, [], False
        reviewed = False
        if self._must_start():
            self._start()
            changed = True
        elif self._running:
            reviewed = self._running[0].advance(time, now, seconds, events)
        if self._running:
            self._running[1].run(time, now, changed, reviewed)
        elif changed:
            self._instrument_check.run(now)
            self._ledger.settle(Kind.INSTRUMENT_FAULT, self._instrument_check.findings, lambda subject: True)
        if changed or reviewed:
            self._insight = None
        self._readings.refresh(now)
        derived = []
        if self._running and time >= self._derive_at:
            self._derive_at, derived = time + _HISTORY_PERIOD, self._readings.derived()
        return Step(self._ledger.take(), events, derived)

    def reading(self, name: str) -> Reading | None:
        """None for a name that is neither a signal of the line nor one that has been heard of."""
        return self._readings.get(name)

    def readings(self) -> dict[str, Reading]:
        names = (*self._instruments.signals, *self._instruments.other_names)
        return {name: reading for name in names if (reading := self._readings.get(name)) is not None}

    def profile(self) -> LiveProfile:
        route, state = self._route, self._design.state
        twin, minimum, quality = None, route.minimum, Quality.STALE
        if self._running:
            follower, watch = self._running
            twin, minimum = follower.pressure(), watch.pressure.minimum()
            doubted = watch.deviation.findings or not follower.comparison.all_trusted or not follower.layout.taps
            quality = Quality.STALE if follower.blind else Quality.UNCERTAIN if doubted else Quality.GOOD
        design = state.pressure if state else None
        return LiveProfile(route.distance, route.elevation, route.maop, minimum, design, twin, quality)

    def diagnoses(self) -> tuple[Diagnosis, ...]:
        named = self._running[1].causes.diagnoses if self._running else ()
        return (*named, *self._instrument_check.diagnoses.values())

    def insight(self) -> Insight:
        if self._running is None:
            return Insight("Waiting for the first readings.", diagnoses=self.diagnoses())
        if self._insight is None:
            follower = self._running[0]
            smallest = zip(follower.layout.sections(), smallest_leaks(follower.estimator.investigation), strict=True)
            self._insight = Insight(
                learning_status(follower, self._knowledge),
                estimates(self.site.line, follower.estimator, self._knowledge, self.site.display),
                self.diagnoses(),
                tuple(LeakSensitivity(*section, None if follower.blind else flow) for section, flow in smallest),
                tuple(
                    Batch(start, end, fluid.density, fluid.viscosity, fluid.vapor_pressure)
                    for start, end, fluid in self._liquids.stretches
                ),
            )
        return self._insight

    def snapshot(self) -> Simulation | None:
        """A copy of the tracker that runs on by itself; None while no gauge, or not every pump's state, is known."""
        return snapshot(self._running[0]) if self._running else None

    def line_up(self) -> Line:
        """The line with its pumps and valves as they are now, and the learnt wave speeds and loading curves."""
        return self._knowledge.line(self._line_up.applied_to(self.site.line))

    def learnt(self) -> dict[str, Any]:
        """All that has been learnt, as JSON for a later engine."""
        return self._knowledge.as_json(self._liquids.fill)

    def finish(self) -> None:
        """No more samples will come: learn from those that were being held back."""
        if self._running:
            self._running[0].finish(self._time)
            self._insight = None

    def resume(self, conditions: Iterable[tuple[Kind, str]]) -> None:
        """Take over conditions that were violated before this engine began, to clear them once they are not."""
        for kind, subject in conditions:
            if kind in KINDS:
                self._ledger.resume(kind, subject)

    def reconfigure(self, site: Site) -> None:
        """Take other limits and alarm settings for the same line. The tracker runs on undisturbed."""
        self.site, self._route = site, resolve_route(site.line)
        if self._running:
            self._running[0].route = self._route
            self._watch(self._running[0])

    def compared(self) -> Compared:
        """Each gauge and meter beside the tracker; none before it has started."""
        return self._running[0].compared() if self._running else Compared((), np.zeros(0), np.zeros(0))

    def latest_samples(self) -> list[Sample]:
        return self._instruments.latest()

    def _tick(self, now: float) -> float:
        """The engine keeps a time of its own, which goes on when the clock is set back."""
        seconds = now - self._now if now > self._now else 0.0
        if now < self._now - 1.0:
            self._instruments.rewind()
        elif now < self._now:
            now = self._now
        self._now, self._time = now, now if math.isnan(self._time) else self._time + seconds
        return seconds

    def _must_start(self) -> bool:
        measured = self._instruments.measured
        if self._running:
            return self._line_up.corrected or len(measured) > self._followed
        if not any(each.usable for each in measured.values()):
            return False
        if math.isnan(self._first_heard):
            self._first_heard = self._time
        return (
            all(each.heard > -math.inf for each in measured.values()) or self._time >= self._first_heard + _FIRST_WAIT
        )

    def _start(self) -> None:
        self._line_up.commands.clear()
        self._line_up.corrected, self._followed = False, len(self._instruments.measured)
        parts = (self._instruments, self._line_up, self._liquids, self._knowledge)
        self._watch(Follower(self.site, self._route, self._design_flow, *parts, self._time))

    def _watch(self, follower: Follower) -> None:
        watch = Watch(self.site, follower, self._ledger, self._instrument_check)
        self._readings.attach(follower, watch.pumps)
        self._running = follower, watch
