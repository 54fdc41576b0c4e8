"""What checks tell the alarms."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Kind(StrEnum):
    OVERPRESSURE = "overpressure"
    LOW_PRESSURE = "low_pressure"
    NPSH_MARGIN = "npsh_margin"
    OPERATING_REGION = "operating_region"
    PROFILE_DEVIATION = "profile_deviation"
    PREDICTED_OVERPRESSURE = "predicted_overpressure"
    PREDICTED_LOW_PRESSURE = "predicted_low_pressure"
    PREDICTED_NPSH_MARGIN = "predicted_npsh_margin"
    PUMP_DEGRADED = "pump_degraded"
    PUMP_TRIP = "pump_trip"
    LEAK = "leak"
    RUPTURE = "rupture"
    INSTRUMENT_FAULT = "instrument_fault"
    COMMUNICATION_LOST = "communication_lost"
    STORAGE = "storage"
    SERVICE_FAULT = "service_fault"
    HIGH_LIMIT = "high_limit"
    LOW_LIMIT = "low_limit"


class Status(StrEnum):
    OK = "ok"
    VIOLATED = "violated"
    UNKNOWN = "unknown"  # an input is stale or bad: this neither raises nor clears an alarm
    SUPPRESSED = "suppressed"  # by design, as for NPSH on a stopped pump


class Finding(NamedTuple):
    """The status of the condition `(kind, subject)`, which stands until the next finding for that condition.

    A check applies its own deadband; the alarms apply the delays. A violated finding may be sent again to refresh
    its figures. `headline` says what and where, and `detail` how bad, as whole sentences in display units.
    """

    kind: Kind
    subject: str
    status: Status
    headline: str = ""
    detail: str = ""
    cause: str = ""
    action: str = ""
    at: float | None = None
    value: float | None = None
    limit: float | None = None
    signals: tuple[str, ...] = ()  # the evidence: what to trend, and what a dead source takes with it
    caused_by: tuple[Kind, str] | None = None  # the condition that this one follows from, if the check knows


def is_past(excess: float, deadband: float, was_past: bool) -> bool:
    """Whether a value `excess` beyond its limit counts as past it. Once past, it must come `deadband` back inside."""
    return excess > (-deadband if was_past else 0.0)


def in_deadband(excess: float) -> str:
    """What a finding adds when its figures are back inside the limit, though it still counts as past."""
    return "" if excess > 0 else " It has yet to come clear of the deadband."


@dataclass(frozen=True)
class LineEvent:
    """Something that happened on the line: `pump_start`, `pump_stop`, `pump_trip`, `speed_change` or `valve_move`."""

    kind: str
    subject: str
    time: float
    at: float
    value: float | None = None  # the speed or position at which the movement was first seen
