"""How the daemon is doing, as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass

from connectors.health import Health as SourceHealth
from twin.alarms.outputs import OutputHealth
from twin.service.pair import PairHealth
from twin.storage.forwarder import DatabaseHealth
from twin.storage.journal import JournalHealth


@dataclass(frozen=True)
class EngineHealth:
    """Durations are seconds. `loop_lag` is the worst of the last minute, and `dropped` counts samples."""

    step_age: float | None
    steps: int
    busy: float
    loop_lag: float
    queued: int
    dropped: int
    annunciated: int


@dataclass(frozen=True)
class ServiceHealth:
    """`not_ready` and `reload_error` are reasons, or None. `crashes` counts by part."""

    started: float
    not_ready: str | None
    engine: EngineHealth
    sources: list[SourceHealth]
    journal: JournalHealth
    database: DatabaseHealth | None
    outputs: list[OutputHealth]
    crashes: Mapping[str, int]
    reload_error: str | None
    pair: PairHealth
    clock_steps: int
