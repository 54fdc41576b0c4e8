"""Bringing a new tracker to the line as it is found."""

import math

import numpy as np

from models.estimation.residuals import Residuals
from models.line import Line
from twin.engine import tuning
from twin.engine.instruments import Measurements
from twin.engine.operation import OperatingState
from twin.engine.residuals import Comparison
from twin.engine.state import Estimation
from twin.engine.tracker import Tracked, Tracker


def new_tracker(line: Line, estimation: Estimation, measurements: Measurements, operation: OperatingState) -> Tracker:
    """In the steady state of the present line-up and measurements."""
    line = estimation.calibration.applied_to(operation.applied_to(line))
    return Tracker(
        line, estimation.layout, estimation.tuning(), measurements, operation.loop_outputs(line, measurements)
    )


def jumped(before: Tracked, after: Tracked, estimation: Estimation, seconds: float) -> Tracked:
    """`after` as one step from `before`, whose waves the tracker has not followed."""
    taps = [before.columns[tap.name] for tap in estimation.layout.taps]
    return after._replace(seconds=seconds, surprise=float(np.abs(after.values - before.values)[taps].max(initial=0.0)))


def first_residuals(
    tracker: Tracker,
    comparison: Comparison,
    given: tuple[Measurements, OperatingState],
    estimation: Estimation,
    tolerance: float,
) -> tuple[Residuals, bool]:
    """And whether the gauges were off the tracker's steady state."""
    layout, residuals = estimation.layout, comparison.compare(*given, tracker.latest, math.inf)
    if np.abs(residuals.residual).max(initial=0.0) <= tolerance / 2:
        return residuals, False
    if (
        np.abs(tracker.flow_along(np.linspace(0.0, layout.line.length, 400))).min()
        < tuning.AT_REST * layout.design_flow
    ):
        # Nothing but the gauges can say what pressure a line at rest has trapped.
        return comparison.compare(*given, tracker.shift(*residuals.profile), math.inf), True
    return comparison.watch_for_a_wave(residuals, tuning.ON_THE_MOVE * tolerance, given[0].pace), True
