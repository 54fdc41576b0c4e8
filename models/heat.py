"""Temperature along the line.

    (1 + r) dT/dt + v dT/dx = -k (T - ground) + g S v / cp,    with k = 4 U / (density cp D)

S is the friction slope, and r the wall's heat capacity over the liquid's. The wall is taken to be as warm as the liquid
in it, so a front moves at v / (1 + r). In steady flow this is Shukhov's exponential cooling, with friction's heat.
"""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.fluid import TEMPERATURE_RANGE
from models.markers import Markers

TEMPERATURE, SENSITIVITY = 0, 1  # rows of the markers. The second is dT / d ln U, for whoever estimates U


class HeatTerms(NamedTuple):
    """The equation's terms in each cell of the line. `edges` are volumes from the inlet."""

    edges: Array
    flow: Array
    cooling: Array  # k, per s
    ground: Array
    friction: Array  # K/s
    wall: Array  # r

    def warming(self, temperature: Array) -> Array:
        """The right-hand side, in K/s."""
        return self.friction - self.cooling * (temperature - self.ground)

    def at(self, places: Array) -> "HeatTerms":
        cells = np.searchsorted(self.edges[1:-1], places)
        return HeatTerms(places, *(each[cells] for each in self[1:]))


def steady_heat(markers: Markers, terms: HeatTerms, inlet: float) -> Markers:
    """Liquid that nothing from the inlet reaches is as warm as the ground."""
    places = np.union1d(np.arange(markers.start, markers.end, markers.spacing), terms.edges)
    local = terms.at((places[:-1] + places[1:]) / 2)
    temperature, sensitivity = inlet, 0.0
    found = [(temperature, sensitivity)]
    for volume, flow, cooling, ground, friction, _ in np.column_stack([np.diff(places), *local[1:]]).tolist():
        if flow > 0:
            time, before = volume / flow, temperature
            span = -math.expm1(-cooling * time) / cooling if cooling else time
            temperature += (friction - cooling * (temperature - ground)) * span
            sensitivity -= cooling * (sensitivity + (before + temperature) / 2 - ground) * span
        elif cooling:
            temperature, sensitivity = ground, 0.0
        found.append((temperature, sensitivity))
    values = np.array(found).T
    if terms.flow[0] <= 0:
        values[:, 0] = values[:, 1]
    return markers.holding(_bounded(values), places)


def carry_heat(markers: Markers, terms: HeatTerms, inlet: float, seconds: float) -> Markers:
    """One step, in which each marker has the terms of the place that it reaches halfway."""
    here = terms.at(markers.places)
    local = terms.at(markers.places + here.flow / (1 + here.wall) * seconds / 2)
    time = seconds / (1 + local.wall)
    decay = np.maximum(local.cooling * time, 1e-12)
    span = -np.expm1(-decay) / decay * time
    before, sensitivity = markers.values
    after = before + local.warming(before) * span
    sensitivity = sensitivity - local.cooling * (sensitivity + (before + after) / 2 - local.ground) * span
    return markers.moved(local.flow * time, _bounded(np.array([after, sensitivity])), inlet, 0.0)


def rescaled(markers: Markers, ground: Array, ratio: float) -> Markers:
    """As if U had been `ratio` times as great. It is exact for plain exponential cooling, and else of first order."""
    excess, sensitivity = markers.values[TEMPERATURE] - ground, markers.values[SENSITIVITY]
    exponent = np.clip(np.divide(sensitivity, excess, out=np.zeros_like(excess), where=np.abs(excess) > 0.1), -5.0, 0.0)
    rest, excess = sensitivity - exponent * excess, excess * np.exp(exponent * (ratio - 1))
    values = [ground + excess + rest * math.log(ratio), exponent * ratio * excess + rest]
    return markers.holding(_bounded(np.array(values)))


def _bounded(values: Array) -> Array:
    values[TEMPERATURE] = np.clip(values[TEMPERATURE], *TEMPERATURE_RANGE)
    return values
