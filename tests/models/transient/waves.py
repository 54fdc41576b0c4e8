"""A level line with round numbers, and ways to read a simulation of it."""

from dataclasses import replace

import numpy as np

from tests.models.lines import LENGTH, OIL, PIPE
from tests.models.lines import line as steady_line

SPEED = 1000.0
IMPEDANCE = OIL.density * SPEED / PIPE.area
STEEL = replace(PIPE, wave_speed=SPEED)
SMOOTH = replace(STEEL, friction_factor=1e-9)
MIDDLE = LENGTH / 2


def line(pipes=(STEEL,), **options):
    return steady_line(pipes=pipes, **options)


def value(simulation, name):
    return simulation.read()[simulation.index[name]]


def trace(simulation, seconds, *names):
    """Run on, and give these signals at every step."""
    rows = simulation.follow(np.full((round(seconds / simulation.step), len(simulation.driven)), np.nan), 1)
    return [rows[:, simulation.index[name]] for name in names]


def pressures(simulation):
    return {name: value(simulation, name) for name in simulation.signals if name.endswith("pressure")}
