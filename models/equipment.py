"""What stands along the line. Distances are metres from the inlet, and pressures Pa gauge."""

from dataclasses import dataclass
from typing import Literal

from models.pump import Pump


@dataclass(frozen=True)
class Point:
    """A named place with instruments and no effect on the flow."""

    name: str
    at: float


@dataclass(frozen=True)
class PressureControl:
    """A valve after the pumps that throttles to keep suction above, and discharge below, its set points."""

    min_suction: float | None = None
    max_discharge: float | None = None
    stroke_time: float = 20.0  # s from open to shut


@dataclass(frozen=True)
class Protection:
    """Switches that trip a station's pumps once a pressure has been past its setting for `delay` seconds."""

    low_suction: float | None = None
    high_discharge: float | None = None
    delay: float = 2.0


@dataclass(frozen=True)
class Station:
    """A pump station. With no pump running, the flow passes through its bypass check valve."""

    name: str
    at: float
    pumps: tuple[Pump, ...]
    arrangement: Literal["series", "parallel"] = "series"
    bypass: bool = True
    min_suction: float | None = None  # a limit to check, not a set point
    gauge_height: float = 0.0  # of the suction gauge over the pumps' centreline
    suction_loss: float = 0.0  # K between the suction gauge and the first pump
    control: PressureControl | None = None
    protection: Protection | None = None


@dataclass(frozen=True)
class Valve:
    """A block, control or check valve in the line."""

    name: str
    at: float
    kv: float | None = None  # fully open, as flow area in m2: Q = kv * sqrt(drop / density). None: full bore
    opening: float = 1.0
    characteristic: Literal["linear", "equal_percentage", "quick_opening"] = "linear"
    stroke_time: float = 60.0  # s from open to shut
    check: bool = False


@dataclass(frozen=True)
class Relief:
    """A relief valve that starts to lift at `set_pressure` and passes `capacity` at `overpressure` above it."""

    name: str
    at: float
    set_pressure: float
    capacity: float  # m3/s
    overpressure: float = 0.1


@dataclass(frozen=True)
class Offtake:
    """A set flow that leaves the line: positive for a delivery, negative for an injection."""

    name: str
    at: float
    flow: float


@dataclass(frozen=True)
class Leak:
    """A hole to the atmosphere. `area` includes the discharge coefficient."""

    name: str
    at: float
    area: float = 0.0


@dataclass(frozen=True)
class Tank:
    """A tank at an end of the line."""

    level: float  # m of liquid over its floor
    elevation: float = 0.0  # of its floor over the pipe
    pressure: float = 0.0  # of the vapour space
    loss: float = 0.0  # K between the tank and the line


@dataclass(frozen=True)
class End:
    """The inlet or the outlet. Exactly one of the three is given."""

    pressure: float | None = None
    tank: Tank | None = None
    flow: float | None = None
