"""The transient model, driven by the line's own measurements so that a pump's wave is expected.

The pressures at the two ends and the rise across each station are imposed where they are measured. That leaves the
flow, and the pressure everywhere between, to the model, so that the readings there still say something. Where a
measurement is lacking, the equipment's own model takes over.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import End
from models.errors import ModelError
from models.estimation.layout import Layout
from models.limits import SUCTION_PIPING
from models.line import Line
from models.steady import SteadyState, settle
from models.transient import Event, Simulation, sound_step
from twin.engine.instruments import Instrument, Instruments

_LONGEST_STEP = 0.2  # s
_COARSE_STEP = 1.0  # s, after `_SPARSE_RUN` gaps running of `_SPARSE` seconds or more
_SPARSE, _SPARSE_RUN = 20.0, 10
_LONGEST_RUN = 1800.0  # s; of a longer gap only the end is simulated, since waves have died away by then
_RUN_IN = 4.5  # transits of the line, to settle on the first measurements
_LEAST_RISE = -3e5  # Pa; a station that seems to lose more than this has a faulty gauge or a shut valve


class _Drive:
    """An imposed value: one instrument's, less another's, plus a constant."""

    def __init__(self, name: str, plus: Instrument, minus: Instrument | None = None, shift: float = 0.0) -> None:
        self.name, self.plus, self.minus, self.shift = name, plus, minus, shift
        self.correction = 0.0  # for the instruments' learnt offsets

    def value(self) -> float:
        if not self.plus.trusted:
            return math.nan
        value = self.plus.steady + self.shift + self.correction
        if self.minus is None:
            return value
        value -= self.minus.steady
        return value if self.minus.trusted and value > _LEAST_RISE else math.nan


class Tracker:
    """`values` holds the present value of each signal, at the column given by `index`."""

    def __init__(self, line: Line, layout: Layout, instruments: Instruments) -> None:
        """`line` has the present line-up, and all that has been learnt."""
        start = _start(line)
        self._drives = list(_drives(line, layout, instruments, start))
        self.step = self._fine_step = sound_step(line, _LONGEST_STEP)
        self._sparse = 0
        self._names = [drive.name for drive in self._drives]
        self.simulation = Simulation(line, self.step, start, self._names)
        self.index = self.simulation.index
        self.values = self.simulation.read()
        self.imposed: dict[str, float] = dict.fromkeys(self._names, math.nan)
        self.surprise = 0.0  # how far a pressure that was unseen for a while is from the model's
        self._owed = 0.0

    def set_offsets(self, offsets: dict[str, float]) -> None:
        for drive in self._drives:
            minus = offsets.get(drive.minus.signal.name, 0.0) if drive.minus else 0.0
            drive.correction = minus - offsets.get(drive.plus.signal.name, 0.0)

    def run_in(self, transit: float) -> None:
        """Ease from the design's steady state to that of the measurements."""
        row = np.array([drive.value() for drive in self._drives])
        steps = math.ceil(min(max(_RUN_IN * transit, 60.0), _LONGEST_RUN) / self.step / 4)
        self.simulation.follow([np.where(np.isnan(row), row, [self._own(name) for name in self._names])], 1)
        self.values = self.simulation.follow([row] * 4, steps)[-1]
        self.imposed = dict(zip(self._names, row.tolist(), strict=True))

    def advance(self, seconds: float, commands: list[Event]) -> float:
        """Follow the measurements over the time that has passed, then begin the commands. Gives the time followed."""
        self._suit_step(seconds)
        self._owed += seconds
        self.surprise = 0.0
        steps = int(self._owed / self.step + 1e-6)
        if steps:
            self._owed -= steps * self.step
            row = [drive.value() for drive in self._drives]
            for name, value in zip(self._names, row, strict=True):
                if value != value and self.imposed[name] == self.imposed[name]:
                    self._hold_end(self.simulation, name)
                elif value == value and "pressure" in name and (seconds >= _SPARSE or math.isnan(self.imposed[name])):
                    self.surprise = max(self.surprise, abs(value - self._own(name)))
                self.imposed[name] = value
            self.values = self.simulation.follow([row], min(steps, int(_LONGEST_RUN / self.step)))[0]
        for command in commands:
            self.simulation.apply(command)
        return steps * self.step

    def value(self, name: str) -> float:
        return float(self.values[self.index[name]])

    def rise_is_measured(self, station: str) -> bool:
        return not math.isnan(self.imposed.get(f"{station}.pressure_rise", math.nan))

    def rebuild(self, line: Line) -> None:
        """Carry the waves over to a line with other wave speeds or loading curves."""
        old = self.simulation.line
        self.simulation = self.simulation.rebuilt(replace(line, inlet=old.inlet, outlet=old.outlet), driven=self._names)

    def released(self, distance: Array, correction: Array) -> Simulation:
        """A copy that runs on by itself from the pressures that the gauges show."""
        free = self.simulation.rebuilt()
        for name, value in self.imposed.items():
            if value == value:
                self._hold_end(free, name)
        if len(distance):
            free.shift_pressure(distance, correction)
        return free

    def _suit_step(self, seconds: float) -> None:
        """Samples that are far apart show no waves, so a coarse grid serves them at a fraction of the cost."""
        self._sparse = self._sparse + 1 if seconds >= _SPARSE else 0
        if self._sparse == _SPARSE_RUN or (self._sparse == 0 and self.step != self._fine_step):
            self.step = sound_step(self.simulation.line, _COARSE_STEP) if self._sparse else self._fine_step
            self.simulation = self.simulation.rebuilt(step=self.step, driven=self._names)

    def _own(self, name: str) -> float:
        element, _, quantity = name.rpartition(".")
        if quantity == "pressure_rise":
            return self.value(f"{element}.discharge_pressure") - self.value(f"{element}.suction_pressure")
        return self.value(name)

    def _hold_end(self, simulation: Simulation, name: str) -> None:
        """An end that is no longer measured stays as it last was, and does not jump back to its design."""
        element = name.partition(".")[0]
        if element in ("inlet", "outlet"):
            by_flow = getattr(simulation.line, element).flow is not None
            held = self.value(f"{element}.{'flow' if by_flow else 'pressure'}")
            simulation.set_end(element, End(flow=max(held, 0.0)) if by_flow else End(pressure=held))


