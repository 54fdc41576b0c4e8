"""A vessel's elevation, as JSON and as a document."""

from collections.abc import Iterator

import numpy as np

from models.design.vessel import VesselCase, VesselDesign
from models.signals import Dimension
from twin.documents.document import Column, Document, Facts, Notes, Plot, Trace
from twin.reports.basis import absolute, fluid_facts
from twin.reports.design import sums
from twin.site.display import Display

_FORMULAS = (
    ("NPSH available", "pressure head + vessel elevation + liquid level - centreline height - suction losses"),
    ("Least elevation", "that sum solved for NPSHR + margin; at least 5 ft, unless the vessel is a tank or a sump"),
    *sums.SUCTION_FORMULAS,
    ("Centreline height", "if not given: to 600 gpm, 2.5 ft; to 1800, 3.0 ft; to 2500, 3.5 ft; to 8000, 4.0 ft"),
)
_ASSUMPTIONS = (
    "Elevations are of the vessel's bottom, over the grade that the pump stands on.",
    "The case gives the worst condition: the least level, the hottest liquid and the rated flow.",
    "The loss at the vessel's nozzle counts among the fittings. Dissolved gas is not allowed for.",
)


def vessel_json(design: VesselDesign) -> dict[str, object]:
    return {
        "elevation": design.elevation,
        "least_elevation": design.least_elevation,
        "centreline_height": design.centreline,
        **sums.requirement_json(design.npsh_available, design.requirement),
        "terms": design.terms,
        "checks": design.checks,
    }


def vessel_document(name: str, case: VesselCase, design: VesselDesign, display: Display) -> Document:
    least, available, needed, elevation = (
        display.format(head, Dimension.HEAD, 2)
        for head in (design.least_elevation, design.npsh_available, design.requirement.needed, design.elevation)
    )
    summary = (
        f"The vessel's least elevation is {least}. At {elevation}, NPSH available is {available} and needs {needed}."
    )
    after = sums.requirement_rows([(design.npsh_available, design.requirement)])
    inputs = [
        ("Rated flow", display.format(case.flow, Dimension.FLOW)),
        *fluid_facts(case.fluid, display),
        ("Atmosphere", absolute(case.atmosphere, display)),
        (
            "Vessel",
            f"a {'tank or sump' if case.stands_on_grade else 'drum'} {sums.vessel_pressure(case.vessel, display)}",
        ),
    ]
    sides = {"suction": case.vessel.piping}
    return Document(
        title=f"{name}: suction vessel",
        summary=f"{summary} {sums.check_verdict(design.checks)}",
        abnormal=bool(sums.violated(design.checks)),
        blocks=[
            sums.sum_table("NPSH", {"Head": design.terms}, "NPSH available", after),
            Notes("Reasons", list(_reasons(case, design, display))),
            sums.check_table("Checks", design.checks, display),
            _plot(design),
        ],
        appendix=[
            Facts("Inputs", inputs),
            sums.piping_table("Piping at the rated flow", sides, case.flow, case.fluid),
            sums.equipment_table(sides),
            Facts("Formulas", _FORMULAS),
            Notes("Assumptions", _ASSUMPTIONS),
        ],
    )


def _reasons(case: VesselCase, design: VesselDesign, display: Display) -> Iterator[str]:
    yield sums.margin_sentence(design.requirement)
    yield sums.source_sentence(design.requirement, case.impeller)
    if case.centreline is None:
        yield "The height of the pump's centreline is the usual one for its rated flow."
    if design.least_elevation > design.elevation_for_npsh:
        for_npsh = display.format(design.elevation_for_npsh, Dimension.HEAD, 2)
        yield f"NPSH alone would allow an elevation of {for_npsh}, but a vessel stands at least 5 ft over grade."
    elif design.least_elevation < 0:
        yield "A negative elevation is below grade: the pump can lift the liquid that far."


def _plot(design: VesselDesign) -> Plot:
    marks = (0.0, design.elevation, design.least_elevation)
    elevations = np.array([min(marks), max(marks) + 2.0])
    traces = [
        Trace("NPSH available", elevations, design.npsh_available + elevations - design.elevation),
        Trace("NPSH required", elevations, [design.requirement.required] * 2, "reference"),
        Trace("With the margin", elevations, [design.requirement.needed] * 2, "limit"),
        Trace("This vessel", [design.elevation], [design.npsh_available], "points"),
    ]
    return Plot("NPSH against elevation", Column("Elevation", Dimension.HEAD), Column("NPSH", Dimension.HEAD), traces)
