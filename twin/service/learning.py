"""Keeping what the engine has learnt: for the next start, and as a history of calibrations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import structlog

from twin.engine.engine import Engine
from twin.engine.views import Estimate
from twin.monitor import Monitor
from twin.storage import Topic
from twin.storage.journal import Journal
from twin.storage.shared import SharedValues

SAVE_EVERY = 60.0  # s of process time
COLD_FOR = 30.0  # s after a start, in which the engine has little to lose by starting again
_KEY, _CALIBRATED = "learnt", "calibrated"

log = structlog.get_logger()


class Learning:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._saved_at = self._shared_at = -math.inf
        self._started = journal.clock.monotonic()
        self._recorded: dict[tuple[str, str], float | None] = {}

    def learnt(self) -> dict[str, Any] | None:
        learnt: dict[str, Any] | None = self._journal.recall(_KEY)
        return learnt

    def save_when_due(self, engine: Engine, now: float) -> None:
        if abs(now - self._saved_at) >= SAVE_EVERY:
            self.save(engine, now)

    def save(self, engine: Engine, now: float) -> None:
        self._saved_at = now
        self._store(engine.learnt(), engine.insight().estimates, now)

    def store(self, learnt: Mapping[str, Any], estimates: Sequence[Estimate], now: float) -> None:
        """A calibration made outside the daemon. The other node of a pair will take it too."""
        self._store(learnt, estimates, now)
        self._journal.remember(_CALIBRATED, now)
        SharedValues(self._journal).put("calibration", {"learnt": learnt, _CALIBRATED: now}, now)

    def share(self, shared: SharedValues, monitor: Monitor, now: float, *, active: bool) -> bool:
        """Each node learns for itself, but one that has just started takes up where the active one is.

        True if the monitor has a new engine.
        """
        engine, calibrated = monitor.engine, self._journal.recall(_CALIBRATED, 0.0)
        for key in "calibration", _KEY:
            if (value := shared.get(key)) is None or not value.fresh:
                continue
            shared.acted_on(key, value)
            cold = self._journal.clock.monotonic() - self._started < COLD_FOR
            if value.body[_CALIBRATED] > calibrated or (cold and value.body[_CALIBRATED] == calibrated):
                calibrated, self._started = value.body[_CALIBRATED], -math.inf if key == _KEY else self._started
                self._journal.remember(_CALIBRATED, calibrated)
                self._adopt(value.body["learnt"], monitor, now)
        if active and self._shared_at != self._saved_at:
            self._shared_at = self._saved_at
            shared.put(_KEY, {"learnt": self.learnt(), _CALIBRATED: calibrated}, now)
        return monitor.engine is not engine

    def _adopt(self, learnt: Mapping[str, Any], monitor: Monitor, now: float) -> None:
        own = monitor.engine.learnt()
        try:
            # A calibration says nothing of what the line holds now.
            monitor.restart({**learnt, "fill": learnt.get("fill") or own.get("fill", [])})
        except (LookupError, TypeError, ValueError) as error:
            log.warning("what the other node has learnt cannot be read here", error=str(error))
            monitor.restart(own)
        self.save(monitor.engine, now)

    def _store(self, learnt: Mapping[str, Any], estimates: Sequence[Estimate], now: float) -> None:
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
