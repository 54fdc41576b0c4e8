"""Net positive suction head."""

import math
from enum import StrEnum

from models.constants import FOOT, GALLON_PER_MINUTE, GRAVITY, HORSEPOWER, RPM
from models.fluid import Fluid

HIGH_ENERGY_POWER = 100 * HORSEPOWER  # a stage
OVERFLOW_SHARE = 1.25  # of rated flow
SUCTION_SPECIFIC_SPEED = 11_000.0  # rpm, US gpm per eye and ft; up to 13,000 in a revamp


class MarginRule(StrEnum):
    """How far NPSH available must stand above NPSH required."""

    GENERAL = "general"
    HIGH_ENERGY = "high_energy"
    HOT = "hot"
    PROCESS = "process"
    FIXED = "fixed"
    OVERFLOW = "overflow"


def npsh_available(suction_pressure: float, velocity: float, fluid: Fluid, atmosphere: float) -> float:
    """Head over vapour pressure at a gauge, in metres, from its pressure in Pa and the velocity past it."""
    # A wall tap reads static pressure; NPSH is defined on total head.
    static = (suction_pressure + atmosphere - fluid.vapor_pressure) / (fluid.density * GRAVITY)
    return static + velocity**2 / (2 * GRAVITY)


def npsh_needed(required: float, rule: MarginRule, fixed_margin: float = 0.5) -> float:
    """The NPSH available that `rule` asks for, in metres. For the overflow rule, give NPSHR at 125 % of rated flow.

    >>> npsh_needed(25.0, MarginRule.HIGH_ENERGY)
    30.0
    """
    match rule:
        case MarginRule.HIGH_ENERGY:
            return 1.2 * required
        case MarginRule.GENERAL:
            return max(1.1 * required, required + 3 * FOOT)
        case MarginRule.HOT:
            return 1.3 * required
        case MarginRule.PROCESS:
            return required + max(0.15 * required, 2 * FOOT)
        case MarginRule.FIXED:
            return required + fixed_margin
        case MarginRule.OVERFLOW:
            return required + 1.0


def estimate_npsh_required(
    flow: float, shaft_speed: float, double_suction: bool = False, specific_speed: float = SUCTION_SPECIFIC_SPEED
) -> float:
    """NPSHR in metres at `shaft_speed` rad/s: (rpm sqrt(gpm per eye) / suction specific speed)^(4/3) + 2 ft."""
    per_eye = max(flow, 0.0) / GALLON_PER_MINUTE / (2 if double_suction else 1)
    return (math.pow(shaft_speed / RPM * math.sqrt(per_eye) / specific_speed, 4 / 3) + 2) * FOOT
