"""Each pump's trip signal, NPSH margin and operating region."""

from collections.abc import Iterator

from connectors.sample import Quality
from models.pump import Pump
from models.station import PumpDuty
from twin.engine.checks.situation import Situation
from twin.engine.duties import StationDuty
from twin.engine.operation import pump_names
from twin.findings import Kind, Status, Symptom, is_past, station_gauges, topics
from twin.site.alarms import AlarmSettings


def check_pumps(rules: AlarmSettings, now: Situation) -> Iterator[Symptom]:
    for found in now.duties.values():
        station, gauges = found.station, station_gauges(found.station.name)
        for name, pump, duty in zip(pump_names(station), station.pumps, found.duties, strict=True):
            if (trip := now.state.measurements.by_name.get(f"{name}.tripped")) and trip.usable and trip.value > 0.5:
                signals = (trip.signal.name, *gauges)
                yield Symptom(Kind.PUMP_TRIP, name, Status.VIOLATED, ("tripped",), station.at, signals=signals)
            elif trip:
                yield Symptom(Kind.PUMP_TRIP, name, Status.OK if trip.usable else Status.UNKNOWN)
            lost = name in now.state.operation.lost
            if lost or not duty.speed or found.quality is Quality.STALE:
                status = Status.UNKNOWN if lost or duty.speed else Status.SUPPRESSED
                yield from (Symptom(kind, name, status) for kind in (Kind.NPSH_MARGIN, Kind.OPERATING_REGION))
                continue
            yield _npsh(rules, now, name, found, duty)
            if now.state.is_settled(station.name):
                yield _region(rules, now, name, found, pump, duty)


def _npsh(rules: AlarmSettings, now: Situation, name: str, found: StationDuty, duty: PumpDuty) -> Symptom:
    kind, available, needed = Kind.NPSH_MARGIN, duty.npsh_available or 0.0, duty.npsh_needed or 0.0
    if not is_past(needed - available, rules.rule(kind).deadband, (kind, name) in now.standing):
        return Symptom(kind, name, Status.OK)
    state = "cavitating" if available < (duty.npsh_required or 0.0) else "close_to_cavitating"
    told = topics(state, "npsh", in_deadband=needed <= available, uncertain_suction=found.quality is not Quality.GOOD)
    signals = (f"{name}.npsh_available", f"{name}.npsh_required", f"{found.station.name}.suction_pressure")
    return Symptom(kind, name, Status.VIOLATED, told, found.station.at, available, needed, signals)


def _region(rules: AlarmSettings, now: Situation, name: str, found: StationDuty, pump: Pump, duty: PumpDuty) -> Symptom:
    kind, (low, high) = Kind.OPERATING_REGION, pump.type.flow_range(duty.speed)
    deadband = rules.rule(kind).deadband * duty.speed * (pump.type.best_flow or high)
    excess = max(low - duty.flow, duty.flow - high)
    if duty.flow > 0 and not is_past(excess, deadband, (kind, name) in now.standing):
        return Symptom(kind, name, Status.OK)
    side, limit = ("below_region", low) if duty.flow < (low + high) / 2 else ("above_region", high)
    source = "inferred_flow" if now.state.measurements.trusted(f"{found.station.name}.flow") is None else "metered_flow"
    told = topics(side, source, in_deadband=excess <= 0 < duty.flow)
    figures = (found.station.at, duty.flow, limit, (f"{name}.flow",), {"low": low, "high": high})
    return Symptom(kind, name, Status.VIOLATED, told, *figures)
