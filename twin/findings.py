"""What checks tell the alarms."""

from collections.abc import Mapping, Sequence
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
    IMBALANCE = "imbalance"


LOST_LIQUID = (Kind.RUPTURE, Kind.LEAK, Kind.IMBALANCE)  # the gravest first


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


@dataclass(frozen=True)
class Diagnosis:
    """A named cause of a deviation, with its place and its evidence in sentences."""

    cause: str
    subject: str
    since: float
    evidence: tuple[str, ...]
    at: float | None = None
    at_uncertainty: float | None = None
    size: float | None = None
    size_uncertainty: float | None = None
    dimension: str = "number"  # of `size`


class Symptom(NamedTuple):
    """What one of the engine's checks has found, in figures. `twin.messages` makes a finding of it."""

    kind: Kind | None  # None for one that is only a diagnosis
    subject: str
    status: Status
    topics: Sequence[str] = ()  # keys of `twin.messages.phrases.PHRASES`
    at: float | None = None
    value: float | None = None
    limit: float | None = None
    signals: tuple[str, ...] = ()
    facts: Mapping[str, object] = {}  # whatever else those phrases name
    diagnosis: Diagnosis | None = None  # yet without its evidence


def topics(*always: str, **when: object) -> list[str]:
    """A symptom's topics: these, and each of those that is true."""
    return [*always, *(topic for topic, holds in when.items() if holds)]


def is_past(excess: float, deadband: float, was_past: bool) -> bool:
    """Whether a value `excess` beyond its limit counts as past it. Once past, it must come `deadband` back inside."""
    return excess > (-deadband if was_past else 0.0)


def station_gauges(station: str) -> tuple[str, str]:
    return f"{station}.suction_pressure", f"{station}.discharge_pressure"


@dataclass(frozen=True)
class LineEvent:
    """Something that happened on the line: `pump_start`, `pump_stop`, `pump_trip`, `speed_change`,
    `valve_move` or `set_point_change`.
    """

    kind: str
    subject: str
    time: float
    at: float
    value: float | None = None  # the speed or position at which the movement was first seen
