"""Cases whose answer is known exactly."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.equipment import End, Valve
from models.line import Line
from models.route import Pipe, Route
from models.signals import Dimension
from models.steady import solve
from models.transient import Action, Event, Simulation, predict
from twin.documents.document import Column, Plot, Trace
from twin.validation.check import Check, Reference
from twin.validation.field_experiment import START, dn700
from twin.validation.published import WATER

DAY = 86_400.0


def checks() -> Iterator[Check]:
    line = dn700().line
    yield from _joukowsky()
    yield _drift(line)
    yield from _settling(line)


def _joukowsky() -> Iterator[Check]:
    """A valve slams at the end of a pipe with next to no friction. The wave speed comes from the wall."""
    pipe = Pipe(1234.0, 0.3, wall=0.008, friction_factor=1e-6)
    level = Route(np.array([0.0, pipe.to]), np.zeros(2))
    line = Line(WATER, level, (pipe,), End(pressure=30e5), End(pressure=29e5), valves=(Valve("V", pipe.to, kv=0.007),))
    speed = pipe.wave_speed_in(WATER)
    prediction = predict(line, [Event(Action.CLOSE, "V", over=0.0)], duration=20.0, every=0.005)
    time, pressure = prediction.time, prediction.signals["V.upstream_pressure"]
    exact = WATER.density * speed * prediction.signals["V.flow"][0] / pipe.area
    period = 4 * pipe.to / speed
    square = pressure[0] + np.where(time % period < period / 2, exact, -exact)
    traces = [Trace("pipetwin", time, pressure), Trace("closed form", time, square, "reference")]
    plot = Plot("Joukowsky", Column("Time", Dimension.DURATION), Column("At the valve", Dimension.PRESSURE), traces)

    rise = pressure.max() - pressure[0]
    detail = f"{rise / 1e5:.3f} against {exact / 1e5:.3f} bar"
    yield Check("Joukowsky rise", Reference.CLOSED_FORM, abs(rise / exact - 1) * 100, 0.5, "%", detail, plot)
    rises = time[1:][np.diff(pressure) > exact / 2]
    found = float(np.mean(np.diff(rises)))
    detail = f"{found:.3f} against {period:.3f} s"
    yield Check("Wave period", Reference.CLOSED_FORM, abs(found / period - 1) * 100, 0.5, "%", detail)


def _drift(line: Line) -> Check:
    """dn700 with hills of up to 60 m from trough to crest laid over its terrain, surveyed every 100 m."""
    distance = np.linspace(0.0, line.length, int(line.length / 100))
    hills = 20 * np.sin(distance / 3100) + 10 * np.sin(distance / 410)
    hilly = replace(line, route=Route(distance, line.route.elevation_at(distance) + hills - hills[-1]))
    prediction = predict(hilly, [], duration=DAY)
    drift = max((prediction.highest - prediction.initial).max(), (prediction.initial - prediction.lowest).max())
    detail = "anywhere on the route, at any step"
    return Check("No event for 24 hours, in hills: drift", Reference.CLOSED_FORM, drift / 1e5, 0.001, "bar", detail)


def _settling(line: Line) -> Iterator[Check]:
    simulation, steady = Simulation(line), solve(line.with_pumps({START.name: 1.0}))
    before = simulation.pressure_along(steady.distance)
    simulation.apply(START)
    ends = simulation.probes[[simulation.index["inlet.flow"], simulation.index["outlet.flow"]]]
    inflow, outflow = simulation.record(round(7200 / simulation.step), ends).T
    after = simulation.pressure_along(steady.distance)
    error, case = np.abs(after - steady.pressure).max() / 1e5, "dn700 start: settles on the steady solver's answer"
    yield Check(case, Reference.SOLVER, error, 0.01, "bar", "anywhere on the route, after 2 h")

    pipe = line.pipes[0]
    stiffness = line.fluid.density * pipe.wave_speed_in(line.fluid) ** 2
    packed = float(np.trapezoid(after - before, steady.distance)) * pipe.area / stiffness
    gained = float((inflow - outflow).sum()) * simulation.step
    detail = f"{gained:.2f} m3 more in than out; {packed:.2f} m3 more line pack"
    yield Check(
        "dn700 start: mass is conserved", Reference.CLOSED_FORM, abs(gained / packed - 1) * 100, 0.5, "%", detail
    )
