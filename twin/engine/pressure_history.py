"""Keeps the last minutes of pressure, and learns wave speeds and loading curves from each pump start and stop."""

from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from models.constants import GRAVITY, Array, Flags
from models.estimation.calibration import Calibration
from models.estimation.instrumentation import Instrumentation
from models.estimation.loading import TIMES, LoadingCurve, measure_start
from models.estimation.tuning import FRONT_REACH, SPEED_RANGE, STARTS_KEPT
from models.estimation.wave_speed import time_front
from models.station import station_head
from twin.engine import tuning
from twin.engine.instruments import Measurements
from twin.engine.operation import pump_names
from twin.engine.state import LineState
from twin.findings import LineEvent


class GaugeTraces(NamedTuple):
    """A row for each time and a column for each tap; NaN where a gauge was not trusted."""

    time: Array
    pressure: Array
    expected: Array
    tracked: Array  # a column for each of the tracker's signals


class PressureHistory:
    def __init__(self, layout: Instrumentation, wave_speeds: Array) -> None:
        self._layout, self._names = layout, [tap.name for tap in layout.taps]
        self._steps: deque[tuple[float, Measurements, Flags, Array, Array]] = deque()  # with the tracker's values
        self._clock = 0.0  # the engine's own time less the wall's
        self._events: deque[tuple[float, LineEvent]] = deque(maxlen=64)
        self._fronts: list[tuple[float, LineEvent]] = []  # each with when it began
        self._starts: list[tuple[float, LineEvent]] = []
        longest = min(max(end - start for _, start, end in layout.station_sections), FRONT_REACH)
        self._wait = longest / (wave_speeds.min() * SPEED_RANGE[0]) + tuning.FRONT_NEEDED

    def record(self, state: LineState) -> None:
        time = state.tick.time
        for event in state.operation.events:
            if event.kind in ("pump_start", "pump_stop", "pump_trip"):
                if all(time - then > tuning.ALONE for then, _ in self._events):
                    self._fronts.append((time, event))
                if event.kind == "pump_start":
                    self._starts.append((time, event))
                self._events.append((time, event))
        self._clock, residuals = time - state.tick.now, state.residuals
        self._steps.append((time, state.measurements, residuals.trusted, residuals.expected, state.tracked.values))
        while self._steps[0][0] < time - state.measurements.pace.by_scan(tuning.TRACE_KEPT, 40):
            self._steps.popleft()

    def traces(self) -> GaugeTraces:
        """Evenly spaced at the scan, with each sample at its own stamp."""
        times, steps, *tables = zip(*self._steps, strict=True)
        (trusted, expected, tracked), latest = (np.array(each) for each in tables), steps[-1]
        spacing = min(max(latest.pace.scan, tuning.TRACE_SPACING), tuning.TRACE_KEPT)
        time = times[-1] - spacing * np.arange(int((times[-1] - times[0]) / spacing + 1e-6) + 1)[::-1]
        pressure = np.full((len(time), len(self._names)), np.nan)
        for column, name in enumerate(self._names):
            first, (scan, held, *_) = steps[0].by_name[name], latest.sampling[name]
            heard = [
                (first.time, first.value),
                *(each[1:3] for step in islice(steps, 1, None) for each in step.samples.get(name, ())),
            ]
            stamps, values = np.array(heard).T
            if held:  # it was still within its deadband at the poll before each report
                polls = np.maximum(stamps[1:] - scan, stamps[:-1])
                stamps, values = np.insert(stamps, range(1, len(stamps)), polls), values.repeat(2)[:-1]
            known = np.interp(time, times, trusted[:, column]) == 1
            pressure[known, column] = np.interp(time[known], stamps + self._clock, values)
        rows = np.interp(time, times, np.arange(len(times)))
        before, after, share = rows.astype(int), np.ceil(rows).astype(int), (rows % 1)[:, None]
        expected, tracked = (each[before] + share * (each[after] - each[before]) for each in (expected, tracked))
        return GaugeTraces(time, pressure, expected, tracked)

    def study(self, state: LineState, calibration: Calibration, at_end: bool = False) -> Calibration | None:
        """With what the events that are due have taught; None if none is due."""
        fronts = [each for each in self._fronts if each[0] + self._wait <= state.tick.time or at_end]
        starts = [each for each in self._starts if each[0] + TIMES[-1] + 5.0 <= state.tick.time]
        if not fronts and not starts:
            return None
        self._fronts, self._starts = self._fronts[len(fronts) :], self._starts[len(starts) :]
        traces, (filters, waves, loadings) = self.traces(), calibration
        for began, event in fronts if len(traces.time) > 20 and not state.measurements.pace.steady else ():
            # Another station's wave spoils the timing only where it arrives first, and such a fit is refused.
            waves = waves.updated(time_front(self._layout, traces.time, traces.pressure, event.at, began, waves.design))
        for began, event in starts:
            near = [each for then, each in self._events if each.at == event.at and then > began - TIMES[-1]]
            if (
                near == [event]
                and not state.measurements.pace.steady
                and (shares := self._loading(state, traces, began, event.subject))
            ):
                (earlier,) = loadings.get(event.subject, LoadingCurve([]))
                loadings = {**loadings, event.subject: LoadingCurve([*earlier[1 - STARTS_KEPT :], shares])}
        return Calibration(filters, waves, loadings)

    def _loading(self, state: LineState, traces: GaugeTraces, began: float, pump: str) -> list[float] | None:
        station = next(each for each in self._layout.line.stations if pump in pump_names(each))
        sides = [f"{station.name}.{side}_pressure" for side in ("suction", "discharge")]
        others = [state.operation.speeds[name] * (name != pump) for name in pump_names(station)]
        if not set(sides) <= set(self._names) or (station.arrangement == "parallel" and any(others)):
            return None
        kept = traces.time > began - 30.0
        suction, discharge = (traces.pressure[kept, self._names.index(side)] for side in sides)
        flows = traces.tracked[kept, state.tracked.columns[f"{station.name}.flow"]].tolist()
        before, after = (
            np.array([station_head(station, flow, speeds) for flow in flows])
            for speeds in (others, state.operation.speeds_at(station))
        )
        if (after - before).min() <= 0:
            return None
        head = (discharge - suction) / (self._layout.line.fluid.density * GRAVITY)
        return measure_start(traces.time[kept] - began, (head - before) / (after - before))
