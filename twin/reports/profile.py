"""The steady profile, as JSON and as a document."""

from collections.abc import Callable, Iterator

import numpy as np

from models.constants import GRAVITY
from models.equipment import Station, control_bounds
from models.limits import ROUNDING
from models.line import Line
from models.pump import PumpType, Region
from models.signals import Dimension, line_signals
from models.station import PumpDuty, design_speeds, station_head
from models.steady import SteadyState
from models.viscous_curve import MOST_B, factors_of
from twin.documents.document import Cell, Column, Document, Facts, Notes, Plot, Table, Trace
from twin.reports.basis import FRICTION, MARGIN_RULES, PUMPING, friction_table, line_inputs
from twin.reports.route_plots import steady_plots
from twin.reports.violations import verdict, violation_table
from twin.site.display import Display

_AT = Column("At", Dimension.DISTANCE)
_FORMULAS = (
    *FRICTION,
    ("Pressure", "p = p upstream - density g (rise of the ground + h)"),
    *PUMPING,
    (
        "NPSH available",
        "(absolute suction pressure - vapour pressure) / (density g) + v² / 2g + gauge height - losses after the "
        "gauge + the head of the pumps before it in series",
    ),
    ("Energy intensity", "shaft power / (mass flow x the length of the whole line)"),
)
_ASSUMPTIONS = (
    "One liquid fills the line, at one temperature unless heat is described. Pressure does not change its density.",
    "The ground is straight between survey points. Limits are checked at each of them, and at 0.1 mile or finer.",
    "Changes of velocity head along the line are neglected. A station's piping loses only what is given for it.",
    "A pump curve is taken as given for this liquid, unless it is said to be on water.",
    "A stopped pump in series is bypassed. Every station has a check valve.",
)


def profile_json(line: Line, state: SteadyState) -> dict[str, object]:
    signals = line_signals(line).values()
    names = (signal.name for signal in signals if signal.name in state.signals or signal.computed)
    return {
        "flow": state.flow,
        "signals": {name: state.signals.get(name) for name in names},
        "violations": state.violations,
        "slack": [{"start": start, "end": end} for start, end in state.slack],
        "notes": list(_notes(line, state, Display(atmosphere=line.atmosphere))),
    }


def profile_document(name: str, line: Line, state: SteadyState, display: Display) -> Document:
    flow = display.format(state.flow, Dimension.FLOW)
    inlet = display.format(state.signals["inlet.pressure"], Dimension.PRESSURE)
    running = [station for station in line.stations if any(design_speeds(station))]
    rules = {pump.type.name: pump.type.rule(line.fluid.density) for pump in line.pumps.values()}
    return Document(
        title=f"{name}: steady profile",
        summary=f"Flow {flow}, with {inlet} at the inlet. {verdict(state.violations)}",
        abnormal=bool(state.violations),
        blocks=[
            *steady_plots(line, state),
            _places(line, state),
            _stations(line, state),
            _pumps(state),
            _sections(state),
            violation_table(state.violations, display),
            Notes("Notes", list(_notes(line, state, display))),
        ],
        appendix=[
            *(_station_plot(line, station, state) for station in running),
            *line_inputs(line, display),
            friction_table(line, state),
            Facts("NPSH needed", [(kind, MARGIN_RULES[rule]) for kind, rule in rules.items()]),
            Facts("Formulas", _FORMULAS),
            Notes("Assumptions", _ASSUMPTIONS),
        ],
    )


def _places(line: Line, state: SteadyState) -> Table:
    rows: list[list[Cell]] = []
    for signal in line_signals(line).values():
        if signal.is_pressure:
            place = f"{signal.element} {signal.quantity.removesuffix('pressure').rstrip('_')}".rstrip()
            pressure, elevation = state.signals[signal.name], float(line.route.elevation_at(signal.at))
            head = elevation + pressure / (state.contents.fluid_at(signal.at).density * GRAVITY)
            rows.append([place, signal.at, elevation, pressure, head, state.signals[f"{signal.element}.flow"]])
            rows[-1] += [state.signals.get(f"{signal.element}.temperature")] if line.carries_heat else []
    columns = [Column("Place"), _AT, Column("Elevation", Dimension.HEAD), Column("Pressure", Dimension.PRESSURE)]
    columns += [Column("Head", Dimension.HEAD), Column("Flow", Dimension.FLOW)]
    columns += [Column("Temperature", Dimension.TEMPERATURE)] if line.carries_heat else []
    return Table("Along the line", columns, rows)


