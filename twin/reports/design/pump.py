"""A pump selection, as JSON and as a document."""

from collections.abc import Iterator, Sequence

import numpy as np

from models.constants import FOOT
from models.design.pump import ModeDesign, PumpCase, PumpDesign, PumpPoint, Suction
from models.design.system import Mode
from models.pump import PumpType
from models.signals import Dimension
from twin.documents.document import Block, Cell, Column, Document, Facts, Notes, Plot, Table, Trace
from twin.reports.basis import PUMPING, absolute, curve_table
from twin.reports.design import sums
from twin.site.display import Display

_FLOW, _HEAD = Column("Flow", Dimension.FLOW), Column("Head", Dimension.HEAD)
_MODE = (
    *(Column("Mode"), Column("Pumps"), _FLOW, _HEAD),
    *(Column("Eff.", Dimension.FRACTION), Column("Shaft, each", Dimension.POWER)),
)
_BOOSTER_NPSH = (3 * FOOT, 6 * FOOT)
_FORMULAS = (
    ("Total head", "static lift + pressure difference / (density g) + the losses on both sides + the control valve"),
    *sums.SUCTION_FORMULAS,
    ("Control valve", "its given drop, or SG (Q / Cv)² in gpm and psi, or SG (Q / Kv)² in m3/h and bar"),
    *PUMPING,
    ("Motor", "1.15 x the greatest shaft power of any mode, rounded up to a standard size"),
    ("NPSH available", "pressure head + the liquid's height over the pump's centreline - suction losses"),
)
_ASSUMPTIONS = (
    "Elevations and levels are over the pump's centreline. Entrance and exit losses count among the fittings.",
    "The pumps of a mode are alike, and share the piping. In series, NPSH is that of the first.",
    "The worst case is the mode with least NPSH to spare at the least level, hottest liquid and its highest flow.",
    "The pump curve is taken as given for this liquid: it is not corrected for viscosity.",
    "At the operating point the control valve keeps the opening that it has at the mode's flow.",
)


def pump_json(design: PumpDesign) -> dict[str, object]:
    def mode(each: ModeDesign) -> dict[str, object]:
        line_up = {"name": each.mode.name, "pumps": each.mode.pumps, "arrangement": each.mode.arrangement}
        duty = {"flow": each.duty.flow, "total_head": each.duty.head, "terms": each.terms}
        power = {"efficiency": each.duty.efficiency, "shaft_power": each.duty.shaft_power}
        curve = {"operating_point": each.operating, "unstable_flow": each.unstable_flow}
        return {**line_up, **duty, **power, **curve, "throttled": each.throttled, "speed_for_flow": each.speed_for_flow}

    def suction(each: Suction) -> dict[str, object]:
        condition = {"name": each.name, "flow": each.flow, "temperature": each.temperature, "terms": each.terms}
        return {**condition, **sums.requirement_json(each.npsh_available, each.requirement)}

    return {
        "modes": [mode(each) for each in design.modes],
        "cold_start": design.cold_start and mode(design.cold_start),
        "alternatives": [mode(each) for each in design.alternatives],
        "motor_needed": design.motor_needed,
        "motor": design.motor,
        "npsh": [suction(each) for each in design.suctions],
        "booster_head": design.booster_head,
        "checks": design.checks,
    }


def pump_document(name: str, case: PumpCase, design: PumpDesign, display: Display) -> Document:
    rated, kind, show = design.modes[0], case.impeller.kind, display.format
    modes = [*design.modes, *([design.cold_start] if design.cold_start else [])]
    duty = f"{show(rated.duty.flow, Dimension.FLOW)} at {show(rated.duty.head, Dimension.HEAD)}"
    motor = f"a motor of {show(design.motor, Dimension.POWER)} ({show(design.motor_needed, Dimension.POWER)} needed)"
    npsh = sums.requirement_rows([(each.npsh_available, each.requirement) for each in design.suctions])
    return Document(
        title=f"{name}: pump selection",
        summary=f"{duty}, with {motor if design.motor else 'no pump needed'}. {sums.check_verdict(design.checks)}",
        abnormal=bool(sums.violated(design.checks)),
        blocks=[
            Table("Duty", _MODE, [_row(each, each.duty) for each in modes]),
            sums.sum_table("Total head", {each.mode.name: each.terms for each in modes}, "total head"),
            _system_plot(design.modes, kind),
            Table("On the curve, throttled to the duty", _MODE, [_row(each, each.throttled) for each in modes if kind]),
            _operating("Operating points", modes if kind else []),
            _operating(f"Series or parallel, in {rated.mode.name}", design.alternatives),
            sums.sum_table("NPSH", {each.name: each.terms for each in design.suctions}, "NPSH available", npsh),
            sums.check_table("Checks not met", (check for check in design.checks if check.status != "ok"), display),
            Notes("Notes", list(_notes(case, design, display))),
        ],
        appendix=[
            sums.check_table("Checks met", (check for check in design.checks if check.status == "ok"), display),
            *_inputs(case, design, display),
            Facts("Formulas", _FORMULAS),
            Notes("Assumptions", _ASSUMPTIONS),
        ],
    )


def _line_up(mode: Mode) -> str:
    pumps = "1" if mode.pumps == 1 else f"{mode.pumps} in {mode.arrangement}"
    return pumps if mode.speed == 1 else f"{pumps} at {mode.speed * 100:.3g} %"


