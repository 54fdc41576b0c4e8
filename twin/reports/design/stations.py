"""A station design, as JSON and as a document."""

from collections.abc import Iterator
from dataclasses import asdict

from models.constants import GRAVITY, MILE, PSI
from models.design.layout import StationPlan
from models.design.motors import standard_motor
from models.design.stations import Place, pumping
from models.signals import Dimension
from twin.documents.document import Cell, Column, Document, Facts, Notes, Table
from twin.reports.basis import FRICTION, friction_table, line_inputs
from twin.reports.route_plots import steady_plots
from twin.reports.violations import verdict, violation_table
from twin.site.display import Display

_REASONS = {
    "origin": "origin",
    "friction": "least suction",
    "hilltop": "hilltop",
    "outlet": "delivery",
    "inlet": "high inlet",
    "descent": "steep descent",
    "back_pressure": "back-pressure",
}
_FORMULAS = (
    *FRICTION,
    ("Pressure", "p = p at the last station - density g (rise of the ground + h)"),
    ("Next station", "the last whole metre at which p is above the least suction"),
    ("Discharge", "the limit, or less if p would pass its upper limit anywhere before the next station"),
    ("Spacing on flat ground", "(discharge limit - least suction) / friction gradient"),
    ("Shaft power", "flow x pressure rise / efficiency: 67.5 % under 50 hp, 80 % to 200 hp, 87.5 % above"),
    ("Motor", "1.15 x shaft power, rounded up to a standard size"),
)
_ASSUMPTIONS = (
    "Stations already in the site file are left out. Its pipes, valves, deliveries and injections are kept.",
    "Each station stands as far downstream as it can: it may move only upstream.",
    "A section with no pump at its end keeps to the line's own minimum, with no pressure to spare.",
    "Each station has one notional pump, whose head at shut-off is 125 % of its duty. The profile above is the steady "
    "solver's answer for those pumps, found apart from the placement.",
    "The design is for steady flow at one rate. Surges, and pumps at shut-off, are not checked here.",
)


def stations_json(layout: StationPlan, nema: bool, asked_suction: float | None) -> dict[str, object]:
    def station(name: str, place: Place) -> dict[str, object]:
        power = place.shaft_power
        pressures = {"suction_pressure": place.upstream, "discharge_pressure": place.downstream}
        duty = {"head": _head(layout, place), "power": power, "motor": standard_motor(power, nema) if power else 0.0}
        return {**common(name, place), **pressures, **duty}

    def valve(name: str, place: Place) -> dict[str, object]:
        return {**common(name, place), "upstream_pressure": place.upstream, "downstream_pressure": place.downstream}

    def common(name: str, place: Place) -> dict[str, object]:
        fields = {key: value for key, value in asdict(place).items() if key not in ("upstream", "downstream")}
        return {"name": name, "elevation": layout.line.route.elevation_at(place.at), **fields}

    return {
        "flow": layout.flow,
        "discharge_limit": layout.corridor.discharge,
        "min_suction": layout.corridor.min_suction,
        "stations": [station(name, place) for name, place in layout.places.items() if place.is_station],
        "valves": [valve(name, place) for name, place in layout.places.items() if not place.is_station],
        "flat_ground": {"gradient": layout.gradient, "spacing": layout.flat_spacing, "stations": layout.flat_count},
        "violations": layout.violations,
        "notes": list(_notes(layout, Display(atmosphere=layout.line.atmosphere), asked_suction)),
    }


def stations_document(name: str, layout: StationPlan, display: Display, asked_suction: float | None) -> Document:
    show, places = display.format, list(layout.places.values())
    valves = sum(not place.is_station for place in places)
    equipment = _counted(len(pumping(places)), "pump station") + (f" and {_counted(valves, 'valve')}" if valves else "")
    basis = [
        ("Discharge limit", show(layout.corridor.discharge, Dimension.PRESSURE)),
        ("Least suction", show(layout.corridor.min_suction, Dimension.PRESSURE)),
        ("Velocity", show(max(layout.flow / pipe.area for pipe in layout.line.pipes), Dimension.VELOCITY)),
        ("Friction gradient", _gradient(layout.gradient, display)),
        (
            "On flat ground",
            f"{_counted(layout.flat_count, 'station')}, {show(layout.flat_spacing, Dimension.DISTANCE)} apart",
        ),
    ]
    return Document(
        title=f"{name}: station placement",
        summary=f"{equipment} for {show(layout.flow, Dimension.FLOW)}. {verdict(layout.violations)}",
        abnormal=bool(layout.violations),
        blocks=[
            Facts("Basis", basis),
            _stations(layout, display),
            _valves(layout, display),
            violation_table(layout.violations, display),
            Notes("Notes", list(_notes(layout, display, asked_suction))),
            *steady_plots(layout.line, layout.state),
        ],
        appendix=[
            *line_inputs(layout.line, display)[:2],
            friction_table(layout.line, layout.state),
            Facts("Formulas", _FORMULAS),
            Notes("Assumptions", _ASSUMPTIONS),
        ],
    )


