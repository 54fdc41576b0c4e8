"""Conditions whose subjects come and go. One that no check finds any more is over, unless it cannot be seen."""

from collections.abc import Callable, Iterable, Iterator

from connectors.sample import Quality
from twin.engine.checks.situation import Situation
from twin.findings import Kind, Status, Symptom

_Unseen = Callable[[Situation, float, str], bool]  # given the tolerance and the subject


def _gauge_lost(now: Situation, tolerance: float, subject: str) -> bool:
    gauges = (now.state.measurements.by_name[tap.name] for tap in now.state.layout.taps)
    return now.state.blind or any(f"-{each.signal.element}-" in f"-{subject}-" and not each.live for each in gauges)


def _stale(now: Situation, tolerance: float, subject: str) -> bool:
    return (each := now.state.measurements.by_name.get(subject)) is not None and each.quality is Quality.STALE


def _warming_up(now: Situation, tolerance: float, subject: str) -> bool:
    """A fault that stood before the tracker began may not have been found again yet."""
    return now.null.parity.blocks < 2 * now.null.windows[2] or now.state.blind


def _still_low(now: Situation, tolerance: float, subject: str) -> bool:
    return now.state.blind or now.state.residuals.residual.min(initial=0.0) < -tolerance


UNSEEN: dict[Kind, _Unseen] = {
    Kind.RUPTURE: _still_low,
    Kind.PROFILE_DEVIATION: _gauge_lost,
    Kind.INSTRUMENT_FAULT: _stale,
    Kind.PUMP_DEGRADED: _warming_up,
    Kind.LEAK: _warming_up,
    Kind.IMBALANCE: _warming_up,
}


def ended(now: Situation, tolerance: float, found: Iterable[Symptom]) -> Iterator[Symptom]:
    for kind, subject in sorted(now.standing.keys() - {(each.kind, each.subject) for each in found}):
        if kind in UNSEEN:
            yield Symptom(kind, subject, Status.UNKNOWN if UNSEEN[kind](now, tolerance, subject) else Status.OK)
