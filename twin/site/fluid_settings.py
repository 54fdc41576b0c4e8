"""`[fluid]` and `[products.NAME]`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, NamedTuple

from pydantic import PlainValidator, ValidationInfo

from connectors.errors import InputError
from models.constants import WATER_DENSITY
from models.errors import ModelError
from models.fluid import Fluid
from models.signals import Dimension
from twin.site.fields import AbsolutePressure, Density, Number, PressureDifference, SpecificHeat, Temperature, between
from twin.site.section import UNREAD, Fault, Section, Written, context_of, one_of
from twin.site.unit_names import is_unit
from twin.site.units import Measure, api_density, parse_quantity, split_quantity


class GivenViscosity(NamedTuple):
    value: float
    dynamic: bool

    def kinematic(self, density: float) -> float:
        return self.value / density if self.dynamic else self.value


def _viscosity(value: object, info: ValidationInfo) -> GivenViscosity:
    if value is UNREAD:
        return GivenViscosity(math.nan, False)
    dynamic = is_unit(split_quantity(str(value), Dimension.VISCOSITY)[1], Measure.DYNAMIC_VISCOSITY)
    dimension = Measure.DYNAMIC_VISCOSITY if dynamic else Dimension.VISCOSITY
    given = GivenViscosity(parse_quantity(str(value), dimension), dynamic)
    if not 1e-8 <= given.kinematic(WATER_DENSITY) <= 1:
        raise InputError(f'"{value}" is no viscosity of a liquid that can be pumped. Check the number and its unit.')
    context_of(info).quantities.append(Written(info.field_name or "", str(value), dimension, given.value))
    return given


Viscosity = Annotated[GivenViscosity, PlainValidator(_viscosity)]


LiquidDensity = Annotated[Density, between("200 kg/m3", "3000 kg/m3", Dimension.DENSITY)]
LiquidTemperature = Annotated[Temperature, between("-120 degC", "400 degC", Dimension.TEMPERATURE)]
BulkModulus = Annotated[PressureDifference, between("10 MPa", "30 GPa", Dimension.PRESSURE_DIFFERENCE)]


class SecondPoint(Section):
    """Properties at another temperature, which fix how they change with it."""

    temperature: LiquidTemperature
    density: LiquidDensity | None = None
    viscosity: Viscosity | None = None
    vapor_pressure: AbsolutePressure | None = None

    def apply(self, fluid: Fluid) -> Fluid:
        density = self.density or fluid.at_temperature(self.temperature).density
        viscosity = self.viscosity.kinematic(density) if self.viscosity else None
        return fluid.through(
            self.temperature, density=self.density, viscosity=viscosity, vapor_pressure=self.vapor_pressure
        )


class FluidSettings(Section):
    density: LiquidDensity | None = None
    specific_gravity: Annotated[Number, between("0.2", "3", Dimension.NUMBER)] | None = None
    api_gravity: Annotated[Number, between("-20", "350", Dimension.NUMBER)] | None = None
    viscosity: Viscosity
    vapor_pressure: AbsolutePressure
    bulk_modulus: BulkModulus = Fluid.bulk_modulus
    temperature: LiquidTemperature = Fluid.temperature
    specific_heat: Annotated[SpecificHeat, between("500 J/kg/K", "6000 J/kg/K", Measure.SPECIFIC_HEAT)] | None = None
    second_point: SecondPoint | None = None

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "density", "specific_gravity", "api_gravity")
        if self.second_point:
            try:
                self.second_point.apply(self._first_point())
            except ModelError as error:
                yield Fault(("second_point",), str(error))

    def build(self) -> Fluid:
        if self.second_point and not any(self.self_check()):
            return self.second_point.apply(self._first_point())
        return self._first_point()

    def build_product(self, usual: Fluid) -> Fluid:
        """One with no bulk modulus of its own has that of `[fluid]`, and so its wave speed."""
        given = "bulk_modulus" in self.model_fields_set
        return self.build() if given else replace(self.build(), bulk_modulus=usual.bulk_modulus)

    def _first_point(self) -> Fluid:
        density = self._density()
        return Fluid(
            density,
            self.viscosity.kinematic(density),
            self.vapor_pressure,
            self.bulk_modulus,
            self.temperature,
            specific_heat=self.specific_heat,
        )

    def _density(self) -> float:
        if self.specific_gravity is not None:
            return self.specific_gravity * WATER_DENSITY
        if self.api_gravity is not None:
            return api_density(self.api_gravity)
        return self.density or math.nan
