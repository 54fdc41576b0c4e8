"""What the look-ahead needs of the daemon. Each is asked for afresh, since a reload or a restart replaces it."""

from typing import Protocol

from connectors.clock import Clock
from models.transient import Event, Simulation
from models.transient.prediction import default_duration
from twin.monitor import Monitor
from twin.site import Site
from twin.storage.history import Trend
from twin.storage.journal import Journal

NO_STATE = "The twin does not know the line's present state: its measurements are missing, stale or only just begun."


class Host(Protocol):
    site: Site
    journal: Journal
    monitor: Monitor

    @property
    def clock(self) -> Clock: ...

    def snapshot(self) -> Simulation | None:
        """A free-running copy of the tracker, or None where a prediction from it could mislead."""

    async def history(self, signal: str, start: float, end: float, points: int) -> Trend: ...


def horizon(site: Site, *events: Event) -> float:
    return site.lookahead.horizon or default_duration(site.line, events)
