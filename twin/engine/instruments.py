"""The latest word of every instrument, and whether it can be believed."""

import math
from collections.abc import Iterable

from connectors.sample import Quality, Sample
from models.estimation.screen import Screen
from models.fluid import TEMPERATURE_RANGE
from models.line import Line
from models.signals import Dimension, Signal, line_signals
from twin.engine.views import Reading

_GOOD, _UNCERTAIN, _BAD, _STALE = Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.STALE
_STALE_INTERVALS = 5
_POSSIBLE = {
    Dimension.PRESSURE: (-1.5e5, 1e8),
    Dimension.TEMPERATURE: TEMPERATURE_RANGE,
    Dimension.DENSITY: (300.0, 2500.0),
    Dimension.FRACTION: (-0.1, 1.1),
    Dimension.SPEED: (-0.1, 2.0),
    Dimension.STATE: (0.0, 1.0),
    Dimension.HEAD: (-100.0, 1000.0),
}
_FASTEST = 50.0  # m/s, past which a flow reading is taken for a fault


class Instrument:
    """`value` and `time` are those of the last usable sample; `high` and `low` span those since they were taken."""

    __slots__ = (
        "distrusted", "heard", "high", "impossible", "interval", "least", "low", "most", "quality", "screen", "signal",
        "time", "usable", "value",
    )  # fmt: skip

    def __init__(self, signal: Signal, possible: tuple[float, float], screen: Screen | None) -> None:
        self.signal, self.screen = signal, screen
        self.least, self.most = possible
        self.value = self.time = self.high = self.low = math.nan
        self.heard = -math.inf
        self.interval = 0.0
        self.quality = _STALE
        self.usable = False
        self.impossible: float | None = None  # the latest value, if no line could have it
        self.distrusted = False  # by the balance

    @property
    def live(self) -> bool:
        return self.usable and not (self.screen and self.screen.stuck)

    @property
    def trusted(self) -> bool:
        return self.live and not self.distrusted

    @property
    def steady(self) -> float:
        """The value without spikes."""
        return self.screen.value if self.screen else self.value

    def take_span(self) -> tuple[float, float]:
        span = min(self.low, self.value), max(self.high, self.value)
        self.low, self.high = math.inf, -math.inf
        return span

    def reading(self, now: float) -> Reading:
        if self.value != self.value:
            return Reading(None, self.quality, None)
        doubted = self.distrusted or (self.screen is not None and self.screen.frozen_for(now) > 0)
        return Reading(self.value, _UNCERTAIN if self.usable and doubted else self.quality, self.time)


class Instruments:
    """`measured` grows as signals are first heard of. Samples older than a signal's newest are ignored."""

    def __init__(self, line: Line, design_flow: float, expected: Iterable[str], stale_after: float | None) -> None:
        self.signals = line_signals(line)
        self.measured: dict[str, Instrument] = {}
        self.changes: list[Sample] = []  # of states, in order
        self.shifted = False  # whether any instrument has come or gone
        self._design_flow, self._stale_after = design_flow, stale_after
        self._most_flow = _FASTEST * max(pipe.area for pipe in line.pipes)
        self._others: dict[str, Sample] = {}
        self._last_usable: dict[str, Sample] = {}
        for name in expected:
            self.take([Sample(name, -math.inf, math.nan, _STALE)])

    def take(self, samples: Iterable[Sample]) -> None:
        measured, others = self.measured, self._others
        for sample in samples:
            name, time, value, quality = sample
            each = measured.get(name)
            if each is None:
                before = others.get(name)
                if before is not None or (each := self._discover(name)) is None:
                    if before is None or time >= before[1]:
                        others[name] = sample
                        if value != value and before is not None and before[2] == before[2]:
                            self._last_usable[name] = before
                    continue
            if time < each.heard:
                continue
            if quality is _STALE or quality is _BAD or not each.least <= value <= each.most:
                self._lose(each, sample)
                continue
            if not each.usable:
                each.usable = self.shifted = True
                each.low = each.high = value
                if each.screen is not None and each.impossible is not None:
                    each.screen.count_spike(time)
                each.impossible = None
            if value > each.high:
                each.high = value
            if value < each.low:
                each.low = value
            if each.screen is not None:
                each.screen.take(value, time)
                if time - each.time > each.interval:
                    each.interval = time - each.time
                else:
                    each.interval *= 0.98
            elif value != each.value and each.signal.dimension is Dimension.STATE:
                self.changes.append(sample)
            each.value, each.quality = value, quality
            each.time = each.heard = time

    def _discover(self, name: str) -> Instrument | None:
        signal = self.signals.get(name)
        if signal is None or not signal.measurable:
            return None
        possible, screen = _POSSIBLE.get(signal.dimension, (-1e12, 1e12)), None
        if signal.dimension is Dimension.PRESSURE:
            screen = Screen(jump=2e4, hold=2.0)
        elif signal.dimension is Dimension.FLOW:
            possible, screen = (-self._most_flow, self._most_flow), Screen(jump=0.02 * self._design_flow, hold=3.5)
        self.measured[name] = Instrument(signal, possible, screen)
        self.shifted = True
        return self.measured[name]

    def _lose(self, each: Instrument, sample: Sample) -> None:
        claimed = sample.quality in (_GOOD, _UNCERTAIN)
        quality = _BAD if claimed else sample.quality
        self.shifted |= each.usable or quality is not each.quality
        each.impossible = sample.value if claimed and math.isfinite(sample.value) else None
        each.heard, each.quality, each.usable = sample.time, quality, False

    def expire(self, now: float) -> None:
        """A pressure or flow goes stale once it has been silent for `stale_after`, and for several of its intervals.

        States and liquids do not, since they are often recorded only when they change.
        """
        if self._stale_after is None:
            return
        for each in self.measured.values():
            silence = now - each.time
            if (
                each.usable
                and silence > self._stale_after
                and silence > _STALE_INTERVALS * each.interval
                and each.screen
            ):
                each.usable, each.quality, self.shifted = False, _STALE, True

    def rewind(self) -> None:
        """The clock has been set back: what comes next is the newest, whatever its time."""
        for each in self.measured.values():
            each.heard = -math.inf
        self._others = {name: sample._replace(time=-math.inf) for name, sample in self._others.items()}

    def usable(self, name: str) -> float | None:
        each = self.measured.get(name)
        return each.value if each is not None and each.usable else None

    def latest(self) -> list[Sample]:
        """Samples that would bring another set of instruments to this state."""
        return [*self._last_usable.values(), *self._others.values()] + [
            Sample(name, each.heard, each.value if each.usable else math.nan, each.quality)
            for name, each in self.measured.items()
        ]

    @property
    def other_names(self) -> Iterable[str]:
        """Signals that are only recorded."""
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
