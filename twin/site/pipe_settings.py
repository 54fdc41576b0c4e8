"""`[[pipes]]`: one size of pipe each."""

import math
from collections.abc import Iterator
from typing import Annotated

from models.route import DESIGN_FACTOR, Pipe, barlow_maop
from models.signals import Dimension
from twin.site.fields import (
    Diameter,
    Fraction,
    HeatTransfer,
    Length,
    NotNegative,
    Number,
    Positive,
    Pressure,
    PressureDifference,
    Temperature,
    Velocity,
    between,
)
from twin.site.section import Fault, Section, one_of
from twin.site.units import Measure

USUAL_HEAT_TRANSFER = 2.0  # W/m2/K: a first guess for a bare buried pipe

Bore = Annotated[Diameter, between("1 mm", "10 m", Dimension.DIAMETER)]
Stress = Annotated[PressureDifference, between("1 MPa", "1000 GPa", Dimension.PRESSURE_DIFFERENCE)]


class PipeSettings(Section):
    to: Annotated[Length, between("0.1 m", "10000 km", Dimension.DISTANCE)]
    inner_diameter: Bore | None = None
    outer_diameter: Bore | None = None
    wall: Annotated[Diameter, Positive] | None = None
    roughness: Annotated[Diameter, NotNegative] = Pipe.roughness
    maop: Annotated[Pressure, Positive] | None = None
    yield_strength: Stress | None = None
    design_factor: Annotated[Fraction, Positive] = DESIGN_FACTOR
    wave_speed: Annotated[Velocity, between("50 m/s", "2500 m/s", Dimension.VELOCITY)] | None = None
    elastic_modulus: Stress = Pipe.elastic_modulus
    fittings: Annotated[Number, NotNegative] = Pipe.fittings
    hazen_williams: Annotated[Number, between("20", "200", Dimension.NUMBER)] | None = None
    friction_factor: Annotated[Number, between("0", "10", Dimension.NUMBER)] | None = None
    ground_temperature: Annotated[Temperature, between("-80 degC", "200 degC", Dimension.TEMPERATURE)] | None = None
    heat_transfer: Annotated[HeatTransfer, between("0 W/m2/K", "10000 W/m2/K", Measure.HEAT_TRANSFER)] | None = None

    @property
    def bore(self) -> float:
        return self.inner_diameter or (self.outer_diameter or math.nan) - 2 * (self.wall or math.nan)

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "inner_diameter", "outer_diameter")
        yield from one_of(self, "hazen_williams", "friction_factor", required=False)
        if self.wall is None and self.outer_diameter:
            yield Fault(("wall",), "this is missing, and the bore follows from outer_diameter and wall. Add it.")
        elif self.wall is None and self.yield_strength:
            yield Fault(("wall",), "this is missing, and Barlow's formula needs it. Add it, or give maop alone.")
        elif self.wall and self.wall >= self.bore:
            yield Fault(("wall",), "this is thicker than the bore is wide. Check the units.")
        elif self.roughness > self.bore / 10:
            yield Fault(("roughness",), "this is over a tenth of the bore. Check the unit: steel has about 0.046 mm.")
        if self.heat_transfer and self.ground_temperature is None:
            yield Fault(("ground_temperature",), "this is missing, and heat_transfer needs it. Add it.")
        if self.maop and self.maop > self._barlow() * 1.005:
            share = f"{self._barlow() / self.maop:.0%}".replace("%", " %")
            yield Fault(("maop",), f"by Barlow's formula the wall allows only {share} of this. Check both.")

    def _barlow(self) -> float:
        if not (self.yield_strength and self.wall) or self.bore <= 0:
            return math.inf
        return barlow_maop(self.yield_strength, self.wall, self.bore + 2 * self.wall, self.design_factor)

    def build(self) -> Pipe:
        own = ("inner_diameter", "outer_diameter", "maop", "yield_strength", "design_factor")
        values = self.values_except(*own)
        if self.heat_transfer is None and self.ground_temperature is not None:
            values["heat_transfer"] = USUAL_HEAT_TRANSFER
        return Pipe(inner_diameter=self.bore, maop=self.maop or self._barlow(), **values)