def _start(line: Line) -> SteadyState:
    """Where the design's ends give this line-up no steady state, it starts shut in and the measurements move it."""
    try:
        return settle(line)
    except ModelError:
        ceiling = line.boiling_pressure + line.limits.vapor_margin
        full = ceiling + line.fluid.density * GRAVITY * float(line.route.elevation.max() - line.route.elevation[0])
        return settle(replace(line, inlet=End(pressure=full), outlet=End(flow=0.0)))


def _end_drive(name: str, layout: Layout, instruments: Instruments, start: SteadyState) -> _Drive | None:
    """A gauge near an end, with no pump or valve between, speaks for it. Else an end with a set flow has its meter."""
    line = layout.line
    at, near = 0.0 if name == "inlet" else line.length, min(SUCTION_PIPING, line.length / 4)
    if tap := layout.outermost(name):
        shift = start.signals[f"{name}.pressure"] - start.signals[tap.name]
        if abs(tap.at - at) <= near:
            return _Drive(f"{name}.pressure", instruments.measured[tap.name], shift=shift)
    meter = next((each for each in layout.meters if abs(each.at - at) <= near), None)
    if meter is not None and getattr(line, name).flow is not None:
        return _Drive(f"{name}.flow", instruments.measured[meter.name])
    return None


def _drives(line: Line, layout: Layout, instruments: Instruments, start: SteadyState) -> Iterable[_Drive]:
    measured = instruments.measured
    yield from filter(None, (_end_drive(name, layout, instruments, start) for name in ("inlet", "outlet")))
    for station in line.stations:
        suction, discharge = (measured.get(f"{station.name}.{side}_pressure") for side in ("suction", "discharge"))
        if suction and discharge:
            yield _Drive(f"{station.name}.pressure_rise", discharge, suction)
    for name in layout.metered_offtakes:
        yield _Drive(f"{name}.flow", measured[f"{name}.flow"])
