"""`[[vessels]]`, `[[standpipes]]` and `[[air_valves]]`."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

from models.equipment import AirValve, GasVessel, Standpipe
from models.signals import Dimension
from twin.site.control_settings import in_order
from twin.site.equipment_settings import LossSettings, Placed
from twin.site.fields import Area, Diameter, Head, NotNegative, Number, Positive, Pressure, Volume, between
from twin.site.pipe_settings import Bore
from twin.site.section import Fault, one_of

_LOSSES = ("inflow_loss", "outflow_loss")


def _area(diameter: float) -> float:
    return math.pi * diameter**2 / 4


class Throttled(Placed):
    inflow_loss: LossSettings | None = None
    outflow_loss: LossSettings | None = None

    def losses(self) -> dict[str, Any]:
        return {key: loss.build() for key in _LOSSES if (loss := getattr(self, key))}


class GasVesselSettings(Throttled):
    volume: Volume
    gas_volume: Volume | None = None
    precharge: Annotated[Pressure, NotNegative] | None = None
    exponent: Annotated[Number, between("1", "1.4", Dimension.NUMBER)] = GasVessel.exponent

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "gas_volume", "precharge")
        yield from in_order(self, "gas_volume", "volume")

    def build(self) -> GasVessel:
        return GasVessel(**self.values_except(*_LOSSES), **self.losses())


class StandpipeSettings(Throttled):
    diameter: Annotated[Diameter, between("10 mm", "200 m", Dimension.DIAMETER)] | None = None
    area: Annotated[Area, Positive] | None = None
    height: Head | None = None
    level: Head | None = None
    bottom: Annotated[Head, NotNegative] = Standpipe.bottom

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "diameter", "area")
        yield from in_order(self, "bottom", "height")
        yield from in_order(self, "bottom", "level")
        if self.level is not None and self.height is not None and self.level > self.height:
            yield Fault(("level",), "this is over the height, at which the tank spills. Check both.")

    def build(self) -> Standpipe:
        area = self.area or _area(self.diameter or math.nan)
        return Standpipe(self.name, self.at, area, self.height or math.inf, self.level, self.bottom, **self.losses())


class AirValveSettings(Placed):
    inflow_diameter: Bore
    outflow_diameter: Annotated[Diameter, NotNegative] | None = None
    discharge_coefficient: Annotated[Number, between("0.1", "1", Dimension.NUMBER)] = 0.6  # a sharp orifice's

    def build(self) -> AirValve:
        outflow = self.inflow_diameter if self.outflow_diameter is None else self.outflow_diameter
        areas = (self.discharge_coefficient * _area(each) for each in (self.inflow_diameter, outflow))
        return AirValve(self.name, self.at, *areas)
