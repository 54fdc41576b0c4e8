"""The detector's faults as symptoms. Leaks and pumps have checks of their own."""

from collections.abc import Iterator, Mapping, Sequence

from models.detection.faults import Fault
from models.detection.location import Location
from models.detection.signatures import Cause
from models.signals import Dimension
from twin.engine.checks.situation import Situation
from twin.engine.state import LineState
from twin.findings import Diagnosis, Kind, Status, Symptom, topics

_ALARMS = {  # and the dimension of the size
    Cause.LEAK: (Kind.LEAK, Dimension.FLOW),
    Cause.DELIVERY: (Kind.IMBALANCE, Dimension.FLOW),
    Cause.RESTRICTION: (Kind.PROFILE_DEVIATION, Dimension.PRESSURE_DIFFERENCE),
    Cause.FRICTION: (Kind.PROFILE_DEVIATION, Dimension.FRACTION),
    Cause.PUMP: (Kind.PUMP_DEGRADED, Dimension.FRACTION),
    Cause.GAUGE: (Kind.INSTRUMENT_FAULT, Dimension.PRESSURE_DIFFERENCE),
    Cause.METER: (Kind.INSTRUMENT_FAULT, Dimension.FLOW),
    Cause.CLOSURE: (Kind.PROFILE_DEVIATION, Dimension.FLOW),
}


def check_faults(now: Situation) -> Iterator[Symptom]:
    state, detection = now.state, now.state.estimation.detection
    for fault in detection.of(Cause.RESTRICTION, Cause.FRICTION, Cause.CLOSURE):
        topic = fault.cause if fault.cause is fault.signature.cause else "slow_restriction"
        yield symptom_of(state, fault, fault.signature.subject, [topic])
    for fault in detection.of(Cause.DELIVERY):
        listed = next(each.flow for each in state.layout.unmetered_offtakes if each.name == fault.signature.subject)
        told = topics("delivery_over" if fault.size > 0 else "delivery_under", "delivery")
        symptom = symptom_of(state, fault, fault.signature.subject, told, {"listed": listed})
        yield symptom if fault.size > 0 else symptom._replace(kind=None)
    for fault in detection.of(Cause.GAUGE, Cause.METER):
        mimics, side = mimics_a_leak(state, fault), "high" if fault.size > 0 else "low"
        told = topics("drifting", or_a_slow_leak=mimics)
        symptom = symptom_of(state, fault, fault.signature.subject, told, {"side": side}, "drifting_instrument")
        yield symptom._replace(kind=None) if mimics else symptom  # it is alarmed as an imbalance
    for fault in detection.unexplained:
        # It is alarmed only if it may be a leak; the deviation check alarms the rest once they are large.
        guesses = [fault.signature, *(now.null.signatures.all[each] for each in list(fault.alternatives)[::-1][:3])]
        leak = next((each for each in guesses if each.cause is Cause.LEAK), None)
        told = ["unexplained", "too_few_instruments" if fault.alternatives else "disagreement"]
        symptom = symptom_of(state, fault, (leak or fault.signature).subject, told, {"guesses": guesses}, "unexplained")
        yield symptom._replace(kind=leak and Kind.PROFILE_DEVIATION)


def mimics_a_leak(state: LineState, fault: Fault) -> bool:
    """The first meter reading high, or the last reading low, looks just like liquid lost beside it."""
    meters, (cause, _, at, *_, place) = state.layout.meters, fault.signature
    if cause is not Cause.METER:
        return False
    if len(meters) == 1:
        return at == (0.0 if fault.size > 0 else state.layout.line.length)
    return place == (0 if fault.size > 0 else len(meters) - 1)


def symptom_of(
    state: LineState, fault: Fault, subject: str, told: Sequence[str],
    facts: Mapping[str, object] = {}, cause: str = "", place: Location | None = None,
) -> Symptom:  # fmt: skip
    """Without a `place`, it is the middle of the fault's extent, give or take half of that."""
    signature, (kind, dimension) = fault.signature, _ALARMS[fault.signature.cause]
    place = place or Location((signature.start + signature.end) / 2, (signature.end - signature.start) / 2)
    since, size = fault.since + (state.tick.now - state.tick.time), (fault.size, fault.sigma, dimension.value)
    diagnosis = Diagnosis(cause or fault.cause.value, subject, since, (), place.at, place.sigma, *size)
    status = Status.VIOLATED if fault.testable else Status.UNKNOWN
    evidence = (_signals(state, fault), {"size": abs(fault.size), "dimension": dimension, **facts}, diagnosis)
    return Symptom(kind, subject, status, told, place.at, fault.size, signature.smallest, *evidence)


def _signals(state: LineState, fault: Fault) -> tuple[str, ...]:
    layout, (cause, subject, start, end, *_) = state.layout, fault.signature
    if cause in (Cause.GAUGE, Cause.METER):
        return (subject,)
    start, end = layout.section_at(start)[1:] if cause is Cause.LEAK else (start, end)
    taps = [tap.name for tap in layout.taps if start <= tap.at <= end]
    before = [meter.name for meter in layout.meters if meter.at <= start][-1:]
    after = [meter.name for meter in layout.meters if meter.at >= end][:1]
    return (*dict.fromkeys(taps[:1] + taps[-1:]), *(before + after if cause is Cause.LEAK else ()))
