"""A modelled leak, laid over a recording."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from connectors.sample import Quality, Sample
from models.constants import Array
from models.equipment import Leak
from models.metering import meter_factor
from models.openings import leak_flow
from models.signals import line_signals
from models.transient import Simulation
from twin.engine.views import InstrumentSampling

_NAME = "assessed leak"  # no site can have this name
_EVERY = 1.0  # s
_LEAST_PRESSURE = 1e4  # Pa, under which a hole would pass next to nothing


class LeakEffect:
    """What a leak changes in each signal: the twin's own run with it, less the same run without."""

    def __init__(self, snapshot: Simulation, at: float, flow: float, duration: float) -> None:
        line, pressure = snapshot.line, float(snapshot.pressure_along([at])[0])
        self.possible = pressure > _LEAST_PRESSURE
        sound = snapshot.rebuilt(replace(line, leaks=(*line.leaks, Leak(_NAME, at))))
        leaking = sound.copy()
        leaking.set_leak(_NAME, flow / leak_flow(max(pressure, _LEAST_PRESSURE), 1.0, line.fluid.density))
        every = max(_EVERY, duration / 4000, sound.step)
        self._times = np.arange(0.0, duration + 2 * every, every)
        self._changes = np.zeros((len(self._times), len(sound.signals)))
        for row in self._changes[1:]:
            sound.advance(every)
            leaking.advance(every)
            row[:] = leaking.read() - sound.read()
        moved = (signal for signal in line_signals(line).values() if signal.name in sound.index)
        self._columns = {
            each.name: (
                sound.index[each.name],
                meter_factor(line, each.element, line.fluid, 0.0) if each.is_flow else 1.0,
            )
            for each in moved
            if each.is_pressure or each.is_flow or each.quantity in ("speed", "position")
        }

    def on(self, signal: str, since_onset: Array) -> Array:
        if signal not in self._columns:
            return 0 * since_onset
        column, factor = self._columns[signal]
        return np.asarray(factor * np.interp(since_onset, self._times, self._changes[:, column]))


def with_leak(
    samples: Sequence[Sample],
    before: Iterable[Sample],
    effect: LeakEffect,
    onset: float,
    sampling: Sequence[InstrumentSampling],
) -> list[Sample]:
    """`before` are the latest samples at the onset. A held instrument reports again once it has moved enough."""
    by_signal: dict[str, list[Sample]] = {each.signal: [each] for each in before}
    for sample in samples:
        by_signal.setdefault(sample.signal, []).append(sample)
    held = _held(sampling, by_signal)
    changed: list[Sample] = []
    for name, run in by_signal.items():
        times = np.array([each.time for each in run])
        if name in held and np.isfinite(times[0]):
            run = _polled(run, effect, onset, samples[-1].time, *held[name])
        else:
            added = effect.on(name, np.nan_to_num(times - onset, neginf=-1.0)).tolist()
            run = [each._replace(value=each.value + more) for each, more in zip(run, added, strict=True)]
        changed += (each for each in run if each.time > onset)
    return sorted(changed, key=lambda each: each.time)


def _held(sampling: Sequence[InstrumentSampling], signals: Iterable[str]) -> Mapping[str, tuple[float, float]]:
    """The scan and deadband of each. Where gauges are held, so are speeds, by the usual 0.1 %."""
    held = {each.signal: (each.scan, each.deadband) for each in sampling if each.held and each.scan}
    scan = min((scan for scan, _ in held.values()), default=None)
    return held | {name: (scan, 1e-3) for name in signals if scan and name.endswith((".speed", ".position"))}


def _polled(
    run: list[Sample], effect: LeakEffect, onset: float, end: float, scan: float, deadband: float
) -> list[Sample]:
    """Its own reports with the leak added, and one more at each poll at which that has passed the deadband."""
    reports: list[Sample] = []
    for sample, following in zip(run, [*(each.time for each in run[1:]), end], strict=True):
        polls = np.arange(sample.time, max(following - scan / 2, sample.time + scan / 2), scan)
        values = sample.value + effect.on(sample.signal, polls - onset)
        reports.append(sample._replace(value=float(values[0])))
        for time, value in zip(polls[1:].tolist(), values[1:].tolist(), strict=True):
            if sample.quality is Quality.GOOD and abs(value - reports[-1].value) > deadband:
                reports.append(sample._replace(time=time, value=value))
    return reports
