"""A recording, run through the same engine and alarms as the live line."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from connectors.sample import Quality, Sample
from models.constants import Array
from models.signals import line_signals
from twin.alarms import Alarm, AlarmEvent, occurrences
from twin.engine.design import design_flow
from twin.engine.tuning import LONGEST_TICK, NOTABLE, ON_THE_MOVE, STALE_AFTER
from twin.engine.views import Compared, Insight
from twin.findings import Diagnosis, Kind, LineEvent
from twin.monitor import Monitor
from twin.site import Site

_STEP = 1.0  # s of samples that the engine takes at once; it still sees each one's peak
_LONGEST_PAUSE = 10.0  # s after a batch at which the alarms' delays are run out, where the next batch is far off
_NO_BAND = (math.inf, -math.inf)
_CHUNK = 512
_TRACE_POINTS = 4000


@dataclass(frozen=True)
class SensorError:
    """Measured less expected, over the whole recording."""

    signal: str
    mean: float
    rms: float
    worst: float
    worst_at: float


@dataclass(frozen=True)
class SensorTrace:
    time: Array
    measured: Array
    expected: Array


@dataclass(frozen=True)
class Replay:
    """`diagnoses` holds every one that was made, as it last stood; `insight` is the twin's at the end."""

    samples: int
    start: float
    end: float
    events: list[LineEvent]
    alarms: list[Alarm]
    errors: list[SensorError]
    traces: dict[str, SensorTrace]
    diagnoses: list[Diagnosis]
    insight: Insight
    learnt: dict[str, Any]


def replay(
    site: Site,
    samples: Iterable[Sample],
    *,
    stale_after: float = STALE_AFTER,
    learnt: Mapping[str, Any] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Replay:
    """Run `samples`, which are in time order, in bounded memory. `progress` is told the time reached."""
    monitor = Monitor(site, stale_after, learnt)
    engine, tally = monitor.engine, _Tally()
    events: list[LineEvent] = []
    alarm_events: list[AlarmEvent] = []
    diagnoses: dict[tuple[str, str, int], Diagnosis] = {}
    count, start, now = 0, math.nan, math.nan
    for batch in steps_of(site, samples):
        if batch[0].time > now + 2 * _LONGEST_PAUSE:
            alarm_events += monitor.alarms.update((), (), now + _LONGEST_PAUSE)
        start, now, count = start if count else batch[0].time, batch[-1].time, count + len(batch)
        step, happened = monitor.step(batch, now)
        events += step.events
        alarm_events += happened
        for diagnosis in engine.diagnoses():
            diagnoses[diagnosis.cause, diagnosis.subject, round(diagnosis.since)] = diagnosis
        tally.add(now, engine.compared())
        if progress:
            progress(now)
    engine.finish()
    errors, traces = tally.results()
    # A leak's size and place are refined while its alarm stands, so it is told as it was last known.
    leaks = {(each.id, each.raised_at): each for each in monitor.alarms.alarms() if each.kind is Kind.LEAK}
    alarms = [leaks.get((each.id, each.raised_at), each) for each in occurrences(alarm_events)]
    return Replay(
        count, start, now, events, alarms, errors, traces, [*diagnoses.values()], engine.insight(), engine.learnt()
    )


def _batches(samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    batch: list[Sample] = []
    due = -math.inf
    for sample in samples:
        if sample[1] >= due:
            if batch:
                yield batch
            batch, due = [], sample[1] + 0.9 * _STEP
        batch.append(sample)
    if batch:
        yield batch


def steps_of(site: Site, samples: Iterable[Sample]) -> Iterator[list[Sample]]:
    """What the engine takes at once: a second of samples, or several while nothing moves and the site has no limits."""
    gauges = {name for name, signal in line_signals(site.line).items() if signal.is_pressure}
    flows = {name for name, signal in line_signals(site.line).items() if signal.is_flow}
    stir = dict.fromkeys(gauges, ON_THE_MOVE * site.tracking.tolerance) | dict.fromkeys(
        flows, NOTABLE * design_flow(site.line)
    )
    bands: dict[str, tuple[float, float]] = {}
    merged: list[Sample] = []
    began = moved = -math.inf
    for batch in _batches(samples):
        for name, time, value, quality in batch:
            low, high = bands.get(name, _NO_BAND)
            if not low <= value <= high or quality is not Quality.GOOD:
                bands[name], moved = (value - stir.get(name, 0.0), value + stir.get(name, 0.0)), time
        calm = batch[0].time - moved > LONGEST_TICK and not site.alarms.limits
        if merged and not (calm and batch[-1].time - began <= LONGEST_TICK + 1e-3):
            yield merged
            began, merged = merged[-1].time, []
        merged += batch
        if not calm:
            yield merged
            began, merged = merged[-1].time, []
    if merged:
        yield merged


class _Sums:
    """One sensor's errors, and a trace that is thinned as it grows."""

    def __init__(self) -> None:
        self.count, self.total, self.squares, self.worst, self.worst_at = 0, 0.0, 0.0, 0.0, math.nan
        self.trace = np.zeros((0, 3))
        self._stride = 1

    def add(self, rows: Array) -> None:
        self.trace = np.vstack((self.trace, _thinned(rows, self._stride)))
        if len(self.trace) > _TRACE_POINTS:
            self.trace, self._stride = _thinned(self.trace, 2), 2 * self._stride
        time, measured, expected = rows[np.isfinite(rows[:, 1])].T
        if len(errors := measured - expected):
            self.count, self.total = self.count + len(errors), self.total + float(errors.sum())
            self.squares += float(errors @ errors)
            worst = int(np.abs(errors).argmax())
            if abs(errors[worst]) >= abs(self.worst):
                self.worst, self.worst_at = float(errors[worst]), float(time[worst])


def _thinned(rows: Array, stride: int) -> Array:
    """Of each `stride` rows, the one with the largest error."""
    errors = np.nan_to_num(np.abs(rows[:, 1] - rows[:, 2]))
    groups = np.pad(errors, (0, -len(errors) % stride), constant_values=-1.0).reshape(-1, stride)
    return np.asarray(rows[groups.argmax(axis=1) + stride * np.arange(len(groups))])


class _Tally:
    def __init__(self) -> None:
        self._sums: dict[str, _Sums] = {}
        self._signals: tuple[str, ...] = ()
        self._rows: list[tuple[float, Array, Array]] = []

    def add(self, time: float, compared: Compared) -> None:
        if compared.signals is not self._signals or len(self._rows) == _CHUNK:
            self._flush()
            self._signals = compared.signals
        self._rows.append((time, compared.measured, compared.expected))

    def results(self) -> tuple[list[SensorError], dict[str, SensorTrace]]:
        self._flush()
        seen = {name: self._sums[name] for name in self._signals if self._sums[name].count}
        errors = [
            SensorError(name, each.total / each.count, math.sqrt(each.squares / each.count), each.worst, each.worst_at)
            for name, each in seen.items()
        ]
        return errors, {name: SensorTrace(*each.trace.T) for name, each in seen.items()}

    def _flush(self) -> None:
        if self._rows:
            time, measured, expected = (np.array(each) for each in zip(*self._rows, strict=True))
            for column, name in enumerate(self._signals):
                rows = np.column_stack((time, measured[:, column], expected[:, column]))
                self._sums.setdefault(name, _Sums()).add(rows)
        self._rows = []
