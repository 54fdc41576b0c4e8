"""Keeps the last minutes of pressure, and learns wave speeds and loading curves from each pump start and stop."""

from collections import deque
from typing import NamedTuple

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import Station
from models.estimation.loading import TIMES
from models.estimation.wave_speed import RANGE, REACH, time_front
from models.station import station_head
from twin.engine.comparison import Comparison
from twin.engine.knowledge import Knowledge
from twin.engine.line_up import LineUp
from twin.engine.tracker import Tracker
from twin.findings import LineEvent

_SPACING = 0.39  # s, the least between rows
_KEPT = 420.0  # s
_FRONT = 45.0  # s of a front that is needed after it arrives
_ALONE = 60.0  # s before an event in which another would confuse its front


class Traces(NamedTuple):
    """A row for each time and a column for each tap; NaN where a gauge was not trusted."""

    time: Array
    pressure: Array
    residual: Array
    flows: Array  # a column for each station


class Upsets:
    def __init__(self, comparison: Comparison, tracker: Tracker, line_up: LineUp, knowledge: Knowledge) -> None:
        self._comparison, self._tracker, self._line_up, self._knowledge = comparison, tracker, line_up, knowledge
        self._layout = layout = comparison.layout
        self._flows = np.array([tracker.index[f"{each.name}.flow"] for each in layout.line.stations], dtype=np.intp)
        self._rows: deque[tuple[float, Array, Array, Array]] = deque()
        self._events: deque[tuple[float, LineEvent]] = deque(maxlen=64)
        self._fronts: list[tuple[float, float, LineEvent]] = []  # when each is due, when it began, and its event
        self._starts: list[tuple[float, LineEvent]] = []
        stretches = np.diff([0.0, *sorted(each.at for each in layout.line.stations), layout.line.length])
        self._wait = min(float(stretches.max()), REACH) / (knowledge.wave_speeds.design.min() * RANGE[0]) + _FRONT

    def record(self, time: float, events: list[LineEvent]) -> None:
        for event in events:
            if event.kind in ("pump_start", "pump_stop", "pump_trip"):
                if all(time - then > _ALONE for then, _ in self._events):
                    self._fronts.append((time + self._wait, time, event))
                if event.kind == "pump_start":
                    self._starts.append((time, event))
                self._events.append((time, event))
        if self._rows and time - self._rows[-1][0] < _SPACING:
            return
        comparison = self._comparison
        raw = np.array([gauge.value for gauge in comparison.gauges])
        if not comparison.all_trusted:
            raw[~comparison.trusted] = np.nan
        self._rows.append((time, raw, comparison.expected, self._tracker.values[self._flows]))
        while self._rows[0][0] < time - _KEPT:
            self._rows.popleft()

    def traces(self) -> Traces:
        time, pressure, expected, flows = (np.array(each) for each in zip(*self._rows, strict=True))
        return Traces(time, pressure, pressure - expected, flows)

    def study(self, time: float, density: float, at_end: bool = False) -> bool:
        """Learn from the events that are due. Returns whether the wave speeds or a loading curve have changed."""
        fronts = [each for each in self._fronts if each[0] <= time or at_end]
        starts = [each for each in self._starts if each[0] + TIMES[-1] + 5.0 <= time]
        if not fronts and not starts:
            return False
        self._fronts = [each for each in self._fronts if each not in fronts]
        self._starts = [each for each in self._starts if each not in starts]
        traces, waves = self.traces(), self._knowledge.wave_speeds
        for _, began, event in fronts if len(traces.time) > 20 else ():
            # Another station's wave spoils the timing only where it arrives first, and such a fit is refused.
            waves.learn(time_front(self._layout, traces.time, traces.pressure, event.at, began, waves.design))
        for began, event in starts:
            near = [each for then, each in self._events if each.at == event.at and then > began - TIMES[-1]]
            if near == [event]:
                self._learn_loading(traces, began, event.subject, density)
        return True

    def _learn_loading(self, traces: Traces, began: float, pump: str, density: float) -> None:
        stations = self._layout.line.stations
        number, station = next(each for each in enumerate(stations) if each[1].name == pump.partition(".")[0])
        taps = [tap.name for tap in self._layout.taps]
        sides = [f"{station.name}.{side}_pressure" for side in ("suction", "discharge")]
        speeds = self._line_up.speeds[station.name]
        others = [
            0.0 if f"{station.name}.{each.name}" == pump else s for each, s in zip(station.pumps, speeds, strict=True)
        ]
        if not set(sides) <= set(taps) or (station.arrangement == "parallel" and any(others)):
            return
        kept = traces.time > began - 30.0
        suction, discharge = (traces.pressure[kept, taps.index(side)] for side in sides)
        before, after = (_heads(station, traces.flows[kept, number], each) for each in (others, speeds))
        if (after - before).min() > 0:
            share = ((discharge - suction) / (density * GRAVITY) - before) / (after - before)
            self._knowledge.loadings[pump].learn(traces.time[kept] - began, share)


def _heads(station: Station, flows: Array, speeds: list[float]) -> Array:
    return np.array([station_head(station, flow, speeds) for flow in flows.tolist()])
