"""Which liquid is where: batches from the inlet's signals, warmed or cooled to meet the thermometers on the way."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from models.batches import Batches, Stretch
from models.fluid import TEMPERATURE_RANGE, Fluid
from models.limits import SUCTION_PIPING
from models.line import Line
from models.signals import Dimension
from twin.engine.instruments import Instruments

_CELLS = 40  # into which the line is cut for a temperature that varies along it
_GROUND_LAG = 3600.0  # s over which a thermometer corrects the batches; a front that comes early soon passes


class Liquids:
    def __init__(self, line: Line, instruments: Instruments) -> None:
        self._line, self._instruments = line, instruments
        self._batches: Batches | None = None
        self._warmer: dict[str, float] = {}  # K by which each thermometer exceeds the batch at it
        self.stretches = [Stretch(0.0, line.length, line.fluid)]

    def advance(self, seconds: float, flow: float, drawn: dict[str, float]) -> bool:
        """Move the line fill on, given mean flows. Returns whether anything has changed."""
        entering = self._entering()
        if self._batches is None and entering is not None:
            self._batches = Batches(self._line, entering)  # lacking its history, the line holds what now enters
        if self._batches is not None:
            self._batches.advance(flow * seconds, entering, {name: each * seconds for name, each in drawn.items()})
        before = self.stretches
        plugs = self._batches.stretches() if self._batches else [Stretch(0.0, self._line.length, self._line.fluid)]
        self.stretches = self._tempered(plugs, seconds)
        return self.stretches != before

    def at(self, place: float) -> Fluid:
        return _fluid_at(self.stretches, place)

    def at_station(self, name: str, place: float) -> Fluid:
        """A station's own instruments know its liquid best."""
        fluid = self.at(place)
        if (temperature := self._instruments.usable(f"{name}.temperature")) is not None:
            fluid = fluid.at_temperature(temperature)
        density = self._instruments.usable(f"{name}.density")
        return fluid if density is None else replace(fluid, density=density)

    def measured(self, quantity: str) -> bool:
        """Whether the inlet reports this property, so that the batches carry it along the line."""
        return self._batches is not None and self._at_inlet(quantity) is not None

    def refill(self, stretches: list[Stretch]) -> None:
        """Take up a line fill that was stored."""
        self._batches = Batches(self._line, stretches[-1].fluid)
        joints = [0.0, *(pipe.to for pipe in self._line.pipes)]
        volumes = np.cumsum([0.0, *(np.diff(joints) * [pipe.area for pipe in self._line.pipes])])
        for start, end, fluid in reversed(stretches[:-1]):
            self._batches.advance(float(np.ptp(np.interp([start, end], joints, volumes))), fluid)
        self.stretches = self._batches.stretches()

    @property
    def fill(self) -> list[Stretch]:
        """The batches as they entered; none where the inlet has no signal for them."""
        return self._batches.stretches() if self._batches else []

    def _at_inlet(self, quantity: str) -> float | None:
        near = (each for each in self._instruments.measured.values() if each.signal.at <= SUCTION_PIPING)
        return next((each.value for each in near if each.signal.quantity == quantity and each.usable), None)

    def _entering(self) -> Fluid | None:
        number, density, temperature = (self._at_inlet(each) for each in ("batch", "density", "temperature"))
        products = [self._line.fluid, *self._line.products.values()]
        if temperature is not None:
            products = [product.at_temperature(temperature) for product in products]
        if number is not None and 0 <= round(number) < len(products):
            fluid = products[round(number)]
        elif density is not None:
            fluid = _blend(products, density)
        elif temperature is not None:
            fluid = products[0]
        else:
            return None
        return fluid if density is None else replace(fluid, density=density)

    def _tempered(self, plugs: list[Stretch], seconds: float) -> list[Stretch]:
        places = {}
        for name, each in self._instruments.measured.items():
            if each.signal.dimension is Dimension.TEMPERATURE and each.signal.at > SUCTION_PIPING:
                if each.usable:
                    warmer = each.value - _fluid_at(plugs, each.signal.at).temperature
                    held = self._warmer.get(name, warmer)
                    self._warmer[name] = warmer + (held - warmer) * math.exp(-seconds / _GROUND_LAG)
                if name in self._warmer:
                    places[each.signal.at] = self._warmer[name]
        if not places:
            return plugs
        if self._at_inlet("temperature") is not None:
            places[0.0] = 0.0
        known, warmers = np.array(sorted(places.items())).T
        edges = np.union1d(np.linspace(0.0, self._line.length, _CELLS + 1), [plug.start for plug in plugs]).tolist()
        tempered = []
        for start, end in pairwise(edges):
            fluid = _fluid_at(plugs, (start + end) / 2)
            temperature = np.clip(fluid.temperature + np.interp((start + end) / 2, known, warmers), *TEMPERATURE_RANGE)
            tempered.append(Stretch(start, end, fluid.at_temperature(float(temperature))))
        return tempered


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
