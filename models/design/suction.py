"""NPSH from a vessel: what it gives, what the pump needs, and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from models.constants import GRAVITY, INCH
from models.design.checks import Check, guide, limit
from models.design.piping import Piping, Term, least_suction_bore
from models.fluid import Fluid
from models.npsh import SUCTION_SPECIFIC_SPEED, MarginRule, checked_flow, estimate_npsh_required, margin_of, with_margin
from models.pump import PumpType
from models.signals import Dimension

LEAST_LEVEL = 6 * INCH
NEAR_BOILING = 0.8  # vapour pressure over the absolute pressure on the liquid
SUCTION_VELOCITIES = (1.0, 2.0)  # m/s
EROSION_VELOCITY = 3.0


@dataclass(frozen=True)
class Vessel:
    """A vessel with its piping. `elevation` is of its bottom, and `level` of the liquid over that."""

    piping: Piping
    level: float
    elevation: float = 0.0
    pressure: float | None = 0.0  # gauge; None: the liquid is at its bubble point

    def surface_pressure(self, fluid: Fluid, atmosphere: float) -> float:
        """The absolute pressure on the liquid."""
        return fluid.vapor_pressure if self.pressure is None else self.pressure + atmosphere

    def near_boiling(self, fluid: Fluid, atmosphere: float) -> bool:
        return fluid.vapor_pressure >= NEAR_BOILING * self.surface_pressure(fluid, atmosphere)

    def npsh_terms(self, flow: float, fluid: Fluid, atmosphere: float) -> list[Term]:
        """The heads that add up to NPSH available at the height from which `elevation` counts."""
        over_vapor = (self.surface_pressure(fluid, atmosphere) - fluid.vapor_pressure) / (fluid.density * GRAVITY)
        return [
            Term("pressure over vapour pressure", over_vapor),
            Term("vessel elevation", self.elevation),
            Term("liquid level", self.level),
            *(Term(f"suction {name}", -head) for name, head in self.piping.losses(flow, fluid)),
        ]

    def checks(self, subject: str, flow: float, fluid: Fluid, atmosphere: float) -> Iterator[Check]:
        """The size of the suction piping, and whether the vessel's pressure keeps its liquid from boiling."""
        if (pressure := self.surface_pressure(fluid, atmosphere)) < fluid.vapor_pressure:
            boiling = fluid.vapor_pressure - atmosphere
            yield limit("vessel pressure, against boiling", subject, Dimension.PRESSURE, pressure - atmosphere, boiling)
        if not self.piping.runs:
            return
        pipe = min((run.pipe for run in self.piping.runs), key=lambda pipe: pipe.inner_diameter)
        velocity = flow / pipe.area
        yield guide("suction velocity", subject, Dimension.VELOCITY, velocity, *SUCTION_VELOCITIES)
        yield limit("suction velocity, for erosion", subject, Dimension.VELOCITY, velocity, high=EROSION_VELOCITY)
        if not self.near_boiling(fluid, atmosphere):
            least = least_suction_bore(flow, fluid, pipe.roughness)
            yield guide("suction bore, sub-cooled liquid", subject, Dimension.DIAMETER, pipe.inner_diameter, least)


@dataclass(frozen=True)
class Requirement:
    """NPSH required, and what the margin rule makes of it."""

    required: float
    source: Literal["curve", "given", "estimated"]
    rule: MarginRule
    reason: str  # for the rule
    needed: float

    @property
    def margin(self) -> float:
        return self.needed - self.required


@dataclass(frozen=True)
class Impeller:
    """What is known of a pump's suction: its curve, one figure at the rated flow, or only its speed."""

    kind: PumpType | None = None
    npsh_required: float | None = None
    shaft_speed: float | None = None
    double_suction: bool = False
    suction_specific_speed: float = SUCTION_SPECIFIC_SPEED
    margin_rule: MarginRule | None = None
    fixed_margin: float = PumpType.fixed_margin

    def requirement(
        self, flow: float, rated_flow: float, speed: float, default_rule: tuple[MarginRule, str]
    ) -> Requirement | None:
        """At one pump's `flow` and share of rated speed; None if nothing tells its NPSHR."""
        rule, reason = (self.margin_rule, "the case asks for it") if self.margin_rule else default_rule
        if (found := self._required(flow, rated_flow, speed)) is None:
            return None
        required, source = found
        factor, added, flow_share = margin_of(rule, self.fixed_margin)
        basis, _ = self._required(checked_flow(flow, rated_flow * speed, flow_share), rated_flow, speed) or found
        return Requirement(required, source, rule, reason, with_margin(basis, factor, added))

    def _required(
        self, flow: float, rated_flow: float, speed: float
    ) -> tuple[float, Literal["curve", "given", "estimated"]] | None:
        if self.kind and self.kind.curve.npsh:
            return self.kind.npsh_required(flow, speed) or 0.0, "curve"
        flow = max(flow, speed * rated_flow)  # NPSHR cannot be trusted to fall below its rated figure
        if self.npsh_required is not None:
            return self.npsh_required * (flow / rated_flow) ** 2, "given"
        if self.shaft_speed is None:
            return None
        shaft_speed = speed * self.shaft_speed
        return estimate_npsh_required(flow, shaft_speed, self.double_suction, self.suction_specific_speed), "estimated"
