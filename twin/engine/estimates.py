"""The learnt values, each beside its design value and with its uncertainty."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.estimation.loading import TIMES
from models.estimation.patterns import Cause
from models.limits import section_name
from models.line import Line
from models.signals import Dimension
from twin.engine.estimator import Estimator
from twin.engine.follower import Follower
from twin.engine.knowledge import Knowledge
from twin.engine.views import Estimate
from twin.site.display import Display

_DETERMINED = 0.75  # of the prior's standard deviation, under which the sensors have said something
_FRICTION_DETERMINED = 0.06
_SHOWN_TIMES = (10.0, 30.0, 120.0)  # of a loading curve


def estimates(line: Line, estimator: Estimator, knowledge: Knowledge, display: Display) -> tuple[Estimate, ...]:
    return (
        *_friction(estimator),
        *_wave_speeds(line, knowledge, display),
        *_heads(line, estimator),
        *_loadings(line, knowledge),
        *_instruments(estimator),
    )


def _estimate(
    parameter: str, subject: str, dimension: Dimension, design: float, found: tuple[float, float] | None, why: str
) -> Estimate:
    value, deviation = found or (None, None)
    return Estimate(parameter, subject, dimension.value, design, value, deviation, "" if found else why)


def _friction(estimator: Estimator) -> Iterator[Estimate]:
    layout, friction = estimator.layout, estimator.friction()
    lengths = np.diff(layout.tap_at)
    for name, start, end in layout.station_sections():
        inside = np.diff(np.clip(layout.tap_at, start, end)) / np.maximum(lengths, 1e-9)
        weights = inside * np.maximum(estimator.losses, 1e-9)
        found, why = None, "It needs pressure gauges at two places in this section."
        if weights.sum() > 0:
            weights /= weights.sum()
            deviation = estimator.learning.recent.along(weights @ estimator.friction_weights)[1]
            found = (float(weights @ friction), deviation) if deviation < _FRICTION_DETERMINED else None
            why = (
                "It needs some minutes of flow, and a loss that stands well clear of the gauges' offsets."
                if layout.meters
                else "Without a flow meter it cannot be told from the flow."
            )
        yield _estimate("friction", name, Dimension.FRACTION, 1.0, found, why)


def _wave_speeds(line: Line, knowledge: Knowledge, display: Display) -> Iterator[Estimate]:
    waves, start = knowledge.wave_speeds, 0.0
    for pipe, design, speed, doubt, known in zip(
        line.pipes, waves.design.tolist(), waves.speeds.tolist(), waves.doubts.tolist(), waves.determined, strict=True
    ):
        ends = display.number(start, Dimension.DISTANCE), display.format(pipe.to, Dimension.DISTANCE)
        subject = section_name("inlet", "outlet") if len(line.pipes) == 1 else " to ".join(ends)
        why = "It needs a pump start or stop whose wave passes two gauges, some samples apart."
        yield _estimate(
            "wave_speed", subject, Dimension.VELOCITY, design, (speed, speed * doubt) if known else None, why
        )
        start = pipe.to


def _learnt(estimator: Estimator, name: str) -> tuple[float, float] | None:
    parameters, belief = estimator.learning.parameters, estimator.learning.recent
    index = parameters.names.index(name)
    deviation = float(np.sqrt(max(belief.covariance[index, index], 0.0)))
    return (float(belief.mean[index]), deviation) if deviation < _DETERMINED * parameters.prior[index] else None


def _fault_size(estimator: Estimator, cause: Cause, subject: str) -> float:
    faults = estimator.investigation.faults
    return sum(each.size for each in faults if each.pattern.cause is cause and each.pattern.subject == subject)


def _heads(line: Line, estimator: Estimator) -> Iterator[Estimate]:
    for name, pump in line.pumps.items():
        found = _learnt(estimator, f"head {name}")
        if found is not None:
            found = (pump.head_factor * (1.0 + found[0]), found[1])
        why = "It needs this pump to run for some minutes between two gauges."
        estimate = _estimate("pump_head", name, Dimension.FRACTION, pump.head_factor, found, why)
        if found is not None and _fault_size(estimator, Cause.PUMP, name.partition(".")[0]):
            estimate = replace(estimate, note="As it was before its station lost head.")
        yield estimate


def _loadings(line: Line, knowledge: Knowledge) -> Iterator[Estimate]:
    why = "It needs a start of this pump alone, with suction and discharge gauges, and five quiet minutes after it."
    for name, pump in line.pumps.items():
        curve, table = knowledge.loadings[name], pump.type.loading
        if curve.loading is None:
            yield _estimate("loading", name, Dimension.FRACTION, 1.0, None, why)
            continue
        for time in _SHOWN_TIMES:
            ramped = min(time / max(pump.type.start_ramp, 1e-9), 1.0) ** 2
            design = float(np.interp(time, table.time, table.share)) if table else ramped
            found = float(np.interp(time, TIMES, curve.loading.share)), float(np.interp(time, TIMES, curve.deviations))
            yield _estimate("loading", f"{name} after {time:.0f} s", Dimension.FRACTION, design, found, why)


def _instruments(estimator: Estimator) -> Iterator[Estimate]:
    layout = estimator.layout
    for tap in layout.taps:
        found = _learnt(estimator, f"offset {tap.name}")
        found = found and (found[0] + _fault_size(estimator, Cause.GAUGE, tap.name), found[1])
        why = "Too few gauges check this one."
        yield _estimate("sensor_offset", tap.name, Dimension.PRESSURE_DIFFERENCE, 0.0, found, why)
    for name in [meter.name for meter in layout.meters] + [f"{each}.flow" for each in layout.metered_offtakes]:
        found = _learnt(estimator, f"meter {name}")
        drift = _fault_size(estimator, Cause.METER, name) / estimator.balance.design_flow
        why = "It needs another meter to compare with, and some minutes of flow."
        yield _estimate("meter_offset", name, Dimension.FRACTION, 0.0, found and (found[0] + drift, found[1]), why)


def learning_status(follower: Follower, knowledge: Knowledge) -> str:
    investigation, taught = follower.estimator.investigation, follower.estimator.learning.taught
    if not investigation.learn:
        return "Learning is switched off."
    if follower.blind:
        return "Learning is paused: no gauge can be read."
    if investigation.paused:
        return f"Learning is paused while a {'leak' if investigation.leaking else 'fault'} is suspected."
    span = f"{taught / 60:.0f} minutes" if taught < 7200 else f"{taught / 3600:.0f} hours"
    anew = " It began anew because the design data has changed." if knowledge.set_aside else ""
    return f"Learning from {span} of sound running so far.{anew}"
