"""Pumps that give too little head: less than they did, or than their curves."""

from collections.abc import Iterator

from models.detection.signatures import Cause
from models.detection.tuning import WEAK_PUMP
from models.signals import Dimension
from models.station import PumpDuty
from twin.engine import tuning
from twin.engine.checks.faults import symptom_of
from twin.engine.checks.situation import Situation
from twin.engine.operation import pump_names
from twin.findings import Diagnosis, Kind, Status, Symptom, is_past, station_gauges


class HeadCheck:
    def __init__(self, deadband: float) -> None:
        self._deadband = deadband
        self._weak: dict[str, float] = {}  # since when, by station

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        faults, filters = now.state.estimation.detection.of(Cause.PUMP), now.state.estimation.calibration.filter
        for fault in faults:
            subject, topic, facts, cause = _named(now, fault.signature.subject, fault.size)
            yield symptom_of(now.state, fault, subject, [topic, "head_lost"], facts, cause)
        # Wear that was there from the first, or came too slowly to stand out, shows in the learnt head.
        earlier, self._weak = self._weak, {}
        for name, (station, *_) in now.duties.items():
            running = filters.parameters.weights(f"head {pump}" for pump in _running(now, name))
            if running.any() and all(each.signature.subject != name for each in faults):
                lost, sigma = filters.fast.along(running / -running.sum())
                if is_past(lost - 2 * sigma - WEAK_PUMP, self._deadband, name in earlier):
                    since = self._weak[name] = earlier.get(name, now.state.tick.now)
                    subject, topic, facts, cause = _named(now, name, lost)
                    diagnosis = Diagnosis(
                        cause, subject, since, (), station.at, 0.0, lost, sigma, Dimension.FRACTION.value
                    )
                    figures = (station.at, lost, WEAK_PUMP, station_gauges(name), facts, diagnosis)
                    yield Symptom(Kind.PUMP_DEGRADED, subject, Status.VIOLATED, [topic, "under_curve"], *figures)


def _running(now: Situation, stations: str) -> dict[str, PumpDuty]:
    found = (each for name, each in now.duties.items() if name in stations.split())
    pumps = (pump for each in found for pump in zip(pump_names(each.station), each.duties, strict=True))
    return {name: duty for name, duty in pumps if duty.speed}


def _named(now: Situation, stations: str, lost: float) -> tuple[str, str, dict[str, object], str]:
    """The subject, topic, facts and cause. Of several running pumps, the one at fault is not known."""
    running = _running(now, stations)
    subject, short = (
        next(iter(running)) if len(running) == 1 else stations,
        [d.npsh_margin or 0.0 for d in running.values()],
    )
    topic = "no_head" if lost > tuning.NO_HEAD else "cavitating_pump" if min(short, default=0.0) < 0 else "worn_pump"
    return subject, topic, {"stations": stations}, topic.replace("no_head", Cause.PUMP.value)
