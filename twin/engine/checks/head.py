"""Pumps that give too little head: less than they did, or than their curves."""

from collections import deque
from collections.abc import Iterator, Mapping
from statistics import median

from models.detection.signatures import Cause
from models.detection.tuning import WEAK_PUMP
from models.signals import Dimension
from models.station import PumpDuty
from twin.engine import tuning
from twin.engine.checks.faults import symptom_of
from twin.engine.checks.situation import Situation
from twin.engine.operation import pump_names
from twin.findings import Diagnosis, Kind, Status, Symptom, is_past, station_gauges, topics

OWN_SPAN = 120.0  # s over which a pump's own instruments are read; chosen: longer than a passing wave
OWN_SIGMA = 0.01  # of the head that they give; chosen: a differential gauge's error, and the density's
_TELLING = {"series": ("differential_pressure",), "parallel": ("flow",)}  # what differs between a station's pumps


class HeadCheck:
    def __init__(self, deadband: float) -> None:
        self._deadband = deadband
        self._weak: dict[str, float] = {}  # since when, by station or pump
        self._own: dict[str, deque[tuple[float, float]]] = {}  # times, and shares of its head that a pump gave

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        faults, filters = now.state.estimation.detection.of(Cause.PUMP), now.state.estimation.calibration.filter
        own, told = self._own_heads(now), set()
        for fault in faults:
            subject, told_of, facts, cause = _named(now, fault.signature.subject, fault.size, own)
            told.add(subject)
            yield symptom_of(now.state, fault, subject, [told_of[0], "head_lost", *told_of[1:]], facts, cause)
        # Wear that was there from the first, or came too slowly to stand out, shows in the learnt head.
        earlier, self._weak = self._weak, {}
        for name, (station, *_) in now.duties.items():
            running = filters.parameters.weights(f"head {pump}" for pump in _running(now, name))
            suspects = [(pump, 1 - share, OWN_SIGMA) for pump, share in own.items() if pump in pump_names(station)]
            if running.any() and all(each.signature.subject != name for each in faults):
                suspects.append((name, *filters.fast.along(running / -running.sum())))
            for suspect, lost, sigma in suspects:
                if is_past(lost - 2 * sigma - WEAK_PUMP, self._deadband, suspect in earlier):
                    since = self._weak[suspect] = earlier.get(suspect, now.state.tick.now)
                    subject, told_of, facts, cause = _named(now, name, lost, own, suspect if suspect in own else None)
                    if subject not in told and (subject != name or told.isdisjoint(pump_names(station))):
                        told.add(subject)
                        diagnosis = Diagnosis(
                            cause, subject, since, (), station.at, 0.0, lost, sigma, Dimension.FRACTION.value
                        )
                        figures = (station.at, lost, WEAK_PUMP, station_gauges(name), facts, diagnosis)
                        told_of[1:1] = ["under_curve"] * (suspect == name)
                        yield Symptom(Kind.PUMP_DEGRADED, subject, Status.VIOLATED, told_of, *figures)

    def _own_heads(self, now: Situation) -> dict[str, float]:
        """The share of its design head that each pump has given of late, where its station's pumps have instruments."""
        state, found = now.state, {}
        for station, duties, *_ in now.duties.values():
            names, measured = pump_names(station), state.measurements.trusted
            told = [
                name
                for name in names
                if any(measured(f"{name}.{each}") is not None for each in _TELLING[station.arrangement])
            ]
            for name, pump, duty in zip(names, station.pumps, duties, strict=True):
                shares = self._own.setdefault(name, deque())
                # Its speed and its head must both be known, which a loop that is not measured hides.
                known = not station.speed_control or measured(f"{name}.speed") is not None
                known = known and (not station.throttles or measured(f"{name}.differential_pressure") is not None)
                if name not in told or not known or duty.head_factor is None or name in state.operation.lost:
                    shares.clear()
                elif state.is_settled(station.name):
                    shares.append((state.tick.time, duty.head_factor / pump.head_factor))
                    while len(shares) > 3 and shares[1][0] < state.tick.time - OWN_SPAN:
                        shares.popleft()
                if len(shares) >= 3 and shares[-1][0] - shares[0][0] >= OWN_SPAN / 2:
                    found[name] = median(share for _, share in shares)
        return found


def _running(now: Situation, stations: str) -> dict[str, PumpDuty]:
    found = (each for name, each in now.duties.items() if name in stations.split())
    pumps = (pump for each in found for pump in zip(pump_names(each.station), each.duties, strict=True))
    return {name: duty for name, duty in pumps if duty.speed}


def _named(
    now: Situation, stations: str, lost: float, own: Mapping[str, float], pump: str | None = None
) -> tuple[str, list[str], dict[str, object], str]:
    """The subject, topics, facts and cause. Of several running pumps, only their `own` heads tell which is at fault."""
    running = _running(now, stations)
    shares = sorted((own[name], name) for name in running if name in own)
    untold = [name for name in running if name not in own]
    if pump is None and len(running) == 1:
        (pump,) = running
    elif pump is None and shares and shares[0][0] < 1 - lost / 2:
        pump = shares[0][1] if len(shares) == 1 or shares[1][0] - shares[0][0] > lost / 2 else None
    elif pump is None and shares and len(untold) == 1:
        (pump,) = untold
    short = min((duty.npsh_margin or 0.0 for name, duty in running.items() if pump in (None, name)), default=0.0)
    topic = "no_head" if lost > tuning.NO_HEAD else "cavitating_pump" if short < 0 else "worn_pump"
    facts: dict[str, object] = {"stations": stations}
    if pump and pump in own:
        facts |= {
            "own_head": own[pump] * now.state.layout.line.pumps[pump].head_factor,
            "efficiency": running[pump].efficiency,
        }
    told = topics(topic, own_head=pump in own, own_efficiency=facts.get("efficiency"))
    return pump or stations, told, facts, topic.replace("no_head", Cause.PUMP.value)
