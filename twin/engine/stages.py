"""The engine's stages, in order. Each is given values and gives values; docs/architecture.md has the map."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from connectors.sample import Sample
from models.constants import Array
from models.detection.adaptation import Adaptation
from models.detection.detector import GlrDetector
from models.detection.glr import NullHypothesis
from models.detection.signatures import Signatures
from models.detection.volume_balance import VolumeBalance
from models.estimation.blocks import Block
from models.estimation.calibration import restore, suits
from models.estimation.heat_transfer import HeatTransfer
from models.estimation.instrumentation import Instrumentation
from models.estimation.line_pack import LinePack
from models.estimation.parameters import Parameters
from models.estimation.parity import LinkState, ParityEquations
from models.estimation.tuning import CATCH_UP_LAG, STEADY_SCAN
from models.limits import resolve_route
from twin.engine import tuning
from twin.engine.blocks import BlockAverager
from twin.engine.checks.clearing import ended
from twin.engine.checks.instruments import InstrumentCheck
from twin.engine.checks.schedule import Checks
from twin.engine.checks.situation import Situation
from twin.engine.clock import Tick
from twin.engine.conditions import Conditions
from twin.engine.design import design_flow, design_state
from twin.engine.duties import StationDuty, live_duty
from twin.engine.fill_watch import FillWatch
from twin.engine.instruments import Instruments, Measurements
from twin.engine.line_fill import Fill, FillTracker
from twin.engine.metering import Metering
from twin.engine.operation import OperatingState, Operation
from twin.engine.pressure_history import PressureHistory
from twin.engine.residuals import Comparison
from twin.engine.specifications import accuracies, sampling_estimator
from twin.engine.state import Estimation, LineState
from twin.engine.tracker import Tracked, Tracker
from twin.findings import Diagnosis, Finding, Kind, Status, Symptom
from twin.messages.findings import describe
from twin.site import Site


class Stages:
    """The public attributes hold what the latest step made. `state` is None until the tracker has started."""

    def __init__(
        self, site: Site, stale_after: float | None, expected: Iterable[str], learnt: Mapping[str, Any] | None
    ) -> None:
        self.site, self.route, self._design_flow = site, resolve_route(site.line), design_flow(site.line)
        self.instruments = Instruments(
            site.line, self._design_flow, expected, stale_after, sampling_estimator(site, self._design_flow)
        )
        self.tick, self.measurements = Tick(), self.instruments.initial
        self.operation = Operation(site.line, self.measurements)
        layout = Instrumentation(site.line, (), self._design_flow)
        self.calibration, stored_fill = restore(site.line, Parameters(layout, accuracies(site, layout)), learnt)
        heat = HeatTransfer(**learnt.get("heat_transfer", {}) if learnt and suits(learnt, site.line) else {})
        batches = stored_fill or site.tracking.given_fill(site.line)
        self.fill = FillTracker(site.line, self.route.distance, batches, heat, site.tracking.learn)
        self.metering = Metering(site.line, self.instruments.signals)
        self._instrument_check, self.conditions = InstrumentCheck(), Conditions()
        self.state: LineState | None = None
        self.duties: dict[str, StationDuty] = {}
        self.symptoms: list[Symptom] = []
        self.diagnoses: tuple[Diagnosis, ...] = ()
        self._faulty_instruments: list[Symptom] = []
        self.tracker: Tracker
        self._pressure: Array | None = None
        self._first_heard, self.changed = math.inf, False

    def step(self, samples: Iterable[Sample], now: float) -> list[Finding]:
        """Samples in, and the findings that have changed out."""
        self.tick = tick = self.tick.following(now)
        earlier, block, self._pressure = self.state, None, None
        samples = self.metering.converted(samples, earlier)
        measurements = self.instruments.validate(samples, tick, self.measurements.excluded)  # 1. validate
        operation = self.operation.update(measurements, tick)  # 2. operating state
        if starting := self._must_start(measurements, operation):
            self.state = self._start(measurements._replace(excluded=frozenset()), operation)
        elif earlier is not None:
            tracked = self._track(earlier, measurements, operation)  # 3. track
            residuals = self._comparison.compare(measurements, operation, tracked, tick.time)  # 4. residuals
            state = LineState(earlier.layout, tick, measurements, operation, tracked, residuals, earlier.estimation)
            self._history.record(state)
            if self._blocks.add(state):
                slack, filters = self._slack(state), self.calibration.filter
                link_flows = self.tracker.flow_along(state.layout.link_middles)
                block = self._blocks.close(state, link_flows, slack, self._fill_watch.unknown_beyond)
                links = self._parity.push(block, filters.fast.mean, state.estimation.detection.leaks)  # 5. parity
                detection = self._detector.review(self._parity, filters)  # 6. detect
                balances = self._volumes.push(block)  # and by the second method
                filters = self._adaptation.update(self._parity, detection, filters)  # 7. estimate
                estimation = state.estimation._replace(
                    calibration=self.calibration._replace(filter=filters), links=links, detection=detection,
                    slack=slack, balances=balances,
                )  # fmt: skip
                state = self._feed_back(state, estimation, block)
            self.state = state
        self.measurements = self.state.measurements if self.state else measurements
        self.changed = starting or block is not None or measurements.shifted or bool(measurements.switches)
        if (symptoms := self._check(self.state, earlier, block)) is None:  # 8. check
            return []
        findings, self.diagnoses = describe(symptoms, self.conditions.standing, self.site.display)  # 9. put into words
        self.symptoms = symptoms
        return self.conditions.changes(findings)

    def pauses(self, samples: int, now: float) -> list[float]:
        """Times to step to first. A value holds from its own stamp until the next, and not from the step before."""
        state, gap = self.state, now - self.tick.latest
        if state is None or not 1.5 < gap < tuning.LONGEST_RUN or state.measurements.pace.steady:
            return []
        if samples >= len(state.layout.instruments) and not any(
            each.held for each in state.measurements.sampling.values()
        ):
            return []  # every instrument is read at once, so the line is taken to move evenly between the readings
        return list(np.linspace(self.tick.latest, now - 0.4, math.ceil(gap / tuning.LONGEST_TICK) + 1)[1:].tolist())

    def pressure(self, state: LineState) -> Array:
        """Along the resolved route: the tracker's, drawn through the gauges. It is worked out once a step at most."""
        if self._pressure is None:
            pressure = self.tracker.pressure_along(self.route.distance) + state.residuals.correction(
                self.route.distance
            )
            self._pressure = np.maximum(pressure, state.estimation.fill.boiling)
        return self._pressure

    def null(self, state: LineState) -> NullHypothesis:
        found = state.estimation.detection
        return NullHypothesis(
            self._parity, self._signatures, self.calibration.filter.fast, found.faults, found.noise_scale
        )

    def reconfigure(self, site: Site) -> None:
        self.site, self.route = site, resolve_route(site.line)
        if self.state:
            self.checks = Checks(site, self.route, self.state)

    def finish(self) -> None:
        """Learn what can be from the last minutes of a recording."""
        if (state := self.state) and self.site.tracking.learn:
            calibration = self._history.study(state, self.calibration, at_end=True) or self.calibration
            filters = self._adaptation.finish(self._parity, state.estimation.detection, calibration.filter)
            self.calibration = calibration._replace(filter=filters)
            self.state = state._replace(estimation=state.estimation._replace(calibration=self.calibration))

    def _track(self, earlier: LineState, measurements: Measurements, operation: OperatingState) -> Tracked:
        if operation.commands and self.tick.seconds >= STEADY_SCAN and operation.events:
            # Nothing says when in the gap it happened, so its waves cannot be judged: begin from the new steady state.
            before = self.tracker.latest
            self.tracker = self._new_tracker(earlier.estimation, measurements, operation)
            moved = np.abs(self.tracker.latest.values - before.values)[
                [before.columns[t.name] for t in earlier.layout.taps]
            ]
            return self.tracker.latest._replace(seconds=self.tick.seconds, surprise=float(moved.max(initial=0.0)))
        return self.tracker.advance(measurements, operation.commands, self.tick.seconds)

    def _new_tracker(self, estimation: Estimation, measurements: Measurements, operation: OperatingState) -> Tracker:
        line = estimation.calibration.applied_to(operation.applied_to(self.site.line))
        return Tracker(
            line, estimation.layout, estimation.tuning(), measurements, operation.loop_outputs(line, measurements)
        )

    def _must_start(self, measurements: Measurements, operation: OperatingState) -> bool:
        """The tracker starts anew for another set of instruments, or when its line-up proves to have been wrong."""
        measured = measurements.by_name.values()
        if self.state:
            return operation.corrected or len(measured) > len(self.state.measurements.by_name)
        if not any(each.usable for each in measured):
            return False
        self._first_heard = min(self._first_heard, self.tick.time)
        return (
            all(each.heard > -math.inf for each in measured) or self.tick.time >= self._first_heard + tuning.FIRST_WAIT
        )

    def _start(self, measurements: Measurements, operation: OperatingState) -> LineState:
        layout, settings = Instrumentation(self.site.line, measurements.by_name, self._design_flow), self.site.tracking
        parameters = Parameters(layout, stated := accuracies(self.site, layout))
        fill = self.fill.advance(measurements, operation, 0.0, *self._first_flows(layout, measurements, operation))
        self._fill_watch = FillWatch(layout, fill)
        if revised := self._fill_watch.revised(measurements, operation, self.tick.time, self._design_flow):
            self.fill.revise(revised)
            fill = self.fill.advance(measurements, operation, 0.0, 0.0, {})
        waves = self.calibration.wave_speeds.in_liquids(layout.line, fill.stretches)
        self.calibration = calibration = self.calibration._replace(
            filter=self.calibration.filter.carried(parameters), wave_speeds=waves
        )
        estimation = Estimation(layout, calibration, fill, LinkState.first(layout))
        estimation = estimation._replace(model_error=tuning.MODEL_SIGMAS * estimation.unlearnt())
        self.tracker = self._new_tracker(estimation, measurements, operation)
        tracked = self.tracker.latest
        self._comparison = Comparison(layout, tracked, measurements.pace)
        residuals = self._comparison.compare(measurements, operation, tracked, math.inf)
        off_balance = bool(np.abs(residuals.residual).max(initial=0.0) > settings.tolerance / 2)
        if (
            off_balance
            and np.abs(self.tracker.flow_along(self.route.distance)).min() < tuning.AT_REST * self._design_flow
        ):
            # Nothing but the gauges can say what pressure a line at rest has trapped.
            tracked = self.tracker.shift(*residuals.profile)
            residuals = self._comparison.compare(measurements, operation, tracked, math.inf)
        elif off_balance:
            residuals = self._comparison.watch_for_a_wave(
                residuals, tuning.ON_THE_MOVE * settings.tolerance, measurements.pace
            )
        speeds = calibration.wave_speeds.design
        self._history, self._blocks = PressureHistory(layout, speeds), BlockAverager(layout, tracked.columns)
        pack, smallest = LinePack(layout, speeds), settings.smallest_leak * self._design_flow
        self._parity = ParityEquations(layout, parameters, pack, 2 * settings.pressure_accuracy * off_balance)
        self._volumes = VolumeBalance(layout, pack, stated.meters, smallest)
        self._signatures = signatures = Signatures(layout, parameters, smallest, settings.false_alarms_per_year)
        self._detector, self._adaptation = (
            GlrDetector(signatures, settings.learn),
            Adaptation(signatures, settings.learn),
        )
        self._untuned, self._pumped = 0.0, np.zeros(1 + len(layout.line.offtakes))
        state = LineState(layout, self.tick, measurements, operation, tracked, residuals, estimation)
        self.checks = Checks(self.site, self.route, state)
        return state

    def _first_flows(
        self, layout: Instrumentation, measurements: Measurements, operation: OperatingState
    ) -> tuple[float, dict[str, float]]:
        """At the inlet and the offtakes, for heat and drag reducer to settle at: as metered, or else as designed."""
        line, read = layout.line, measurements.trusted
        if not (line.carries_heat or line.drag_reducer):
            return 0.0, {}
        drawn = {
            each.name: each.flow if (flow := read(f"{each.name}.flow")) is None else flow for each in line.offtakes
        }
        for meter in layout.meters:
            if (flow := read(meter.name)) is not None:
                return flow + sum(drawn[each.name] for each in line.offtakes if each.at < meter.at), drawn
        design = design_state(operation.applied_to(line))
        return design.flow if design else 0.0, drawn

    def _slack(self, state: LineState) -> list[float]:
        trunk = self.route.minimum > self.site.line.boiling_pressure  # the first station's suction is NPSH's concern
        boils = self.pressure(state) < state.estimation.fill.boiling + tuning.BOILING
        return list(self.route.distance[trunk & boils].tolist())

    def _feed_back(self, state: LineState, estimation: Estimation, block: Block) -> LineState:
        """Give the tracker what has been learnt, and the next step the instruments to leave out."""
        line, calibration, fill = self.site.line, estimation.calibration, estimation.fill
        self.tracker.follow_tanks(state.measurements)
        if self.site.tracking.learn and (studied := self._history.study(state, calibration)):
            calibration = studied
            self.tracker.rebuild(calibration.applied_to(state.operation.applied_to(line)))
        drawn = [state.tracked.value(f"{each.name}.flow") for each in line.offtakes]
        self._pumped += block.seconds * np.array([block.inflow + estimation.flow_error(0.0), *drawn])
        self._untuned += block.seconds
        if self._untuned >= tuning.TUNE_EVERY:
            fill = self._move_fill(state, estimation)
            waves = calibration.wave_speeds.predicted(self._untuned)
            calibration = calibration._replace(
                wave_speeds=waves.in_liquids(line, fill.stretches) if line.products else waves
            )
            # The tracker takes minutes to settle on what it is told, so the allowance shrinks no faster.
            settling = estimation.model_error * math.exp(-self._untuned / block.pace.by_line(CATCH_UP_LAG))
            estimation = estimation._replace(
                model_error=np.maximum(tuning.MODEL_SIGMAS * estimation.unlearnt(), settling)
            )
            self.tracker.tune(estimation._replace(fill=fill).tuning())
            self._untuned, self._pumped = 0.0, 0 * self._pumped
        self.calibration, measurements = (
            calibration,
            state.measurements._replace(excluded=estimation.faulty_instruments),
        )
        return state._replace(
            measurements=measurements, estimation=estimation._replace(calibration=calibration, fill=fill)
        )

    def _move_fill(self, state: LineState, estimation: Estimation) -> Fill:
        measurements, (entered, *left) = state.measurements, (self._pumped / self._untuned).tolist()
        drawn = dict(zip((each.name for each in self.site.line.offtakes), left, strict=True))
        fill = self.fill.advance(measurements, state.operation, self._untuned, entered, drawn)
        self._fill_watch.advance(measurements, fill, self._pumped)
        if estimation.detection.leaks or estimation.detection.loss or estimation.slack:
            return fill
        if revised := self._fill_watch.revised(measurements, state.operation, state.tick.time, entered):
            self.fill.revise(revised)
            return self.fill.advance(measurements, state.operation, 0.0, 0.0, {})
        return fill

    def _check(self, state: LineState | None, before: LineState | None, block: Block | None) -> list[Symptom] | None:
        """None when the checks are not due."""
        forgiven_after = math.inf
        if state and before and block:
            violent = state.residuals.allowance.max(initial=0.0) > tuning.VIOLENT or before.estimation.detection.rough
            forgiven_after = self.tick.now - 2 * block.seconds if violent or state.estimation.slack else math.inf
        self._instrument_check.count(self.measurements, forgiven_after)
        if self.changed:
            self._faulty_instruments = list(self._instrument_check(self.measurements, self.tick.now))
        if state is None or (extremes := self.checks.due(state, self.changed)) is None:
            unknown = [
                Symptom(*each, Status.UNKNOWN) for each in self.conditions.standing if each[0] is Kind.INSTRUMENT_FAULT
            ]
            return [*unknown, *self._faulty_instruments] if self.changed else None
        self.duties = {each.name: live_duty(self.site.line, each, state) for each in self.site.line.stations}
        given = (self.duties, self.conditions.standing, self.null(state), self._history.traces)
        situation = Situation(state, self.pressure(state), extremes, *given)
        found = self.checks.run(situation, block is not None) + self._faulty_instruments
        return [*ended(situation, self.site.tracking.tolerance, found), *found]
