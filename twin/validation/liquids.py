"""Heat and products, against closed forms and the check values of the standards."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.batches import Stretch
from models.constants import GRAVITY, RPM, WATER_DENSITY
from models.equipment import End, Point, Valve
from models.fluid import Fluid, ThermalSlopes
from models.line import Line
from models.metering import ctl
from models.pump import PumpCurve, PumpType
from models.route import Pipe, Route
from models.steady import solve
from models.transient import Action, Event, Simulation, crossing_time, predict
from models.viscous_curve import factors_of, type_in
from twin.validation.check import Check, Reference, exact

OIL = Fluid(850.0, 5e-6, 30e3, 1.5e9, 283.15, ThermalSlopes(8.5e-4, 3.7, 3000.0), specific_heat=1900.0)


def level_line(fluid: Fluid, pipe: Pipe, inlet: End, outlet: End) -> Line:
    return Line(fluid, Route(np.array([0.0, pipe.to]), np.zeros(2)), (pipe,), inlet, outlet)


def checks() -> Iterator[Check]:
    yield _cooling()
    yield from _shut_in_warming()
    yield from _viscous_curve()
    yield exact(
        "Standard volume: CTL", ctl(141.5 / (131.5 + 17.785) * WATER_DENSITY, (459.67 - 27.7) / 1.8), 1.0330, 0.01, ""
    )
    yield from _interface()


def _cooling() -> Check:
    """With a fixed f and no expansion, T = far + (T0 - far) exp(-U pi D x / m cp), where friction lifts `far`."""
    fluid, flow = replace(OIL, slopes=ThermalSlopes(0.0, 3.7, 3000.0)), 0.3
    pipe = Pipe(150e3, 0.5, 0.008, friction_factor=0.02, ground_temperature=278.15, heat_transfer=2.0)
    places = np.linspace(0.0, pipe.to, 8)
    line = level_line(fluid, pipe, End(flow=flow, temperature=333.15), End(pressure=5e5))
    signals = solve(replace(line, points=tuple(Point(f"P{index}", at) for index, at in enumerate(places)))).signals
    loss = 2.0 * math.pi * pipe.inner_diameter  # W/m/K
    far = 278.15 + 850.0 * GRAVITY * flow * 0.02 / 0.5 * (flow / pipe.area) ** 2 / (2 * GRAVITY) / loss
    wanted = far + (333.15 - far) * np.exp(-loss * places / (850.0 * flow * 1900.0))
    found = np.array([signals[f"P{index}.temperature"] for index in range(len(places))])
    detail = f"from 60 to {found[-1] - 273.15:.2f} against {wanted[-1] - 273.15:.2f} °C"
    return Check("Cooling to the ground", Reference.CLOSED_FORM, float(np.abs(found - wanted).max()), 0.05, "K", detail)


def _shut_in_warming() -> Iterator[Check]:
    """Cold oil is shut in between two valves in warmer ground, for two hours."""
    pipe = Pipe(2000.0, 0.5, 0.008, ground_temperature=293.15, heat_transfer=2.0)
    line = level_line(OIL, pipe, End(pressure=10e5, temperature=283.15), End(pressure=9.7e5))
    line = replace(line, valves=(Valve("A", 0.0), Valve("B", pipe.to)), points=(Point("P", 1000.0),))
    shut = [Event(Action.CLOSE, name, over=100.0) for name in "AB"]
    run = predict(line, shut, 7800.0, step=crossing_time(line) / 20, every=0.1)
    # Means over many periods of the wave that the closing leaves.
    spans = (slice(4000, 14000), slice(-10000, None))
    temperature, pressure = (
        [run.signals[f"P.{each}"][span].mean() for span in spans] for each in ("temperature", "pressure")
    )
    warmed = temperature[1] - temperature[0]
    stiffness = 1 / (1 / OIL.bulk_modulus + 0.5 / (pipe.elastic_modulus * 0.008))
    yield exact(
        "Shut-in warming: pressure", (pressure[1] - pressure[0]) / warmed / 1e5, 8.5e-4 * stiffness / 1e5, 1, "bar/K"
    )
    lag = (850.0 * 1900.0 * pipe.area + 7800.0 * 480.0 * math.pi * 0.508 * 0.008) / (2.0 * math.pi * 0.5)
    yield exact("Shut-in warming: temperature", warmed, (293.15 - temperature[0]) * -math.expm1(-6400.0 / lag), 1, "K")


def _viscous_curve() -> Iterator[Check]:
    """The worked example of ANSI/HI 9.6.7: 120 cSt in a pump of 77 m at 110 m3/h and 2950 rpm."""
    flows = tuple(each / 3600 for each in (0.0, 66.0, 110.0, 132.0))
    curve = PumpCurve(flows, (92.0, 87.0, 77.0, 70.0), efficiency=(0.0, 0.6, 0.68, 0.66))
    water = PumpType("", curve, 2950 * RPM, curve_liquid="water")
    oil = type_in(water, 120e-6)
    best = oil.best_flow or 0.0
    yield exact("Viscous curve: B", factors_of(water, 120e-6).b, 5.52, 0.1, "")
    yield exact("Viscous curve: flow factor", best / flows[2], 0.938, 0.1, "")
    yield exact("Viscous curve: head factor", oil.head(best) / 77.0, 0.938, 0.1, "")
    yield exact("Viscous curve: efficiency factor", (oil.efficiency(best) or 0.0) / 0.68, 0.738, 0.1, "")


def _interface() -> Iterator[Check]:
    """A step of 1 bar runs from diesel into gasoline. (Z2 - Z1) / (Z2 + Z1) of it comes back; Z = density a."""
    diesel, gasoline = Fluid(850.0, 5e-6, 1e3, 1.6e9), Fluid(730.0, 0.6e-6, 60e3, 0.95e9)
    pipe = Pipe(40e3, 0.4, 0.008, friction_factor=1e-6)
    line = level_line(diesel, pipe, End(pressure=10e5), End(flow=0.0))
    simulation = Simulation(replace(line, points=(Point("A", 10e3), Point("B", 35e3))), 0.02)
    simulation.set_liquids([Stretch(20e3, pipe.to, gasoline)])
    simulation.set_end("inlet", End(pressure=11e5))
    run = predict(simulation, [], 38.0, every=0.02)
    speeds = [pipe.wave_speed_in(each) for each in (diesel, gasoline)]
    first, second = diesel.density * speeds[0], gasoline.density * speeds[1]
    back = float(np.interp(35e3 / speeds[0], run.time, run.signals["A.pressure"])) / 1e5 - 11
    yield exact("Batch interface: reflection", back, (second - first) / (second + first), 1, "of the wave")
    arrived = float(run.time[np.argmax(run.signals["B.pressure"] > 10.4e5)])
    yield exact("Batch interface: arrival beyond it", arrived, 20e3 / speeds[0] + 15e3 / speeds[1], 0.5, "s")