def _stations(layout: StationPlan, display: Display) -> Table:
    columns = [
        *(Column("Station"), Column("At", Dimension.DISTANCE)),
        *(Column("Suction", Dimension.PRESSURE), Column("Discharge", Dimension.PRESSURE)),
        *(Column("Head", Dimension.HEAD), Column("Shaft", Dimension.POWER), Column("Motor", Dimension.POWER)),
        *(Column("Why here"), Column("Set by")),
    ]
    rows: list[list[Cell]] = []
    for name, place in layout.places.items():
        if place.is_station:
            power = place.shaft_power
            motor = standard_motor(power, display.system == "us") if power else None
            figures = place.at, place.upstream, place.downstream, _head(layout, place), power, motor
            rows.append([name, *figures, _REASONS[place.reason], _set_by(place, display)])
    return Table("Stations", columns, rows)


def _valves(layout: StationPlan, display: Display) -> Table:
    columns = [Column("Valve"), Column("At", Dimension.DISTANCE), Column("Upstream", Dimension.PRESSURE)]
    columns += [Column("Downstream", Dimension.PRESSURE), Column("Why here"), Column("Set by")]
    rows: list[list[Cell]] = [
        [name, place.at, place.upstream, place.downstream, _REASONS[place.reason], _set_by(place, display)]
        for name, place in layout.places.items()
        if not place.is_station
    ]
    return Table("Pressure control valves", columns, rows)


def _notes(layout: StationPlan, display: Display, asked_suction: float | None) -> Iterator[str]:
    allowed, line = layout.corridor, layout.line
    if asked_suction is not None and asked_suction < allowed.min_suction:
        yield "The least suction that was asked for is under the line's own minimum, which is used in its place."
    if allowed.discharge > max(pipe.maop for pipe in line.pipes) * (1 - line.limits.operating_margin) + 1:
        yield "The discharge limit leaves less than the operating margin under MAOP."
    for name, place in layout.places.items():
        if place.is_station and place.downstream <= place.upstream:
            yield f"{name} needs no pump: the inlet's own pressure is enough."
    for station in line.stations:
        if len(station.pumps) > 1:
            boost = display.format(layout.state.duties[f"{station.name}.B1"].head, Dimension.HEAD)
            yield f"{station.name} has too little NPSH for a main pump, so {boost} of its head comes from a booster."
    if line.carries_heat or line.drag_reducer:
        yield (
            "The stations are placed for [fluid] at its own temperature, without drag reducer. As the site file really "
            f"has it they give {display.format(layout.state.flow, Dimension.FLOW)}, as the profile shows."
        )
    for shut_in in (each for each in layout.violations if each.kind == "shut_in_overpressure"):
        at, pressure = display.format(shut_in.at, Dimension.DISTANCE), display.format(shut_in.value, Dimension.PRESSURE)
        yield (
            f"Shut in and full, the line would stand at {pressure} at {at}, which is over MAOP. "
            "That low ground needs stronger pipe, or a valve part way down."
        )
    if not 2 <= layout.gradient * MILE / PSI <= 15:
        usual = " to ".join(_gradient(each * PSI / MILE, display) for each in (2, 15))
        yield f"Trunk lines usually lose {usual}. Another pipe size may cost less: see `design economics`."
    if layout.flat_count > 1 and not 30 * MILE <= layout.flat_spacing <= 80 * MILE:
        usual = " to ".join(display.format(each * MILE, Dimension.DISTANCE, 0) for each in (30, 80))
        yield f"Stations on trunk lines usually stand {usual} apart."


def _head(layout: StationPlan, place: Place) -> float:
    return (place.downstream - place.upstream) / (layout.line.fluid.density * GRAVITY)


def _set_by(place: Place, display: Display) -> str:
    where = display.format(place.set_at, Dimension.DISTANCE)
    places = {"valley": f"upper limit at {where}", "hilltop": f"hilltop at {where}"}
    return places.get(place.set_by, place.set_by)


def _gradient(gradient: float, display: Display) -> str:
    length = display.conversion(Dimension.DISTANCE).scale
    loss = display.convert(gradient * length, Dimension.PRESSURE_DIFFERENCE)
    return f"{loss:.3g} {display.unit(Dimension.PRESSURE_DIFFERENCE)}/{display.unit(Dimension.DISTANCE)}"


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"
