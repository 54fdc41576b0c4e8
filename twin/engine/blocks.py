"""Gathers the engine's steps into the blocks that the parity equations and the volume balance work on."""

from collections.abc import Mapping

import numpy as np

from models.constants import Array, Flags
from models.equipment import Offtake, Station, Valve
from models.estimation.blocks import Block, Means, StationState
from models.estimation.instrumentation import Instrumentation
from models.estimation.tuning import COLOURED, HOLD_ERROR, NOISE_FROM_STEP
from twin.engine import tuning
from twin.engine.fill_watch import has_speeds
from twin.engine.operation import pump_names
from twin.engine.state import LineState
from twin.engine.swelling import SwellingEstimator
from twin.engine.tracker import Tracked


class BlockAverager:
    def __init__(self, layout: Instrumentation, columns: Mapping[str, int]) -> None:
        self._layout, self._meters = layout, [meter.name for meter in layout.meters]
        self._names = [*layout.instruments, *(each.name for each in layout.branch_flows)]
        self._columns = np.array([columns[name] for name in self._names], dtype=np.intp)
        self._closures = np.array(
            [columns[each.name] for each in layout.flow_points[len(self._meters) :]], dtype=np.intp
        )
        taps, instruments = len(layout.taps), len(layout.instruments)
        self._parts = slice(taps), slice(taps, instruments), slice(instruments, None)
        self._offtakes = np.array([isinstance(each, Offtake) for each in layout.line.topology.branches], dtype=bool)
        self._when_heard = np.zeros(len(self._names))  # the tracker's value at each instrument
        self._swelling = SwellingEstimator(layout.line)
        self._steps: list[tuple[float, Array, Array, Flags, list[float]]] = []
        self._seconds, self._event = 0.0, -np.inf  # and when the last pump or valve event was

    def add(self, state: LineState) -> bool:
        """Returns whether the block is full, and must be closed."""
        tracked, residuals = state.tracked, state.residuals
        if state.operation.events:
            self._event = state.tick.time
        if tracked.seconds:
            meters = map(state.measurements.by_name.__getitem__, self._meters)
            flows = [meter.filtered if meter.live else np.nan for meter in meters]
            self._steps.append((tracked.seconds, tracked.values, residuals.measured, residuals.live, flows))
            self._seconds += tracked.seconds
        return self._seconds >= state.measurements.pace.block - 1e-6

    def close(self, state: LineState, link_flows: Array, slack: list[float], unknown_beyond: float) -> Block:
        """`link_flows` are the tracker's, and `slack` the places that run part full."""
        layout, waves, fill = self._layout, state.estimation.calibration.wave_speeds, state.estimation.fill
        seconds, tracked, pressures, live, flows = (np.array(each) for each in zip(*self._steps, strict=True))
        span, weights, self._steps, self._seconds = self._seconds, seconds / self._seconds, [], 0.0
        mean, pressure = state.tracked._replace(values=weights @ tracked, seconds=span), weights @ pressures
        (taps, meters, branches), expected = self._parts, mean.values[self._columns]
        errors = self._errors(state, expected, seconds)
        unread = self._offtakes & np.array([each.name not in mean.imposed for each in layout.branch_flows], dtype=bool)
        slack_links = np.zeros(len(layout.links) + 1, dtype=bool)
        slack_links[
            np.clip(np.searchsorted(layout.tap_at, slack) - 1, 0, max(len(layout.links) - 1, 0)) if slack else []
        ] = True
        metered = self._flows(state, mean, flows - tracked[:, self._columns[meters]], weights, errors[:, meters])
        inflow, pace = mean.value("inlet.flow"), state.measurements.pace
        stiffness = [each.fluid.bulk_modulus / (each.end - each.start or 1.0) for each in fill.stretches]
        softer = layout.line.fluid.bulk_modulus * sum(1 / each for each in stiffness) / layout.line.length
        return Block(
            time=state.tick.time - float(weights @ (span - np.cumsum(seconds))),
            seconds=span,
            pace=pace,
            taps=Means._make((pressure - expected[taps], pressure, *errors[:, taps], ~live.all(axis=0))),
            flows=metered,
            branches=Means._make((0 * expected[branches], expected[branches], *errors[:, branches], unread)),
            inflow=inflow,
            link_flows=link_flows,
            friction=mean.tuning.friction,
            slack=slack_links[:-1],
            stations={station.name: _station(state, mean, station) for station in layout.line.stations},
            openings=state.operation.openings,
            liquids=fill.stretches,
            capacity=float(np.mean(waves.state.mean**2)) * (1 + tuning.LIQUID_SHARE * (softer - 1)),
            capacity_sigma=max(2 * float(waves.sigmas.max()), tuning.CAPACITY_SIGMA),
            swelling=self._swelling.update(state, float(metered.value[0]) if layout.meters else inflow, span),
            settled=not pace.steady or state.tick.time > self._event + tuning.RUN_IN * pace.transit,
            unknown_beyond=unknown_beyond,
        )

    def _flows(self, state: LineState, mean: Tracked, residuals: Array, weights: Array, errors: Array) -> Means:
        absent, ordered = np.isnan(residuals).any(axis=0), np.sort(residuals, axis=0)
        trim = len(ordered) // 5  # a spike that got past its validator is in the tails
        residual = np.where(absent, 0.0, weights @ np.clip(residuals, ordered[trim], ordered[-1 - trim]))
        closed = mean.values[self._closures]
        passing = np.array([not _is_shut(state, mean, each) for each in self._layout.closures], dtype=bool)
        meters = np.vstack((mean.values[self._columns[self._parts[1]]] + residual, errors))
        value, noise, hold, age = np.hstack((meters, np.zeros((4, len(closed)))))
        return Means(np.append(residual, -closed), value, noise, hold, age, np.append(absent, passing))

    def _errors(self, state: LineState, expected: Array, seconds: Array) -> Array:
        """Three rows: each instrument's noise, hold and age, as `Means` has them."""
        measurements, now, span = state.measurements, state.tick.now, float(seconds.sum())
        found = ((measurements.by_name.get(name), measurements.sampling.get(name)) for name in self._names)
        table = [
            (each.noise, now - each.time, *how) if each and how and each.usable else (0.0,) * 6 for each, how in found
        ]
        noise, silence, scan, held, deadband, hold = np.array(table).reshape(-1, 6).T
        # A deadband's steps are not noise, nor may a flow's coloured noise be averaged away.
        noise = np.sqrt(np.maximum(noise**2 - (hold / HOLD_ERROR * NOISE_FROM_STEP) ** 2, 0.0))
        hold[self._parts[0].stop :] = np.hypot(hold, COLOURED * noise)[self._parts[0].stop :]
        # What is silent while the tracker moves may be in a gap, and not within its deadband.
        self._when_heard = np.where(silence <= span + 2 * scan, expected, self._when_heard)
        unheard = np.abs(expected - self._when_heard) - 2 * deadband
        unheard[self._parts[0].stop :] -= tuning.NOTABLE * self._layout.design_flow
        hold = np.hypot(hold, tuning.SILENT_ERROR * np.maximum(unheard, 0.0))
        # A change between two far samples may have come at any time, but on a short line its waves are soon over.
        unseen = tuning.UNSEEN_AGE * min(
            max(float(seconds.max()) - 2.0, 0.0) * ~held.astype(bool).any(), tuning.RUN_IN * measurements.pace.transit
        )
        age = np.maximum(np.where(held, scan / 2, silence), unseen)
        return np.array((noise / np.sqrt(np.clip(span / np.maximum(scan, 1e-3), 1.0, len(seconds))), hold, age))


