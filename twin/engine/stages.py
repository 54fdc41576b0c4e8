"""The engine's stages, in order. Each is given values and gives values; docs/architecture.md has the map."""

import math
from collections.abc import Iterable, Mapping, Sequence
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
from models.estimation.parity import ParityEquations
from models.limits import resolve_route
from twin.engine import tuning
from twin.engine.blocks import BlockAverager
from twin.engine.checks.clearing import ended
from twin.engine.checks.instruments import InstrumentCheck
from twin.engine.checks.schedule import Checks
from twin.engine.checks.situation import Situation
from twin.engine.clock import Tick
from twin.engine.conditions import Conditions
from twin.engine.design import design_flow
from twin.engine.duties import StationDuty, live_duty
from twin.engine.feedback import FedBack, Feedback
from twin.engine.instruments import Instruments, Measurements
from twin.engine.lift import learn_from_lift
from twin.engine.line_fill import FillTracker
from twin.engine.metering import Metering
from twin.engine.operation import OperatingState, Operation
from twin.engine.residuals import Comparison
from twin.engine.specifications import accuracies, sampling_estimator
from twin.engine.starting import first_residuals, jumped, new_tracker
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
        line, learnt = site.line, learnt or {}
        self.site, self.route, self.design_flow = site, resolve_route(line), design_flow(line)
        sampling = sampling_estimator(site, self.design_flow)
        self.instruments = Instruments(line, self.design_flow, expected, stale_after, sampling)
        self.metering = Metering(line, self.instruments.signals, learnt.get("meter_factors", {}))
        self.tick, self.measurements = Tick(), self.instruments.initial
        self.operation = Operation(line, self.measurements)
        layout = Instrumentation(line, (), self.design_flow)
        self.calibration, batches = restore(line, Parameters(layout, accuracies(site, layout)), learnt)
        heat = HeatTransfer(**learnt.get("heat_transfer", {}) if suits(learnt, line) else {})
        fill = FillTracker(
            line, self.route.distance, batches or site.tracking.given_fill(line), heat, site.tracking.learn
        )
        self.feedback = Feedback(fill, site.tracking.learn)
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
            self.feedback.history.record(state)
            if self._blocks.add(state):
                slack, filters = self._slack(state), self.calibration.filter
                link_flows = self.tracker.flow_along(state.layout.link_middles)
                block = self._blocks.close(state, link_flows, slack, self.feedback.unknown_beyond)
                links = self._parity.push(block, filters.fast.mean, state.estimation.detection.leaks)  # 5. parity
                detection = self._detector.review(self._parity, filters)  # 6. detect,
                balances = self._volumes.push(block)  # and by the second method
                filters = self._adaptation.update(self._parity, detection, filters)  # 7. estimate
                filters = learn_from_lift(state, block, filters) if self.site.tracking.learn else filters
                found = Estimation(
                    state.layout, self.calibration._replace(filter=filters), state.estimation.fill, links
                )
                found = found._replace(
                    detection=detection, slack=slack, balances=balances, model_error=state.estimation.model_error
                )
                state = self._feed_back(state, self.feedback.update(state, found, block))
            self.state = state
        self.measurements = self.state.measurements if self.state else measurements
        self.changed = starting or block is not None or measurements.shifted or bool(measurements.switches)
        if (symptoms := self._check(self.state, earlier, block)) is None:  # 8. check
            return []
        findings, self.diagnoses = describe(symptoms, self.conditions.standing, self.site.display)  # 9. put into words
        self.symptoms = symptoms
        return self.conditions.changes(findings)

    def pauses(self, samples: Sequence[Sample], now: float) -> list[float]:
        """Times to step to first, since a held value stands until its next sample and not only until the last step."""
        state, last = self.state, self.tick.latest
        if (
            state is None
            or not tuning.LONGEST_TICK + 1 < now - last < tuning.LONGEST_RUN
            or state.measurements.pace.steady
        ):
            return []
        if len(samples) >= len(state.layout.instruments) and not any(
            s.held for s in state.measurements.sampling.values()
        ):
            return []  # every instrument is read at once, so the line is taken to move evenly between the readings
        until = max(min((each.time for each in samples), default=now) - 0.4, now - tuning.LONGEST_TICK)
        return list(
            np.linspace(last, min(until, now - 0.4), math.ceil((until - last) / tuning.LONGEST_TICK) + 1)[1:].tolist()
        )

    def pressure(self, state: LineState) -> Array:
        """Along the resolved route: the tracker's, drawn through the gauges. It is worked out once a step at most."""
        if self._pressure is None:
            distance = self.route.distance
            pressure = self.tracker.pressure_along(distance) + state.residuals.correction(distance)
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
            calibration = self.feedback.history.study(state, self.calibration, at_end=True) or self.calibration
            filters = self._adaptation.finish(self._parity, state.estimation.detection, calibration.filter)
            self.calibration = calibration._replace(filter=filters)
            self.state = state._replace(estimation=state.estimation._replace(calibration=self.calibration))

    def _track(self, earlier: LineState, measurements: Measurements, operation: OperatingState) -> Tracked:
        if measurements.pace.steady:
            self.tracker.follow_tanks(measurements)
        if not (measurements.pace.steady and operation.events):
            return self.tracker.advance(measurements, operation.commands, self.tick.seconds)
        # Nothing says when in the gap it happened, so its waves cannot be judged: begin from the new steady state.
        self.tracker = new_tracker(self.site.line, earlier.estimation, measurements, operation)
        return jumped(earlier.tracked, self.tracker.latest, earlier.estimation, self.tick.seconds)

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
        layout, settings = Instrumentation(self.site.line, measurements.by_name, self.design_flow), self.site.tracking
        parameters = Parameters(layout, stated := accuracies(self.site, layout))
        carried = self.calibration._replace(filter=self.calibration.filter.carried(parameters))
        estimation = self.feedback.start(layout, carried, measurements, operation, self.tick.time)
        self.calibration, given = estimation.calibration, (measurements, operation)
        self.tracker = new_tracker(self.site.line, estimation, *given)
        self._comparison = Comparison(layout, self.tracker.latest, measurements.pace)
        residuals, unsteady = first_residuals(self.tracker, self._comparison, given, estimation, settings.tolerance)
        pack, smallest = LinePack(layout, carried.wave_speeds.design), settings.smallest_leak * self.design_flow
        self._blocks = BlockAverager(layout, self.tracker.latest.columns)
        self._parity = ParityEquations(layout, parameters, pack, 2 * settings.pressure_accuracy * unsteady)
        self._volumes = VolumeBalance(layout, pack, stated.meters, smallest)
        self._signatures = Signatures(layout, parameters, smallest, settings.false_alarms_per_year)
        self._detector = GlrDetector(self._signatures, settings.learn)
        self._adaptation = Adaptation(self._signatures, settings.learn)
        state = LineState(layout, self.tick, *given, self.tracker.latest, residuals, estimation)
        self.checks = Checks(self.site, self.route, state)
        return state

    def _slack(self, state: LineState) -> list[float]:
        trunk = self.route.minimum > self.site.line.boiling_pressure  # the first station's suction is NPSH's concern
        boils = self.pressure(state) < state.estimation.fill.boiling + tuning.BOILING
        return list(self.route.distance[trunk & boils].tolist())

    def _feed_back(self, state: LineState, fed: FedBack) -> LineState:
        """Give the tracker what has been learnt, and the next step the instruments to leave out."""
        estimation, self.calibration = fed.estimation, fed.estimation.calibration
        self.tracker.follow_tanks(state.measurements)
        if fed.new_waves:
            self.tracker.rebuild(self.calibration.applied_to(state.operation.applied_to(self.site.line)))
        if fed.new_tuning:
            self.tracker.tune(estimation.tuning())
        measurements = state.measurements._replace(excluded=estimation.faulty_instruments)
        return state._replace(measurements=measurements, estimation=estimation)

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
        given = (self.duties, self.conditions.standing, self.null(state), self.feedback.history.traces)
        situation = Situation(state, self.pressure(state), extremes, *given)
        found = self.checks.run(situation, block is not None) + self._faulty_instruments
        return [*ended(situation, self.site.tracking.tolerance, found), *found]
