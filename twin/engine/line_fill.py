"""Which liquid is where: batches from the inlet's signals, warmed or cooled to meet the thermometers on the way."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.batches import Batches, Stretch
from models.constants import Array
from models.fluid import TEMPERATURE_RANGE, Fluid
from models.limits import SUCTION_PIPING
from models.line import Line
from models.signals import Dimension
from twin.engine import tuning
from twin.engine.instruments import Measurements

_CELLS = 40  # into which the line is cut for a temperature that varies along it


class Fill(NamedTuple):
    stretches: list[Stretch]
    batches: list[Stretch]  # as they entered; none where the inlet has no signal for them
    boiling: Array  # the vapour pressure along the resolved route, as a gauge reads it
    swelling: float | None = None  # the share of its volume by which a heat model has the liquid expand in a second

    def at(self, place: float) -> Fluid:
        return _fluid_at(self.stretches, place)


class LineFill:
    def __init__(self, line: Line, distance: Array, stored: list[Stretch]) -> None:
        self._line, self._distance = line, distance
        self._batches: Batches | None = None
        self._warmer: dict[str, float] = {}  # K by which each thermometer exceeds the batch at it
        if stored:
            self.revise(stored)

    def revise(self, stretches: list[Stretch]) -> None:
        """These liquids are in the line from where the first of them starts."""
        line, start = self._line, stretches[0].start
        kept = [each._replace(end=min(each.end, start)) for each in self.batches if each.start < start]
        self._batches = Batches(line, stretches[-1].fluid)
        joints = [0.0, *(pipe.to for pipe in line.pipes)]
        volumes = np.cumsum([0.0, *(np.diff(joints) * [pipe.area for pipe in line.pipes])])
        for begins, ends, fluid in reversed([*kept, *stretches[:-1]]):
            self._batches.advance(float(np.ptp(np.interp([begins, ends], joints, volumes))), fluid)

    @property
    def batches(self) -> list[Stretch]:
        return self._batches.stretches() if self._batches else []

    def advance(self, measurements: Measurements, seconds: float, volume: float, drawn: Mapping[str, float]) -> Fill:
        """`volume` has entered in these `seconds`, and `drawn` has left by each offtake."""
        line, entering = self._line, self._entering(measurements)
        if self._batches is None and entering is not None:
            self._batches = Batches(line, entering)  # lacking its history, the line holds what now enters
        if self._batches is not None:
            self._batches.advance(volume, entering, drawn)
        stretches = self._tempered(measurements, self.batches or [Stretch(0.0, line.length, line.fluid)], seconds)
        boiling = np.array([each.fluid.vapor_pressure for each in stretches]) - line.atmosphere
        return Fill(stretches, self.batches, boiling[np.searchsorted([s.end for s in stretches[:-1]], self._distance)])

    def _entering(self, measurements: Measurements) -> Fluid | None:
        number, density, temperature = (at_inlet(measurements, each) for each in ("batch", "density", "temperature"))
        products = [self._line.fluid, *self._line.products.values()]
        if temperature is not None:
            products = [product.at_temperature(temperature) for product in products]
        if number is not None and 0 <= round(number) < len(products):
            fluid = products[round(number)]
        elif density is not None:
            fluid = _blend(products, density)
        else:
            return None if temperature is None else products[0]
        return fluid if density is None else replace(fluid, density=density)

    def _tempered(self, measurements: Measurements, plugs: list[Stretch], seconds: float) -> list[Stretch]:
        places = {}
        for name, each in measurements.by_name.items():
            if each.signal.dimension is Dimension.TEMPERATURE and each.signal.at > SUCTION_PIPING:
                if each.usable:
                    warmer = each.value - _fluid_at(plugs, each.signal.at).temperature
                    held = self._warmer.get(name, warmer)
                    self._warmer[name] = warmer + (held - warmer) * math.exp(-seconds / tuning.GROUND_LAG)
                if name in self._warmer:
                    places[each.signal.at] = self._warmer[name]
        if not places:
            return plugs
        if at_inlet(measurements, "temperature") is not None:
            places[0.0] = 0.0
        known, warmers = np.array(sorted(places.items())).T
        edges = np.union1d(np.linspace(0.0, self._line.length, _CELLS + 1), [plug.start for plug in plugs]).tolist()
        tempered = []
        for start, end in pairwise(edges):
            fluid = _fluid_at(plugs, (start + end) / 2)
            temperature = np.clip(fluid.temperature + np.interp((start + end) / 2, known, warmers), *TEMPERATURE_RANGE)
            tempered.append(Stretch(start, end, fluid.at_temperature(float(temperature))))
        return tempered


def at_inlet(measurements: Measurements, quantity: str) -> float | None:
    near = (each for each in measurements.by_name.values() if each.signal.at <= SUCTION_PIPING)
    return next((each.value for each in near if each.signal.quantity == quantity and each.usable), None)


def _fluid_at(stretches: list[Stretch], place: float) -> Fluid:
    return next((each.fluid for each in stretches if place < each.end), stretches[-1].fluid)


def _blend(products: list[Fluid], density: float) -> Fluid:
    """The liquid of this density, taken to lie between the products on either side of it."""
    products = sorted(products, key=lambda product: product.density)
    densities = [product.density for product in products]
    viscosity = math.exp(np.interp(density, densities, [math.log(product.viscosity) for product in products]))
    vapor_pressure = float(np.interp(density, densities, [product.vapor_pressure for product in products]))
    nearest = min(products, key=lambda product: abs(product.density - density))
    return replace(nearest, viscosity=viscosity, vapor_pressure=vapor_pressure)
