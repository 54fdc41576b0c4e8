"""What the pump and vessel reports share: sums of heads, piping, NPSH requirements and checks."""

import math
from collections.abc import Iterable, Mapping, Sequence

from models.constants import RPM
from models.design.checks import Check
from models.design.piping import Piping, Term
from models.design.suction import Impeller, Requirement, Vessel
from models.fluid import Fluid
from models.signals import Dimension
from twin.documents.document import Cell, Column, Table
from twin.reports.basis import FRICTION, MARGIN_RULES, friction_law
from twin.site.display import Display

SUCTION_FORMULAS = (
    *FRICTION,
    ("Dirty strainer", "the friction of 250 diameters of its pipe"),
    ("Equipment", "drop for water x (flow / tabled flow)² x SG x (cSt / 0.6)^0.2, which holds for turbulent flow"),
    ("Pressure head", "(absolute pressure on the liquid - vapour pressure) / (density g); zero at the bubble point"),
    ("Sub-cooled suction bore", "the smaller of the bores that give 0.35 psi per 100 ft and 500 ft/min"),
)


def sum_table(title: str, sums: Mapping[str, Sequence[Term]], total: str, more: Iterable[Sequence[Cell]] = ()) -> Table:
    """A column of terms for each of `sums`, then their total, then `more` rows."""
    names = dict.fromkeys(term.name for terms in sums.values() for term in terms)
    rows: list[Sequence[Cell]] = [
        [name, *(sum(term.head for term in terms if term.name == name) for terms in sums.values())] for name in names
    ]
    rows.append([f"= {total}", *(sum(term.head for term in terms) for terms in sums.values())])
    return Table(title, [Column("Term"), *(Column(name, Dimension.HEAD, 2) for name in sums)], [*rows, *more])


def requirement_rows(pairs: Sequence[tuple[float, Requirement | None]]) -> list[list[Cell]]:
    """Rows to follow NPSH available, from each column's NPSH available and requirement."""
    if not any(requirement for _, requirement in pairs):
        return []
    figures = [
        (each.margin, available - each.margin, each.required, available - each.needed) if each else (None,) * 4
        for available, each in pairs
    ]
    labels = ("margin", "NPSH available less the margin", "NPSH required", "to spare")
    return [[label, *column] for label, column in zip(labels, zip(*figures, strict=True), strict=True)]


def requirement_json(available: float, requirement: Requirement | None) -> dict[str, object]:
    return {
        "npsh_available": available,
        "npsh_available_less_margin": requirement and available - requirement.margin,
        "npsh_required": requirement and requirement.required,
        "npsh_required_source": requirement and requirement.source,
        "npsh_needed": requirement and requirement.needed,
        "margin_rule": requirement and requirement.rule,
        "margin_reason": requirement and requirement.reason,
    }


def margin_sentence(requirement: Requirement) -> str:
    return f"The margin rule is {MARGIN_RULES[requirement.rule]}. It applies because {requirement.reason}."


def source_sentence(requirement: Requirement, impeller: Impeller) -> str:
    if requirement.source == "curve":
        return "NPSHR is from the maker's curve."
    if requirement.source == "given":
        return "NPSHR is as given for the rated flow, and above that rises with the square of the flow."
    eyes = "two eyes" if impeller.double_suction else "one eye"
    return (
        f"NPSHR is estimated, in feet, as (rpm x √(gpm per eye) / {impeller.suction_specific_speed:,.0f})^(4/3) + 2, "
        f"for {(impeller.shaft_speed or 0) / RPM:.0f} rpm and {eyes}. Confirm it with the maker."
    )


def vessel_pressure(vessel: Vessel, display: Display) -> str:
    return (
        "at its bubble point"
        if vessel.pressure is None
        else f"at {display.format(vessel.pressure, Dimension.PRESSURE)}"
    )


def piping_table(title: str, sides: Mapping[str, Piping], flow: float, fluid: Fluid) -> Table:
    columns = [Column("Side"), Column("Length", Dimension.HEAD), Column("Bore", Dimension.DIAMETER)]
    columns += [Column("Roughness", Dimension.DIAMETER), Column("K"), Column("Velocity", Dimension.VELOCITY)]
    columns += [Column("Re", decimals=0), Column("f", decimals=4), Column("By"), Column("Pipe loss", Dimension.HEAD, 2)]
    rows: list[list[Cell]] = []
    for side, piping in sides.items():
        for run in piping.runs:
            pipe, found = run.pipe, run.carrying(flow, fluid)
            given = side, pipe.to, pipe.inner_diameter, pipe.roughness, pipe.fittings
            rows.append(
                [*given, found.velocity, found.reynolds, found.friction_factor, friction_law(pipe), found.pipe_loss]
            )
    return Table(title, columns, rows)


def equipment_table(sides: Mapping[str, Piping]) -> Table:
    columns = [Column("Side"), Column("Name"), Column("Drop for water", Dimension.PRESSURE_DIFFERENCE)]
    rows: list[list[Cell]] = [
        [side, each.name, each.drop, each.flow] for side, piping in sides.items() for each in piping.equipment
    ]
    return Table("Equipment", [*columns, Column("At", Dimension.FLOW)], rows)


def check_table(title: str, checks: Iterable[Check], display: Display) -> Table:
    def wanted(check: Check) -> str:
        low, high = (display.format(bound, check.dimension) for bound in (check.low, check.high))
        if math.isinf(check.low) or math.isinf(check.high):
            return f"at most {high}" if math.isinf(check.low) else f"at least {low}"
        return f"{display.number(check.low, check.dimension)} to {high}"

    rows = [
        [check.status, check.name, check.subject, display.format(check.value, check.dimension), wanted(check)]
        for check in checks
    ]
    return Table(title, [Column(name) for name in ("Result", "Check", "In", "Value", "Wanted")], rows)


def violated(checks: Iterable[Check]) -> list[Check]:
    return [check for check in checks if check.status == "violated"]


def check_verdict(checks: Iterable[Check]) -> str:
    failed = [f"{check.name} ({check.subject})" for check in violated(checks)]
    return f"Violated: {'; '.join(failed)}." if failed else "No limit is violated."
