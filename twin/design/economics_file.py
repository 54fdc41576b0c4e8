"""The case file of `design economics`."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

from pydantic import AllowInfNan, BeforeValidator, Field

from connectors.errors import InputError
from models.design.drives import Drives
from models.design.economics import KILOWATT_HOUR, MOST_STATIONS, PIPE_SIZES, Costs
from models.signals import Dimension
from twin.design.case_file import DesignFlow
from twin.site import Site, load_site
from twin.site.fields import Area, Fraction, Length, NotNegative, Number, Pressure, Ratio, RelativePath, between
from twin.site.loader import load_toml
from twin.site.pipe_settings import Bore
from twin.site.section import UNREAD, Fault, Section
from twin.site.units import Measure, conversion, split_quantity

_ENERGIES = {"kwh": KILOWATT_HOUR, "mwh": 1000 * KILOWATT_HOUR}


def _price(usual_unit: str, size_of: Callable[[str], float]) -> BeforeValidator:
    """Reads `80 per ft`, or `$80/ft`, as the price of one SI unit."""

    def read(value: object) -> float:
        if value is UNREAD:
            return math.nan
        found = re.fullmatch(r"\s*[$€£¥]?\s*([\d.][\d.,_ eE+-]*?)\s*(?:/|per\s)\s*(\S.*?)\s*", str(value))
        if not found:
            raise InputError(f'this should be a price and what it buys, as in "12.5 per {usual_unit}".')
        return split_quantity(f"{found[1]} {found[2]}", Dimension.NUMBER)[0] / size_of(found[2])

    return BeforeValidator(read)


def _size(dimension: Dimension | Measure) -> Callable[[str], float]:
    return lambda unit: conversion(unit, dimension).scale


def _energy(unit: str) -> float:
    if unit.lower() not in _ENERGIES:
        raise InputError(f'"{unit}" is not a unit that electricity is sold in. Use kWh or MWh.')
    return _ENERGIES[unit.lower()]


_Price = Annotated[float, AllowInfNan(True)]
Money = Annotated[Number, NotNegative]
Efficiency = Annotated[Ratio, between("30 %", "100 %", Dimension.FRACTION)]


class CostSettings(Section):
    pipe: Annotated[_Price, _price("ft", _size(Dimension.DISTANCE))] = Costs.pipe
    pipe_diameter: Bore = Costs.pipe_diameter
    station: Money = Costs.station
    power_line: Annotated[_Price, _price("km", _size(Dimension.DISTANCE))] = Costs.power_line
    power_line_length: Annotated[Length, NotNegative] = Costs.power_line_length
    land: Annotated[_Price, _price("acre", _size(Measure.AREA))] = Costs.land
    land_area: Annotated[Area, NotNegative] = Costs.land_area
    electricity: Annotated[_Price, _price("kWh", _energy)] = Costs.electricity
    upkeep: Money = Costs.upkeep
    years: Annotated[int, Field(ge=1, le=100, strict=True)] = Costs.years
    discount_rate: Fraction = Costs.discount_rate
    utilisation: Fraction = Costs.utilisation
    motor_efficiency: Efficiency = Costs.motor_efficiency
    near_tie: Fraction = Costs.near_tie

    def self_check(self) -> Iterator[Fault]:
        if "pipe" in self.model_fields_set and "pipe_diameter" not in self.model_fields_set:
            yield Fault(("pipe_diameter",), "this is missing. Add the outer diameter that the pipe's price is for.")

    def build(self) -> Costs:
        return Costs(**self.values_except())


class LoadSettings(Section):
    flow: Annotated[Ratio, between("10 %", "100 %", Dimension.FRACTION)]
    time: Fraction


class DriveSettings(Section):
    price: Annotated[_Price, _price("kW", _size(Dimension.POWER))] = Drives.price
    efficiency: Efficiency = Drives.efficiency
    loads: Annotated[tuple[LoadSettings, ...], Field(max_length=50)] = ()

    def self_check(self) -> Iterator[Fault]:
        if self.loads and abs((total := sum(load.time for load in self.loads)) - 1) > 0.011:
            yield Fault(("loads",), f"the times add up to {total * 100:g} %. Make them add up to 100 %.")

    def build(self) -> Drives:
        return Drives(self.price, self.efficiency, [(load.flow, load.time) for load in self.loads] or Drives.loads)


class EconomicsFile(Section):
    site: RelativePath
    flow: DesignFlow
    discharge: Pressure | None = None
    min_suction: Pressure | None = None
    outer_diameters: Annotated[tuple[Bore, ...], Field(min_length=1, max_length=50)] = PIPE_SIZES
    most_stations: Annotated[int, Field(ge=1, le=100, strict=True)] = MOST_STATIONS
    currency: Annotated[str, Field(min_length=1, max_length=10)] = "USD"
    costs: CostSettings = Field(default_factory=CostSettings)
    variable_speed: DriveSettings = Field(default_factory=DriveSettings)

    def self_check(self) -> Iterator[Fault]:
        if self.currency == "USD":
            return
        prices = [("costs", key) for key in ("pipe", "station", "power_line", "land", "electricity", "upkeep")]
        for section, key in (*prices, ("variable_speed", "price")):
            if key not in getattr(self, section).model_fields_set:
                yield Fault((section, key), f"this is missing, and its default is in USD. Give it in {self.currency}.")


def load_economics(path: Path) -> tuple[EconomicsFile, Site]:
    """The case, and the site that it names."""
    site = load_site(load_toml(path, EconomicsFile).site)
    # Read again, for absolute pressures in the site's atmosphere.
    return load_toml(path, EconomicsFile, site.line), site
