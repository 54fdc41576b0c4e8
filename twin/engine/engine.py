"""The engine: samples and the time in, findings out. It is synchronous and deterministic."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from connectors.sample import Quality, Sample
from models.estimation.calibration import suits
from models.line import Line
from models.steady import SteadyState
from models.transient import Simulation
from twin.engine.checks.schedule import KINDS
from twin.engine.design import design_state
from twin.engine.estimates import estimates, samplings, sensitivities
from twin.engine.readings import Readings
from twin.engine.snapshot import snapshot
from twin.engine.stages import Stages
from twin.engine.tuning import STALE_AFTER
from twin.engine.views import Batch, Compared, Insight, LiveProfile, Reading, Step
from twin.findings import Diagnosis, Kind
from twin.messages.learning import WAITING, learning_status
from twin.site import Site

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
        self.site, self._stages = site, Stages(site, stale_after, expected, learnt)
        self._set_aside = bool(learnt) and not suits(learnt or {}, site.line)
        self._readings = Readings(math.nan, self._stages.measurements, None, {})
        self._insight: Insight | None = None
        self._design: tuple[object, object, SteadyState | None] = (None, None, None)
        self._derived: list[Sample] = []
        self._derive_at = -math.inf if derive else math.inf

    def step(self, samples: Iterable[Sample], now: float) -> Step:
        """Take the samples that have arrived, and bring the twin up to `now`, in seconds since the epoch."""
        stages, derived = self._stages, []
        samples = list(samples)
        findings = []
        for then in (*stages.pauses(samples, now), now):
            findings += stages.step(samples if then == now else (), then)
            self._insight = None if stages.changed else self._insight
        self._readings = Readings(now, stages.measurements, stages.state, stages.duties, stages.metering.conversions)
        if stages.state and stages.tick.time >= self._derive_at:
            self._derived = derived = self._readings.derived(stages.instruments.signals, self._derived)
            self._derive_at = stages.tick.time + _HISTORY_PERIOD
        return Step(findings, list(stages.operation.latest.events), list(derived))

    def reading(self, name: str) -> Reading | None:
        """None for a name that is neither a signal of the line nor one that has been heard of."""
        if (signal := self._stages.instruments.signals.get(name)) is None:
            return self._stages.instruments.other_reading(name)
        design = self._design_state()
        return self._readings.get(signal, design.signals.get(name) if design else None)

    def readings(self) -> dict[str, Reading]:
        names = (*self._stages.instruments.signals, *self._stages.instruments.other_names)
        return {name: reading for name in names if (reading := self.reading(name)) is not None}

    def profile(self) -> LiveProfile:
        stages, route, design = self._stages, self._stages.route, self._design_state()
        twin, minimum, quality = None, route.minimum, Quality.STALE
        if state := stages.state:
            twin, minimum = stages.pressure(state), stages.checks.pressure.minimum(state.estimation.fill)
            deviates = any(s.kind is Kind.PROFILE_DEVIATION and s.topics and not s.diagnosis for s in stages.symptoms)
            doubted = deviates or not state.residuals.trusted.all() or not state.layout.taps
            quality = Quality.STALE if state.blind else Quality.UNCERTAIN if doubted else Quality.GOOD
        pressure = design.pressure if design else None
        return LiveProfile(route.distance, route.elevation, route.maop, minimum, pressure, twin, quality)

    def diagnoses(self) -> tuple[Diagnosis, ...]:
        return self._stages.diagnoses

    def insight(self) -> Insight:
        if (state := self._stages.state) is None:
            return Insight(WAITING, diagnoses=self.diagnoses())
        if self._insight is None:
            now, learn = state.estimation, self.site.tracking.learn
            self._insight = Insight(
                learning_status(
                    learn,
                    state.blind,
                    now.detection,
                    now.calibration.filter.trained,
                    self._set_aside,
                    state.measurements.pace,
                ),
                estimates(now, self.site.display),
                self.diagnoses(),
                sensitivities(state, self._stages.null(state)),
                tuple(Batch(a, b, it.density, it.viscosity, it.vapor_pressure) for a, b, it in now.fill.stretches),
                tuple(now.balances),
                samplings(state),
            )
        return self._insight

    def snapshot(self) -> Simulation | None:
        """A copy of the tracker that runs on by itself; None while no gauge, or not every pump's state, is known."""
        return snapshot(self._stages.state, self._stages.tracker) if self._stages.state else None

    def line_up(self) -> Line:
        """The line with its pumps and valves as they are now, and the learnt wave speeds and loading curves."""
        return self._stages.calibration.applied_to(self._stages.operation.latest.applied_to(self.site.line))

    def learnt(self) -> dict[str, Any]:
        """All that has been learnt, as JSON for a later engine."""
        fill, line = self._stages.feedback.fill, self.site.line
        heat = {"heat_transfer": fill.heat._asdict()} if line.carries_heat else {}
        meters = {"meter_factors": factors} if (factors := self._stages.metering.factors) else {}
        return self._stages.calibration.stored(line, fill.batches) | heat | meters

    def finish(self) -> None:
        """No more samples will come: learn from those that were being held back."""
        self._stages.finish()
        self._insight = None

    def resume(self, conditions: Iterable[tuple[Kind, str]]) -> None:
        """Take over conditions that were violated before this engine began, to clear them once they are not."""
        self._stages.conditions.resume(each for each in conditions if each[0] in KINDS)

    def reconfigure(self, site: Site) -> None:
        """Take other limits and alarm settings for the same line. The tracker runs on undisturbed."""
        self.site = site
        self._stages.reconfigure(site)

    def compared(self) -> Compared:
        """Each gauge and meter beside the tracker; none before it has started."""
        if (state := self._stages.state) is None:
            return Compared((), np.zeros(0), np.zeros(0))
        names, index = state.layout.instruments, state.tracked.columns
        measured = [
            each.value if each.usable else math.nan for each in map(state.measurements.by_name.__getitem__, names)
        ]
        return Compared(names, np.array(measured), state.tracked.values[[index[name] for name in names]])

    @property
    def design_flow(self) -> float:
        """The flow that leak sizes are shares of."""
        return self._stages.design_flow

    def latest_samples(self) -> list[Sample]:
        as_read = self._readings.as_read
        return [
            each._replace(value=as_read(each.signal, each.value) or 0.0) for each in self._stages.instruments.latest()
        ]

    def _design_state(self) -> SteadyState | None:
        operation = self._stages.operation.latest
        if operation is not self._design[0]:
            line_up, state = operation.line_up(self.site.line), self._design[2]
            if line_up != self._design[1]:
                state = design_state(operation.applied_to(self.site.line))
            self._design = operation, line_up, state
        return self._design[2]
