"""Instruments: what stands between the true value and the number in the PLC."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from connectors.errors import InputError
from models.constants import Array

_NOISE_ROWS = 256  # drawn at once, because a call to the generator costs more than a row


@dataclass(frozen=True)
class Sensor:
    """An instrument that reads `true * (1 + bias) + offset`, `delay` seconds late. Noise is one standard deviation."""

    signal: str
    noise: float = 0.0
    offset: float = 0.0
    relative_noise: float = 0.0  # a share of the reading
    bias: float = 0.0  # a share of the reading
    delay: float = 0.0
    scan: float = 0.0  # s between the reads of whoever polls it; a spike lasts this long, so that it is seen once
    damping: float = 0.0  # s, the transmitter's time constant
    noise_time: float = 0.0  # s over which half of the noise's variance is correlated; 0 for white noise
    curve: float = 0.0  # what a meter's bias gains for each m3/s of flow, as a share of the reading
    resolution: float = 0.0  # the step of the converter


@dataclass(frozen=True)
class Noise:
    """The reading gains noise with a standard deviation of `size`."""

    signal: str
    size: float


@dataclass(frozen=True)
class Bias:
    """The reading is off by `size`."""

    signal: str
    size: float


@dataclass(frozen=True)
class Drift:
    """The reading walks off by `rate` each second."""

    signal: str
    rate: float


@dataclass(frozen=True)
class Freeze:
    """The reading stays as it last was."""

    signal: str


@dataclass(frozen=True)
class Spike:
    """One scan is off by `size`: once, or again and again at a mean spacing of `every` seconds."""

    signal: str
    size: float
    every: float | None = None


@dataclass(frozen=True)
class Fail:
    """The instrument reports that it has no value."""

    signal: str


@dataclass(frozen=True)
class Repair:
    """The instrument loses all its faults."""

    signal: str


InstrumentEvent = Noise | Bias | Drift | Freeze | Spike | Fail | Repair


@dataclass
class _Fault:
    event: InstrumentEvent
    column: int
    time: float  # of its onset; for a spike, of the next one
    held: float
    spiking_until: float = -math.inf


class Instruments:
    """A bank of sensors. `observe` gives them the truth, and `read` returns what they make of it; NaN is no value."""

    def __init__(self, sensors: Sequence[Sensor], seed: int) -> None:
        self._columns = {sensor.signal: column for column, sensor in enumerate(sensors)}
        self._gain = np.array([1 + sensor.bias for sensor in sensors])
        self._offset = np.array([sensor.offset for sensor in sensors])
        self._noise = np.array([sensor.noise for sensor in sensors])
        self._relative_noise = np.array([sensor.relative_noise for sensor in sensors])
        self._curve = np.array([sensor.curve for sensor in sensors])
        self._resolution = np.array([sensor.resolution for sensor in sensors])
        self._damping, self._noise_time = (
            np.array([(each.damping, each.noise_time) for each in sensors]).reshape(-1, 2).T
        )
        self._damped, self._coloured = bool(self._damping.any()), bool(self._noise_time.any())
        self._wander, self._read_at = np.zeros(len(sensors)), -math.inf
        self._scans = [sensor.scan for sensor in sensors]
        self._delayed = [(column, sensor.delay) for column, sensor in enumerate(sensors) if sensor.delay > 0]
        self._memory = max((delay for _, delay in self._delayed), default=0.0)
        self._history: deque[tuple[float, Array]] = deque()
        # Faults draw from a stream of their own, so that adding one leaves every other reading as it was.
        self._random, self._fault_random = np.random.default_rng(seed).spawn(2)
        self._draws: list[Array] = []
        self._faults: list[_Fault] = []
        self._last: Array | None = None

    def observe(self, time: float, truth: Array) -> None:
        if self._damped and self._history:
            then, shown = self._history[-1]
            kept = np.exp(-max(time - then, 0.0) / np.maximum(self._damping, 1e-9)) * (self._damping > 0)
            truth = truth + (shown - truth) * kept
        self._history.append((time, truth))
        while len(self._history) > 1 and self._history[1][0] <= time - self._memory:
            self._history.popleft()

    def check(self, event: InstrumentEvent) -> None:
        if event.signal not in self._columns:
            raise InputError(f"No simulated instrument reads {event.signal}. There are: {', '.join(self._columns)}.")

    def apply(self, event: InstrumentEvent) -> None:
        self.check(event)
        column = self._columns[event.signal]
        time, truth = self._history[-1]
        if isinstance(event, Repair):
            self._faults = [fault for fault in self._faults if fault.column != column]
        else:
            held = (truth if self._last is None else self._last)[column]
            self._faults.append(_Fault(event, column, time, float(held)))

    def read(self) -> Array:
        time, truth = self._history[-1]
        if self._delayed:
            truth = truth.copy()
            for column, delay in self._delayed:
                truth[column] = self._truth_at(time - delay)[column]
        spread = np.hypot(self._noise, self._relative_noise * truth)
        readings: Array = (
            truth * (self._gain + self._curve * np.abs(truth)) + self._offset + spread * self._next_noise(time)
        )
        for fault in self._faults:
            readings[fault.column] = self._spoil(readings[fault.column], fault, time)
        if self._resolution.any():
            steps = np.round(readings / np.maximum(self._resolution, 1e-300))
            readings = np.where(self._resolution > 0, steps * self._resolution, readings)
        self._last = readings
        return readings

    def _next_noise(self, time: float) -> Array:
        """Of unit variance. Coloured noise is white noise plus a first-order Gauss-Markov process."""
        if len(self._draws) < 1 + self._coloured:
            self._draws = list(self._random.standard_normal((_NOISE_ROWS, len(self._gain))))
        white = self._draws.pop()
        if not self._coloured:
            return white
        kept, self._read_at = np.exp((self._read_at - time) / np.maximum(self._noise_time, 1e-9)), time
        self._wander = kept * self._wander + np.sqrt(1 - kept**2) * self._draws.pop()
        return np.where(self._noise_time > 0, (white + self._wander) * math.sqrt(0.5), white)

    def _truth_at(self, time: float) -> Array:
        for observed, truth in reversed(self._history):
            if observed <= time + 1e-9:
                return truth
        return self._history[0][1]

    def _spoil(self, reading: float, fault: _Fault, time: float) -> float:
        match fault.event:
            case Noise(size=size):
                return reading + size * self._fault_random.standard_normal()
            case Bias(size=size):
                return reading + size
            case Drift(rate=rate):
                return reading + rate * (time - fault.time)
            case Freeze():
                return fault.held
            case Spike(size=size, every=every) if time >= fault.time:
                fault.time = math.inf if every is None else time + self._fault_random.exponential(every)
                fault.spiking_until = time + self._scans[fault.column] - 1e-6
                return reading + size
            case Spike(size=size) if time < fault.spiking_until:
                return reading + size
            case Fail():
                return math.nan
        return reading
