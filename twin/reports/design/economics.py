"""A cost study, as JSON and as a document."""

from collections.abc import Iterator
from dataclasses import asdict

from models.constants import FOOT, MILE
from models.design.economics import ACRE, KILOWATT_HOUR, Option
from models.design.pump import DISCHARGE_VELOCITIES
from models.design.study import Study
from models.signals import Dimension
from twin.documents.document import Cell, Column, Document, Facts, Notes, Plot, Table, Trace
from twin.reports.basis import FRICTION, line_inputs
from twin.reports.violations import verdict, violation_table
from twin.site.display import Display

MILLION = 1e6
_DEAREST_SHOWN = 1.5  # of the least cost; dearer sizes are only in the JSON, but for one on each side
_SIZE = Column("Outer diameter", Dimension.DIAMETER)
_FORMULAS = (
    *FRICTION,
    ("Stations", "placed over the terrain for each size, as by `design stations`"),
    ("Least diameter", "the least outer diameter that serves with that many stations, by bisection"),
    ("Pipe", "price x (diameter / priced diameter)² x length"),
    ("Each station", "station + power line x its length + land x its area"),
    ("Energy", "shaft power / motor efficiency x 8760 h x utilisation x price x A"),
    ("Upkeep", "upkeep x stations x A"),
    ("A", "(1 - (1 + discount rate)^-years) / discount rate"),
    ("Payback", "price of the drives / yearly saving over throttling, not discounted"),
)
_ASSUMPTIONS = (
    "The whole line is of one outer diameter. Walls go with the diameter, so that each pipe keeps its MAOP.",
    "Prices do not rise with time. Pressure control valves, and a station's size, do not change its price.",
    "Pump efficiency is by size: 67.5 % under 50 hp, 80 % to 200 hp, 87.5 % above.",
    "The life-cycle cost is for the design flow. Only the payback of variable speed uses the part loads.",
    "At part load a throttled pump follows a curve with 125 % of its duty head at shut-off; a slowed one gives just "
    "the head that its section needs. Efficiency is a parabola that peaks at the duty point.",
)


def economics_json(study: Study, currency: str) -> dict[str, object]:
    def option(each: Option) -> dict[str, object]:
        return {**asdict(each), "total_cost": each.total()}

    sensitivity = [
        {
            "electricity_price": factor * study.costs.electricity,
            "outer_diameter": each.outer_diameter,
            "stations": each.stations,
            "total_cost": each.total(factor),
        }
        for factor, each in study.sensitivity.items()
    ]
    return {
        "flow": study.duty.flow,
        "currency": currency,
        "options": [option(each) for each in study.options],
        "cheapest": option(study.cheapest),
        "chosen": option(study.chosen),
        "sensitivity": sensitivity,
        "variable_speed": study.payback,
        "violations": study.violations,
    }


def economics_document(name: str, study: Study, currency: str, display: Display) -> Document:
    money, shown = f"million {currency}", _shown(study)
    summary = (
        f"For {display.format(study.duty.flow, Dimension.FLOW)}, choose {_named(study.chosen, display)}: "
        f"{study.chosen.total() / MILLION:,.1f} {money} over {study.costs.years} years."
    )
    if study.chosen is not study.cheapest:
        saving = 100 * (1 - study.cheapest.total() / study.chosen.total())
        summary += f" {_named(study.cheapest, display)} costs {saving:.1f} % less, which is a near tie."
    if study.violations:
        summary += f" {verdict(study.violations)} The stronger pipe or the valves that this needs are not in the cost."
    return Document(
        title=f"{name}: pipe size and station count",
        summary=summary,
        abnormal=bool(study.violations),
        blocks=[
            violation_table(study.violations, display),
            _options(study, shown, money),
            _cost_plot(study, shown, money),
            _sensitivity(study, currency, money),
            _price_plot(study, currency, money, display),
            *_variable_speed(study, money),
            Notes("Notes", list(_notes(study))),
        ],
        appendix=[
            _prices(study, currency, display),
            line_inputs(study.duty.line, display)[0],
            Facts("Formulas", _FORMULAS),
            Notes("Assumptions", _ASSUMPTIONS),
        ],
    )


def _shown(study: Study) -> list[Option]:
    near = [at for at, each in enumerate(study.options) if each.total() <= _DEAREST_SHOWN * study.cheapest.total()]
    return study.options[max(near[0] - 1, 0) : near[-1] + 2]


def _named(option: Option, display: Display) -> str:
    size = display.format(option.outer_diameter, Dimension.DIAMETER, 0 if display.system == "metric" else None)
    return f"{size} pipe with {option.stations} station{'' if option.stations == 1 else 's'}"


def _options(study: Study, shown: list[Option], money: str) -> Table:
    columns = [Column("Outer", Dimension.DIAMETER), Column("Stations"), Column("Least", Dimension.DIAMETER)]
    columns += [Column("Velocity", Dimension.VELOCITY), Column("Power", Dimension.POWER)]
    columns += [Column(name, decimals=1) for name in ("Pipe", "Sites", "Energy", "Upkeep", "Total")]
    rows: list[list[Cell]] = []
    for each in shown:
        costs = each.pipe_cost, each.station_cost, each.energy_cost, each.upkeep_cost, each.total()
        mark = "chosen" if each is study.chosen else "cheapest" if each is study.cheapest else ""
        figures = each.outer_diameter, each.stations, each.least_diameter, each.velocity, each.power
        rows.append([*figures, *(cost / MILLION for cost in costs), mark])
    return Table(f"Life-cycle cost by pipe size, in {money}", [*columns, Column("")], rows)


