"""When a wave front passes a gauge.

The spans in seconds, and the shares that say how much of a front is used, were chosen on the measured dn700 start.
"""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.tuning import CLEAR_SIGMAS, FRONT_GAIN, FRONT_MISFIT, STAMP_SIGMA, STEP_SAMPLES

_SPAN = STEP_SAMPLES


class Timing(NamedTuple):
    time: float
    sigma: float


def noise_of(trace: Array) -> float:
    """The standard deviation of white noise on a trace, whatever steps and slopes the trace has.

    A second difference has six times the variance, and a Gaussian's median absolute value is 0.6745 sigma.
    """
    return float(np.median(np.abs(np.diff(trace, 2))) / (0.6745 * np.sqrt(6))) if len(trace) > 4 else 0.0


def onset(time: Array, trace: Array) -> Timing | None:
    """When the trace's sharpest clear step up was half done."""
    if len(trace) < 3 * _SPAN:
        return None
    means = np.convolve(trace, np.full(_SPAN, 1 / _SPAN), "valid")
    jumps = means[_SPAN:] - means[:-_SPAN]
    noise = noise_of(trace)
    first = int(np.argmax(jumps >= 0.6 * jumps.max()))  # a reflection may be as large, but it comes later
    peak = first + int(jumps[first : first + _SPAN].argmax())
    if jumps[peak] <= max(CLEAR_SIGMAS * noise * np.sqrt(2 / _SPAN), 0.0):
        return None
    near = slice(peak + _SPAN // 2, peak + _SPAN + _SPAN // 2)
    before, after = np.median(trace[peak : near.start]), np.median(trace[near.stop : peak + 2 * _SPAN])
    if after - before < 0.5 * jumps[peak]:
        return None
    risen = (trace[near] - before) / (after - before)
    spacing = float(np.diff(time[near]).mean())
    middle = time[near][-1] + spacing * (0.5 - risen.sum())  # by the area under the step
    # Levels that are not flat, as when a reflection follows close behind, blur that area as noise does.
    uneven = max(noise, np.ptp(trace[peak : near.start]) / 2, np.ptp(trace[near.stop : peak + 2 * _SPAN]) / 2)
    return Timing(float(middle), float(spacing * np.hypot(0.3, 2 * np.sqrt(_SPAN) * uneven / (after - before))))


def delay(time: Array, earlier: Array, later: Array, begins: float, bounds: tuple[float, float]) -> Timing | None:
    """How long after `earlier` the front that `begins` in it shows in `later`, looking between `bounds`.

    Friction scales a front and adds a tail, so `later` is fitted by the shifted front, its integral, a level and a
    slope. The fit reaches half a minute into the front, before reflections can matter much.
    """
    spacing = float(np.diff(time).mean())
    front = np.arange(begins - 8 * spacing - 4.0, begins + max(25.0, 10 * spacing), spacing)
    if front[0] < time[0] or front[-1] + bounds[1] > time[-1]:
        return None
    shape = np.interp(front, time, earlier)
    shape -= shape[:4].mean()
    basis = np.column_stack((shape, np.cumsum(shape), np.ones_like(front), front - begins))
    shifts = np.linspace(*bounds, 1201)
    traces = np.interp(front[:, None] + shifts, time, later)
    coefficients = np.linalg.pinv(basis) @ traces
    gains = coefficients[0]
    squares = ((traces - basis @ coefficients) ** 2).sum(axis=0) / np.maximum(gains, 1e-6) ** 2
    best = int(squares.argmin())
    size = np.ptp(shape)
    scatter = np.sqrt(squares[best] / (len(front) - 5))
    if best in (0, len(shifts) - 1) or not FRONT_GAIN[0] < gains[best] < FRONT_GAIN[1] or scatter > FRONT_MISFIT * size:
        return None
    if gains[best] * size < 4 * CLEAR_SIGMAS * noise_of(later):
        return None
    slope = np.gradient(shape, spacing)
    telling = slope - basis @ np.linalg.lstsq(basis, slope)[0]
    # What a fit leaves of a real front is smooth, not white: count it as a third as many independent errors.
    sigma = np.sqrt(3) * scatter / np.linalg.norm(telling)
    # The foot of a front travels at the wave speed whatever becomes of its shape, so it is a second opinion.
    feet = [_foot(front, each, noise_of(trace)) for each, trace in ((shape, earlier), (traces[:, best], later))]
    half_gap = 0.0 if feet[0] is None or feet[1] is None else (feet[1] - feet[0]) / 2
    return Timing(float(shifts[best] + half_gap), math.hypot(sigma, half_gap, STAMP_SIGMA * spacing))


def _foot(time: Array, trace: Array, noise: float) -> float | None:
    """When a front that fills the trace has made the first twentieth of its move, if that stands clear of the noise."""
    moved = np.abs(trace - trace[:4].mean())
    level = 0.05 * moved.max()
    if level <= CLEAR_SIGMAS * noise:
        return None
    past = max(int(np.argmax(moved > level)), 1)
    return float(np.interp(level, moved[past - 1 : past + 1], time[past - 1 : past + 1]))


def beginning(time: Array, trace: Array, near: float) -> float | None:
    """When the trace first leaves its course by a clear share of the move that it makes from about `near` on."""
    calm = (time > near - 40.0) & (time < near - 8.0)
    after = (time >= near - 8.0) & (time < near + 60.0)
    if calm.sum() < 4 or after.sum() < 4:
        return None
    move = np.abs(trace[after] - np.polyval(np.polyfit(time[calm] - near, trace[calm], 1), time[after] - near))
    if move.max() < max(10 * CLEAR_SIGMAS * noise_of(trace[calm]), 4 * np.ptp(trace[calm]), 1e4):
        return None
    return float(time[after][np.argmax(move > 0.1 * move.max())])
