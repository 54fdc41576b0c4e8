"""A simulated pipeline with its instruments. It is synchronous, seeded, and needs no socket or clock."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from connectors.errors import InputError
from connectors.sample import Quality, Sample
from models.constants import Array
from models.fluid import Fluid
from models.line import Line
from models.line_fill import LineFill
from models.metering import meter_factor, meter_gauge
from models.signals import SET_POINTS, Dimension, line_signals
from models.station import STOPPED, PumpDuty, gauge_shortfall, pump_duty
from models.steady import settle
from models.transient import Event, Simulation, sound_step
from models.transient.commands import check_event
from models.viscous_curve import type_in
from simulators.conditions import Condition, Conditions
from simulators.instruments import InstrumentEvent, Instruments, Sensor
from simulators.process import Batch, ProcessEvent
from simulators.sensors import fit_sensors

PlantEvent = Event | ProcessEvent | InstrumentEvent

_SLOW_QUANTITIES = ("temperature", "density", "level", "batch")  # which the transient model may not give
_DUTY_QUANTITIES = ("power", "differential_pressure")
_STEPWISE = (Dimension.STATE, Dimension.NUMBER)
_ROUNDING = 1e-6  # of a step


class Plant:
    """Starts in the line's steady state, at `start` seconds since the epoch. `step` is the model's longest.

    `script` pairs seconds from the start with what then happens. The process heeds it at the model's next step.
    """

    def __init__(
        self,
        line: Line,
        sensors: Sequence[Sensor] | None = None,
        script: Iterable[tuple[float, PlantEvent]] = (),
        *,
        step: float = 0.2,
        seed: int = 0,
        start: float = 1_700_000_000.0,
    ) -> None:
        sensors = fit_sensors(line, seed=seed) if sensors is None else sensors
        self.line = line
        self.start = start
        self.elapsed = 0.0
        self.signals = tuple(sensor.signal for sensor in sensors)
        self._conditions = Conditions(Simulation(line, step=sound_step(line, step), start=settle(line)))
        self._instruments = Instruments(sensors, seed)
        self._batch_number = 0
        self._fill: LineFill | None  # which `_fluids` and the slow values were read from
        self._fluids: dict[float, Fluid]
        self._script: list[tuple[float, int, Event | ProcessEvent]] = []
        self._instrument_script: list[tuple[float, int, InstrumentEvent]] = []
        self._order = count()
        self._commanded = False
        self._before: Array  # the truth at the model's last two stops
        self._after: Array
        self._connect()
        self._instruments.observe(0.0, self._after)
        for after, event in script:
            self.apply(event, after)

    @property
    def time(self) -> float:
        return self.start + self.elapsed

    @property
    def simulation(self) -> Simulation:
        return self._conditions.simulation

    def truth(self, signal: str) -> float:
        """What is really so, for any signal of the model, whether or not an instrument reads it."""
        if signal in self.simulation.index:
            return float(self.simulation.read()[self.simulation.index[signal]])
        known = self._known[signal]
        if known.quantity == "level":
            return self._conditions.level(known.element)
        if known.quantity == "batch":
            return self._batch_number
        fluid = self._fluid_at(known.at)
        source = self._duty(known.element, fluid) if known.element in self.line.pumps else fluid
        return getattr(source, known.quantity) or 0.0

    def prepare(self, event: PlantEvent) -> None:
        """Refuse an event that this plant cannot have. Done early, it spares a running line a change of grid."""
        if isinstance(event, Event):
            check_event(self.line, event)
        elif isinstance(event, InstrumentEvent):
            self._instruments.check(event)
        elif isinstance(event, Condition):
            earlier = self.simulation
            self._conditions.prepare(event)
            if self.simulation is not earlier:
                self._connect()

    def apply(self, event: PlantEvent, after: float = 0.0) -> None:
        self.prepare(event)
        if isinstance(event, InstrumentEvent):
            heapq.heappush(self._instrument_script, (self.elapsed + after, next(self._order), event))
            self.advance(0.0)
        else:
            heapq.heappush(self._script, (self.elapsed + after, next(self._order), event))
            self._act()

    def advance(self, seconds: float) -> None:
        """Any span will do: between two steps of the model, the truth lies on a straight line."""
        end = self.elapsed + seconds
        while self._instrument_script and self._instrument_script[0][0] <= end + _ROUNDING:
            time, _, event = heapq.heappop(self._instrument_script)
            self._run_to(min(time, end))
            self._instruments.apply(event)
        self._run_to(end)

    def read(self) -> dict[str, float]:
        """What each instrument shows now; NaN where one has failed."""
        return dict(zip(self.signals, self._instruments.read().tolist(), strict=True))

    def sample(self) -> list[Sample]:
        time, good = self.time, Quality.GOOD
        return [
            Sample(signal, time, value, good if value == value else Quality.BAD)
            for signal, value in zip(self.signals, self._instruments.read().tolist(), strict=True)
        ]

    def run(self, duration: float, every: float = 1.0) -> Iterator[tuple[float, list[Sample]]]:
        """The time and every instrument's sample, after each `every` seconds. Events may be applied on the way."""
        began = self.elapsed
        for tick in range(1, round(duration / every) + 1):
            self.advance(began + tick * every - self.elapsed)
            yield self.time, self.sample()

    def _run_to(self, elapsed: float) -> None:
        self.elapsed, step = elapsed, self.simulation.step
        while (ahead := math.ceil((self.elapsed - self.simulation.time) / step - _ROUNDING)) > 0:
            due = min(self._script[0][0] if self._script else math.inf, self._conditions.due)
            if self._commanded:  # stop after one step, so that a late status bit is no later than its delay
                due, self._commanded = self.simulation.time, False
            if self.simulation.time + (ahead - _ROUNDING) * step > self.elapsed:
                ahead -= 1  # stop once at the step before
            steps = max(math.ceil(min((due - self.simulation.time) / step - _ROUNDING, ahead)), 1)
            self.simulation.advance(steps * step)
            self._before, self._after = self._after, self._read_truth()
            if self.simulation.time < self.elapsed:
                self._instruments.observe(self.simulation.time, self._after)
            if self.simulation.time >= due - _ROUNDING * step:
                self._act()
        behind = (self.simulation.time - self.elapsed) / step
        truth = self._after
        if behind > _ROUNDING:
            truth = truth + (self._before - truth) * np.where(self._whole, 1.0, behind)
        self._instruments.observe(self.elapsed, truth)

    def _act(self) -> None:
        now = self.simulation.time + _ROUNDING * self.simulation.step
        if now >= self._conditions.due:
            self._conditions.update()
        while self._script and self._script[0][0] <= now:
            event = heapq.heappop(self._script)[2]
            if isinstance(event, Event):
                self.simulation.apply(event)
                self._commanded = True
            elif isinstance(event, Batch):
                self.simulation.admit(event.fluid, event.temperature)
                self._batch_number = event.number
            else:
                self._conditions.apply(event, lambda at: self._fluid_at(at).density)
        self._note_slow_values()

    def _connect(self) -> None:
        """Find each instrument's signal in the model, or else among the values that follow from the model's."""
        self._known = known = line_signals(self.line)
        self._converted = {f"{name}.flow" for name in self.line.meters}
        self._converted |= {
            f"{each.name}.suction_pressure" for each in self.line.stations if each.suction_gauge == "nozzle"
        }
        modelled = {name: column for name, column in self.simulation.index.items() if name not in self._converted}
        others = [name for name in self.signals if name in known and name not in modelled]
        self._slow_read = [name for name in others if known[name].quantity in _SLOW_QUANTITIES]
        self._fast_read = [
            name for name in others if name in self._converted or known[name].quantity in _DUTY_QUANTITIES
        ]
        added = enumerate((*self._slow_read, *self._fast_read), len(self.simulation.signals))
        columns = modelled | {name: column for column, name in added}
        if unknown := [name for name in self.signals if name not in columns or name not in known]:
            raise InputError(f"The simulated line has no signal {', '.join(unknown)}.")
        self._columns = np.array([columns[name] for name in self.signals], dtype=np.intp)
        stepwise = [known[name].dimension in _STEPWISE or known[name].quantity in SET_POINTS for name in self.signals]
        self._whole = np.array(stepwise)
        self._note_slow_values()
        self._before = self._after = self._read_truth()

    def _note_slow_values(self) -> None:
        self._fill, self._fluids = self.simulation.fill, {}
        self._slow_values = np.array([self.truth(name) for name in self._slow_read])

    def _read_truth(self) -> Array:
        if self.simulation.fill is not self._fill:
            self._note_slow_values()
        values = self.simulation.read()
        if self._slow_read or self._fast_read:
            fast = [self._as_read(name) for name in self._fast_read]
            values = np.concatenate((values, self._slow_values, fast))
        return values[self._columns]

    def _as_read(self, name: str) -> float:
        """A meter may report standard volume or mass, and a suction gauge may stand at a pump's nozzle."""
        element, at, truth = self._known[name].element, self._known[name].at, self.truth(name)
        if name not in self._converted:
            return truth
        if self._known[name].is_flow:
            return truth * meter_factor(
                self.line, element, self._fluid_at(at), self.truth(meter_gauge(self.line, element))
            )
        station = next(each for each in self.line.stations if each.name == element)
        speeds = [self.truth(f"{element}.{pump.name}.speed") for pump in station.pumps]
        return truth - gauge_shortfall(
            self.line, station, self.truth(f"{element}.flow"), speeds, self._fluid_at(at).density
        )

    def _fluid_at(self, at: float) -> Fluid:
        if self.simulation.fill is not self._fill or at not in self._fluids:
            fill = self.simulation.fill
            if fill is None:
                return self.line.fluid
            self._fluids[at] = fill.fluid_at(at) if at > 0 or self.line.carries_heat else fill.entering
        return self._fluids[at]

    def _duty(self, pump: str, fluid: Fluid) -> PumpDuty:
        running, speed, flow, head = (self.truth(f"{pump}.{each}") for each in ("running", "speed", "flow", "head"))
        if speed <= 0:
            return STOPPED
        kind = type_in(self.line.pumps[pump].type, fluid.viscosity)
        duty = pump_duty(kind, speed, flow, head, fluid.density)
        return duty._replace(power=running * (duty.power or 0.0) / kind.motor_efficiency)
