"""Keeping what the engine has learnt: for the next start, and as a history of calibrations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from twin.engine.engine import Engine
from twin.engine.views import Estimate
from twin.storage import Topic
from twin.storage.journal import Journal

SAVE_EVERY = 60.0  # s of process time
_KEY = "learnt"


class Learning:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._saved_at = -math.inf
        self._recorded: dict[tuple[str, str], float | None] = {}

    def learnt(self) -> dict[str, Any] | None:
        learnt: dict[str, Any] | None = self._journal.recall(_KEY)
        return learnt

    def save_when_due(self, engine: Engine, now: float) -> None:
        if abs(now - self._saved_at) >= SAVE_EVERY:
            self.save(engine, now)

    def save(self, engine: Engine, now: float) -> None:
        self._saved_at = now
        self.store(engine.learnt(), engine.insight().estimates, now)

    def store(self, learnt: Mapping[str, Any], estimates: Sequence[Estimate], now: float) -> None:
        self._journal.remember(_KEY, learnt)
        if moved := self._moved(estimates):
            self._journal.append(Topic.CALIBRATION, now, "", {"estimates": [asdict(each) for each in moved]})
            self._recorded |= {(each.parameter, each.subject): each.value for each in moved}

    def _moved(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        """Those that are new, or differ from their last record by more than their uncertainty."""

        def has_moved(estimate: Estimate) -> bool:
            last = self._recorded.get((estimate.parameter, estimate.subject))
            if last is None or estimate.value is None:
                return last != estimate.value
            return abs(estimate.value - last) > (estimate.uncertainty or 0.0)

        return list(filter(has_moved, estimates))
