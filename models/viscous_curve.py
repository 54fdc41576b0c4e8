"""A pump's curve on water, corrected for a viscous liquid by the method of ANSI/HI 9.6.7.

It is corrected at rated speed, and the affinity laws then hold. NPSHR stays as it is on water.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from models.constants import RPM
from models.equipment import Station
from models.errors import ModelError
from models.fluid import CENTISTOKES, Fluid
from models.pump import PumpCurve, PumpType

MOST_B = 40.0  # the method's limit


class ViscousFactors(NamedTuple):
    b: float
    flow: float  # C_Q, which is also C_H at the best point
    efficiency: float


def viscous_factors(viscosity: float, head: float, flow: float, shaft_speed: float) -> ViscousFactors:
    """From one stage's head and the flow at the best point on water. Past `MOST_B` the factors are those at it.

    With cSt, m, m3/h and rpm, B = 16.5 nu^0.5 H^0.0625 / (Q^0.375 N^0.25). Above B = 1,
    C_Q = exp(-0.165 (log10 B)^3.15) and C_eff = B^(-0.0547 B^0.69).

    >>> [round(each, 3) for each in viscous_factors(120e-6, 77.0, 110 / 3600, 2950 * RPM)]
    [5.521, 0.938, 0.738]
    """
    b = 16.5 * math.sqrt(viscosity / CENTISTOKES) * head**0.0625 / (3600 * flow) ** 0.375 / (shaft_speed / RPM) ** 0.25
    held = min(max(b, 1.0), MOST_B)
    return ViscousFactors(b, math.exp(-0.165 * math.log10(held) ** 3.15), held ** (-0.0547 * held**0.69))


def factors_of(kind: PumpType, viscosity: float) -> ViscousFactors:
    if kind.best_flow is None or kind.rated_speed is None:
        raise ModelError(f"{kind.name}: correcting a curve on water needs the rated speed and the best-efficiency flow")
    return viscous_factors(
        viscosity, max(kind.head(kind.best_flow), 0.0) / kind.stages, kind.best_flow, kind.rated_speed
    )


@lru_cache(maxsize=256)
def type_in(kind: PumpType, viscosity: float) -> PumpType:
    """The pump type in a liquid. A point at Q on water moves to C_Q Q, with 1 - (1 - C_Q)(Q / Q_best)^0.75 of its head.

    The table has as many points in any liquid: the maker's, those halfway between, and the best one.
    """
    if kind.curve_liquid != "water":
        return kind
    factors, water, best = factors_of(kind, viscosity), kind.curve, kind.best_flow or 0.0
    table = (*water.flow, *((low + high) / 2 for low, high in pairwise(water.flow)))
    flows = sorted([best, *(each for each in table if abs(each - best) > 1e-3 * best)])
    moved = tuple(factors.flow * each for each in flows)
    curve = PumpCurve(
        moved,
        tuple(kind.head(each) * max(1 - (1 - factors.flow) * (each / best) ** 0.75, 0.0) for each in flows),
        tuple(map(water.npsh.at, moved)) if water.npsh else None,
        tuple(factors.efficiency * water.efficiencies.at(each) for each in flows) if water.efficiencies else None,
    )
    return replace(kind, curve=curve, best_efficiency_flow=factors.flow * best, curve_liquid="pumped")


def station_in(station: Station, fluid: Fluid) -> Station:
    """The station with every curve as it is in this liquid."""
    if all(pump.type.curve_liquid != "water" for pump in station.pumps):
        return station
    pumps = (replace(pump, type=type_in(pump.type, fluid.viscosity)) for pump in station.pumps)
    return replace(station, pumps=tuple(pumps))
