"""What goes back to the tracker: the moving line fill, wave speeds, loading curves and the learnt parameters."""

import math
from typing import NamedTuple

import numpy as np

from models.estimation.blocks import Block
from models.estimation.calibration import Calibration
from models.estimation.instrumentation import Instrumentation
from models.estimation.parity import LinkState
from models.estimation.tuning import CATCH_UP_LAG
from twin.engine import tuning
from twin.engine.design import design_state
from twin.engine.fill_watch import FillWatch
from twin.engine.instruments import Measurements
from twin.engine.line_fill import Fill, FillTracker
from twin.engine.operation import OperatingState
from twin.engine.pressure_history import PressureHistory
from twin.engine.state import Estimation, LineState


class FedBack(NamedTuple):
    estimation: Estimation
    new_waves: bool  # the tracker must be rebuilt, for other wave speeds or loading curves
    new_tuning: bool


class Feedback:
    """The line fill outlasts any one set of instruments; the rest begins anew at each `start`."""

    def __init__(self, fill: FillTracker, learn: bool) -> None:
        self.fill, self._learn = fill, learn

    def start(
        self,
        layout: Instrumentation,
        calibration: Calibration,
        measurements: Measurements,
        operation: OperatingState,
        time: float,
    ) -> Estimation:
        fill = self.fill.advance(measurements, operation, 0.0, *_first_flows(layout, measurements, operation))
        self._watch, self.history = FillWatch(layout, fill), PressureHistory(layout, calibration.wave_speeds.design)
        self._seconds, self._volumes = 0.0, np.zeros(1 + len(layout.line.offtakes))
        fill = self._revised(fill, measurements, operation, time, layout.design_flow)
        calibration = calibration._replace(wave_speeds=calibration.wave_speeds.in_liquids(layout.line, fill.stretches))
        estimation = Estimation(layout, calibration, fill, LinkState.first(layout))
        return estimation._replace(model_error=tuning.MODEL_SIGMAS * estimation.unlearnt())

    @property
    def unknown_beyond(self) -> float:
        """The place from which the fill is only estimated."""
        return self._watch.unknown_beyond

    def update(self, state: LineState, estimation: Estimation, block: Block) -> FedBack:
        line, studied = state.layout.line, self.history.study(state, estimation.calibration) if self._learn else None
        estimation = estimation._replace(calibration=studied or estimation.calibration)
        drawn = [state.tracked.value(f"{each.name}.flow") for each in line.offtakes]
        self._volumes += block.seconds * np.array([block.inflow + estimation.flow_error(0.0), *drawn])
        self._seconds += block.seconds
        if self._seconds < tuning.TUNE_EVERY:
            return FedBack(estimation, studied is not None, False)
        fill, waves = self._moved(state, estimation), estimation.calibration.wave_speeds.predicted(self._seconds)
        waves = waves.in_liquids(line, fill.stretches) if line.products else waves
        # The tracker takes minutes to settle on what it is told, so the allowance shrinks no faster.
        settling = estimation.model_error * math.exp(-self._seconds / block.pace.by_line(CATCH_UP_LAG))
        model_error = np.maximum(tuning.MODEL_SIGMAS * estimation.unlearnt(), settling)
        self._seconds, self._volumes = 0.0, 0 * self._volumes
        calibration = estimation.calibration._replace(wave_speeds=waves)
        return FedBack(
            estimation._replace(calibration=calibration, fill=fill, model_error=model_error), studied is not None, True
        )

    def _moved(self, state: LineState, estimation: Estimation) -> Fill:
        entering, *leaving = (self._volumes / self._seconds).tolist()
        drawn = dict(zip((each.name for each in state.layout.line.offtakes), leaving, strict=True))
        fill = self.fill.advance(state.measurements, state.operation, self._seconds, entering, drawn)
        self._watch.advance(state.measurements, fill, self._volumes)
        if estimation.detection.leaks or estimation.detection.loss or estimation.slack:
            return fill  # the flow in each link is not known
        return self._revised(fill, state.measurements, state.operation, state.tick.time, entering)

    def _revised(
        self, fill: Fill, measurements: Measurements, operation: OperatingState, time: float, flow: float
    ) -> Fill:
        if not (revised := self._watch.revised(measurements, operation, time, flow)):
            return fill
        self.fill.revise(revised)
        return self.fill.advance(measurements, operation, 0.0, 0.0, {})


def _first_flows(
    layout: Instrumentation, measurements: Measurements, operation: OperatingState
) -> tuple[float, dict[str, float]]:
    """At the inlet and the offtakes, for heat and drag reducer to settle at: as metered, or else as designed."""
    line, read = layout.line, measurements.trusted
    if not (line.carries_heat or line.drag_reducer):
        return 0.0, {}
    drawn = {each.name: each.flow if (flow := read(f"{each.name}.flow")) is None else flow for each in line.offtakes}
    for meter in layout.meters:
        if (flow := read(meter.name)) is not None:
            return flow + sum(drawn[each.name] for each in line.offtakes if each.at < meter.at), drawn
    design = design_state(operation.applied_to(line))
    return design.flow if design else 0.0, drawn
