"""The liquid in the line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fluid:
    """A liquid's properties at `temperature`."""

    density: float  # kg/m3
    viscosity: float  # kinematic, m2/s
    vapor_pressure: float  # Pa absolute
    bulk_modulus: float = 1.5e9  # Pa
    temperature: float = 288.15  # K
