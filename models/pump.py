"""Centrifugal pumps."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Literal

from models.constants import GRAVITY, HORSEPOWER
from models.curves import Pieces, efficiency_pieces, head_pieces, npsh_pieces
from models.npsh import HIGH_ENERGY_POWER, MarginRule, checked_flow, estimate_npsh_required, margin_of, with_margin

LEAST_EFFICIENCY = 0.05  # past run-out, a curve carried on below this says nothing about power
MAINS = (50.0, 60.0)  # Hz
MOST_SLIP = 0.06  # of synchronous speed; at 0.1 the ranges of the two mains would meet


class Region(StrEnum):
    """Where a pump runs on its curve."""

    PREFERRED = "preferred"
    ALLOWABLE = "allowable"
    OUTSIDE = "outside"


def typical_efficiency(hydraulic_power: float) -> float:
    """The middle of the usual range for the pump's size: 60-75 % under 50 hp, 75-85 % to 200 hp, 85-90 % above."""
    if hydraulic_power / 0.675 < 50 * HORSEPOWER:
        return 0.675
    return 0.80 if hydraulic_power / 0.80 <= 200 * HORSEPOWER else 0.875


@dataclass(frozen=True)
class PumpCurve:
    """The maker's curve at rated speed, one entry for each rising flow."""

    flow: tuple[float, ...]
    head: tuple[float, ...]
    npsh_required: tuple[float, ...] | None = None
    efficiency: tuple[float, ...] | None = None

    @cached_property
    def heads(self) -> Pieces:
        return head_pieces(self.flow, self.head)

    @cached_property
    def npsh(self) -> Pieces | None:
        return npsh_pieces(self.flow, self.npsh_required) if self.npsh_required else None

    @cached_property
    def efficiencies(self) -> Pieces | None:
        return efficiency_pieces(self.flow, self.efficiency) if self.efficiency else None

    @cached_property
    def peak_head(self) -> float:
        return max(self.heads.at(0.0), *self.head)

    @cached_property
    def droops(self) -> bool:
        """Whether head rises with flow anywhere, so that a system curve can cross this one twice."""
        return any(later > earlier for earlier, later in zip(self.head, self.head[1:], strict=False))


@dataclass(frozen=True)
class Loading:
    """The share of the curve's head that a unit delivers, against seconds since its start command."""

    time: tuple[float, ...]
    share: tuple[float, ...]


