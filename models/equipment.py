"""What stands along the line. Distances are metres from the inlet, and pressures Pa gauge."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from models.pump import Pump


@dataclass(frozen=True)
class Point:
    """A named place with instruments and no effect on the flow."""

    name: str
    at: float


@dataclass(frozen=True)
class PressureControl:
    """Keeps a station's suction above, and its discharge and flow below, their set points.

    It throttles a valve after the pumps, or sets their common speed. The loop with the least to spare has the output.
    A band is the error that moves the output through 100 %; with neither band the control is ideal.
    """

    min_suction: float | None = None
    max_discharge: float | None = None
    stroke_time: float = 20.0  # s from open to shut
    by: Literal["valve", "speed"] = "valve"
    max_flow: float | None = None
    min_speed: float = 0.5
    max_speed: float = 1.0
    speed_ramp: float | None = None  # s in which the demand could move through 100 %; None: the pumps' `start_ramp`
    proportional_band: float | None = None  # Pa
    flow_band: float | None = None  # m3/s; one band gives the other by Joukowsky's density a / A
    reset_time: float | None = None  # s
    kv: float | None = None  # of a linear valve, as `Valve.kv`. None: one that loses nothing when open

    SET_POINTS: ClassVar = ("min_suction", "max_discharge", "max_flow")


@dataclass(frozen=True)
class ValveControl:
    """As `PressureControl`, for a back-pressure or a reducing valve. The valve then passes no reverse flow."""

    min_upstream: float | None = None
    max_downstream: float | None = None
    max_flow: float | None = None
    proportional_band: float | None = None
    flow_band: float | None = None
    reset_time: float | None = None

    SET_POINTS: ClassVar = ("min_upstream", "max_downstream", "max_flow")


def control_bounds(control: PressureControl | ValveControl | None) -> tuple[float, float, float]:
    """The least pressure upstream, the most downstream, and the most flow. What has no set point is infinite."""
    low, high, flow = (getattr(control, key) for key in control.SET_POINTS) if control else (None, None, None)
    return -math.inf if low is None else low, math.inf if high is None else high, math.inf if flow is None else flow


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
    suction_piping: float = 0.0  # m of head lost per (m3/s)^2 between the main line and the pumps ...
    discharge_piping: float = 0.0  # ... and back. The bypass has none
    suction_gauge: Literal["line", "nozzle"] = "line"  # where a real gauge stands; the models' pressure is the line's

    @property
    def speed_control(self) -> PressureControl | None:
        return self.control if self.control and self.control.by == "speed" else None

    @property
    def throttles(self) -> bool:
        """Whether a control valve stands between the pumps and the discharge."""
        return self.control is not None and self.control.by == "valve"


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
    control: ValveControl | None = None  # it throttles from `opening`, and never opens further

    @property
    def one_way(self) -> bool:
        return self.check or self.control is not None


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
class GasVessel:
    """A closed vessel whose gas follows P V^exponent = constant. Losses are m of head per (m3/s)^2."""

    name: str
    at: float
    volume: float
    gas_volume: float | None = None  # in the steady flow that a run starts from
    precharge: float | None = None  # or the pressure of the gas when it fills the vessel, as in a bladder
    exponent: float = 1.2  # halfway from isothermal to adiabatic air, as is usual in surge design
    inflow_loss: float = 0.0
    outflow_loss: float = 0.0

    def gas_volume_at(self, pressure: float, atmosphere: float) -> float:
        """In steady flow at this pressure. The gas has had time to cool, so a precharge follows Boyle's law."""
        if self.precharge is None:
            return self.gas_volume or self.volume / 2
        return self.volume * min((self.precharge + atmosphere) / max(pressure + atmosphere, 1.0), 1.0)


@dataclass(frozen=True)
class Standpipe:
    """An open surge tank, whose level over the pipe is the line's pressure head.

    Given a `level` it is a one-way tank, filled to that and parted from the line by a check valve.
    """

    name: str
    at: float
    area: float
    height: float = math.inf  # over the pipe, at which it spills
    level: float | None = None
    bottom: float = 0.0  # over the pipe, at which it is empty
    inflow_loss: float = 0.0
    outflow_loss: float = 0.0


@dataclass(frozen=True)
class AirValve:
    """Lets air in below atmospheric pressure, and out again. Areas include the discharge coefficient."""

    name: str
    at: float
    inflow_area: float
    outflow_area: float = 0.0


@dataclass(frozen=True)
class Injector:
    """Adds drag reducer, after any station at its distance."""

    name: str
    at: float
    dose: float = 0.0  # a share of the liquid


@dataclass(frozen=True)
class DragReducer:
    """At the concentration c, turbulent friction falls by the share c / (a + b c). Both figures are the supplier's."""

    a: float  # a share of the liquid, as c is
    b: float
    injectors: tuple[Injector, ...] = ()
    decay_length: float = math.inf  # m of travel in which the concentration falls by the factor e
    pump_loss: float = 1.0  # the share that a station destroys while a pump runs

    def reduction(self, concentration: float) -> float:
        """
        >>> round(DragReducer(a=10e-6, b=2.0).reduction(10e-6), 3)
        0.333
        """
        return concentration / (self.a + self.b * concentration)


@dataclass(frozen=True)
class Tank:
    """A tank at an end of the line."""

    level: float  # m of liquid over its floor
    elevation: float = 0.0  # of its floor over the pipe
    pressure: float = 0.0  # of the vapour space
    loss: float = 0.0  # K between the tank and the line


@dataclass(frozen=True)
class End:
    """The inlet or the outlet. Exactly one of pressure, tank and flow is given."""

    pressure: float | None = None
    tank: Tank | None = None
    flow: float | None = None
    temperature: float | None = None  # K of what enters at the inlet; None: the fluid's own