def _stations(line: Line, state: SteadyState) -> Table:
    columns = [
        Column("Station"),
        Column("Running"),
        Column("Rise", Dimension.PRESSURE_DIFFERENCE),
        Column("Throttled", Dimension.PRESSURE_DIFFERENCE),
        Column("Power", Dimension.POWER),
        Column("Energy", Dimension.ENERGY_INTENSITY),
    ]

    def row(station: Station) -> list[Cell]:
        quantities = ("suction_pressure", "discharge_pressure")
        suction, discharge = (state.signals[f"{station.name}.{quantity}"] for quantity in quantities)
        joint = " + " if station.arrangement == "series" else " | "
        running = joint.join(pump.name for pump in station.pumps if pump.running) or "none"
        energy = (state.signals.get(f"{station.name}.{quantity}") for quantity in ("power", "energy_intensity"))
        return [station.name, running, discharge - suction, state.throttle.get(station.name), *energy]

    return Table("Stations", columns, [row(station) for station in line.stations])


def _pumps(state: SteadyState) -> Table:
    columns = [
        Column("Pump"),
        Column("Speed", Dimension.SPEED),
        Column("Flow", Dimension.FLOW),
        Column("Head", Dimension.HEAD),
        Column("Eff.", Dimension.FRACTION),
        Column("Power", Dimension.POWER),
        *(Column(name, Dimension.HEAD) for name in ("NPSHA", "NPSHR", "Needed")),
        Column("Region"),
    ]
    rows: list[list[Cell]] = [
        [
            *(name, duty.speed, duty.flow, duty.head, duty.efficiency, duty.power),
            *(duty.npsh_available, duty.npsh_required, duty.npsh_needed, duty.region or "unknown"),
        ]
        for name, duty in state.duties.items()
        if duty.speed
    ]
    return Table("Running pumps", columns, rows)


def _sections(state: SteadyState) -> Table:
    route = state.route
    rows: list[list[Cell]] = []
    for section in route.sections:
        if section.end > section.start:
            distance, pressure = route.distance[section.points], state.pressure[section.points]
            maop, minimum = route.maop[section.points], route.minimum[section.points]
            high = np.argmax(np.where(np.isfinite(maop), pressure - maop, pressure - 1e12))
            low = np.argmin(np.round(pressure - minimum, 3))  # of a slack stretch, its start
            rows.append([section.name, pressure[high], maop[high], distance[high]])
            rows[-1] += [pressure[low], minimum[low], distance[low]]
    high_columns = [Column("High", Dimension.PRESSURE), Column("MAOP", Dimension.PRESSURE), _AT]
    low_columns = [Column("Low", Dimension.PRESSURE), Column("Minimum", Dimension.PRESSURE), _AT]
    return Table("Nearest to the limits", [Column("Section"), *high_columns, *low_columns], rows)


def _station_plot(line: Line, station: Station, state: SteadyState) -> Plot:
    fluid = state.contents.fluid_at(station.at)
    speeds = [state.duties[f"{station.name}.{pump.name}"].speed for pump in station.pumps]
    ends = [speed * pump.type.curve.flow[-1] for pump, speed in zip(station.pumps, speeds, strict=True) if speed]
    flow = state.signals[f"{station.name}.flow"]
    flows = np.linspace(0, max(min(ends) if station.arrangement == "series" else sum(ends), flow), 80)
    rise = state.signals[f"{station.name}.discharge_pressure"] - state.signals[f"{station.name}.suction_pressure"]
    traces = [
        Trace("Running pumps", flows, [station_head(station, each, speeds, fluid) for each in flows]),
        Trace("Operating point", [flow], [rise / (fluid.density * GRAVITY)], "points"),
    ]
    return Plot(f"{station.name} on its curve", Column("Flow", Dimension.FLOW), Column("Head", Dimension.HEAD), traces)


