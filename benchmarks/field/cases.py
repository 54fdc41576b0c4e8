"""One leak on one random line, or some days without any: what was recorded, and what the twin made of it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.field.lines import FieldLine, draw
from benchmarks.field.operation import HOUR, filled_plant, ordinary, record
from connectors.sample import Sample
from simulators.process import Leak
from twin.alarms import Alarm
from twin.findings import LOST_LIQUID
from twin.playback import Replay, replay

BLAME = ("profile_deviation", "pump_degraded", "instrument_fault")
STALE_AFTER = 900.0  # s: over the SCADA's integrity period


class Target(NamedTuple):
    sizes: tuple[float, float]  # as shares of the flow
    within: float  # s from the onset, or from the end of a slow opening
    opening: float = 0.0  # s, at most
    awkward: bool = False  # it opens just after an operation, or beside a station or an end


TARGETS = {
    "5%": Target((0.05, 0.05), 180.0),
    "2%": Target((0.02, 0.02), 300.0),
    "1%": Target((0.01, 0.01), 600.0),
    "awkward": Target((0.01, 0.06), 1800.0, awkward=True),
    "slow": Target((0.01, 0.06), 1800.0, opening=1200.0, awkward=True),
    "burst": Target((0.7, 0.7), 120.0),
}


class Recorded(NamedTuple):
    field: FieldLine
    samples: list[Sample]
    onset: float  # since the epoch
    leak: Leak


def record_leak(seed: int, target: Target, size: float | None = None, at: float | None = None) -> Recorded:
    """The leak opens after 30 to 50 minutes of ordinary operation. The recording ends five minutes past the target."""
    field, random = draw(seed), np.random.default_rng([seed, 1])
    plant, length = filled_plant(field, random, seed), field.built.length
    onset = random.uniform(0.5, 0.83) * HOUR
    script = ordinary(field, random, 3 * HOUR, HOUR, shut_ins=False)
    place, share = random.uniform(0.0, length), random.uniform(*target.sizes)
    if target.awkward and random.random() < 0.5:
        onset = next(time for time, _ in sorted(script, key=lambda each: each[0]) if time > 1200) + random.uniform(
            0, 60
        )
    elif target.awkward:
        beside = random.choice([length, *(each.at for each in field.built.stations)])
        place = abs(beside - random.uniform(0.002, 0.03) * length)
    leak = Leak(place if at is None else at, size or share * field.flow, random.uniform(0.3, 1.0) * target.opening)
    began, duration = plant.time, onset + leak.over + target.within + 300
    return Recorded(field, list(record(field, plant, [*script, (onset, leak)], duration, seed)), began + onset, leak)


def record_days(seed: int, days: float) -> tuple[FieldLine, Iterable[Sample]]:
    field, random = draw(seed), np.random.default_rng([seed, 2])
    plant, duration = filled_plant(field, random, seed), days * 24 * HOUR
    return field, record(field, plant, ordinary(field, random, duration, 1.5 * HOUR, shut_ins=True), duration, seed)


def watch(field: FieldLine, samples: Iterable[Sample]) -> Replay:
    return replay(field.site, samples, stale_after=STALE_AFTER)


def false_alarms(result: Replay, before: float = np.inf) -> list[Alarm]:
    return [each for each in result.alarms if each.kind in LOST_LIQUID + BLAME and each.raised_at < before]
