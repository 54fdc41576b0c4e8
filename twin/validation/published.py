"""Cases whose reference data others have published. It is read from a folder, and is no part of this package."""

import csv
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from models.constants import GRAVITY, STANDARD_ATMOSPHERE, Array
from models.equipment import End, Point
from models.fluid import Fluid
from models.friction import LAMINAR_BELOW, TURBULENT_ABOVE, darcy_factor
from models.line import Line
from models.line_fill import LineFill
from models.route import Pipe, Route
from models.signals import Dimension
from models.transient import Action, Event, predict
from twin.documents.document import Column, Plot, Trace
from twin.validation.check import Check, Reference

WATER = Fluid(density=998.2, viscosity=1.0e-6, vapor_pressure=2339.0)
WEIGHT = WATER.density * GRAVITY

Result = tuple[float, str, Plot | None]
_HOT_PLUGS = ("150801", "151202", "151204_1", "151204_2")
_TIME = Column("Time", Dimension.DURATION)


def checks(data: Path | None) -> Iterator[Check]:
    cases: tuple[tuple[Callable[[Path], list[Result]], Reference, list[tuple[str, float, str]]], ...] = (
        (_two_pipes, Reference.SOLVER, [("Two pipes, by Bentley HAMMER", 0.2, "m RMS")]),
        (
            _column_separation,
            Reference.MEASUREMENT,
            [("Column separation: first peak", 5, "%"), ("Column separation: first collapse peak", 15, "%")],
        ),
        (
            _friction,
            Reference.MEASUREMENT,
            [("Friction factor, laminar", 5, "% median"), ("Friction factor, turbulent", 5, "% median")],
        ),
        (_hot_plugs, Reference.MEASUREMENT, [(f"Hot front, run {run}: midpoint", 10, "%") for run in _HOT_PLUGS]),
    )
    for run, reference, rows in cases:
        unrun = [Check(case, reference, None, target, unit, "needs --data", None, True) for case, target, unit in rows]
        if data is None:
            yield from unrun
        else:
            for check, (error, detail, plot) in zip(unrun, run(data), strict=True):
                yield replace(check, error=error, detail=detail, plot=plot)


def _two_pipes(data: Path) -> list[Result]:
    names = ("t_s", "junction_head_m", "valve_head_m")
    time, *heads = _columns(data / "hammer-two-pipes" / "hammer_traces.csv", *names)
    pipes = (
        Pipe(1200.0, 0.6, wave_speed=1200.0, friction_factor=0.018),
        Pipe(3600.0, 1.2, wave_speed=1200.0, friction_factor=0.021),
    )
    level = Route(np.array([0.0, 3600.0]), np.zeros(2))
    line = Line(WATER, level, pipes, End(pressure=750 * WEIGHT), End(flow=0.05), points=(Point("joint", 1200.0),))
    prediction = predict(line, [Event(Action.CLOSE, "outlet", over=2.0)], float(time[-1]), step=0.1, every=0.1)
    rms, traces = {}, []
    for place, theirs in zip(("joint", "outlet"), heads, strict=True):
        ours = np.interp(time, prediction.time, prediction.signals[f"{place}.pressure"]) / WEIGHT
        rms[place] = float(np.sqrt(np.mean((ours - theirs) ** 2)))
        traces += [Trace(f"{place}, pipetwin", time, ours), Trace(f"{place}, HAMMER", time, theirs, "reference")]
    detail = ", ".join(f"{place} {value:.3f}" for place, value in rms.items())
    return [(max(rms.values()), detail, Plot("Two pipes", _TIME, Column("Head", Dimension.HEAD), traces))]


def _column_separation(data: Path) -> list[Result]:
    """Bergant and Simpson's copper rig. The trace is labelled gauge, but its floor is near zero: it is absolute."""
    time, kilopascals = _columns(data / "bergant-simpson" / "severe_valve_trace_reference.csv", "t_s", "p_gauge_kPa")
    measured = kilopascals * 1e3 - STANDARD_ATMOSPHERE
    pipe = Pipe(37.23, 0.0221, roughness=1.5e-6, wave_speed=1319.0)
    rising = Route(np.array([0.0, pipe.to]), np.array([0.0, 2.03]))
    line = Line(WATER, rising, (pipe,), End(pressure=22 * WEIGHT), End(flow=1.4 * pipe.area))
    prediction = predict(line, [Event(Action.CLOSE, "outlet", over=0.009)], float(time.max()), every=1e-4)
    predicted = prediction.signals["outlet.pressure"]
    traces = [Trace("pipetwin", prediction.time, predicted), Trace("measured", time, measured, "points")]
    plot = Plot("Column separation", _TIME, Column("At the valve", Dimension.PRESSURE), traces)
    results: list[Result] = []
    for start, end in ((0.0, 0.2), (0.2, 0.6)):  # each window holds one pulse
        ours, theirs = (
            values[(times >= start) & (times < end)].max()
            for times, values in ((prediction.time, predicted), (time, measured))
        )
        detail = f"{ours / 1e5:.1f} against {theirs / 1e5:.1f} barg"
        results.append((abs(ours / theirs - 1) * 100, detail, plot if start else None))
    return results


