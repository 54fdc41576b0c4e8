"""Pipe friction.

`darcy_factor` and `resistance` use plain floats and `math` alone, so that the transient kernel compiles this very code.
"""

import math

from models.constants import GRAVITY

LAMINAR_BELOW = 2300.0
TURBULENT_ABOVE = 4000.0


def darcy_factor(reynolds: float, relative_roughness: float) -> float:
    """Darcy's f: 64/Re when laminar, Colebrook's when turbulent, and a straight line in Re from 2300 to 4000.

    Colebrook (1939): 1/sqrt(f) = -2 log10(roughness / (3.7 D) + 2.51 / (Re sqrt(f))), for Re > 0.

    >>> round(darcy_factor(1e5, 1e-4), 5)
    0.01851
    """
    if reynolds <= LAMINAR_BELOW:
        return 64.0 / reynolds
    rough = relative_roughness / 3.7
    viscous = 2.51 / max(reynolds, TURBULENT_ABOVE)
    scale = 2.0 / math.log(10.0)
    root = -scale * math.log(rough + 7.0 * viscous)
    for _ in range(3):  # Newton's method on 1/sqrt(f); three rounds reach machine precision
        inside = rough + viscous * root
        root -= (root + scale * math.log(inside)) / (1.0 + scale * viscous / inside)
    turbulent = 1.0 / (root * root)
    if reynolds >= TURBULENT_ABOVE:
        return turbulent
    laminar = 64.0 / LAMINAR_BELOW
    return laminar + (turbulent - laminar) * (reynolds - LAMINAR_BELOW) / (TURBULENT_ABOVE - LAMINAR_BELOW)


def resistance(
    flow: float,
    diameter: float,
    roughness: float,
    viscosity: float,
    fixed_factor: float,
    hazen_williams: float,
    fittings_per_metre: float,
) -> float:
    """Head lost per metre of pipe and per m3/s, so that the friction slope is `resistance * flow`. Finite at rest.

    Darcy-Weisbach, slope = (f / D + K per metre) v^2 / 2g, with `darcy_factor` unless `fixed_factor` is above zero.
    A Hazen-Williams C above zero replaces the f term by 10.67 Q^1.852 / (C^1.852 D^4.8704), which holds for water.
    """
    flow = abs(flow)
    area = math.pi * diameter * diameter / 4.0
    velocity_head = flow / (2.0 * GRAVITY * area * area)  # per m3/s
    reynolds = flow * diameter / (area * viscosity)
    if fixed_factor > 0.0:
        wall = fixed_factor / diameter * velocity_head
    elif hazen_williams > 0.0:
        wall = 10.67 * math.pow(flow, 0.852) / (math.pow(hazen_williams, 1.852) * math.pow(diameter, 4.8704))
    elif reynolds <= LAMINAR_BELOW:
        wall = 32.0 * viscosity / (GRAVITY * diameter * diameter * area)
    else:
        wall = darcy_factor(reynolds, roughness / diameter) / diameter * velocity_head
    return wall + fittings_per_metre * velocity_head