def _cost_plot(study: Study, shown: list[Option], money: str) -> Plot:
    sizes, totals = [each.outer_diameter for each in shown], [each.total() / MILLION for each in shown]
    traces = [
        Trace("Total", sizes, totals),
        Trace("Pipe", sizes, [each.pipe_cost / MILLION for each in shown]),
        Trace("Stations and upkeep", sizes, [(each.station_cost + each.upkeep_cost) / MILLION for each in shown]),
        Trace("Energy", sizes, [each.energy_cost / MILLION for each in shown]),
        Trace("Station count", sizes, totals, "points", [str(each.stations) for each in shown]),
    ]
    return Plot("Where the money goes", _SIZE, Column(f"Cost [{money}]"), traces)


def _sensitivity(study: Study, currency: str, money: str) -> Table:
    columns = [Column(f"Price [{currency}/kWh]", decimals=3), _SIZE, Column("Stations")]
    price = study.costs.electricity * KILOWATT_HOUR
    rows = [
        [factor * price, each.outer_diameter, each.stations, each.total(factor) / MILLION]
        for factor, each in study.sensitivity.items()
    ]
    return Table("The choice at other electricity prices", [*columns, Column(f"Total [{money}]", decimals=1)], rows)


def _price_plot(study: Study, currency: str, money: str, display: Display) -> Plot:
    rivals = {*sorted(study.options, key=Option.total)[:3], *study.sensitivity.values()}
    prices = [factor * study.costs.electricity * KILOWATT_HOUR for factor in study.sensitivity]
    traces = [
        Trace(_named(each, display), prices, [each.total(factor) / MILLION for factor in study.sensitivity])
        for each in study.options
        if each in rivals
    ]
    return Plot(
        "Cost against the electricity price", Column(f"Price [{currency}/kWh]"), Column(f"Cost [{money}]"), traces
    )


def _variable_speed(study: Study, money: str) -> list[Table | Facts]:
    result = study.payback
    if not study.chosen.stations:
        return []
    columns = [Column("Flow", Dimension.FRACTION, 0), Column("Time", Dimension.FRACTION, 0)]
    columns += [Column("Throttled", Dimension.POWER), Column("Variable speed", Dimension.POWER)]
    rows = [[load.flow_share, load.time_share, load.throttled, load.variable_speed] for load in result.loads]
    facts = [
        ("Drives", f"{result.price / MILLION:,.2f} {money}"),
        ("Saving a year", f"{result.yearly_saving / MILLION:,.2f} {money}"),
        ("Payback", "never" if result.years is None else f"{result.years:.1f} years (2 to 4 is usual)"),
    ]
    return [Table("Power at part load", columns, rows), Facts("Variable speed", facts)]


def _notes(study: Study) -> Iterator[str]:
    if len(study.options) > 1 and study.cheapest in (study.options[0], study.options[-1]):
        yield "The cheapest size is at an end of those tried. Try more sizes, or allow more stations."
    if study.chosen.velocity > DISCHARGE_VELOCITIES[1]:
        yield "The liquid runs faster than 4 m/s (13 ft/s) in the chosen size. Check its surge and erosion."
    if study.chosen.valves:
        yield "The chosen size also needs pressure control valves, which are not priced: see `design stations`."


def _prices(study: Study, currency: str, display: Display) -> Table:
    costs, show = study.costs, display.format
    us = display.system == "us"
    short, long, area = (("ft", FOOT), ("mi", MILE), ("acre", ACRE)) if us else (("m", 1.0), ("km", 1e3), ("ha", 1e4))
    pipe = f"{costs.pipe * short[1]:,.2f} per {short[0]} at {show(costs.pipe_diameter, Dimension.DIAMETER)}"
    line = f"{costs.power_line * long[1]:,.0f} per {long[0]}, for {show(costs.power_line_length, Dimension.DISTANCE)}"
    land = f"{costs.land * area[1]:,.0f} per {area[0]}, for {costs.land_area / area[1]:.3g} {area[0]}"
    drives = f"{study.drives.price * 1e3:,.0f} per kW, {show(study.drives.efficiency, Dimension.FRACTION)} efficient"
    rows = [
        ["Pipe", pipe, "30 to 150 per ft, from 16 to 36 in"],
        ["Station", f"{costs.station:,.0f}", "5 to 30 million"],
        ["Power line", line, "100,000 to 500,000 per mi"],
        ["Land", land, "1 to 5 acres a station"],
        ["Electricity", f"{costs.electricity * KILOWATT_HOUR:.4g} per kWh", "0.04 to 0.12 per kWh"],
        ["Upkeep", f"{costs.upkeep:,.0f} a station and year", "200,000 to 800,000"],
        [
            "Life",
            f"{costs.years} years at {show(costs.discount_rate, Dimension.FRACTION)}: A = {costs.annuity:.3f}",
            "20 to 30 years",
        ],
        ["Utilisation", show(costs.utilisation, Dimension.FRACTION), ""],
        ["Motor efficiency", show(costs.motor_efficiency, Dimension.FRACTION), ""],
        ["Near tie", f"within {show(costs.near_tie, Dimension.FRACTION)} of the least cost, take fewer stations", ""],
        ["Drives", drives, ""],
    ]
    return Table("Prices", [Column("Item"), Column(f"Used [{currency}]"), Column("Usual [USD]")], rows)