@dataclass(frozen=True)
class PumpType:
    """A pump model with one rotor.

    Speeds are shares of rated speed, above zero. By the affinity laws flow goes with speed, head and NPSHR with its
    square, and power with its cube. What the maker's data cannot tell is None.
    """

    name: str
    curve: PumpCurve
    rated_speed: float | None = None  # rad/s
    best_efficiency_flow: float | None = None
    loading: Loading | None = None
    stages: int = 1
    double_suction: bool = False
    suction_diameter: float | None = None  # None: the line's
    margin_rule: MarginRule | None = None  # None: high energy over 100 hp a stage, else general
    fixed_margin: float = 0.5  # m, for MarginRule.FIXED
    preferred_region: tuple[float, float] = (0.7, 1.2)  # of best-efficiency flow, API 610
    allowable_region: tuple[float, float] | None = None  # the maker's
    inertia: float | None = None  # kg m2 of pump, liquid and motor; None: estimated
    start_ramp: float = 10.0  # s to reach speed, where there is no loading table
    valve_time: float = 60.0  # s for the discharge valve to open or shut
    rated_frequency: float | None = None  # Hz of the supply at rated speed; None: told from that speed
    motor_efficiency: float = 1.0  # the shaft's share of the power that is measured
    curve_liquid: Literal["pumped", "water"] = "pumped"  # a curve on water is corrected: see `models.viscous_curve`

    @cached_property
    def frequency(self) -> float | None:
        """The drive's Hz at rated speed: as given, or the mains at which an induction motor would turn so fast."""
        if self.rated_frequency or not self.rated_speed:
            return self.rated_frequency
        slips = [(1 - self.rated_speed * pairs / (math.tau * mains), mains) for mains in MAINS for pairs in range(1, 5)]
        return next((mains for slip, mains in slips if -1e-6 <= slip <= MOST_SLIP), None)

    @cached_property
    def best_flow(self) -> float | None:
        """Best-efficiency flow at rated speed: as given, or the top of the efficiency curve."""
        if self.best_efficiency_flow or not self.curve.efficiency:
            return self.best_efficiency_flow
        best = max(self.curve.efficiency)
        tops = [flow for flow, each in zip(self.curve.flow, self.curve.efficiency, strict=True) if each == best]
        return sum(tops) / len(tops) or None

    def head(self, flow: float, speed: float = 1.0) -> float:
        """Head in metres; negative past run-out."""
        return speed * speed * self.curve.heads.at(flow / speed)

    def efficiency(self, flow: float, speed: float = 1.0) -> float | None:
        """Efficiency by the maker's curve."""
        if self.curve.efficiencies is None:
            return None
        efficiency = self.curve.efficiencies.at(flow / speed)
        return None if flow / speed > self.curve.flow[-1] and efficiency < LEAST_EFFICIENCY else efficiency

    def power(self, flow: float, speed: float, head: float, density: float) -> float | None:
        """Shaft power in W, flow x pressure rise / efficiency; lacking a curve, by `typical_efficiency`."""
        if self.curve.efficiencies is None:
            hydraulic = density * GRAVITY * head * flow
            return hydraulic / typical_efficiency(hydraulic) if hydraulic > 0 else None
        flow = max(flow, 1e-3 * speed * self.curve.flow[-1])  # flow / efficiency stays finite at shut-off
        efficiency = self.efficiency(flow, speed)
        return density * GRAVITY * head * flow / efficiency if efficiency and head > 0 else None

    def npsh_required(self, flow: float, speed: float = 1.0) -> float | None:
        """NPSHR in metres: the maker's, or estimated from the rated speed at no less than best-efficiency flow."""
        if self.curve.npsh is not None:
            return speed * speed * self.curve.npsh.at(flow / speed)
        if self.rated_speed is None:
            return None
        flow = max(flow, speed * (self.best_flow or 0.0))
        return estimate_npsh_required(flow, speed * self.rated_speed, self.double_suction)

    def rule(self, density: float) -> MarginRule:
        """The margin rule: as given, or by the power of one stage at best efficiency."""
        if self.margin_rule is not None:
            return self.margin_rule
        return MarginRule.HIGH_ENERGY if density * self._stage_power > HIGH_ENERGY_POWER else MarginRule.GENERAL

    def npsh_needed(self, flow: float, speed: float, density: float) -> float | None:
        """The NPSH available that the margin rule asks for, in metres."""
        factor, added, flow_share = margin_of(self.rule(density), self.fixed_margin)
        required = self.npsh_required(checked_flow(flow, speed * (self.best_flow or 0.0), flow_share), speed)
        return None if required is None else with_margin(required, factor, added)

    def flow_range(self, speed: float = 1.0) -> tuple[float, float]:
        """The flows to keep between: the allowable region, else the preferred one, within the maker's table."""
        end = speed * self.curve.flow[-1]
        if self.best_flow is None:
            return 0.0, end
        low, high = (share * speed * self.best_flow for share in self.allowable_region or self.preferred_region)
        return low, min(high, end)

    def region(self, flow: float, speed: float = 1.0) -> Region | None:
        low, high = self.flow_range(speed)
        if flow <= 0 or not low <= flow <= high * (1 + 1e-9):
            return Region.OUTSIDE
        if self.best_flow is None:
            return None
        low, high = self.preferred_region
        return Region.PREFERRED if low <= flow / (speed * self.best_flow) <= high else Region.ALLOWABLE

    @cached_property
    def _stage_power(self) -> float:
        """Shaft power of one stage per kg/m3, at best efficiency or else two thirds along the table."""
        flow = self.best_flow or self.curve.flow[-1] * 2 / 3
        return (self.power(flow, 1.0, self.head(flow), 1000.0) or 0.0) / 1000.0 / self.stages


@dataclass(frozen=True)
class Pump:
    """One unit in a station."""

    name: str
    type: PumpType
    running: bool = False
    speed: float = 1.0  # of rated speed, when running
    head_factor: float = 1.0  # of the curve's head; under 1 for a worn rotor
    suction_piping: float = 0.0  # m of head lost per (m3/s)^2 of its own flow, from the station's header ...
    discharge_piping: float = 0.0  # ... and back to it

    @property
    def piping(self) -> float:
        return self.suction_piping + self.discharge_piping

    @cached_property
    def net_heads(self) -> Pieces:
        """Head from header to header at rated speed, over `head_factor`. Piping obeys the affinity laws too."""
        heads = self.type.curve.heads
        return heads.less_parabola(self.piping / self.head_factor) if self.piping and self.head_factor else heads

    @property
    def running_speed(self) -> float:
        return self.speed if self.running else 0.0
