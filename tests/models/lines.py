"""Small lines whose steady state can be worked by hand."""

import math

import numpy as np

from models.constants import GRAVITY
from models.equipment import End, Station
from models.fluid import Fluid
from models.line import Line
from models.pump import Pump, PumpCurve, PumpType
from models.route import Pipe, Route

BAR = 1e5
OIL = Fluid(density=850.0, viscosity=5e-6, vapor_pressure=30e3)
WEIGHT = OIL.density * GRAVITY
LENGTH = 50e3
PIPE = Pipe(to=LENGTH, inner_diameter=0.5, wall=0.008, maop=80 * BAR, friction_factor=0.02)
LOSS = 0.02 / 0.5 / (2 * GRAVITY * (math.pi / 16) ** 2)  # head lost per metre is LOSS x flow^2


def parabola(shutoff=300.0, fall=500.0, **options):
    """A pump whose head is shutoff - fall x flow^2, with its best efficiency of 80 % at 0.3 m3/s."""
    flows = (0.0, 0.15, 0.3, 0.45)
    curve = PumpCurve(flows, tuple(shutoff - fall * q * q for q in flows), (4, 5, 8, 13), (0, 0.6, 0.8, 0.6))
    return PumpType("parabola", curve, **options)


def station(name="A", at=0.0, pumps=1, kind=None, **options):
    return Station(name, at, tuple(Pump(f"P{n + 1}", kind or parabola(), True) for n in range(pumps)), **options)


def line(ground=((0, 0), (LENGTH, 0)), inlet=5 * BAR, outlet=5 * BAR, pipes=(PIPE,), **options):
    distance, elevation = np.array(ground, dtype=float).T
    inlet, outlet = (end if isinstance(end, End) else End(pressure=end) for end in (inlet, outlet))
    return Line(options.pop("fluid", OIL), Route(distance, elevation), pipes, inlet, outlet, **options)
