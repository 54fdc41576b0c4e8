"""A pipe that runs part full, and the shut valve that may be behind it. The parity equations are blind there."""

from collections.abc import Iterator

import numpy as np

from models.constants import GRAVITY
from models.detection.signatures import Cause
from models.limits import ResolvedRoute
from models.signals import Dimension
from twin.engine import tuning
from twin.engine.checks.situation import Situation
from twin.engine.state import LineState
from twin.findings import Diagnosis, Status, Symptom


class SlackCheck:
    """It only diagnoses: the pressure check raises the alarm."""

    def __init__(self, route: ResolvedRoute, tolerance: float) -> None:
        self._route, self._tolerance = route, tolerance
        self._blocks, self._since = 0, 0.0

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        state, slack = now.state, now.state.estimation.slack
        self._blocks = self._blocks + 1 if slack and not state.blind else 0
        self._since = state.tick.now if self._blocks <= 1 else self._since
        if self._blocks < tuning.SLACK_BLOCKS:
            return
        name, start, end = state.layout.section_at(slack[0])
        diagnosis = Diagnosis("slack_flow", name, self._since, (), slack[0])
        yield Symptom(
            None, name, Status.VIOLATED, ["slack"], facts={"start": slack[0], "end": slack[-1]}, diagnosis=diagnosis
        )
        known = any(each.signature.subject == name for each in state.estimation.detection.faults)
        if not known and (spare := self._spare(state, start, end)) >= 2 * self._tolerance:
            figures = ((start + end) / 2, (end - start) / 2, spare, None, Dimension.PRESSURE_DIFFERENCE.value)
            diagnosis = Diagnosis(Cause.RESTRICTION.value, name, self._since, (), *figures)
            yield Symptom(None, name, Status.VIOLATED, ["choked"], value=spare, diagnosis=diagnosis)

    def _spare(self, state: LineState, start: float, end: float) -> float:
        """Liquid that enters with ample head to clear the ground, and yet runs slack, is held back by something."""
        route, residuals, fill = self._route, state.residuals, state.estimation.fill
        link = int(np.searchsorted(state.layout.tap_at, start, "right")) - 1
        if not 0 <= link < len(state.layout.links) or not residuals.trusted[link] or residuals.residual[link] < 0:
            return 0.0
        inside = (route.distance >= start) & (route.distance <= end)
        lift = fill.at(start).density * GRAVITY * (route.elevation[inside].max() - route.elevation[inside][0])
        friction = 1.5 * state.estimation.links.losses[link]  # with room for an error in it
        return float(residuals.measured[link] - (fill.boiling[inside].max() + lift + friction))