def _notes(line: Line, state: SteadyState, display: Display) -> Iterator[str]:
    yield from _route_notes(line, state, display)
    for station in line.stations:
        fluid = state.contents.fluid_at(station.at)
        yield from _station_notes(station, state, fluid.viscosity)
        starved = state.signals[f"{station.name}.suction_pressure"] < fluid.vapor_pressure - line.atmosphere + ROUNDING
        if starved and any(design_speeds(station)):
            yield (
                f"{station.name}'s pumps give more head than the line takes at this flow, and draw their suction down "
                "to vapour pressure. They would cavitate; the heads shown are what is left. Stop or slow a pump."
            )
    if state.unstable_flow is not None:
        yield (
            f"A drooping pump curve crosses the system curve twice. This is the stable point; the other is at "
            f"{display.format(state.unstable_flow, Dimension.FLOW)}, and the pumps may not start the flow from rest."
        )
    pumps = {name: pump.type for name, pump in line.pumps.items() if pump.running}
    remarks: dict[str, Callable[[PumpType, PumpDuty], bool]] = {
        "in the allowable region, but outside the preferred one": lambda kind, duty: duty.region is Region.ALLOWABLE,
        "the curve has no NPSHR and the type no speed, so the NPSH margin is not checked": lambda kind, duty: (
            duty.npsh_required is None
        ),
        "NPSHR is estimated from a suction specific speed of 11,000": lambda kind, duty: (
            kind.curve.npsh is None and duty.npsh_required is not None
        ),
        "the curve has no efficiency, so power is by one usual for the size": lambda kind, _: not kind.curve.efficiency,
        "the best-efficiency flow is unknown, so the region is not checked": lambda kind, duty: duty.region is None,
    }
    for remark, applies in remarks.items():
        if names := [name for name, kind in pumps.items() if applies(kind, state.duties[name])]:
            yield f"{', '.join(names)}: {remark}."


def _station_notes(station: Station, state: SteadyState, viscosity: float) -> Iterator[str]:
    running = [pump for pump in station.pumps if pump.running]
    if running and station.speed_control:
        low, high, most = control_bounds(station.control)
        suction, discharge, flow = (
            state.signals[f"{station.name}.{each}"] for each in ("suction_pressure", "discharge_pressure", "flow")
        )
        if suction < low - ROUNDING or discharge > high + ROUNDING or flow > most * (1 + 1e-6):
            yield f"{station.name} is past a set point at its least speed. Stop a pump, or move the set point."
    for pump in (each for each in running if each.type.curve_liquid == "water"):
        b, flow, efficiency = factors_of(pump.type, viscosity)
        doubt = (
            " The method ends at 40." if b > MOST_B else " Above 10 the method may be a third out." if b > 10 else ""
        )
        if b > 1:
            factors = f"flow x {flow:.3f}, efficiency x {efficiency:.3f}"
            yield f"{station.name}.{pump.name}: the curve on water is corrected by {factors}, for B = {b:.3g}.{doubt}"


def _route_notes(line: Line, state: SteadyState, display: Display) -> Iterator[str]:
    def place(at: float) -> str:
        return display.format(at, Dimension.DISTANCE)

    if not state.flows.any():
        yield "Nothing flows."
    elif state.flows.min() < 0:
        yield "A negative flow runs toward the inlet."
    for start, end in state.slack:
        if start == end and any(station.at == start for station in line.stations):
            continue  # a starved suction has a note of its own
        where = f"from {place(start)} to {place(end)}" if end > start else f"at {place(start)}"
        yield f"The line is slack {where}: the liquid there is at vapour pressure. More back-pressure would fill it."
    for start, end in state.trapped:
        yield f"From {place(start)} to {place(end)} the line is closed at both ends. Its pressure is only assumed."
    share = state.pressure / state.route.maop
    if 1 - line.limits.operating_margin + 1e-6 < share.max() <= 1:
        at, margin = place(state.distance[share.argmax()]), f"{line.limits.operating_margin * 100:g} %"
        yield f"At {at} the pressure is under MAOP, but by less than the operating margin of {margin}."
    if not np.isfinite(state.route.maop).all():
        yield "Where a pipe has no MAOP, overpressure is not checked."
