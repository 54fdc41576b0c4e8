"""The ground that the line crosses, and the pipe laid on it."""

import math
from dataclasses import dataclass

import numpy as np

from models.constants import Array


@dataclass(frozen=True, eq=False)
class Route:
    """A survey: elevations in metres at rising distances from the inlet, straight between them."""

    distance: Array
    elevation: Array

    def elevation_at(self, at: Array | float) -> Array:
        return np.asarray(np.interp(at, self.distance, self.elevation))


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

    @property
    def area(self) -> float:
        return math.pi * self.inner_diameter**2 / 4
