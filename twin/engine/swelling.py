"""How fast the liquid in the line is expanding with its temperature, and how far that may be wrong."""

import numpy as np

from models.estimation.blocks import Swelling
from models.estimation.tuning import FLOWING
from models.line import Line
from models.signals import Dimension
from twin.engine import tuning
from twin.engine.state import LineState


class SwellingEstimator:
    def __init__(self, line: Line) -> None:
        self._volume = float(np.diff([0.0, *(pipe.to for pipe in line.pipes)]) @ [pipe.area for pipe in line.pipes])
        self._last: dict[str, float] = {}

    def update(self, state: LineState, flow: float, seconds: float) -> Swelling:
        """By the heat model, if the site has one; else by the thermometers; else it is only bounded."""
        line, found = state.layout.line, state.measurements.by_name.values()
        read = sorted(
            (each for each in found if each.signal.dimension is Dimension.TEMPERATURE and each.usable),
            key=lambda each: each.signal.at,
        )
        changes = [each.value - self._last[each.signal.name] for each in read if each.signal.name in self._last]
        self._last = {each.signal.name: each.value for each in read}
        expansion, renewal = line.fluid.expansion, abs(flow) / self._volume
        rest = max(1.0 - abs(flow) / (FLOWING * state.layout.design_flow), 0.0)
        flowing, resting = (
            expansion * renewal * tuning.UNKNOWN_WARMING[0],
            expansion * rest * tuning.UNKNOWN_WARMING[1] / 3600,
        )
        if (modelled := state.estimation.fill.swelling) is not None:
            return Swelling(modelled, abs(modelled) / 2 + (flowing + resting) / 3)
        if not changes:
            return Swelling(0.0, flowing + resting)
        at_rest = expansion * rest * float(np.mean(changes)) / seconds
        if read[-1].signal.at - read[0].signal.at > line.length / 2:
            # In steady flow the liquid swells by all that it warms on its way. Behind a hot batch, by none of that.
            passing = expansion * renewal * (1 - rest) * (read[-1].value - read[0].value) / 2
            return Swelling(at_rest + passing, abs(passing) + flowing / 3, expansion * rest * tuning.THERMOMETER_STEP)
        return Swelling(at_rest, flowing, expansion * rest * tuning.THERMOMETER_STEP)
