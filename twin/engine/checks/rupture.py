"""A rupture: half the flow lost, or a quick loss of pressure that the meters do not gainsay."""

import math
from collections.abc import Iterator

from models.detection import tuning
from models.detection.location import Burst, find_burst
from models.detection.rupture import PressureLoss, RuptureDetector
from models.detection.signatures import Cause
from twin.engine.checks.situation import Situation
from twin.engine.state import LineState
from twin.findings import Kind, Status, Symptom, topics


class RuptureCheck:
    """One rupture is one alarm: it keeps its first section's name while its place is refined."""

    def __init__(self, tolerance: float, first: LineState) -> None:
        self._tolerance = tolerance
        self._detector = RuptureDetector(first.layout, 2 * tolerance, first.residuals, first.tick.time)
        self._flow, self._time = first.layout.design_flow, first.tick.time  # the flow of late
        self._burst: tuple[int, Burst | None] = (-1, None)  # with the block that it is of
        self._since, self._growth = math.inf, 0.0
        self._told: Symptom | None = None

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        state, found = now.state, now.state.estimation.detection
        losing = [*found.of(Cause.LEAK, Cause.DELIVERY), *found.suspected_leaks]
        fall = self._pressure_loss(state)
        if not (fall or losing or found.loss):
            flow = max(abs(state.best("inlet.flow")), state.layout.design_flow / 2)
            self._flow += (flow - self._flow) * -math.expm1((self._time - state.tick.time) / tuning.RUPTURE_TIME)
            self._time, self._since, self._told = state.tick.time, math.inf, None
            return
        if self._burst[0] != now.null.parity.blocks:
            before, latest = self._burst[1], find_burst(now.null)
            # Its size reads low until its waves have reached the gauges on both sides, so allow for its growth.
            self._growth = max(latest.size - before.size, 0.0) if before and latest else 0.0
            self._burst = now.null.parity.blocks, latest
        burst, least = self._burst[1], tuning.RUPTURE_FLOW * self._flow
        delivering = bool(losing) and all(each.cause is Cause.DELIVERY for each in losing)
        least = least if delivering else max(least - self._growth, 0.75 * least)
        by_flow = burst is not None and bool(losing) and burst.size >= max(least, tuning.RUPTURE_SIGMAS * burst.sigma)
        by_flow = by_flow and not self._detector.backed_up
        small = burst is not None and burst.metered is not None and burst.metered < tuning.NO_RUPTURE * self._flow
        if by_flow or (fall and not small and not delivering):
            self._since = min(self._since, state.tick.time)
            self._tell(state, burst, fall, by_flow)
        elif not (found.of(Cause.LEAK) or found.loss or fall):
            self._since, self._told = math.inf, None
        if self._told:
            yield self._told

    def _pressure_loss(self, state: LineState) -> PressureLoss | None:
        layout, estimation = state.layout, state.estimation
        choke = max((each.size for each in estimation.detection.faults if each.cause is Cause.RESTRICTION), default=0.0)
        shortfall = sum(state.tracked.value(meter.name) - state.best(meter.name) for meter in layout.meters[:1])
        return self._detector.update(
            state.judged_residuals(self._tolerance),
            state.tick.time,
            estimation.calibration.wave_speeds,
            choke,
            shortfall,
        )

    def _tell(self, state: LineState, burst: Burst | None, fall: PressureLoss | None, by_flow: bool) -> None:
        layout, operation, facts = state.layout, state.operation, dict[str, object]()
        placed = burst is not None and burst.size > tuning.RUPTURE_SIGMAS * burst.sigma
        at = burst.place.at if burst and placed else (fall.section.start + fall.section.end) / 2 if fall else 0.0
        section, start, end = layout.section_at(at)
        wait = tuning.RUPTURE_PLACING * bool(layout.meters) * (state.measurements.pace.block < tuning.RUPTURE_PLACING)
        sure = burst is not None and placed and min(at - start or math.inf, end - at) > 2 * burst.place.sigma
        if self._told is None and not sure and state.tick.time - self._since < wait:
            return
        if burst and by_flow:
            facts |= {"lost_flow": burst.size, "share": burst.size / self._flow}
        if fall:
            facts |= {"gauge": layout.taps[fall.tap].element, "lost": fall.lost, "before": fall.before}
        unseen = [pump for pump, speed in operation.speeds.items() if speed and pump in operation.lost]
        told = topics("rupture", rupture_flow=by_flow, rupture_pressure=fall, unseen_trip=unseen and not by_flow)
        signals = tuple(tap.name for tap in layout.taps if start <= tap.at <= end)
        value, limit = (fall.lost, fall.limit) if fall else (None, None)
        facts |= {"section": section, "unseen": unseen}
        subject = self._told.subject if self._told else section
        self._told = Symptom(Kind.RUPTURE, subject, Status.VIOLATED, told, at, value, limit, signals, facts)