def _friction(data: Path) -> list[Result]:
    """Stanton and Pannell's coefficient is an eighth of Darcy's; for the thick oil they table it times 100."""
    folder, names = data / "stanton-pannell", ("Reynolds number", "Friction coefficient")
    thin = _columns(folder / "wall_shear_stress_measurements.csv", *names) * [[1], [8]]
    thick = _columns(folder / "wall_shear_stress_measurements_thick_oil.csv", *names) * [[1], [0.08]]
    reynolds, measured = np.hstack([thin, thick])
    errors = np.abs(np.array([darcy_factor(each, 0.0) for each in reynolds]) / measured - 1) * 100
    regimes = (reynolds < LAMINAR_BELOW, reynolds > TURBULENT_ABOVE)
    return [(float(np.median(errors[each])), f"{each.sum()} points", None) for each in regimes]


def _hot_plugs(data: Path) -> list[Result]:
    """The delay from the inlet's passing halfway through its rise to the outlet's doing so."""
    bore, wall, insulation = 0.05248, 0.00391, 0.013
    transfer = 0.04 / (bore / 2 * math.log(1 + insulation / (bore / 2 + wall)))  # conduction through the insulation
    pipe = Pipe(39.0, bore, wall, ground_temperature=291.15, heat_transfer=transfer)
    results: list[Result] = []
    for run in _HOT_PLUGS:
        time, mass_flow, _, outlet, _, inlet = _modelica_table(data / "ulg-hot-plug" / f"PipeDataULg{run}.mos")
        inlet, outlet = inlet + 273.15, outlet + 273.15
        level = Route(np.array([0.0, pipe.to]), np.zeros(2))
        fill = LineFill(Line(WATER, level, (pipe,), End(flow=0.0, temperature=outlet[0]), End(pressure=1e5)))
        times, modelled = np.arange(0.0, time[outlet.argmax()], 0.5), []
        for now in times:
            modelled.append(float(fill.temperature_at(level.distance)[1]))
            if modelled[-1] > 0.3 * outlet[0] + 0.7 * outlet.max():
                break
            fill.inlet_temperature = float(np.interp(now + 0.5, time, inlet))
            fill.advance(
                0.5, float(np.interp(now, time, mass_flow)) / WATER.at_temperature(fill.inlet_temperature).density
            )
        middle = (outlet[0] + outlet.max()) / 2
        entered = _passing(time, inlet, (outlet[0] + inlet.max()) / 2)
        found, measured = (
            _passing(times, np.array(modelled), middle) - entered,
            _passing(time, outlet, middle) - entered,
        )
        results.append((abs(found / measured - 1) * 100, f"{found:.1f} against {measured:.1f} s", None))
    return results


def _passing(time: Array, values: Array, level: float) -> float:
    after = int(np.argmax(values >= level))
    return float(np.interp(level, values[after - 1 : after + 1], time[after - 1 : after + 1]))


def _modelica_table(path: Path) -> Array:
    try:
        return np.loadtxt(path, delimiter=",", skiprows=2, usecols=range(6), ndmin=2).T
    except OSError:
        raise InputError(f"--data: cannot read {path}.") from None
    except ValueError:
        raise InputError(f"--data: {path} must hold six columns of numbers after its two header lines.") from None


def _columns(path: Path, *names: str) -> Array:
    try:
        with path.open(encoding="utf-8") as file:
            rows = csv.DictReader((line for line in file if not line.startswith("#")), skipinitialspace=True)
            table = np.array([[float(row[name]) for name in names] for row in rows])
    except OSError as error:
        raise InputError(f"--data: cannot read {path}: {error.strerror}.") from None
    except (KeyError, TypeError, ValueError):
        table = np.empty(0)
    if not len(table):
        raise InputError(f"--data: {path} must hold numbers under the headings {', '.join(names)}.")
    return table.T
