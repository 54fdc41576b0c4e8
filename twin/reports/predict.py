"""A prediction, as a document."""

from collections.abc import Iterator

import numpy as np

from models.line import Line
from models.signals import Dimension, Signal, line_signals
from models.transient import Prediction, Verdict
from twin.documents.document import Cell, Column, Document, Facts, Notes, Plot, Table, Trace
from twin.events import event_text
from twin.messages.predictions import duration_text, excursion_sentence, prediction_notes, verdict_sentence
from twin.reports.basis import FRICTION, PUMPING, line_inputs
from twin.reports.route_plots import pressure_plot
from twin.reports.violations import violation_table
from twin.site.display import Display

_TIME = Column("Time", Dimension.DURATION)
_FORMULAS = (
    ("Waves", "p + density g z ± (density a / A) Q is carried along dx/dt = ±a, less friction over the way"),
    ("Wave speed", "as given, or a = √((K / density) / (1 + K D / (E wall)))"),
    *FRICTION,
    *PUMPING,
    ("Rundown", "inertia x dω/dt = -torque, with the torque from the power curve by the affinity laws"),
    ("Quick estimate", "jump x exp(-k x), with k = g (dS/dv) / 2a, where S is the friction slope"),
)
_ASSUMPTIONS = (
    "Friction is that of steady flow at the local velocity, so real lines damp fast ringing sooner.",
    "Where pressure falls to vapour pressure a cavity opens at a node. Air enters only by air valves.",
    "Check valves shut at once, without slam. A stopped pump in series is bypassed.",
    "The ends hold their pressure, tank level or flow throughout.",
    "A surge may pass MAOP by the surge allowance, unless it is still there when the run ends.",
)


def prediction_document(name: str, line: Line, prediction: Prediction, display: Display) -> Document:
    found, route = prediction.assessment, prediction.route
    events = "; ".join(event_text(event, display) for event in prediction.events) or "no event"
    envelope = [
        Trace("Highest", route.distance, prediction.highest),
        Trace("Lowest", route.distance, prediction.lowest),
        Trace("Before", route.distance, prediction.initial, "reference"),
    ]
    return Document(
        title=f"{name}: {events}",
        summary=verdict_sentence(found, display),
        abnormal=found.verdict is not Verdict.SAFE,
        blocks=[
            pressure_plot(route, envelope, found.violations),
            *_trace_plots(line, prediction),
            _places(line, prediction),
            _sections(prediction),
            _pumps(prediction),
            violation_table(found.violations, display),
            Notes("Warnings", [excursion_sentence(each, display) for each in found.warnings]),
            Facts("Run", list(_facts(prediction, display))),
            Notes("Notes", list(prediction_notes(line, prediction, display))),
        ],
        appendix=[*line_inputs(line, display), Facts("Formulas", _FORMULAS), Notes("Assumptions", _ASSUMPTIONS)],
    )


def _gauges(line: Line) -> list[Signal]:
    return [signal for signal in line_signals(line).values() if signal.is_pressure]


def _place(signal: Signal) -> str:
    return f"{signal.element} {signal.quantity.removesuffix('pressure').rstrip('_')}".rstrip()


