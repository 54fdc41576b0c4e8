"""Gathers the engine's steps into the blocks that the parity equations work on."""

import numpy as np

from models.constants import Array, Flags
from models.equipment import Station, Valve
from models.estimation.blocks import Block, Means, StationState
from models.estimation.instrumentation import Instrumentation
from models.signals import Signal
from twin.engine import tuning
from twin.engine.operation import pump_names
from twin.engine.state import LineState
from twin.engine.tracker import Tracked


class BlockAverager:
    def __init__(self, layout: Instrumentation) -> None:
        self._layout, self._meters = layout, [meter.name for meter in layout.meters]
        self._steps: list[tuple[float, Array, Array, Flags, list[float]]] = []
        self._seconds = 0.0

    def add(self, state: LineState) -> bool:
        """Returns whether the block is full, and must be closed."""
        tracked, residuals = state.tracked, state.residuals
        if tracked.seconds:
            meters = map(state.measurements.by_name.__getitem__, self._meters)
            flows = [meter.filtered if meter.live else np.nan for meter in meters]
            self._steps.append((tracked.seconds, tracked.values, residuals.measured, residuals.live, flows))
            self._seconds += tracked.seconds
        return self._seconds >= tuning.BLOCK - 1e-6

    def close(self, state: LineState, link_flows: Array, slack: list[float]) -> Block:
        """`link_flows` are the tracker's, and `slack` the places that run part full."""
        layout, waves = self._layout, state.estimation.calibration.wave_speeds
        seconds, tracked, pressures, live, flows = (np.array(each) for each in zip(*self._steps, strict=True))
        span, weights, self._steps, self._seconds = self._seconds, seconds / self._seconds, [], 0.0
        mean, pressure = state.tracked._replace(values=weights @ tracked, seconds=span), weights @ pressures
        residual = pressure - [mean.value(tap.name) for tap in layout.taps]
        slack_links = np.clip(np.searchsorted(layout.tap_at, slack) - 1, 0, len(layout.links) - 1)
        return Block(
            time=state.tick.time - float(weights @ (span - np.cumsum(seconds))),
            seconds=span,
            taps=Means(residual, pressure, *_errors(state, layout.taps, seconds), np.asarray(~live.all(axis=0))),
            flows=self._flows(state, mean, flows - tracked[:, [mean.columns[name] for name in self._meters]], seconds),
            inflows=np.array(
                [mean.value(f"{name}.flow") for name in ("inlet", *(o.name for o in layout.line.offtakes))]
            ),
            link_flows=link_flows,
            friction=mean.tuning.friction,
            slack=np.isin(np.arange(len(layout.links)), slack_links),
            stations={station.name: _station(state, mean, station) for station in layout.line.stations},
            openings=state.operation.openings,
            liquids=state.estimation.fill.stretches,
            capacity=float(np.mean(waves.state.mean**2)),
            capacity_sigma=max(2 * float(waves.sigmas.max()), tuning.CAPACITY_SIGMA),
        )

    def _flows(self, state: LineState, mean: Tracked, residuals: Array, seconds: Array) -> Means:
        residuals, trim = np.sort(residuals, axis=0), len(residuals) // 5  # a spike that got through is in the tails
        absent = np.isnan(residuals[-1])
        residual = np.where(absent, 0.0, residuals[trim : len(residuals) - trim].mean(axis=0))
        expected, closed = np.split([mean.value(each.name) for each in self._layout.flow_points], [len(self._meters)])
        noise, age = _errors(state, self._layout.meters, seconds)
        meters = (expected + residual, tuning.TRIMMED_NOISE * noise, age)
        passing = np.array([not _is_shut(state, mean, each) for each in self._layout.closures], dtype=bool)
        value, noise, age = (np.append(each, 0 * closed) for each in meters)
        return Means(np.append(residual, -closed), value, noise, age, np.append(absent, passing))


def _errors(state: LineState, signals: list[Signal], seconds: Array) -> tuple[Array, Array]:
    """The noise of each instrument's mean over the block, and the age of its latest sample."""
    found = (state.measurements.by_name[signal.name] for signal in signals)
    table = [
        (each.noise, max(each.interval, 1e-3), state.tick.now - each.time if each.usable else 0.0) for each in found
    ]
    noise, intervals, ages = np.array(table).reshape(-1, 3).T
    unseen = tuning.UNSEEN_AGE * max(float(seconds.max()) - 2.0, 0.0)
    return noise / np.sqrt(np.clip(seconds.sum() / intervals, 1.0, len(seconds))), np.maximum(ages, unseen)


def _station(state: LineState, mean: Tracked, station: Station) -> StationState:
    speeds, control = state.operation.speeds_at(station), station.control
    suction, discharge = (mean.value(f"{station.name}.{side}_pressure") for side in ("suction", "discharge"))
    throttling = False
    if control is not None:
        shown, near = float(state.residuals.correction(station.at)), tuning.NEAR_SET_POINT
        throttling = control.min_suction is not None and suction + min(shown, 0.0) < control.min_suction + near
        throttling |= control.max_discharge is not None and discharge + max(shown, 0.0) > control.max_discharge - near
    passing = any(speeds) or not _is_held_back(state, mean, station.name)
    on_curve = _was_steady(state, mean, station) and passing and not throttling
    return StationState(speeds, mean.value(f"{station.name}.flow"), discharge - suction, on_curve)


def _was_steady(state: LineState, mean: Tracked, station: Station) -> bool:
    settled = state.operation.settles_at[station.name] < state.tick.time - mean.seconds
    return settled and state.operation.lost.isdisjoint(pump_names(station))


def _is_shut(state: LineState, mean: Tracked, closure: Station | Valve) -> bool:
    name, operation = closure.name, state.operation
    if isinstance(closure, Valve):
        return operation.openings[name] == 0.0 and mean.value(f"{name}.position") == 0.0
    stopped = not any(operation.speeds_at(closure)) and operation.reported.issuperset(pump_names(closure))
    return (
        stopped
        and mean.rise(name) is not None
        and _was_steady(state, mean, closure)
        and _is_held_back(state, mean, name)
    )


def _is_held_back(state: LineState, mean: Tracked, name: str) -> bool:
    """A rise across a stopped station while the line flows past it is a gauge's error, not a shut check valve."""
    rise = mean.value(f"{name}.discharge_pressure") - mean.value(f"{name}.suction_pressure")
    return rise > tuning.HELD_BACK and state.flow_share(name) < tuning.TRICKLE
