"""The ground that the line crosses, and the pipe laid on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.constants import Array
from models.fluid import Fluid
from models.friction import resistance

USUAL_DIAMETER_TO_WALL = 60.0
DESIGN_FACTOR = 0.72  # 49 CFR 195.106
STEEL_HEAT_CAPACITY = 7800.0 * 480.0  # J/m3/K


@dataclass(frozen=True, eq=False)
class Route:
    """A survey: elevations in metres at rising distances from the inlet, straight between them.

    `coordinates` has each point's `latitude` and `longitude` in degrees, or its `easting` and `northing` in metres.
    Longitudes run on past 180 where the route crosses that meridian.
    """

    distance: Array
    elevation: Array
    coordinates: Mapping[str, Array] | None = None

    def elevation_at(self, at: Array | float) -> Array:
        return np.asarray(np.interp(at, self.distance, self.elevation))

    def coordinates_at(self, at: float) -> dict[str, float]:
        """Where on the map the point `at` metres from the inlet lies; empty for a survey without coordinates."""
        place = {name: float(np.interp(at, self.distance, each)) for name, each in (self.coordinates or {}).items()}
        return place | ({"longitude": math.remainder(place["longitude"], 360)} if "longitude" in place else {})


@dataclass(frozen=True)
class Pipe:
    """One size of pipe, from the end of the pipe before it to `to` metres along the line."""

    to: float
    inner_diameter: float
    wall: float | None = None
    roughness: float = 0.046e-3  # commercial steel
    maop: float = math.inf  # Pa gauge; infinite where the site gives no means to know it
    wave_speed: float | None = None  # None: from the fluid and the wall
    elastic_modulus: float = 206e9  # steel
    fittings: float = 0.0  # sum of K, spread along the pipe
    hazen_williams: float | None = None  # C; replaces Darcy-Weisbach
    friction_factor: float | None = None  # a fixed Darcy f; replaces Colebrook
    ground_temperature: float | None = None  # K
    heat_transfer: float | None = None  # W/m2/K on the inner wall. None: the liquid neither gains heat nor loses it

    @property
    def area(self) -> float:
        return math.pi * self.inner_diameter**2 / 4

    @property
    def wall_heat_capacity(self) -> float:
        """Of a steel wall, in J/K for each m3 of the bore."""
        outer = 1 + 2 / self._slenderness
        return STEEL_HEAT_CAPACITY * (outer * outer - 1)

    def wave_speed_in(self, fluid: Fluid) -> float:
        """The given wave speed, or Korteweg's sqrt((K / density) / (1 + K D / (E wall))), in m/s."""
        return self._korteweg(fluid) if self.wave_speed is None else self.wave_speed

    def wave_speed_ratio(self, fluid: Fluid, usual: Fluid) -> float:
        """The wave speed in `fluid` over that in `usual`. It is 1 for a liquid with no bulk modulus of its own."""
        return 1.0 if fluid.bulk_modulus == usual.bulk_modulus else self._korteweg(fluid) / self._korteweg(usual)

    def friction_slope(self, flow: float, viscosity: float, length: float) -> float:
        """Head lost per metre, with the sign of the flow; the fittings are spread over the pipe's `length`."""
        law = (self.friction_factor or 0.0, self.hazen_williams or 0.0, self.fittings / length)
        return flow * resistance(flow, self.inner_diameter, self.roughness, viscosity, *law)

    @property
    def _slenderness(self) -> float:
        return self.inner_diameter / self.wall if self.wall else USUAL_DIAMETER_TO_WALL

    def _korteweg(self, fluid: Fluid) -> float:
        stretch = 1 + fluid.bulk_modulus * self._slenderness / self.elastic_modulus
        return math.sqrt(fluid.bulk_modulus / fluid.density / stretch)


def barlow_maop(yield_strength: float, wall: float, outer_diameter: float, factor: float = DESIGN_FACTOR) -> float:
    """Barlow's allowable pressure in Pa gauge: 2 x yield x wall x factor / outer diameter."""
    return 2 * yield_strength * wall * factor / outer_diameter
