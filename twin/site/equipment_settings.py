"""What stands along the line: points, stations, valves, reliefs, deliveries, injections, and the two ends."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from connectors.errors import InputError
from models.constants import PSI, WATER_DENSITY
from models.equipment import End, Point, PressureControl, Protection, Relief, Station, Tank, Valve
from models.pump import Pump, PumpCurve, PumpType
from models.signals import Dimension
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
from twin.site.section import Fault, Section, one_of
from twin.site.unit_names import GALLON, is_unit
from twin.site.units import Measure, parse_quantity, split_quantity

# The flow area, in m2, that passes 1 m3/h of water at 1 bar (Kv), or 1 gpm at 1 psi (Cv).
KV_AREA = math.sqrt(WATER_DENSITY / 1e5) / 3600
CV_AREA = math.sqrt(WATER_DENSITY / PSI) * GALLON / 60

LossCoefficient = Annotated[Number, NotNegative]
_UNKNOWN_TYPE = PumpType("", PumpCurve((0.0, 1.0), (1.0, 0.0)))  # lets a faulty file's other checks run


class Placed(Section):
    name: Name
    at: Length


class PointSettings(Placed):
    def build(self) -> Point:
        return Point(self.name, self.at)


def _speed(value: object) -> tuple[float, bool]:
    """The figure in SI, and whether it is a rate of turning and not a share of the rated speed."""
    turning = is_unit(split_quantity(str(value), Dimension.SPEED)[1], Measure.ROTATION)
    speed = parse_quantity(str(value), Measure.ROTATION if turning else Dimension.SPEED)
    if speed <= 0:
        raise InputError("this is the speed when running, and must be more than zero. To stop it, set running = false.")
    return speed, turning


class PumpSettings(Section):
    name: Name
    type: str
    running: bool = Pump.running
    speed: Annotated[tuple[float, bool], PlainValidator(_speed)] = (Pump.speed, False)
    head_factor: Annotated[Ratio, between("10 %", "150 %", Dimension.FRACTION)] = Pump.head_factor

    def build(self, types: Mapping[str, PumpType]) -> Pump:
        kind = types.get(self.type, _UNKNOWN_TYPE)
        speed, turning = self.speed
        share = speed / (kind.rated_speed or math.nan) if turning else speed
        return Pump(self.name, kind, self.running, share, self.head_factor)


class ControlSettings(Section):
    min_suction: Pressure | None = None
    max_discharge: Pressure | None = None
    stroke_time: Annotated[Duration, Positive] = PressureControl.stroke_time

    def self_check(self) -> Iterator[Fault]:
        yield from _set_points(self, "min_suction", "max_discharge")


class ProtectionSettings(Section):
    low_suction: Pressure | None = None
    high_discharge: Pressure | None = None
    delay: Duration = Protection.delay

    def self_check(self) -> Iterator[Fault]:
        yield from _set_points(self, "low_suction", "high_discharge")


def _set_points(section: Section, low_key: str, high_key: str) -> Iterator[Fault]:
    low, high = getattr(section, low_key), getattr(section, high_key)
    if low is None and high is None:
        yield Fault((), f"this has no setting. Add {low_key}, {high_key} or both.")
    elif low is not None and high is not None and low >= high:
        yield Fault((high_key,), f"this is not above {low_key}. Check both.")


class StationSettings(Placed):
    pumps: Annotated[tuple[PumpSettings, ...], Field(min_length=1, max_length=32)]
    arrangement: Literal["series", "parallel"] = Station.arrangement
    bypass: bool = Station.bypass
    min_suction: Pressure | None = None
    gauge_height: Head = Station.gauge_height
    suction_loss: LossCoefficient = Station.suction_loss
    control: ControlSettings | None = None
    protection: ProtectionSettings | None = None

    def self_check(self) -> Iterator[Fault]:
        names = [pump.name for pump in self.pumps]
        for index, name in enumerate(names):
            if name in names[:index]:
                yield Fault(("pumps", index, "name"), f'{self.name} has two pumps called "{name}". Rename one.')

    def build(self, types: Mapping[str, PumpType]) -> Station:
        return Station(
            pumps=tuple(pump.build(types) for pump in self.pumps),
            control=PressureControl(**self.control.values_except()) if self.control else None,
            protection=Protection(**self.protection.values_except()) if self.protection else None,
            **self.values_except("pumps", "control", "protection"),
        )


class ValveSettings(Placed):
    cv: Annotated[Number, Positive] | None = None
    kv: Annotated[Number, Positive] | None = None
    opening: Fraction = Valve.opening
    characteristic: Literal["linear", "equal_percentage", "quick_opening"] = Valve.characteristic
    stroke_time: Duration = Valve.stroke_time
    check: bool = Valve.check

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "cv", "kv", required=False)

    def build(self) -> Valve:
        area = self.cv * CV_AREA if self.cv else self.kv * KV_AREA if self.kv else None
        return Valve(kv=area, **self.values_except("cv", "kv"))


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
