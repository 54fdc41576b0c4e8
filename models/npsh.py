"""Net positive suction head."""

import math
from enum import StrEnum
from typing import NamedTuple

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


class Margin(NamedTuple):
    factor: float
    added: float  # m
    flow_share: float = 0.0  # of rated flow: NPSHR is read at no less than this


def npsh_available(suction_pressure: float, velocity: float, fluid: Fluid, atmosphere: float) -> float:
    """Head over vapour pressure at a gauge, in metres, from its pressure in Pa and the velocity past it."""
    # A wall tap reads static pressure; NPSH is defined on total head.
    static = (suction_pressure + atmosphere - fluid.vapor_pressure) / (fluid.density * GRAVITY)
    return npsh_at_pump(static, velocity, velocity, 0.0)


def npsh_at_pump(static_head: float, velocity: float, nozzle_velocity: float, suction_loss: float) -> float:
    """NPSH available at a pump, from the static head over vapour pressure at a place, and the velocity there.

    Total head is conserved on the way to the nozzle, but for `suction_loss` times the nozzle's velocity head.
    """
    return static_head + (velocity * velocity - suction_loss * nozzle_velocity * nozzle_velocity) / (2 * GRAVITY)


def margin_of(rule: MarginRule, fixed_margin: float = 0.5) -> Margin:
    """The figures of a rule; docs/models.md has the table.

    >>> margin_of(MarginRule.HIGH_ENERGY).factor
    1.2
    """
    return {
        MarginRule.GENERAL: Margin(1.1, 3 * FOOT),
        MarginRule.HIGH_ENERGY: Margin(1.2, 0.0),
        MarginRule.HOT: Margin(1.3, 0.0),
        MarginRule.PROCESS: Margin(1.15, 2 * FOOT),
        MarginRule.FIXED: Margin(1.0, fixed_margin),
        MarginRule.OVERFLOW: Margin(1.0, 1.0, OVERFLOW_SHARE),
    }[rule]


def checked_flow(flow: float, rated_flow: float, flow_share: float) -> float:
    """The flow at which a rule reads NPSHR. A `rated_flow` of zero is unknown: `flow` then stands for it."""
    return max(flow, flow_share * (rated_flow if rated_flow > 0.0 else flow))


def with_margin(required: float, factor: float, added: float) -> float:
    """The NPSH available that a rule asks for, in metres, from NPSHR at its `checked_flow`."""
    return max(factor * required, required + added)


def estimate_npsh_required(
    flow: float, shaft_speed: float, double_suction: bool = False, specific_speed: float = SUCTION_SPECIFIC_SPEED
) -> float:
    """NPSHR in metres at `shaft_speed` rad/s: (rpm sqrt(gpm per eye) / suction specific speed)^(4/3) + 2 ft."""
    per_eye = max(flow, 0.0) / GALLON_PER_MINUTE / (2 if double_suction else 1)
    return (math.pow(shaft_speed / RPM * math.sqrt(per_eye) / specific_speed, 4 / 3) + 2) * FOOT
