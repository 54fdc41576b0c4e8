"""The third stage: the real-time transient model, driven by the line's measurements so that a pump's wave is expected.

The pressures at the two ends and the rise across each station are imposed where they are measured. That leaves the
flow, and the pressure everywhere between, to the model, so that the readings there still say something. Where a
measurement is lacking, the equipment's own model takes over.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from models.batches import Stretch
from models.constants import GRAVITY, Array
from models.equipment import End
from models.errors import ModelError
from models.estimation.instrumentation import Instrumentation
from models.limits import SUCTION_PIPING
from models.line import Line
from models.line_fill import LineFill
from models.steady import SteadyState, settle
from models.transient import Action, Event, Simulation, crossing_time, sound_step
from twin.engine import tuning
from twin.engine.instruments import Measurements


class Tuning(NamedTuple):
    """What the estimator gives back to the tracker."""

    offsets: Array  # by tap
    friction: Array  # by link, as a share of the design's
    heads: Array  # by pump, the share gained
    liquids: Sequence[Stretch]
    drawn: Mapping[str, float] = {}  # what each offtake without a meter seems to draw
    carried: LineFill | None = None  # the same liquids, where they carry heat or drag reducer


class Tracked(NamedTuple):
    values: Array
    columns: Mapping[str, int]  # of each signal in `values`
    imposed: Mapping[str, float]  # only those that are now measured
    tuning: Tuning  # as it is in force
    seconds: float = 0.0  # followed in this step
    surprise: float = 0.0  # how far a pressure that was unseen for a while is from the model's

    def value(self, name: str) -> float:
        return float(self.values[self.columns[name]])

    def rise(self, station: str) -> float | None:
        """Across a station, if it is measured."""
        return self.imposed.get(f"{station}.pressure_rise")


class _Drive(NamedTuple):
    """An imposed value: one instrument's, less another's, plus a constant."""

    name: str
    plus: str
    minus: str = ""
    shift: float = 0.0


class Tracker:
    def __init__(
        self,
        line: Line,
        layout: Instrumentation,
        tuned: Tuning,
        measurements: Measurements,
        commands: Iterable[Event] = (),
    ) -> None:
        """`line` has the present line-up, and the learnt wave speeds. It eases from there to what is measured."""
        self._layout, start = layout, _start(line, tuned.liquids if tuned.carried else ())
        self._drives = list(_drives(layout, start))
        self._names = [drive.name for drive in self._drives]
        self._fine_step, self._sparse, self._owed = sound_step(line, tuning.FINE_STEP), 0, 0.0
        self._simulation = simulation = Simulation(line, self._fine_step, start, self._names)
        self._tuning = Tuning(tuned.offsets, np.ones_like(tuned.friction), np.zeros_like(tuned.heads), ())
        self.latest = Tracked(simulation.read(), simulation.index, {}, self._tuning)
        self.tune(tuned)
        self.follow_tanks(measurements)
        for command in commands:
            simulation.apply(command)
        row = self._row(measurements)
        seconds = min(max(tuning.RUN_IN * crossing_time(line), 60.0), tuning.LONGEST_RUN)
        simulation.follow([np.where(np.isnan(row), row, [self._own(name) for name in self._names])], 1)
        values = simulation.follow([row] * 4, math.ceil(seconds / simulation.step / 4))[-1]
        self.latest = Tracked(values, simulation.index, self._measured(row), self._tuning)

    def advance(self, measurements: Measurements, commands: list[Event], seconds: float) -> Tracked:
        """Follow the measurements over the time that has passed, then begin the commands."""
        self._suit_step(seconds)
        simulation, (values, index, before, *_) = self._simulation, self.latest
        steps, imposed, surprise = int((self._owed + seconds) / simulation.step + 1e-6), before, 0.0
        self._owed += seconds - steps * simulation.step
        if steps:
            imposed = self._measured(row := self._row(measurements))
            for name in before.keys() - imposed.keys():
                self._hold_end(simulation, name)
            for name in imposed.keys() - (() if seconds >= tuning.SPARSE else before):
                surprise = max(surprise, abs(imposed[name] - self._own(name)) if "pressure" in name else 0.0)
            values = simulation.follow([row], min(steps, int(tuning.LONGEST_RUN / simulation.step)))[0]
        for command in commands:
            simulation.apply(command)
        self.latest = Tracked(values, index, imposed, self._tuning, steps * simulation.step, surprise)
        return self.latest

    def pressure_along(self, distance: Array) -> Array:
        return self._simulation.pressure_along(distance)

    def flow_along(self, distance: Array) -> Array:
        return self._simulation.flow_along(distance) if len(distance) else distance

    def shift(self, distance: Array, change: Array) -> Tracked:
        """Add a profile to the pressure, as if it had always been there."""
        self._simulation.shift_pressure(distance, change)
        self.latest = self.latest._replace(values=self._simulation.read(), seconds=math.inf)
        return self.latest

    def tune(self, new: Tuning) -> None:
        """Changes too small to matter are not passed on."""
        old, taps, simulation = self._tuning, self._layout.tap_at, self._simulation
        if new.carried and new.carried is not old.carried:
            simulation.set_fill(new.carried)
        elif new.liquids != old.liquids:
            simulation.set_liquids(new.liquids)
        rougher = (np.abs(new.friction - old.friction) > tuning.FOLLOWED) & (np.diff(taps) > 0)
        for row in np.flatnonzero(rougher).tolist():  # the outermost links speak for the pipe beyond them too
            start, end = (
                taps[row] if taps[row] > taps[0] else 0.0,
                taps[row + 1] if taps[row + 1] < taps[-1] else np.inf,
            )
            simulation.set_friction(float(new.friction[row]), float(start), float(end))
        for each in self._layout.unmetered_offtakes:
            if (flow := new.drawn.get(each.name, each.flow)) != old.drawn.get(each.name, each.flow):
                simulation.apply(Event(Action.FLOW, each.name, over=tuning.SPEED_SETTLING, value=flow))
        stronger = np.abs(new.heads - old.heads) > tuning.FOLLOWED / 4
        for (name, pump), gained, changed in zip(self._layout.line.pumps.items(), new.heads, stronger, strict=True):
            if changed:
                simulation.set_head_factor(name, pump.head_factor * (1.0 + float(gained)))
        friction, heads = np.where(rougher, new.friction, old.friction), np.where(stronger, new.heads, old.heads)
        self._tuning = new._replace(friction=friction, heads=heads)
        self._offsets = dict(zip((tap.name for tap in self._layout.taps), new.offsets.tolist(), strict=True))

    def follow_tanks(self, measurements: Measurements) -> None:
        for name, end in (("inlet", self._layout.line.inlet), ("outlet", self._layout.line.outlet)):
            if end.tank is not None and (level := measurements.usable(f"{name}.level")) is not None:
                self._simulation.set_end(name, End(tank=replace(end.tank, level=level)))

    def rebuild(self, line: Line) -> None:
        """Carry the waves over to a line with other wave speeds or loading curves."""
        old = self._simulation
        self._simulation = old.rebuilt(replace(line, inlet=old.line.inlet, outlet=old.line.outlet), driven=self._names)

    def released(self, correction: tuple[Array, Array], friction: Array, heads: Mapping[str, float]) -> Simulation:
        """A copy that runs on by itself, from corrected pressures, and with this friction and these head factors."""
        free, taps = self._simulation.rebuilt(), self._layout.tap_at.tolist()
        for name in self.latest.imposed:
            self._hold_end(free, name)
        if len(correction[0]):
            free.shift_pressure(*correction)
        for name, factor in heads.items():
            free.set_head_factor(name, factor)
        for row in np.flatnonzero(np.abs(friction - self._tuning.friction) > 10 * tuning.FOLLOWED).tolist():
            if taps[row + 1] > taps[row]:
                free.set_friction(float(friction[row]), taps[row], taps[row + 1])
        return free

    def _row(self, measurements: Measurements) -> list[float]:
        """NaN for each drive that is left to the model."""
        row = []
        for _, plus, minus, shift in self._drives:
            value, less = measurements.trusted(plus), measurements.trusted(minus) if minus else 0.0
            shift += self._offsets.get(minus, 0.0) - self._offsets.get(plus, 0.0)
            value = math.nan if value is None or less is None else value + shift - less
            row.append(math.nan if minus.endswith("suction_pressure") and value <= tuning.LEAST_RISE else value)
        return row

    def _measured(self, row: list[float]) -> dict[str, float]:
        return {name: value for name, value in zip(self._names, row, strict=True) if value == value}

    def _suit_step(self, seconds: float) -> None:
        """Samples that are far apart show no waves, so a coarse grid serves them at a fraction of the cost."""
        self._sparse, old = self._sparse + 1 if seconds >= tuning.SPARSE else 0, self._simulation
        if self._sparse == tuning.SPARSE_RUN or (self._sparse == 0 and old.step != self._fine_step):
            step = sound_step(old.line, tuning.COARSE_STEP) if self._sparse else self._fine_step
            self._simulation = old.rebuilt(step=step, driven=self._names)

    def _own(self, name: str) -> float:
        _, plus, minus, _ = self._drives[self._names.index(name)]
        return self.latest.value(plus) - self.latest.value(minus) if minus else self.latest.value(name)

    def _hold_end(self, simulation: Simulation, name: str) -> None:
        """An end that is no longer measured stays as it last was, and does not jump back to its design."""
        element = name.partition(".")[0]
        if element in ("inlet", "outlet"):
            by_flow = getattr(simulation.line, element).flow is not None
            held = self.latest.value(f"{element}.{'flow' if by_flow else 'pressure'}")
            simulation.set_end(element, End(flow=max(held, 0.0)) if by_flow else End(pressure=held))


def _start(line: Line, liquids: Sequence[Stretch]) -> SteadyState:
    """Where the design's ends give this line-up no steady state, it starts shut in and the measurements move it."""
    try:
        return settle(line, liquids)
    except ModelError:
        ceiling = line.boiling_pressure + line.limits.vapor_margin
        full = ceiling + line.fluid.density * GRAVITY * float(line.route.elevation.max() - line.route.elevation[0])
        return settle(replace(line, inlet=End(pressure=full), outlet=End(flow=0.0), surge_devices=()), liquids)


