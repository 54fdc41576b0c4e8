"""The first stage: the latest word of every instrument, and whether it can be believed."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from connectors.sample import Quality, Sample
from models.estimation.pace import Pace
from models.estimation.sampling import Sampling, SamplingEstimator
from models.estimation.validation import SignalValidator
from models.fluid import TEMPERATURE_RANGE
from models.line import Line
from models.signals import Dimension, Signal, line_signals
from models.transient import crossing_time
from twin.engine import tuning
from twin.engine.clock import Tick
from twin.engine.views import Reading

_BAD, _STALE = Quality.BAD, Quality.STALE
_POSSIBLE = {
    Dimension.PRESSURE: (-1.5e5, 1e8),
    Dimension.TEMPERATURE: TEMPERATURE_RANGE,
    Dimension.DENSITY: (300.0, 2500.0),
    Dimension.FRACTION: (-0.1, 1.1),
    Dimension.SPEED: (-0.1, 2.0),
    Dimension.STATE: (0.0, 1.0),
    Dimension.HEAD: (-100.0, 1000.0),
}


class Measurement(NamedTuple):
    """`value` and `time` are those of the last usable sample, and `heard` the time of the last of any."""

    signal: Signal
    value: float = math.nan
    time: float = math.nan
    heard: float = -math.inf
    quality: Quality = _STALE
    usable: bool = False
    live: bool = False  # usable, and not stuck
    filtered: float = math.nan  # its mean over the step, without spikes
    noise: float = 0.0
    interval: float = 0.0
    last_jump: float = 0.0
    stuck_since: float = math.inf
    impossible: float | None = None  # the latest value, if no line could have it

    def is_frozen(self, now: float) -> bool:
        return self.usable and now - self.stuck_since >= tuning.FROZEN_AFTER


class Measurements(NamedTuple):
    """`by_name` grows as signals are first heard of."""

    by_name: Mapping[str, Measurement]
    excluded: frozenset[str]  # those that the detector has found faulty
    samples: dict[str, list[Sample]]  # this step's usable pressures and flows
    switches: list[Sample]  # this step's changes of state, in order
    spikes: list[Sample]  # the samples that have shown the one before to be a spike
    shifted: bool  # whether any instrument has come or gone
    sampling: Mapping[str, Sampling]  # of every pressure and flow that the line could have
    pace: Pace

    def usable(self, name: str) -> float | None:
        each = self.by_name.get(name)
        return each.value if each is not None and each.usable else None

    def trusted(self, name: str) -> float | None:
        """Without spikes."""
        each = self.by_name.get(name)
        return each.filtered if each is not None and each.live and name not in self.excluded else None


class Instruments:
    """Samples older than a signal's newest are ignored."""

    def __init__(
        self,
        line: Line,
        design_flow: float,
        expected: Iterable[str],
        stale_after: float | None,
        sampling: SamplingEstimator,
    ) -> None:
        self.signals = line_signals(line)
        self._estimator, self._sampling, self._pace = sampling, sampling.estimate(), Pace(0.0, crossing_time(line))
        self._first = self._estimated = math.nan  # when the first step was, and the last estimate of the sampling
        self._unsettled: set[str] = set()  # whose `filtered` will change without another sample
        self._design_flow, self._stale_after = design_flow, stale_after
        self._most_flow = tuning.FASTEST * max(pipe.area for pipe in line.pipes)
        self._measured: dict[str, Measurement] = {}
        self._tests: dict[str, tuple[float, float, SignalValidator | None]] = {}  # the possible range comes first
        self._others: dict[str, Sample] = {}  # only recorded
        self._last_usable: dict[str, Sample] = {}
        self._shifted = False
        self.initial = self._take([Sample(name, -math.inf, math.nan, _STALE) for name in expected], Tick(), frozenset())

    def validate(self, samples: Iterable[Sample], tick: Tick, excluded: frozenset[str]) -> Measurements:
        if tick.rewound:  # what comes next is the newest, whatever its time
            self._measured = {name: each._replace(heard=-math.inf) for name, each in self._measured.items()}
            self._others = {name: sample._replace(time=-math.inf) for name, sample in self._others.items()}
        taken = self._take(samples, tick, excluded)
        # States and liquids do not go stale, since they are often recorded only when they change.
        oldest = tick.now - (math.inf if self._stale_after is None else self._stale_after)
        for each in [each for each in self._measured.values() if each.time < oldest and each.usable]:
            if self._tests[each.signal.name][2] and tick.now - each.time > tuning.STALE_INTERVALS * each.interval:
                self._lose(each, _STALE, each.heard, None)
        self._estimator.note(taken.samples)
        shifted, self._shifted = self._shifted, False
        if self._estimate_sampling(tick) or shifted:
            return taken._replace(shifted=shifted, sampling=self._sampling, pace=self._pace)
        return taken

    def _estimate_sampling(self, tick: Tick) -> bool:
        """Often at first, and whenever the samples come much faster than they did."""
        if math.isnan(self._first):
            self._first = self._estimated = tick.time
        every = min((tick.time - self._first) / 3, tuning.SAMPLING_EVERY)
        if tick.time - self._estimated < max(
            0.0 if self._pace.steady and tick.seconds < self._pace.scan / 4 else every, 5.0
        ):
            return False
        self._estimated, self._sampling = tick.time, self._estimator.estimate()
        scans = sorted(each.scan for name, each in self._sampling.items() if name in self._measured and each.scan)
        self._pace = self._pace._replace(scan=scans[len(scans) // 2] if scans else tick.seconds)
        return True

    def _take(self, samples: Iterable[Sample], tick: Tick, excluded: frozenset[str]) -> Measurements:
        self._measured = measured = self._measured.copy()
        taken = Measurements(measured, excluded, {}, [], [], False, self._sampling, self._pace)
        runs, tests = taken.samples, self._tests
        for sample in samples:
            name, time, value, quality = sample
            if name not in tests and not self._discover(sample):
                continue
            each, run, (least, most, validator) = measured[name], runs.get(name), tests[name]
            if time < (run[-1][1] if run else each.heard):
                continue
            if quality is _STALE or quality is _BAD or not least <= value <= most:
                claimed = quality is not _STALE and quality is not _BAD
                each = self._filter(each, runs.pop(name), tick, taken.spikes) if run else each
                self._lose(
                    each, _BAD if claimed else quality, time, value if claimed and math.isfinite(value) else None
                )
            elif run:
                run.append(sample)
            elif validator:
                runs[name] = [sample]
            else:
                self._shifted |= not each.usable
                if value != each.value and each.signal.dimension is Dimension.STATE:
                    taken.switches.append(sample)
                measured[name] = Measurement(each.signal, value, time, time, quality, True, True, value)
        unsettled, self._unsettled = self._unsettled - runs.keys(), set()
        for name, run in runs.items():
            measured[name] = self._filter(measured[name], run, tick, taken.spikes)
        for name in unsettled:
            measured[name] = self._settle(measured[name], tick)
        return taken

    def _filter(self, each: Measurement, run: list[Sample], tick: Tick, spikes: list[Sample]) -> Measurement:
        """Each sample counts from its own stamp, or for the scan before it where every scan is reported."""
        name, time, interval = run[0].signal, each.time, each.interval
        validator, hold, (scan, held, *_) = self._tests[name][2], self._hold(each), self._sampling.get(name, Sampling())
        assert validator is not None
        if tick.seconds > tuning.SPIKE_SCAN:  # after a gap a jump is no spike, and the tracker must follow it at once
            hold = 0.0
        if not each.usable:
            self._shifted = True
            spikes += run[: each.impossible is not None]
        mean = shown = validator.value
        until, brief = (
            tick.now + (0.4 if held else scan or 1.0),
            each.usable and 0 < tick.seconds <= tuning.LONGEST_TICK + 1,
        )
        for sample in run:
            if validator.take(sample[2], sample[1], hold):
                spikes.append(sample)
            interval = sample[1] - time if sample[1] - time > interval else tuning.INTERVAL_KEPT * interval
            time = sample[1]
            if brief and until - time < tick.seconds:
                mean += (validator.value - shown) * (until - time) / tick.seconds
            else:
                mean = validator.value
            shown = validator.value
        _, _, value, quality = run[-1]
        if mean != value:
            self._unsettled.add(name)
        return Measurement(
            each.signal, value, time, time, quality, True, validator.stuck_since == math.inf,
            mean, validator.noise, interval, validator.last_jump, validator.stuck_since,
        )  # fmt: skip

    def _settle(self, each: Measurement, tick: Tick) -> Measurement:
        name = each.signal.name
        validator = self._tests[name][2]
        assert validator is not None
        if validator.value != each.value and tick.now < each.time + self._hold(each) + self._pace.scan / 2:
            self._unsettled.add(name)
        elif validator.value != each.value:
            validator.release()
        return each._replace(filtered=validator.value, last_jump=validator.last_jump)

    def _hold(self, each: Measurement) -> float:
        """A spike lasts one scan. Where that is long, waiting for the next would cost more than the spike."""
        scan, hold = (
            self._pace.scan,
            (tuning.FLOW_SPIKE if each.signal.quantity == "flow" else tuning.PRESSURE_SPIKE)[1],
        )
        return 0.0 if scan > tuning.SPIKE_SCAN else hold if hold > scan else 0.8 * scan

    def _discover(self, sample: Sample) -> bool:
        """A signal that is not the line's is only recorded."""
        name, signal = sample.signal, self.signals.get(sample.signal)
        if signal is None or not signal.measurable:
            if sample.time >= (before := self._others.get(name, sample)).time:
                self._others[name] = sample
                if math.isnan(sample.value) and not math.isnan(before.value):
                    self._last_usable[name] = before
            return False
        self._tests[name] = (*_POSSIBLE.get(signal.dimension, (-1e12, 1e12)), None)
        if signal.is_pressure:
            self._tests[name] = (*_POSSIBLE[signal.dimension], SignalValidator(tuning.PRESSURE_SPIKE[0]))
        elif signal.is_flow:
            validator = SignalValidator(tuning.FLOW_SPIKE[0] * self._design_flow)
            self._tests[name] = (-self._most_flow, self._most_flow, validator)
        self._shifted, self._measured[name] = True, Measurement(signal)
        return True

    def _lose(self, each: Measurement, quality: Quality, heard: float, impossible: float | None) -> None:
        self._shifted |= each.usable or quality is not each.quality
        lost = each._replace(heard=heard, quality=quality, usable=False, live=False, impossible=impossible)
        self._measured[each.signal.name] = lost

    def latest(self) -> list[Sample]:
        """Samples that would bring another set of instruments to this state."""
        return [*self._last_usable.values(), *self._others.values()] + [
            Sample(name, each.heard, each.value if each.usable else math.nan, each.quality)
            for name, each in self._measured.items()
        ]

    @property
    def other_names(self) -> Iterable[str]:
        return self._others

    def other_reading(self, name: str) -> Reading | None:
        if (sample := self._others.get(name)) is None:
            return None
        quality = sample.quality
        if not math.isfinite(sample.value):
            quality = _STALE if quality is _STALE else _BAD
            sample = self._last_usable.get(name, sample)
        known = math.isfinite(sample.value) and math.isfinite(sample.time)
        return Reading(sample.value, quality, sample.time) if known else Reading(None, quality, None)
