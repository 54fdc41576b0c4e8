"""The learnt values, each beside its design value and with its uncertainty."""

import math
from collections.abc import Iterator

import numpy as np

from models.detection.glr import NullHypothesis
from models.detection.sensitivity import place_bounds, smallest_leaks
from models.detection.signatures import Cause
from models.estimation.heat_transfer import PRIOR
from models.estimation.loading import TIMES
from models.limits import section_name
from models.signals import Dimension
from twin.engine import tuning
from twin.engine.state import Estimation, LineState
from twin.engine.views import Estimate, InstrumentSampling, LeakSensitivity
from twin.messages.learning import NOTES
from twin.site.display import Display

_SHOWN_TIMES = (10.0, 30.0, 120.0)  # of a loading curve
_DIMENSIONS = {"wave_speed": Dimension.VELOCITY, "sensor_offset": Dimension.PRESSURE_DIFFERENCE}


def estimates(now: Estimation, display: Display) -> tuple[Estimate, ...]:
    return (
        *_friction(now),
        *_wave_speeds(now, display),
        *_heads(now),
        *_loadings(now),
        *_instruments(now),
        *_heat(now),
    )


def sensitivities(state: LineState, null: NullHypothesis) -> tuple[LeakSensitivity, ...]:
    sections, (smallest, within) = state.layout.sections, smallest_leaks(null)
    middles = np.array([(start + end) / 2 for _, start, end in sections])
    bounds = place_bounds(null, middles, 0.01 * state.layout.design_flow)
    return tuple(
        LeakSensitivity(name, start, end, None, None)
        if flow is None or state.blind
        else LeakSensitivity(name, start, end, flow, within, float(np.fmin(bound, end - start)))
        for (name, start, end), flow, bound in zip(sections, smallest, bounds, strict=True)
    )


def samplings(state: LineState) -> tuple[InstrumentSampling, ...]:
    found = []
    for name, each in state.measurements.by_name.items():
        if how := state.measurements.sampling.get(name):
            dimension = Dimension.PRESSURE_DIFFERENCE if each.signal.is_pressure else Dimension.FLOW
            noise = max(each.noise**2 - 3 * how.hold_sigma**2, 0.0) ** 0.5
            found.append(InstrumentSampling(name, dimension.value, how.scan or None, how.held, how.deadband, noise))
    return tuple(found)


def _estimate(
    parameter: str, subject: str, design: float, found: tuple[float, float] | None, why: str = ""
) -> Estimate:
    """`why` picks another note than the parameter's own, which says what it needs."""
    note = NOTES[why] if why else "" if found else NOTES[parameter]
    dimension, (value, sigma) = _DIMENSIONS.get(parameter, Dimension.FRACTION).value, found or (None, None)
    return Estimate(parameter, subject, dimension, design, value, sigma, note)


def _friction(now: Estimation) -> Iterator[Estimate]:
    taps = now.layout.tap_at
    for name, start, end in now.layout.station_sections:
        weights = (
            np.diff(np.clip(taps, start, end)) / np.maximum(np.diff(taps), 1e-9) * np.maximum(now.links.losses, 1e-9)
        )
        found, why = None, "friction without gauges"
        if weights.sum() > 0:
            weights /= weights.sum()
            sigma = now.calibration.filter.fast.along(weights @ now.friction_weights)[1]
            found = (float(weights @ now.friction()), sigma) if sigma < tuning.FRICTION_DETERMINED else None
            why = "" if found or now.layout.meters else "friction without meters"
        yield _estimate("friction", name, 1.0, found, why)


def _wave_speeds(now: Estimation, display: Display) -> Iterator[Estimate]:
    waves = now.calibration.wave_speeds
    for start, end, design, speed, sigma in np.c_[
        waves.joints[:-1], waves.joints[1:], waves.design, waves.speeds, waves.sigmas
    ].tolist():
        span = f"{display.number(start, Dimension.DISTANCE)} to {display.format(end, Dimension.DISTANCE)}"
        subject = section_name("inlet", "outlet") if len(waves.design) == 1 else span
        yield _estimate(
            "wave_speed", subject, design, (speed, speed * sigma) if sigma < tuning.SPEED_DETERMINED else None
        )


def _heat(now: Estimation) -> Iterator[Estimate]:
    """As a share of the design's, like friction."""
    if any(pipe.heat_transfer for pipe in now.layout.line.pipes):
        factor, sigma = math.exp(now.fill.heat.mean), now.fill.heat.sigma
        found = (factor, factor * sigma) if sigma < tuning.DETERMINED * PRIOR else None
        yield _estimate("heat_transfer", section_name("inlet", "outlet"), 1.0, found)


def _learnt(now: Estimation, name: str, added: float = 0.0) -> tuple[float, float] | None:
    parameters, state, *_ = now.calibration.filter
    mean, sigma = state.along(chosen := parameters.weights([name]))
    return (mean + added, sigma) if sigma < tuning.DETERMINED * (chosen @ parameters.prior) else None


def _fault_size(now: Estimation, cause: Cause, subject: str) -> float:
    return sum(each.size for each in now.detection.of(cause) if each.signature.subject == subject)


def _heads(now: Estimation) -> Iterator[Estimate]:
    for name, pump in now.layout.line.pumps.items():
        found = _learnt(now, f"head {name}", 1.0)
        why = "head lost" if found and _fault_size(now, Cause.PUMP, name.partition(".")[0]) else ""
        yield _estimate("pump_head", name, pump.head_factor, found and (pump.head_factor * found[0], found[1]), why)


def _loadings(now: Estimation) -> Iterator[Estimate]:
    for name, pump in now.layout.line.pumps.items():
        curve, table = now.calibration.loadings.get(name), pump.type.loading
        if curve is None:
            yield _estimate("loading", name, 1.0, None)
            continue
        for time in _SHOWN_TIMES:
            ramped = min(time / max(pump.type.start_ramp, 1e-9), 1.0) ** 2
            design = float(np.interp(time, table.time, table.share)) if table else ramped
            found = float(np.interp(time, TIMES, curve.loading.share)), float(np.interp(time, TIMES, curve.sigmas))
            yield _estimate("loading", f"{name} after {time:.0f} s", design, found)


def _instruments(now: Estimation) -> Iterator[Estimate]:
    for name in (tap.name for tap in now.layout.taps):
        yield _estimate("sensor_offset", name, 0.0, _learnt(now, f"offset {name}", _fault_size(now, Cause.GAUGE, name)))
    for name in [meter.name for meter in now.layout.meters] + [f"{each}.flow" for each in now.layout.metered_offtakes]:
        drift = _fault_size(now, Cause.METER, name) / now.layout.design_flow
        yield _estimate("meter_offset", name, 0.0, _learnt(now, f"meter {name}", drift))