def _drives(layout: Instrumentation, start: SteadyState) -> Iterable[_Drive]:
    """A gauge near an end, with no pump or valve between, speaks for it. Else an end with a set flow has its meter."""
    line, taps = layout.line, {tap.name for tap in layout.taps}
    for name, at, end in (("inlet", 0.0, line.inlet), ("outlet", line.length, line.outlet)):
        near = min(SUCTION_PIPING, line.length / 4)
        if (tap := layout.outermost(name)) and abs(tap.at - at) <= near:
            yield _Drive(
                f"{name}.pressure", tap.name, shift=start.signals[f"{name}.pressure"] - start.signals[tap.name]
            )
        elif end.flow is not None and (meters := [each for each in layout.meters if abs(each.at - at) <= near]):
            yield _Drive(f"{name}.flow", meters[0].name)
    for station in line.stations:
        if taps.issuperset(sides := (f"{station.name}.discharge_pressure", f"{station.name}.suction_pressure")):
            yield _Drive(f"{station.name}.pressure_rise", *sides)
    for valve in (each for each in line.valves if each.control):  # its loop may act otherwise than described
        if taps.issuperset(sides := (f"{valve.name}.downstream_pressure", f"{valve.name}.upstream_pressure")):
            yield _Drive(f"{valve.name}.pressure_rise", *sides)
    for name in layout.metered_offtakes:
        yield _Drive(f"{name}.flow", f"{name}.flow")
