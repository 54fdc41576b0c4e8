"""The inputs and formulas that reports list, so that their results can be checked."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from models.design.piping import Run
from models.equipment import End
from models.fluid import Fluid
from models.line import Line
from models.line_fill import THIN
from models.npsh import MarginRule
from models.pump import PumpType
from models.route import Pipe
from models.signals import SET_POINTS, Dimension
from models.steady import SteadyState
from twin.documents.document import Block, Cell, Column, Facts, Table
from twin.site.display import Display

FRICTION = (
    ("Friction loss", "h = (f L / D + K) v² / 2g (Darcy-Weisbach), with Re = v D / kinematic viscosity"),
    (
        "Friction factor",
        "f = 64 / Re below Re 2300; 1 / √f = -2 log10(roughness / 3.7 D + 2.51 / (Re √f)) above 4000 (Colebrook); "
        "a straight line in Re between",
    ),
)
PUMPING = (
    ("Pump head", "H(Q, n) = n² H(Q / n) at n times rated speed. Heads add in series, and flows in parallel"),
    ("Shaft power", "P = density g Q H / efficiency"),
)
MARGIN_RULES = {
    MarginRule.GENERAL: "general pipeline service: the greater of 1.1 x NPSHR and NPSHR + 3 ft",
    MarginRule.HIGH_ENERGY: "high energy, over 100 hp a stage: 1.2 x NPSHR",
    MarginRule.HOT: "hot or near boiling: 1.3 x NPSHR",
    MarginRule.PROCESS: "process design: NPSHR + the greater of 15 % and 2 ft",
    MarginRule.FIXED: "fixed: NPSHR + a set margin",
    MarginRule.OVERFLOW: "overflow check: NPSHR at 125 % of rated flow + 1 m",
}


def line_inputs(line: Line, display: Display) -> list[Block]:
    """The liquid, the ends, the limits, the pipes and the pump curves."""
    limits, show = line.limits, display.format
    facts = [
        *fluid_facts(line.fluid, display),
        ("Atmosphere", absolute(line.atmosphere, display)),
        ("Length", f"{show(line.length, Dimension.DISTANCE)}, with {len(line.route.distance)} survey points"),
        ("Inlet", _end(line.inlet, display)),
        ("Outlet", _end(line.outlet, display)),
        ("Least pressure", f"{show(limits.vapor_margin, Dimension.PRESSURE_DIFFERENCE)} over vapour pressure"),
        ("Operating margin", f"{show(limits.operating_margin, Dimension.FRACTION)} under MAOP"),
        ("Surge allowance", f"{show(limits.surge_allowance, Dimension.FRACTION)} over MAOP"),
    ]
    facts += [(name, show(value, SET_POINTS[name.rpartition(".")[2]])) for name, value in line.set_points.items()]
    if line.carries_heat:
        facts.append(
            ("Inlet temperature", show(line.inlet.temperature or line.fluid.temperature, Dimension.TEMPERATURE))
        )
        facts.append(("Specific heat", f"{line.fluid.heat_capacity / line.fluid.density:.0f} J/kg/K"))
    for pipe in (each for each in line.pipes if each.heat_transfer):
        ground = f"{show(pipe.ground_temperature, Dimension.TEMPERATURE)}, by {pipe.heat_transfer:.3g} W/m2/K"
        facts.append((f"Ground to {show(pipe.to, Dimension.DISTANCE)}", ground))
    kinds = {pump.type.name: pump.type for pump in line.pumps.values()}
    return [Facts("Inputs", facts), _pipes(line), *(curve_table(kind) for kind in kinds.values())]


def friction_table(line: Line, state: SteadyState) -> Table:
    """The friction in each stretch of one bore, one flow and one liquid."""
    columns = [Column("To", Dimension.DISTANCE), Column("Flow", Dimension.FLOW), Column("Velocity", Dimension.VELOCITY)]
    columns += [Column("Re", decimals=0), Column("f", decimals=4), Column("Pipe loss", Dimension.HEAD)]
    branches = (each.at for group in (line.offtakes, line.leaks, line.reliefs) for each in group)
    varied = (each.end for each in state.contents.stretches if each.end - each.start > 2 * THIN * line.length)
    rows: list[list[Cell]] = []
    for start, end in pairwise(sorted({0.0, *branches, *varied, *(pipe.to for pipe in line.pipes)})):
        flow = float(state.flows[np.searchsorted(state.distance, end)])
        fluid = state.contents.fluid_at((start + end) / 2)
        found = Run(replace(line.pipe_at(end), to=end - start)).carrying(abs(flow), fluid)
        left = 1 - fluid.drag_reduction
        factor = found.friction_factor * left if flow else None
        rows.append([end, flow, found.velocity, found.reynolds, factor, found.pipe_loss * left])
    return Table("Friction", columns, rows)


def fluid_facts(fluid: Fluid, display: Display) -> list[tuple[str, str]]:
    return [
        ("Temperature", display.format(fluid.temperature, Dimension.TEMPERATURE)),
        ("Density", display.format(fluid.density, Dimension.DENSITY)),
        ("Viscosity", display.format(fluid.viscosity, Dimension.VISCOSITY)),
        ("Vapour pressure", absolute(fluid.vapor_pressure, display)),
    ]


def absolute(pressure: float, display: Display) -> str:
    difference = Dimension.PRESSURE_DIFFERENCE
    return f"{display.convert(pressure, difference):.5g} {display.unit(difference)} absolute"


def curve_table(kind: PumpType) -> Table:
    curve = kind.curve
    unknown = [None] * len(curve.flow)
    columns = [Column("Flow", Dimension.FLOW), Column("Head", Dimension.HEAD), Column("NPSHR", Dimension.HEAD)]
    rows = zip(curve.flow, curve.head, curve.npsh_required or unknown, curve.efficiency or unknown, strict=True)
    return Table(f"Curve of {kind.name}", [*columns, Column("Efficiency", Dimension.FRACTION)], list(rows))


def _end(end: End, display: Display) -> str:
    if end.tank:
        return (
            f"a tank, its surface {display.format(end.tank.level + end.tank.elevation, Dimension.HEAD)} over the pipe"
        )
    if end.flow is not None:
        return display.format(end.flow, Dimension.FLOW)
    return display.format(end.pressure, Dimension.PRESSURE)


def _pipes(line: Line) -> Table:
    columns = [
        Column("To", Dimension.DISTANCE),
        Column("Bore", Dimension.DIAMETER),
        Column("Wall", Dimension.DIAMETER),
        Column("Roughness", Dimension.DIAMETER),
        Column("Fittings K"),
        Column("Friction"),
        Column("MAOP", Dimension.PRESSURE),
        Column("Wave speed", Dimension.VELOCITY),
    ]
    rows: list[list[Cell]] = [
        [
            *(pipe.to, pipe.inner_diameter, pipe.wall, pipe.roughness, pipe.fittings),
            *(friction_law(pipe), pipe.maop, pipe.wave_speed_in(line.fluid)),
        ]
        for pipe in line.pipes
    ]
    return Table("Pipes", columns, rows)


def friction_law(pipe: Pipe) -> str:
    if pipe.friction_factor:
        return f"f fixed at {pipe.friction_factor:g}"
    return f"Hazen-Williams, C {pipe.hazen_williams:g}" if pipe.hazen_williams else "Colebrook"
