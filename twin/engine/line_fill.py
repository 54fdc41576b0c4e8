"""Which liquid is where: batches, heat and drag reducer from the inlet's signals, made to meet the thermometers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.batches import Batches, Stretch
from models.constants import Array
from models.estimation.heat_transfer import HeatTransfer
from models.fluid import TEMPERATURE_RANGE, Fluid
from models.limits import SUCTION_PIPING
from models.line import Line
from models.line_fill import MARKERS, LineFill
from models.signals import Dimension
from twin.engine import tuning
from twin.engine.instruments import Measurements
from twin.engine.operation import OperatingState

_CELLS = 40  # into which the line is cut for a temperature that varies along it


class Fill(NamedTuple):
    stretches: list[Stretch]
    batches: list[Stretch]  # as they entered; none where the inlet has no signal for them
    boiling: Array  # the vapour pressure along the resolved route, as a gauge reads it
    swelling: float | None = None  # the share of its volume by which a heat model has the liquid expand in a second
    carried: LineFill | None = None  # for a line with heat or drag reducer
    heat: HeatTransfer = HeatTransfer()

    def at(self, place: float) -> Fluid:
        return _fluid_at(self.stretches, place)


class FillTracker:
    """`heat` is what has been learnt of the heat transfer."""

    def __init__(self, line: Line, distance: Array, stored: list[Stretch], heat: HeatTransfer, learn: bool) -> None:
        self._line, self._distance, self.heat, self._learn = line, distance, heat, learn
        self._model, self._told, self._settled = LineFill(line), False, False
        self._model.scale_heat_transfer(math.exp(heat.mean))
        self._warmer: dict[str, float] = {}  # K by which each thermometer exceeds the model
        if stored:
            self.revise(stored)

    def revise(self, stretches: list[Stretch]) -> None:
        """These liquids are in the line from where the first of them starts."""
        line, start = self._line, stretches[0].start
        kept = [each._replace(end=min(each.end, start)) for each in self.batches if each.start < start]
        self._model.batches, self._told = Batches(line, stretches[-1].fluid), True
        joints = [0.0, *(pipe.to for pipe in line.pipes)]
        volumes = np.cumsum([0.0, *(np.diff(joints) * [pipe.area for pipe in line.pipes])])
        for begins, ends, fluid in reversed([*kept, *stretches[:-1]]):
            self._model.batches.advance(float(np.ptp(np.interp([begins, ends], joints, volumes))), fluid)

    @property
    def batches(self) -> list[Stretch]:
        return self._model.batches.stretches() if self._told else []

    def advance(
        self,
        measurements: Measurements,
        operation: OperatingState,
        seconds: float,
        flow: float,
        drawn: Mapping[str, float],
    ) -> Fill:
        """By the mean flows of these `seconds`: at the inlet, and `drawn` by each offtake.

        Lacking its history, the line at first holds what now enters, with heat and drag reducer steady at these flows.
        """
        line, model, entering = self._line, self._model, self._entering(measurements)
        if entering is not None and not self._told:
            model.batches, self._told = Batches(line, entering), True
        model.entering = entering or model.batches.fluid_at(0.0)
        model.inlet_temperature = at_inlet(measurements, "temperature") or model.inlet_temperature
        model.doses = {name: operation.set_points[f"{name}.dose"] for name in model.doses}
        model.pumping = {each.name for each in line.stations if any(operation.speeds_at(each))}
        if not self._settled:
            model.settle(flow, drawn)
            self._settled = True
        model.advance(seconds, flow, drawn)
        known, warmer = self._read_thermometers(measurements, seconds)
        shown, swelling = model.copy(), None
        if line.carries_heat and len(known):
            places = np.union1d(model.edges, np.linspace(0.0, line.length, MARKERS))
            temperatures = model.temperature_at(places) + np.interp(places, known, warmer)
            shown.set_temperatures(places, np.clip(temperatures, *TEMPERATURE_RANGE))
        if any(pipe.heat_transfer is not None for pipe in line.pipes):
            swelling = float(model.expansion()[-1]) / model.batches.volume
        stretches = shown.stretches()
        if len(known) and not line.carries_heat:
            stretches = _tempered(stretches, known, warmer)
        boiling = np.array([each.fluid.vapor_pressure for each in stretches]) - line.atmosphere
        boiling = boiling[np.searchsorted([each.end for each in stretches[:-1]], self._distance)]
        carried = shown if line.carries_heat or line.drag_reducer else None
        return Fill(stretches, self.batches, boiling, swelling, carried, self.heat)

    def _entering(self, measurements: Measurements) -> Fluid | None:
        number, density, temperature = (at_inlet(measurements, each) for each in ("batch", "density", "temperature"))
        products = [self._line.fluid, *self._line.products.values()]
        if self._line.carries_heat and number is None and density is None:
            return None
        if temperature is None and self._line.carries_heat:
            temperature = self._model.inlet_temperature
        if temperature is not None:
            products = [product.at_temperature(temperature) for product in products]
        if number is not None and 0 <= round(number) < len(products):
            fluid = products[round(number)]
        elif density is not None:
            fluid = _blend(products, density)
        else:
            return None if temperature is None else products[0]
        return fluid if density is None else replace(fluid, density=density)

    def _read_thermometers(self, measurements: Measurements, seconds: float) -> tuple[Array, Array]:
        """Learn the heat transfer. Gives their places, and the kelvins by which the model is still too cold at each."""
        found = [
            each
            for each in measurements.by_name.values()
            if each.signal.dimension is Dimension.TEMPERATURE and each.signal.at > SUCTION_PIPING
        ]
        read, model = [each for each in found if each.usable], self._model
        at = np.array([each.signal.at for each in read])
        warmer, taught = np.array([each.value for each in read]) - model.temperature_at(at), np.zeros(len(at))
        if self._learn and self._line.carries_heat:
            before, sensitivity = self.heat.mean, model.sensitivity_at(at)
            self.heat = self.heat.updated(warmer, sensitivity, seconds)
            model.scale_heat_transfer(math.exp(self.heat.mean - before))
            taught = sensitivity * (self.heat.mean - before)
        for each, now, less in zip(read, warmer.tolist(), taught.tolist(), strict=True):
            held = self._warmer.get(each.signal.name, now)
            self._warmer[each.signal.name] = now + (held - now) * math.exp(-seconds / tuning.GROUND_LAG) - less
        places = {each.signal.at: self._warmer[each.signal.name] for each in found if each.signal.name in self._warmer}
        if places and at_inlet(measurements, "temperature") is not None:
            places[0.0] = 0.0
        known, excess = np.array(sorted(places.items())).reshape(-1, 2).T
        return known, excess


def _tempered(plugs: list[Stretch], known: Array, warmer: Array) -> list[Stretch]:
    edges = np.union1d(np.linspace(0.0, plugs[-1].end, _CELLS + 1), [plug.start for plug in plugs]).tolist()
    tempered = []
    for start, end in pairwise(edges):
        fluid = _fluid_at(plugs, (start + end) / 2)
        temperature = np.clip(fluid.temperature + np.interp((start + end) / 2, known, warmer), *TEMPERATURE_RANGE)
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
    stiffness = float(np.interp(density, densities, [product.bulk_modulus for product in products]))
    return replace(nearest, viscosity=viscosity, vapor_pressure=vapor_pressure, bulk_modulus=stiffness)
