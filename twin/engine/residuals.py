"""The fourth stage: each gauge less the tracker."""

import numpy as np

from models.constants import GRAVITY
from models.estimation.instrumentation import Instrumentation
from models.estimation.pace import Pace
from models.estimation.residuals import ResidualGenerator, Residuals
from models.station import station_head
from twin.engine.instruments import Measurements
from twin.engine.operation import OperatingState
from twin.engine.tracker import Tracked


class Comparison(ResidualGenerator):
    def __init__(self, layout: Instrumentation, tracked: Tracked, pace: Pace) -> None:
        super().__init__(layout, pace)
        self._line, self._names = layout.line, [tap.name for tap in layout.taps]
        self._columns = np.array([tracked.columns[name] for name in self._names], dtype=np.intp)

    def compare(
        self, measurements: Measurements, operation: OperatingState, tracked: Tracked, time: float
    ) -> Residuals:
        gauges = [measurements.by_name[name] for name in self._names]
        live = trusted = np.array([gauge.live for gauge in gauges], dtype=bool)
        if measurements.excluded:
            trusted = live & np.array([name not in measurements.excluded for name in self._names], dtype=bool)
        # Half of a pump's head goes each way (Joukowsky), and where no gauges measure it, its shape is a guess.
        guessed = [
            station_head(station, 0.0, [1.0] + [0.0] * (len(station.pumps) - 1))
            * self._line.fluid.density
            * GRAVITY
            / 2
            for station in self._line.stations
            if time < operation.settles_at[station.name] and tracked.rise(station.name) is None
        ]
        readings = np.array([gauge.filtered for gauge in gauges]), live, trusted
        waves = max(guessed, default=0.0), tracked.surprise
        return self.update(readings, tracked.values[self._columns], tracked.tuning.offsets, tracked.seconds, waves)
