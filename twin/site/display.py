"""The units in which people read values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from models.constants import STANDARD_ATMOSPHERE, Array
from models.signals import Dimension
from twin.site.units import Conversion, conversion

Value = TypeVar("Value", float, Array)

# Metric unit, US unit, and the finest step in SI that is worth showing.
_SYSTEMS: dict[Dimension, tuple[str, str, float]] = {
    Dimension.PRESSURE: ("barg", "psig", 1e4),
    Dimension.PRESSURE_DIFFERENCE: ("bar", "psi", 1e3),
    Dimension.FLOW: ("m3/h", "bbl/h", 1 / 3600),
    Dimension.HEAD: ("m", "ft", 0.1),
    Dimension.DISTANCE: ("km", "mi", 20.0),
    Dimension.DIAMETER: ("mm", "in", 5e-4),
    Dimension.VELOCITY: ("m/s", "ft/s", 0.01),
    Dimension.POWER: ("kW", "hp", 1e3),
    Dimension.ENERGY_INTENSITY: ("Wh/t/km", "Wh/ton/mi", 4e-5),
    Dimension.TEMPERATURE: ("°C", "°F", 0.1),
    Dimension.DENSITY: ("kg/m3", "lb/ft3", 0.2),
    Dimension.VISCOSITY: ("cSt", "cSt", 1e-7),
    Dimension.VOLUME: ("m3", "ft3", 0.01),
    Dimension.CONCENTRATION: ("ppm", "ppm", 1e-7),
    Dimension.DURATION: ("s", "s", 0.1),
    Dimension.FRACTION: ("%", "%", 1e-3),
    Dimension.SPEED: ("%", "%", 1e-2),
    Dimension.STATE: ("", "", 1.0),
    Dimension.NUMBER: ("", "", 1e-2),
}
# A small value of these is still worth two or three figures: a rig's 1.17 m3/h, or 0.046 mm of roughness.
_SCALE_FREE = {Dimension.FLOW, Dimension.POWER, Dimension.DIAMETER, Dimension.VISCOSITY}


@dataclass(frozen=True)
class Display:
    """`system` is `metric` or `us`; `units` replaces its unit for some dimensions."""

    system: str = "metric"
    units: Mapping[Dimension, str] = field(default_factory=dict)
    atmosphere: float = STANDARD_ATMOSPHERE

    def unit(self, dimension: Dimension) -> str:
        metric, us, _ = _SYSTEMS[dimension]
        return self.units.get(dimension) or (us if self.system == "us" else metric)

    def conversion(self, dimension: Dimension) -> Conversion:
        """From the display unit to SI."""
        return self._conversions[dimension]

    def convert(self, value: Value, dimension: Dimension) -> Value:
        """From SI to the display unit."""
        scale, offset = self._conversions[dimension]
        return (value - offset) / scale

    def decimals(self, dimension: Dimension) -> int:
        step = _SYSTEMS[dimension][2] / self._conversions[dimension].scale
        return max(0, math.ceil(-math.log10(step) - 1e-9))

    def number(self, value: float | None, dimension: Dimension, decimals: int | None = None) -> str:
        """The rounded figure without its unit, or a dash for one that is not known."""
        if value is None or not math.isfinite(value):
            return "-"
        shown = self.convert(value, dimension)
        if decimals is None:
            decimals = self.decimals(dimension)
            if dimension in _SCALE_FREE and abs(shown) >= 10.0 ** -(decimals + 4):
                leading = -math.floor(math.log10(abs(shown)))  # the decimal place of the first figure
                decimals = max(decimals, min(leading + 2, decimals + 2), leading + 1)
            elif dimension == Dimension.VELOCITY and abs(shown) >= 100:
                decimals = 0
        return f"{shown:z.{decimals}f}"

    def format(self, value: float | None, dimension: Dimension, decimals: int | None = None) -> str:
        """As in `18.4 barg`."""
        number = self.number(value, dimension, decimals)
        return number if number == "-" else f"{number} {self.unit(dimension)}".rstrip()

    @cached_property
    def _conversions(self) -> dict[Dimension, Conversion]:
        return {each: conversion(self.unit(each), each, atmosphere=self.atmosphere) for each in _SYSTEMS}


METRIC = Display("metric")
US = Display("us")