def _station(state: LineState, mean: Tracked, station: Station) -> StationState:
    speeds, measured = state.operation.speeds_at(station), has_speeds(station, state.measurements)
    suction, discharge = (mean.value(f"{station.name}.{side}_pressure") for side in ("suction", "discharge"))
    passing = any(speeds) or not _is_held_back(state, mean, station.name)
    controlled = _may_be_controlling(state, station, suction, discharge) and (station.throttles or not measured)
    on_curve = _was_steady(state, mean, station) and passing and not controlled
    return StationState(speeds, mean.value(f"{station.name}.flow"), discharge - suction, measured, on_curve)


def _may_be_controlling(state: LineState, station: Station, suction: float, discharge: float) -> bool:
    """A discharge or flow set point that has no signal may have been moved to anywhere. A low suction's is not."""
    name, set_points, near = station.name, state.operation.set_points, tuning.NEAR_SET_POINT
    shown = float(state.residuals.correction(station.at)) if station.control else 0.0
    if suction + min(shown, 0.0) < set_points.get(f"{name}.min_suction", -np.inf) + near:
        return True
    highest = f"{name}.max_discharge"
    if highest in set_points and state.measurements.usable(highest) is not None:
        return discharge + max(shown, 0.0) > set_points[highest] - near or f"{name}.max_flow" in set_points
    return highest in set_points or f"{name}.max_flow" in set_points


def _was_steady(state: LineState, mean: Tracked, station: Station) -> bool:
    began = state.tick.time - mean.seconds * (not state.measurements.pace.steady)
    return state.operation.settles_at[station.name] < began and state.operation.lost.isdisjoint(pump_names(station))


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
