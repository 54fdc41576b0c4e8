"""A random line: what its site file says, what was really built, and its instruments."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.diagnosis.trial import dn700
from models.constants import GRAVITY
from models.equipment import End, Offtake, Point, PressureControl, Station, Valve
from models.fluid import Fluid
from models.line import Line
from models.pump import Pump, PumpCurve, PumpType
from models.route import Pipe, Route
from models.signals import line_signals
from models.steady import solve
from simulators.instruments import Sensor
from simulators.scada import Scada
from twin.site import Site

BAR = 1e5
GROUND = 283.15  # K
LIQUIDS = {  # the first fills the line, and any others are its products
    "products": (Fluid(840.0, 4e-6, 1e3, 1.5e9), Fluid(740.0, 0.6e-6, 60e3, 1.0e9), Fluid(800.0, 1.8e-6, 2e3, 1.3e9)),
    "crude": (Fluid(870.0, 20e-6, 40e3, 1.7e9),),
    "water": (Fluid(998.0, 1.1e-6, 2e3, 2.2e9),),
}


class FieldLine(NamedTuple):
    site: Site
    built: Line
    flow: float
    sensors: list[Sensor]
    spans: dict[str, float]
    scada: Scada
    summary: str


def draw(seed: int) -> FieldLine:
    random = np.random.default_rng(seed)
    kind, dense = str(random.choice(list(LIQUIDS))), bool(random.random() < 0.3)
    designed = _design(random, LIQUIDS[kind], dense, heated=kind == "crude")
    built = _as_built(designed, random)
    built = _controlled(built, random)
    # Half of the site files say nothing of loops on the pumps' speed, and half nothing of the line's heat.
    told = designed
    if random.random() < 0.5 or built.stations[0].throttles:
        stations = tuple(replace(a, control=b.control) for a, b in zip(designed.stations, built.stations, strict=True))
        told = replace(told, stations=stations)
    if random.random() < 0.5:
        told = replace(told, pipes=tuple(replace(each, heat_transfer=None) for each in told.pipes))
    flow = solve(built).flow
    scada = Scada(scan=float(random.choice([1, 2, 5, 5, 5, 10, 30])), gaps_per_day=1.0)
    sensors, spans = _instruments(built, random, flow, dense, densitometer=kind == "products" and random.random() < 0.5)
    control = built.stations[0].control
    summary = (
        f"{built.length / 1e3:.0f} km, {kind}, {len(built.stations)} stations, {'dense' if dense else 'sparse'}, "
        f"{scada.scan:g} s scan, {control.by if control else 'no'} control"
    )
    return FieldLine(replace(dn700(), line=told), built, flow, sensors, spans, scada, summary)


def _design(random: np.random.Generator, liquids: tuple[Fluid, ...], dense: bool, heated: bool) -> Line:
    fluid, length, bore = liquids[0], 1e4 * 60 ** random.random(), random.uniform(0.25, 0.8)
    flow = random.uniform(1.0, 1.8) * np.pi * bore**2 / 4
    pipe = Pipe(length, bore, bore / 55, maop=100 * BAR)
    if heated:
        pipe = replace(pipe, ground_temperature=GROUND, heat_transfer=random.uniform(1.0, 3.0))
    loss = pipe.friction_slope(flow, fluid.viscosity, length) * length
    count = int(loss // 450 + 1)
    hills = random.uniform(0.1, 1.0) * min(loss / count / 4, 70.0)
    route = Route(np.linspace(0, length, 25), np.r_[0.0, random.uniform(-hills, hills, 23), 0.0])
    places = length * (np.arange(count) + np.r_[0.0, random.uniform(-0.08, 0.08, count - 1)]) / count
    inlet, outlet, shares = End(12 * BAR), End(14 * BAR), np.linspace(0, 1.8, 7)
    stations = []
    for number, (at, end) in enumerate(zip(places.tolist(), [*places[1:], length], strict=True)):
        head = loss * (end - at) / length + route.elevation_at(end) - route.elevation_at(at)
        head = (head + (6 * (number == 0) - 4 * (number == count - 1)) * BAR / fluid.density / GRAVITY) / 0.9**2
        curve = PumpCurve(tuple(flow / 1.8 * shares), tuple(head * (1.25 - 0.25 * shares**2)))
        kind = PumpType(f"type{number}", curve, start_ramp=20.0)
        pumps = tuple(Pump(f"P{n}", kind, running=n < 3, speed=0.9) for n in (1, 2, 3))
        stations.append(Station(f"S{number}", at, pumps, "parallel"))
    spots = np.arange(1, gauges := max(round(length / 22e3), 3)) / gauges if dense else []
    points = tuple(
        Point(f"M{n}", float(length * (at + random.uniform(-0.1, 0.1) / gauges))) for n, at in enumerate(spots)
    )
    offtakes = (Offtake("DEPOT", length * random.uniform(0.3, 0.9), 0.0),) * int(random.random() < 0.4)
    line = Line(
        fluid, route, (pipe,), inlet, outlet, tuple(stations), points, (Valve("END", length),), offtakes=offtakes
    )
    return replace(line, products={f"product{n}": each for n, each in enumerate(liquids[1:], 1)})


def _as_built(line: Line, random: np.random.Generator) -> Line:
    """Each liquid's viscosity is off by up to 20 %, the wall's roughness by 2, wave speed by 8 % and heads by 3 %."""

    def real(fluid: Fluid) -> Fluid:
        thicker, denser = random.uniform(0.8, 1.2), random.uniform(0.997, 1.003)
        return replace(fluid, viscosity=fluid.viscosity * thicker, density=fluid.density * denser)

    (pipe,) = line.pipes
    speed = pipe.wave_speed_in(line.fluid) * random.uniform(0.92, 1.08)
    pipe = replace(pipe, roughness=pipe.roughness * 2 ** random.uniform(-1, 1), wave_speed=speed)
    if pipe.heat_transfer:
        pipe = replace(pipe, heat_transfer=pipe.heat_transfer * 1.5 ** random.uniform(-1, 1))
    stations = tuple(
        replace(station, pumps=tuple(replace(each, head_factor=random.uniform(0.97, 1.03)) for each in station.pumps))
        for station in line.stations
    )
    products = {name: real(each) for name, each in line.products.items()}
    return replace(line, fluid=real(line.fluid), products=products, pipes=(pipe,), stations=stations)


def _controlled(line: Line, random: np.random.Generator) -> Line:
    """Two lines in three hold each station's discharge with a PI loop, on the pumps' speed or on a valve."""
    by, steady = random.choice(["speed", "valve", ""]), solve(line).signals
    stations = []
    for station in line.stations:
        held = steady[f"{station.name}.discharge_pressure"] - (by == "valve") * 0.5 * BAR
        rise = held - steady[f"{station.name}.suction_pressure"]
        tuned = {"proportional_band": 6 * rise, "reset_time": 8.0, "min_speed": 0.6}
        control = PressureControl(4 * BAR, held, by=str(by), **tuned) if by else None
        stations.append(replace(station, control=control))
    return replace(line, stations=tuple(stations))


def _instruments(
    line: Line, random: np.random.Generator, flow: float, dense: bool, densitometer: bool
) -> tuple[list[Sensor], dict[str, float]]:
    """Gauges at the stations and the outlet, and meters at the ends; on a dense line, more of both."""
    meters = {"inlet", "outlet", "DEPOT", *(each.name for each in line.stations[1:] if dense)}
    sensors, spans = [], {}
    for name, signal in line_signals(line).items():
        either = random.uniform(-1, 1)
        if signal.is_pressure and signal.element not in ("inlet", "DEPOT"):
            span = spans[name] = 100 * BAR if signal.quantity in ("discharge_pressure", "pressure") else 50 * BAR
            errors = {"noise": 1e-4 * span, "offset": 1e-3 * span * either, "noise_time": 20.0}
            sensors.append(Sensor(name, damping=1.0, resolution=span / 4095, **errors))
        elif signal.is_flow and signal.element in meters:
            span = spans[name] = flow * (0.4 if signal.element == "DEPOT" else 1.6)
            curve = random.uniform(-0.004, 0.004) / span
            errors = {"relative_noise": 0.002, "bias": 0.004 * either - curve * span / 1.6, "noise_time": 20.0}
            sensors.append(Sensor(name, damping=2.0, curve=curve, resolution=span / 4095, **errors))
        elif signal.quantity in ("speed", "position"):
            spans[name] = 1.0
            sensors.append(Sensor(name, resolution=1.2 / 4095))
        elif signal.quantity == "running":
            sensors.append(Sensor(name, delay=2 * abs(either)))
        elif name == "inlet.density" and densitometer:
            spans[name] = 1000.0
            sensors.append(Sensor(name, noise=0.2, offset=either))
        elif signal.quantity == "temperature" and signal.element in ("inlet", "outlet") and line.carries_heat:
            spans[name] = 100.0
            sensors.append(Sensor(name, noise=0.02, offset=0.3 * either, resolution=100 / 4095))
    return sensors, spans
