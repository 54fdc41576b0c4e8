"""What stands along the line: points, stations, valves, reliefs, deliveries, injections, and the two ends."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from connectors.errors import InputError
from models.constants import GRAVITY
from models.equipment import End, Point, Protection, Relief, Station, Tank, Valve
from models.pump import Pump, PumpCurve, PumpType
from models.signals import Dimension
from twin.site.control_settings import ControlSettings, ValveControlSettings, any_setting, in_order, valve_area
from twin.site.fields import (
    Duration,
    Flow,
    Fraction,
    Head,
    Length,
    Name,
    NotNegative,
    Number,
    Positive,
    Pressure,
    Ratio,
    between,
)
from twin.site.fluid_settings import LiquidTemperature
from twin.site.pipe_settings import Bore
from twin.site.section import Fault, Section, one_of
from twin.site.unit_names import is_unit
from twin.site.units import Measure, parse_quantity, split_quantity

LossCoefficient = Annotated[Number, NotNegative]
_PIPING = ("suction_piping", "discharge_piping")
_UNKNOWN_TYPE = PumpType("", PumpCurve((0.0, 1.0), (1.0, 0.0)))  # lets a faulty file's other checks run


class Placed(Section):
    name: Name
    at: Length


class PointSettings(Placed):
    def build(self) -> Point:
        return Point(self.name, self.at)


def _speed(value: object) -> tuple[float, Measure | None]:
    """The figure in SI, and what it is: a share of the rated speed, a rate of turning, or the drive's frequency."""
    unit = split_quantity(str(value), Dimension.SPEED)[1]
    measure = next((each for each in (Measure.ROTATION, Measure.FREQUENCY) if is_unit(unit, each)), None)
    speed = parse_quantity(str(value), measure or Dimension.SPEED)
    if speed <= 0:
        raise InputError("this is the speed when running, and must be more than zero. To stop it, set running = false.")
    return speed, measure


class LossSettings(Section):
    """A loss that goes with the square of the flow: `k` velocity heads in a `diameter`, or a `head` at a `flow`."""

    k: LossCoefficient | None = None
    diameter: Bore | None = None
    head: Annotated[Head, NotNegative] | None = None
    flow: Annotated[Flow, Positive] | None = None

    def self_check(self) -> Iterator[Fault]:
        if {key for key, value in self if value is not None} not in ({"k", "diameter"}, {"head", "flow"}):
            yield Fault((), 'write { k = 4.5, diameter = "400 mm" } or { head = "3 m", flow = "2000 m3/h" }.')

    def build(self) -> float:
        """Metres of head for each (m3/s)^2."""
        if self.diameter:
            return (self.k or 0.0) / (2 * GRAVITY * (math.pi * self.diameter**2 / 4) ** 2)
        return (self.head or 0.0) / (self.flow or 1.0) ** 2


class Piped(Section):
    suction_piping: LossSettings | None = None
    discharge_piping: LossSettings | None = None

    def piping(self) -> dict[str, Any]:
        return {key: loss.build() for key in _PIPING if (loss := getattr(self, key))}


class PumpSettings(Piped):
    name: Name
    type: str
    running: bool = Pump.running
    speed: Annotated[tuple[float, Measure | None], PlainValidator(_speed)] = (Pump.speed, None)
    head_factor: Annotated[Ratio, between("10 %", "150 %", Dimension.FRACTION)] = Pump.head_factor

    def build(self, types: Mapping[str, PumpType]) -> Pump:
        kind = types.get(self.type, _UNKNOWN_TYPE)
        speed, measure = self.speed
        share = speed / ({None: 1.0, Measure.ROTATION: kind.rated_speed}.get(measure, kind.frequency) or math.nan)
        return Pump(self.name, kind, self.running, share, self.head_factor, **self.piping())


class ProtectionSettings(Section):
    low_suction: Pressure | None = None
    high_discharge: Pressure | None = None
    delay: Duration = Protection.delay

    def self_check(self) -> Iterator[Fault]:
        yield from any_setting(self, "low_suction", "high_discharge")
        yield from in_order(self, "low_suction", "high_discharge")


class StationSettings(Placed, Piped):
    pumps: Annotated[tuple[PumpSettings, ...], Field(min_length=1, max_length=32)]
    arrangement: Literal["series", "parallel"] = Station.arrangement
    bypass: bool = Station.bypass
    min_suction: Pressure | None = None
    gauge_height: Head = Station.gauge_height
    suction_loss: LossCoefficient = Station.suction_loss
    suction_gauge: Literal["line", "nozzle"] = Station.suction_gauge
    control: ControlSettings | None = None
    protection: ProtectionSettings | None = None

    def self_check(self) -> Iterator[Fault]:
        names = [pump.name for pump in self.pumps]
        for index, name in enumerate(names):
            if name in names[:index]:
                yield Fault(("pumps", index, "name"), f'{self.name} has two pumps called "{name}". Rename one.')
        if self.suction_gauge == "nozzle" and self.suction_loss:
            yield Fault(("suction_loss",), "a gauge at the nozzle has no loss after it. Give this as suction_piping.")

    def build(self, types: Mapping[str, PumpType]) -> Station:
        return Station(
            pumps=tuple(pump.build(types) for pump in self.pumps),
            control=self.control.build() if self.control else None,
            protection=Protection(**self.protection.values_except()) if self.protection else None,
            **self.values_except("pumps", "control", "protection", *_PIPING),
            **self.piping(),
        )


class ValveSettings(Placed):
    cv: Annotated[Number, Positive] | None = None
    kv: Annotated[Number, Positive] | None = None
    opening: Fraction = Valve.opening
    characteristic: Literal["linear", "equal_percentage", "quick_opening"] = Valve.characteristic
    stroke_time: Duration = Valve.stroke_time
    check: bool = Valve.check
    control: ValveControlSettings | None = None

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "cv", "kv", required=False)

    def build(self) -> Valve:
        control = self.control.build() if self.control else None
        return Valve(kv=valve_area(self.cv, self.kv), control=control, **self.values_except("cv", "kv", "control"))


class ReliefSettings(Placed):
    set_pressure: Annotated[Pressure, Positive]
    capacity: Annotated[Flow, Positive]
    overpressure: Annotated[Fraction, Positive] = Relief.overpressure

    def build(self) -> Relief:
        return Relief(**self.values_except())


class OfftakeSettings(Placed):
    flow: Annotated[Flow, NotNegative]


class TankSettings(Section):
    level: Annotated[Head, NotNegative]
    elevation: Head = Tank.elevation
    pressure: Pressure = Tank.pressure
    loss: LossCoefficient = Tank.loss


class EndSettings(Section):
    pressure: Pressure | None = None
    tank: TankSettings | None = None
    flow: Annotated[Flow, NotNegative] | None = None

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "pressure", "tank", "flow")

    def build(self) -> End:
        return End(self.pressure, Tank(**self.tank.values_except()) if self.tank else None, self.flow)


class InletSettings(EndSettings):
    temperature: LiquidTemperature | None = None

    def build(self) -> End:
        return replace(super().build(), temperature=self.temperature)
