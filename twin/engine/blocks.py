"""Gathers the engine's ticks into the blocks that the balance works on."""

from collections.abc import Callable

import numpy as np

from models.constants import Array
from models.equipment import Station
from models.estimation.blocks import Gauges
from models.estimation.links import StationState
from twin.engine.comparison import Comparison
from twin.engine.instruments import Instrument, Instruments
from twin.engine.line_up import LineUp
from twin.engine.tracker import Tracker

BLOCK = 10.0  # s
_HELD_BACK = 1e5  # Pa across a stopped station that shows its check valve to be shut
_TRICKLE = 0.25  # of the design flow
_NEAR_SET_POINT = 1e5  # Pa within which a control valve may be throttling


class Blocks:
    """Call `add` each tick. Once `full`, `close` the block and read its means."""

    def __init__(
        self,
        comparison: Comparison,
        instruments: Instruments,
        line_up: LineUp,
        tracker: Tracker,
        flow_share: Callable[[str], float],
    ) -> None:
        self._comparison, self._line_up, self._tracker = comparison, line_up, tracker
        self._flow_share = flow_share
        self._layout = layout = comparison.layout
        self._meters = [instruments.measured[meter.name] for meter in layout.meters]
        self._flow_columns = np.array([tracker.index[each.name] for each in layout.witnesses], dtype=np.intp)
        self._ticks: list[tuple[float, Array, Array, list[float]]] = []
        self._absent = np.zeros(len(layout.taps), dtype=bool)
        self._seconds = 0.0
        self._began = -np.inf

    @property
    def full(self) -> bool:
        return self._seconds >= BLOCK - 1e-6

    def add(self, seconds: float) -> None:
        flows = [meter.steady if meter.live else np.nan for meter in self._meters]
        self._ticks.append((seconds, self._tracker.values, self._comparison.measured, flows))
        if not self._comparison.all_trusted:
            self._absent |= ~self._comparison.live
        self._seconds += seconds

    def close(self, time: float, now: float) -> None:
        seconds, tracked, pressures, flows = (np.array(each) for each in zip(*self._ticks, strict=True))
        weights = seconds / self._seconds
        self.time = time - float(weights @ (self._seconds - np.cumsum(seconds)))
        self.seconds, self._began = self._seconds, time - self._seconds
        self._mean: Array = weights @ tracked
        comparison = self._comparison
        pressure = weights @ pressures
        expected = np.array([self.mean(tap.name) for tap in self._layout.taps])
        self.taps = Gauges(pressure - expected, pressure, *_errors(comparison.gauges, now, seconds), self._absent)
        self.witnesses = self._witnesses(flows, tracked[:, self._flow_columns], seconds, now)
        self._ticks, self._seconds, self._absent = [], 0.0, np.zeros_like(self._absent)

    def mean(self, name: str) -> float:
        """The tracker's."""
        return float(self._mean[self._tracker.index[name]])

    def station(self, station: Station) -> StationState:
        name, speeds = station.name, self._line_up.speeds[station.name]
        flow, suction, discharge = (self.mean(f"{name}.{each}") for each in ("flow", *_SIDES))
        control, rise = station.control, discharge - suction
        shown = float(self._comparison.correction(np.array(station.at))) if control else 0.0
        throttling = control is not None and (
            (control.min_suction is not None and suction + min(shown, 0.0) < control.min_suction + _NEAR_SET_POINT)
            or (
                control.max_discharge is not None
                and discharge + max(shown, 0.0) > control.max_discharge - _NEAR_SET_POINT
            )
        )
        passing = any(speeds) or not self._held_back(name)
        return StationState(speeds, flow, rise, self._settled(station) and passing and not throttling)

    def _settled(self, station: Station) -> bool:
        lost = any(self._line_up.lost(f"{station.name}.{pump.name}") for pump in station.pumps)
        return self._line_up.settles_at[station.name] < self._began and not lost

    def _witnesses(self, flows: Array, tracked: Array, seconds: Array, now: float) -> Gauges:
        count = len(self._meters)
        residuals = np.sort(flows - tracked[:, :count], axis=0)
        absent = np.isnan(residuals[-1])
        # A spike that got past its screen is in the outer fifths.
        trim = len(residuals) // 5
        residual = np.where(absent, 0.0, residuals[trim : len(residuals) - trim].mean(axis=0))
        expected = self._mean[self._flow_columns]
        noise, age = _errors(self._meters, now, seconds)
        still = np.zeros(len(self._layout.closures))
        return Gauges(
            np.concatenate((residual, -expected[count:])),
            np.concatenate((expected[:count] + residual, still)),
            np.concatenate((1.1 * noise, still)),
            np.concatenate((age, still)),
            np.concatenate((absent, [not self._shut(each.name) for each in self._layout.closures])).astype(bool),
        )

    def _shut(self, name: str) -> bool:
        line_up = self._line_up
        if name in line_up.openings:
            return line_up.openings[name] == 0.0 and self.mean(f"{name}.position") == 0.0
        station = next(each for each in self._layout.line.stations if each.name == name)
        told = all(line_up.tells(f"{name}.{pump.name}") for pump in station.pumps)
        if any(line_up.speeds[name]) or not (told and self._settled(station) and self._tracker.rise_is_measured(name)):
            return False
        return self._held_back(name)

    def _held_back(self, name: str) -> bool:
        """A rise across a stopped station while the line flows past it is a gauge's error, not a shut check valve."""
        suction, discharge = (self.mean(f"{name}.{side}") for side in _SIDES)
        return discharge - suction > _HELD_BACK and self._flow_share(name) < _TRICKLE


_SIDES = ("suction_pressure", "discharge_pressure")


def _errors(instruments: list[Instrument], now: float, seconds: Array) -> tuple[Array, Array]:
    """The noise of each instrument's mean over the block, and the age of its latest sample."""
    noise = np.array([each.screen.noise if each.screen else 0.0 for each in instruments])
    intervals = np.array([max(each.interval, 1e-3) for each in instruments])
    ages = np.array([now - each.time if each.usable else 0.0 for each in instruments])
    unseen = 0.3 * max(float(seconds.max()) - 2.0, 0.0)  # a change between two far samples may have come at any time
    return noise / np.sqrt(np.clip(seconds.sum() / intervals, 1.0, len(seconds))), np.maximum(ages, unseen)
