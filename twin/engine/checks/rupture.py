"""The rupture detector's finding."""

from collections.abc import Iterator

from models.detection.rupture import RuptureDetector
from models.detection.signatures import Cause
from twin.engine.checks.situation import Situation
from twin.engine.state import LineState
from twin.findings import Kind, Status, Symptom, topics


class RuptureCheck:
    def __init__(self, tolerance: float, first: LineState) -> None:
        self._detector = RuptureDetector(first.layout, 2 * tolerance, first.residuals, first.tick.time)

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        state = now.state
        layout, estimation, operation = state.layout, state.estimation, state.operation
        choke = max((each.size for each in estimation.detection.faults if each.cause is Cause.RESTRICTION), default=0.0)
        shortfall = sum(state.tracked.value(meter.name) - state.best(meter.name) for meter in layout.meters[:1])
        waves = estimation.calibration.wave_speeds
        if found := self._detector.update(state.residuals, state.tick.time, waves, choke, shortfall):
            (name, start, end), tap, lost, before, limit = found
            unseen = [pump for pump, speed in operation.speeds.items() if speed and pump in operation.lost]
            signals = tuple(tap.name for tap in layout.taps if start <= tap.at <= end)
            facts = {"gauge": layout.taps[tap].element, "before": before, "unseen": unseen}
            told = topics("rupture", unseen_trip=unseen)
            yield Symptom(Kind.RUPTURE, name, Status.VIOLATED, told, (start + end) / 2, lost, limit, signals, facts)