def _row(design: ModeDesign, point: PumpPoint | None) -> list[Cell]:
    figures = (point.flow, point.head, point.efficiency, point.shaft_power) if point else (None,) * 4
    return [design.mode.name, _line_up(design.mode), *figures]


def _operating(title: str, designs: Sequence[ModeDesign]) -> Table:
    columns = [*_MODE, Column("Of best", Dimension.FRACTION, 0), Column("Region")]
    rows = []
    for each in designs:
        point = each.operating
        region = (point.best_efficiency_share, point.region or "unknown") if point else (None, "no flow")
        rows.append([*_row(each, point), *region, each.speed_for_flow])
    return Table(title, [*columns, Column("Speed for duty", Dimension.SPEED)], rows)


def _system_plot(designs: Sequence[ModeDesign], kind: PumpType | None) -> Plot:
    traces, curves = [], {}
    for each in designs:
        mode = each.mode
        flows = np.linspace(0, 1.25 * each.highest_flow, 60)
        traces.append(Trace(f"System: {mode.name}", flows, [mode.system_head(flow) for flow in flows]))
        if kind:
            flows = np.linspace(0, mode.in_parallel * mode.speed * kind.curve.flow[-1], 60)
            heads = [mode.pump_head(kind, flow) for flow in flows]
            curves[_line_up(mode)] = Trace(f"Pumps: {_line_up(mode)}", flows, heads, "reference")
    duties = [each.duty.flow for each in designs], [each.duty.head for each in designs]
    points = Trace("Duty", *duties, "points")
    return Plot("System and pump curves" if kind else "System curve", _FLOW, _HEAD, [*traces, *curves.values(), points])


def _notes(case: PumpCase, design: PumpDesign, display: Display) -> Iterator[str]:
    kind, worst = case.impeller.kind, min(design.suctions, key=lambda each: each.spare)
    if kind:
        hardest = max(design.modes, key=lambda each: each.highest_power)
        power = display.format(hardest.highest_power, Dimension.POWER)
        yield f"The motor is sized for {power} at the shaft, the most of any mode ({hardest.mode.name})."
    if requirements := [each.requirement for each in design.suctions if each.requirement]:
        yield from dict.fromkeys(map(sums.margin_sentence, requirements))
        yield sums.source_sentence(requirements[0], case.impeller)
    else:
        yield "NPSHR is unknown, so its margin is not checked. Give the pump's curve, npsh_required or speed."
    if design.booster_head:
        low, high, left = (display.format(head, Dimension.HEAD) for head in (*_BOOSTER_NPSH, worst.npsh_available))
        yield (
            f"A booster must add {display.format(design.booster_head, Dimension.HEAD)} ({worst.name}). "
            f"It needs {low} to {high} of NPSH itself, and has {left}"
            f"{'.' if worst.npsh_available >= _BOOSTER_NPSH[1] else ': raise the vessel or widen the suction as well.'}"
        )
    if case.efficiency is None and not (kind and kind.curve.efficiency):
        yield "The efficiency is one usual for the size: 60-75 % under 50 hp, 75-85 % to 200 hp, 85-90 % above."
    if case.coldest is None:
        yield "No cold start is checked. Give [worst_case] coldest."
    for each in design.modes:
        if each.duty.head <= 0:
            yield f"In {each.mode.name} the liquid flows by itself, and needs no pump."
        if each.unstable_flow is not None:
            flow = display.format(each.unstable_flow, Dimension.FLOW)
            yield f"In {each.mode.name} the drooping curve also crosses the system's at {flow}, which is unstable."


def _inputs(case: PumpCase, design: PumpDesign, display: Display) -> Iterator[Block]:
    rated, show = case.modes[0], display.format
    columns = [Column("Mode"), Column("Temperature", Dimension.TEMPERATURE), Column("Density", Dimension.DENSITY)]
    columns += [
        Column("Viscosity", Dimension.VISCOSITY),
        Column("Vapour pressure"),
        Column("Suction"),
        Column("Discharge"),
    ]
    rows: list[list[Cell]] = []
    for mode in case.modes:
        fluid = mode.fluid
        ends = (
            f"{show(end.elevation + end.level, Dimension.HEAD)} {sums.vessel_pressure(end, display)}"
            for end in (mode.suction, mode.discharge)
        )
        rows.append(
            [
                mode.name,
                fluid.temperature,
                fluid.density,
                fluid.viscosity,
                absolute(fluid.vapor_pressure, display),
                *ends,
            ]
        )
    yield Table(f"Inputs, with the atmosphere at {absolute(rated.atmosphere, display)}", columns, rows)
    conditions: list[list[Cell]] = [[each.name, each.flow, each.temperature] for each in design.suctions]
    yield Table("Conditions for NPSH", [Column("Condition"), _FLOW, columns[1]], conditions)
    sides = {"suction": rated.suction.piping, "discharge": rated.discharge.piping}
    for mode in (*case.modes, *([design.cold_start.mode] if design.cold_start else [])):
        yield sums.piping_table(f"Piping in {mode.name}", sides, mode.flow, mode.fluid)
    yield sums.equipment_table(sides)
    if case.impeller.kind:
        yield curve_table(case.impeller.kind)
