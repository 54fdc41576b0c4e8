"""What a SCADA system makes of a plant's instruments: staggered polls, late stamps, a deadband, and gaps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from connectors.sample import Quality, Sample
from models.signals import line_signals
from simulators.plant import Plant


@dataclass(frozen=True)
class Scada:
    """Each place along the line has one RTU, and they are polled in turn."""

    scan: float = 5.0  # s between the polls of one RTU
    latency: float = 0.5  # s at most between a reading and its stamp
    deadband: float = 0.001  # of an instrument's span: a smaller change is not reported
    integrity: float = 600.0  # s after which a value is reported though it has not changed
    gaps_per_day: float = 0.0  # for each RTU: it is silent, and nothing says so
    gap: float = 120.0  # s, at most

    def poll(
        self, plant: Plant, spans: Mapping[str, float], duration: float, seed: int = 0
    ) -> Iterator[tuple[float, list[Sample]]]:
        """The time of each reply, and what it reports. A signal without a span reports every change."""
        random, places = np.random.default_rng(seed), line_signals(plant.line)
        units: dict[float, list[str]] = {}
        for name in plant.signals:
            units.setdefault(places[name].at, []).append(name)
        slots = max(min(len(units), round(self.scan)), 1)  # RTUs share a slot where there are many, as on several lines
        reported = dict.fromkeys(plant.signals, (-math.inf, math.nan))
        silent_until = dict.fromkeys(units, 0.0)
        began, stamp = plant.elapsed, 0.0
        for turn in range(round(duration / self.scan * slots)):
            plant.advance(began + turn * self.scan / slots - plant.elapsed)
            stamp, values, samples = max(plant.time + random.uniform(0, self.latency), stamp), plant.read(), []
            for at, names in list(units.items())[turn % slots :: slots]:
                if turn >= slots and random.random() < self.gaps_per_day * self.scan / 86400:
                    silent_until[at] = stamp + random.uniform(0, self.gap)
                for name in names if stamp >= silent_until[at] else ():
                    value, (then, last) = values[name], reported[name]
                    band = self.deadband * spans.get(name, 0.0)
                    if stamp - then >= self.integrity or not self.deadband or not abs(value - last) <= band:
                        reported[name] = stamp, value
                        samples.append(Sample(name, stamp, value, Quality.GOOD if value == value else Quality.BAD))
            if samples:
                yield stamp, samples
