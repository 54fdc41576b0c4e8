"""What the engine shows of itself."""

from dataclasses import dataclass
from typing import NamedTuple

from connectors.sample import Quality, Sample
from models.constants import Array
from models.detection.volume_balance import BalanceWindow
from twin.findings import Diagnosis, Finding, LineEvent


class Reading(NamedTuple):
    """The latest of one signal. A stale or bad reading keeps the value and time of its last usable sample."""

    value: float | None
    quality: Quality
    time: float | None
    expected: float | None = None  # by the tracker
    design: float | None = None  # by the design profile, for the pumps now running
    inferred: bool = False  # computed, not measured


class Step(NamedTuple):
    """What one step of the engine found. `derived` holds the computed signals that are due for the history."""

    findings: list[Finding]
    events: list[LineEvent]
    derived: list[Sample]


class Compared(NamedTuple):
    """`measured` is NaN for an instrument without a usable value."""

    signals: tuple[str, ...]
    measured: Array
    expected: Array


@dataclass(frozen=True)
class LiveProfile:
    """Pressure along the line. A station or valve appears twice in `distance`: upstream side, then downstream."""

    distance: Array
    elevation: Array
    maop: Array
    minimum: Array
    design: Array | None  # None where the pumps now running have no operating point
    twin: Array | None  # None until the tracker has started
    quality: Quality  # of `twin`


@dataclass(frozen=True)
class Estimate:
    """One learnt parameter, in SI, beside its design value. `value` is None where the sensors cannot determine it."""

    parameter: str  # friction, wave_speed, pump_head, loading, sensor_offset, meter_offset or heat_transfer
    subject: str
    dimension: str
    design: float
    value: float | None
    uncertainty: float | None  # one standard deviation
    note: str = ""


@dataclass(frozen=True)
class LeakSensitivity:
    """The smallest leak, in m3/s, that could now be detected in a section; None where none could.

    It holds at the section's worst place, and `within` is the seconds that it may take.
    """

    subject: str
    start: float
    end: float
    flow: float | None
    within: float | None = None
    place_uncertainty: float | None = None  # one sigma at best, for a leak of 1 % of the design flow in its middle


@dataclass(frozen=True)
class InstrumentSampling:
    """How an instrument's samples come, in SI: as stated on its tag, or else as worked out from them."""

    signal: str
    dimension: str  # of `deadband` and `noise`
    scan: float | None
    held: bool  # it is reported only when it changes by more than `deadband`
    deadband: float
    noise: float


@dataclass(frozen=True)
class Batch:
    """A stretch of the line that holds one liquid."""

    start: float
    end: float
    density: float
    viscosity: float
    vapor_pressure: float


@dataclass(frozen=True)
class Insight:
    """What the twin has learnt, and what it makes of the line now."""

    learning: str  # a sentence: learning, or paused and why
    estimates: tuple[Estimate, ...] = ()
    diagnoses: tuple[Diagnosis, ...] = ()
    sensitivity: tuple[LeakSensitivity, ...] = ()
    batches: tuple[Batch, ...] = ()
    balances: tuple[BalanceWindow, ...] = ()
    instruments: tuple[InstrumentSampling, ...] = ()
