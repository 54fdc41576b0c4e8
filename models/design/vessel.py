"""How high a suction vessel must stand. Elevations are over the grade that the pump stands on."""

from dataclasses import dataclass, replace

from models.constants import FOOT, GALLON_PER_MINUTE, STANDARD_ATMOSPHERE
from models.design.checks import Check, limit
from models.design.piping import Term
from models.design.suction import Impeller, Requirement, Vessel
from models.errors import ModelError
from models.fluid import Fluid
from models.npsh import MarginRule
from models.signals import Dimension

LEAST_ELEVATION = 5 * FOOT  # room for the skirt and the bottom piping
_ROUNDING = 0.005  # m, so that the least elevation, as it is printed, passes
_CENTRELINES = ((600, 2.5), (1800, 3.0), (2500, 3.5), (8000, 4.0))  # up to this many gpm, this many feet


@dataclass(frozen=True)
class VesselCase:
    fluid: Fluid  # at its hottest
    flow: float  # rated
    vessel: Vessel  # at its least level
    impeller: Impeller
    elevation: float | None = None  # None: find the least
    centreline: float | None = None  # None: by the rated flow
    stands_on_grade: bool = False  # a tank or a sump
    atmosphere: float = STANDARD_ATMOSPHERE


@dataclass(frozen=True)
class VesselDesign:
    """`terms` add up to `npsh_available` at `elevation`: the one given, or else the least."""

    elevation: float
    least_elevation: float
    elevation_for_npsh: float  # the least, were there no 5 ft rule
    centreline: float
    terms: list[Term]
    npsh_available: float
    npsh_available_less_margin: float
    requirement: Requirement
    checks: list[Check]


def centreline_height(rated_flow: float) -> float:
    """The usual height of a pump's centreline over grade, in metres."""
    for gallons, feet in _CENTRELINES:
        if rated_flow <= gallons * GALLON_PER_MINUTE * (1 + 1e-9):
            return feet * FOOT
    raise ModelError("above 8000 gpm there is no usual height of the pump's centreline. Give centreline_height.")


def design_vessel(case: VesselCase) -> VesselDesign:
    default_rule = (MarginRule.PROCESS, "it is the rule for setting a vessel's elevation")
    requirement = case.impeller.requirement(case.flow, case.flow, 1.0, default_rule)
    if requirement is None:
        raise ModelError("nothing tells the pump's NPSHR. Give its npsh_required, or its speed for an estimate.")
    centreline = centreline_height(case.flow) if case.centreline is None else case.centreline

    def terms_at(elevation: float) -> list[Term]:
        terms = replace(case.vessel, elevation=elevation).npsh_terms(case.flow, case.fluid, case.atmosphere)
        return [*terms, Term("height of the pump's centreline", -centreline)]

    for_npsh = requirement.needed - sum(term.head for term in terms_at(0.0))
    least = for_npsh if case.stands_on_grade else max(for_npsh, LEAST_ELEVATION)
    elevation = least if case.elevation is None else case.elevation
    terms = terms_at(elevation)
    available = sum(term.head for term in terms)
    checks = [
        limit("NPSH available", "rated flow", Dimension.HEAD, available, requirement.needed - _ROUNDING),
        *([] if case.stands_on_grade else [limit("elevation", "vessel", Dimension.HEAD, elevation, LEAST_ELEVATION)]),
        *case.vessel.checks("rated flow", case.flow, case.fluid, case.atmosphere),
    ]
    spare = available - requirement.margin
    return VesselDesign(elevation, least, for_npsh, centreline, terms, available, spare, requirement, checks)