def _trace_plots(line: Line, prediction: Prediction) -> list[Plot]:
    def traces(names: dict[str, str]) -> list[Trace]:
        return [Trace(label, prediction.time, prediction.signals[name]) for name, label in names.items()]

    points = {point.name for point in line.points}
    equipment = {each.name: _place(each) for each in _gauges(line) if each.element not in points}
    between = {each.name: _place(each) for each in _gauges(line) if each.element in points}
    passed = [each.name for each in line.topology.equipment]
    flows = {f"{name}.flow": name for name in ("inlet", *passed, "outlet")}
    margins = {f"{pump}.npsh_margin": pump for pump, low in prediction.npsh.items() if low.margin is not None}
    known = line_signals(line)

    def those(*quantities: str) -> dict[str, str]:
        return {name: known[name].element for name in prediction.signals if known[name].quantity in quantities}

    driven = {each.name for each in line.stations if each.speed_control}
    speeds = {name: pump for name, pump in those("speed").items() if pump.rpartition(".")[0] in driven}
    plots = (
        ("Pressure at the ends and the equipment", Column("Pressure", Dimension.PRESSURE), equipment),
        ("Pressure at the points", Column("Pressure", Dimension.PRESSURE), between),
        ("Flow", Column("Flow", Dimension.FLOW), flows),
        ("NPSH over what the margin rule asks for", Column("Margin", Dimension.HEAD), margins),
        ("Speed under control", Column("Speed", Dimension.SPEED), speeds),
        ("Gas in vessels and at air valves", Column("Volume", Dimension.VOLUME), those("gas_volume")),
        ("Level in standpipes", Column("Level", Dimension.HEAD), those("level")),
    )
    return [Plot(title, _TIME, axis, traces(names)) for title, axis, names in plots if names]


def _places(line: Line, prediction: Prediction) -> Table:
    rows: list[list[Cell]] = []
    for signal in _gauges(line):
        trace, arrival = prediction.signals[signal.name], prediction.arrivals[signal.name]
        rows.append([_place(signal), signal.at, arrival, trace[0], *prediction.ranges[signal.name], trace[-1]])
    decimals = max(1, -int(np.floor(np.log10(prediction.grid.step))))
    columns = [Column("Place"), Column("At", Dimension.DISTANCE), Column("Wave arrives", Dimension.DURATION, decimals)]
    columns += [Column(name, Dimension.PRESSURE) for name in ("Before", "Lowest", "Highest", "At the end")]
    return Table("Along the line", columns, rows)


def _sections(prediction: Prediction) -> Table:
    route = prediction.route
    rows: list[list[Cell]] = []
    for section in (each for each in route.sections if each.end > each.start):
        at, maop, minimum = (each[section.points] for each in (route.distance, route.maop, route.minimum))
        highest, lowest = prediction.highest[section.points], prediction.lowest[section.points]
        high, low = np.argmax(highest - np.minimum(maop, 1e12)), np.argmin(lowest - minimum)
        rows.append([section.name, highest[high], maop[high], at[high], lowest[low], minimum[low], at[low]])
    place = Column("At", Dimension.DISTANCE)
    high_columns = [Column("Highest", Dimension.PRESSURE), Column("MAOP", Dimension.PRESSURE), place]
    low_columns = [Column("Lowest", Dimension.PRESSURE), Column("Minimum", Dimension.PRESSURE), place]
    return Table("Nearest to the limits", [Column("Section"), *high_columns, *low_columns], rows)


def _pumps(prediction: Prediction) -> Table:
    heads = [Column(name, Dimension.HEAD) for name in ("Margin", "NPSHA", "Needed")]
    rows: list[list[Cell]] = [
        [pump, low.margin, low.available, low.needed, low.time] for pump, low in prediction.npsh.items()
    ]
    return Table("Least NPSH margin", [Column("Pump"), *heads, _TIME], rows)


def _facts(prediction: Prediction, display: Display) -> Iterator[tuple[str, str]]:
    grid, settling = prediction.grid, prediction.settling_time
    yield "Duration", duration_text(prediction.duration)
    yield "Settles", "not within the run" if settling is None else f"after {duration_text(settling)}"
    bend = f"wave speed bent by up to {grid.bend * 100:.2f} %"
    yield "Grid", f"{len(grid.distance):,} nodes, step {grid.step:g} s, {bend}"
    unit, size = display.unit(Dimension.DISTANCE), display.conversion(Dimension.DISTANCE).scale
    for each in prediction.estimates:
        suction, discharge = (
            f"{'+' * (jump > 0)}{display.format(jump, Dimension.PRESSURE_DIFFERENCE, 1)}"
            for jump in (each.suction, each.discharge)
        )
        fading = f"fading by {each.fading * size:.3g} per {unit}"
        yield f"Quick estimate, {each.subject}", f"suction {suction}, discharge {discharge}, {fading}"
