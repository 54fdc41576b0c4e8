"""Pump selection: head, power and motor for each mode, and NPSH in the worst of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from models.constants import GRAVITY
from models.design.checks import Check, guide, limit
from models.design.motors import MOTOR_MARGIN, standard_motor
from models.design.piping import Term
from models.design.suction import LEAST_LEVEL, Impeller, Requirement
from models.design.system import Mode
from models.npsh import HIGH_ENERGY_POWER, MarginRule
from models.pump import PumpType, Region, typical_efficiency
from models.signals import Dimension

DISCHARGE_VELOCITIES = (2.0, 4.0)  # m/s
VALVE_DROPS = (50e3, 100e3)  # Pa
SELECTION_REGION = (0.8, 1.1)  # of best-efficiency flow


@dataclass(frozen=True)
class PumpCase:
    """The first mode is the rated one."""

    modes: Sequence[Mode]
    impeller: Impeller
    efficiency: float | None = None  # where there is no curve of it
    stages: int = 1
    least_level: float = LEAST_LEVEL
    hottest: float | None = None  # K; None: each mode's own
    coldest: float | None = None  # K, at a cold start
    nema: bool = False


@dataclass(frozen=True)
class PumpPoint:
    """The pumps at one flow. Flow and head are of them all; the shaft power is of each."""

    flow: float
    head: float
    efficiency: float | None
    shaft_power: float | None
    best_efficiency_share: float | None = None
    region: Region | None = None


@dataclass(frozen=True)
class ModeDesign:
    """`duty` is what the system asks for. With a curve, `operating` is where the pumps run unless throttled further."""

    mode: Mode
    terms: list[Term]
    duty: PumpPoint
    throttled: PumpPoint | None  # the pumps on their curve at the mode's flow
    operating: PumpPoint | None
    unstable_flow: float | None
    speed_for_flow: float | None

    @property
    def highest_flow(self) -> float:
        return max(self.mode.flow, self.operating.flow if self.operating else 0.0)

    @property
    def highest_power(self) -> float:
        return max(point.shaft_power or 0.0 for point in (self.duty, self.throttled, self.operating) if point)


@dataclass(frozen=True)
class Suction:
    """NPSH at the first pump in one condition."""

    name: str
    flow: float
    temperature: float
    terms: list[Term]
    npsh_available: float
    requirement: Requirement | None

    @property
    def spare(self) -> float:
        return self.npsh_available - (self.requirement.needed if self.requirement else 0.0)


@dataclass(frozen=True)
class PumpDesign:
    modes: list[ModeDesign]
    suctions: list[Suction]  # one for each mode, then the worst case and the cold start
    cold_start: ModeDesign | None
    alternatives: list[ModeDesign]  # the rated mode with one pump, two in series and two in parallel
    motor_needed: float
    motor: float
    booster_head: float  # zero where none is needed
    checks: list[Check]


def design_pump(case: PumpCase) -> PumpDesign:
    designs = [_design(case, mode) for mode in case.modes]
    power = max(design.highest_power for design in designs)
    motor = standard_motor(power, case.nema) if power else 0.0
    suctions = [_suction(case, design.mode, design.mode.flow, power) for design in designs]
    extremes = [[_at_least_level(case, mode, "worst case", max, case.hottest) for mode in case.modes]]
    if case.coldest:
        extremes.append([_at_least_level(case, mode, "cold start", min, case.coldest) for mode in case.modes])
    checks = [check for design in designs for check in _mode_checks(case, design)]
    for modes in extremes:
        found = [(_suction(case, mode, _design(case, mode).highest_flow, power), mode) for mode in modes]
        worst, mode = min(found, key=lambda pair: pair[0].spare)
        suctions.append(worst)
        of_vessel = mode.suction.checks(mode.name, worst.flow, mode.fluid, mode.atmosphere)
        checks += [check for check in of_vessel if check.status == "violated"]
    for suction in suctions:
        needed = suction.npsh_available - suction.spare
        checks.append(limit("NPSH available", suction.name, Dimension.HEAD, suction.npsh_available, needed))
    cold = _design(case, extremes[-1][0]) if case.coldest else None
    if cold:
        checks.append(
            guide("shaft power, against the motor", "cold start", Dimension.POWER, cold.highest_power, high=motor)
        )
    booster = max(0.0, *(-suction.spare for suction in suctions))
    return PumpDesign(designs, suctions, cold, _alternatives(case), MOTOR_MARGIN * power, motor, booster, checks)


def _design(case: PumpCase, mode: Mode) -> ModeDesign:
    kind = case.impeller.kind
    duty = _point(case, mode, mode.flow, mode.system_head(mode.flow))
    if kind is None:
        return ModeDesign(mode, mode.head_terms(mode.flow), duty, None, None, None, None)
    crossings = mode.crossings(kind)
    return ModeDesign(
        mode,
        mode.head_terms(mode.flow),
        duty,
        throttled=_point(case, mode, mode.flow, mode.pump_head(kind, mode.flow)),
        operating=_point(case, mode, crossings[-1], mode.pump_head(kind, crossings[-1])) if crossings else None,
        unstable_flow=crossings[-2] if len(crossings) > 1 else None,
        speed_for_flow=mode.speed_for_flow(kind),
    )


def _point(case: PumpCase, mode: Mode, flow: float, head: float) -> PumpPoint:
    kind, each_flow = case.impeller.kind, flow / mode.in_parallel
    hydraulic = mode.fluid.density * GRAVITY * each_flow * max(head, 0.0) / mode.in_series
    if kind and kind.curve.efficiency:
        efficiency = kind.efficiency(each_flow, mode.speed)
    else:
        efficiency = case.efficiency or typical_efficiency(hydraulic)
    point = PumpPoint(flow, head, efficiency, hydraulic / efficiency if efficiency else None)
    if kind is None:
        return point
    share = each_flow / (mode.speed * kind.best_flow) if kind.best_flow else None
    return replace(point, best_efficiency_share=share, region=kind.region(each_flow, mode.speed))


def _at_least_level(
    case: PumpCase, mode: Mode, name: str, worse: Callable[[float, float], float], temperature: float | None
) -> Mode:
    """The mode at the least level, and at the `worse` of this temperature and its own."""
    fluid = mode.fluid.at_temperature(worse(temperature, mode.fluid.temperature)) if temperature else mode.fluid
    suction = replace(mode.suction, level=min(case.least_level, mode.suction.level))
    return replace(mode, name=name, fluid=fluid, suction=suction)


def _suction(case: PumpCase, mode: Mode, flow: float, power: float) -> Suction:
    if mode.suction.near_boiling(mode.fluid, mode.atmosphere):
        rule = MarginRule.HOT, "the liquid is near boiling"
    elif power / case.stages > HIGH_ENERGY_POWER:
        rule = MarginRule.HIGH_ENERGY, "a stage takes over 100 hp"
    else:
        rule = MarginRule.GENERAL, "the liquid is well sub-cooled, and a stage takes under 100 hp"
    rated = case.modes[0].flow / case.modes[0].in_parallel / case.modes[0].speed
    requirement = case.impeller.requirement(flow / mode.in_parallel, rated, mode.speed, rule)
    terms = mode.suction.npsh_terms(flow, mode.fluid, mode.atmosphere)
    return Suction(mode.name, flow, mode.fluid.temperature, terms, sum(term.head for term in terms), requirement)


def _alternatives(case: PumpCase) -> list[ModeDesign]:
    if case.impeller.kind is None:
        return []
    rated = case.modes[0]
    modes = (
        replace(rated, name="one pump", pumps=1),
        replace(rated, name="two in series", pumps=2, arrangement="series"),
        replace(rated, name="two in parallel", pumps=2, arrangement="parallel"),
    )
    return [_design(case, mode) for mode in modes]


def _mode_checks(case: PumpCase, design: ModeDesign) -> Iterator[Check]:
    mode = design.mode
    yield from mode.suction.checks(mode.name, mode.flow, mode.fluid, mode.atmosphere)
    if runs := mode.discharge.piping.runs:
        velocity = max(mode.flow / run.pipe.area for run in runs)
        yield guide("discharge velocity", mode.name, Dimension.VELOCITY, velocity, *DISCHARGE_VELOCITIES)
    if mode.valve:
        drop = mode.valve_drop(mode.flow)
        yield guide("control valve drop", mode.name, Dimension.PRESSURE_DIFFERENCE, drop, *VALVE_DROPS)
    if case.impeller.kind:
        yield from _curve_checks(case.impeller.kind, design)


def _curve_checks(kind: PumpType, design: ModeDesign) -> Iterator[Check]:
    mode = design.mode
    yield limit("head of the pumps", mode.name, Dimension.HEAD, mode.pump_head(kind, mode.flow), design.duty.head)
    # Without a control valve nothing holds the pumps to the mode's flow.
    running = design.duty if mode.valve or design.operating is None else design.operating
    each_flow = running.flow / mode.in_parallel
    yield limit("flow of each pump", mode.name, Dimension.FLOW, each_flow, *kind.flow_range(mode.speed))
    if (share := running.best_efficiency_share) is not None:
        yield guide("share of best-efficiency flow", mode.name, Dimension.FRACTION, share, *SELECTION_REGION)
