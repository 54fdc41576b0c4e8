"""The design profile: the steady state from design data for the pumps now running. It is never tuned."""

from models.errors import ModelError
from models.line import Line
from models.steady import SteadyState, settle
from twin.engine.line_up import LineUp

_USUAL_VELOCITY = 1.0  # m/s


def design_flow(line: Line) -> float:
    """The flow that sizes are shares of: the design line-up's, or a usual one where that hardly flows."""
    usual = _USUAL_VELOCITY * max(pipe.area for pipe in line.pipes)
    state = _settled(line)
    flow = float(abs(state.flows).max()) if state else 0.0
    return flow if flow > 0.05 * usual else usual


class DesignProfile:
    def __init__(self, line: Line, line_up: LineUp) -> None:
        self._line, self._line_up = line, line_up
        self._version = -1
        self._state: SteadyState | None = None

    @property
    def state(self) -> SteadyState | None:
        """None where the pumps now running have no steady state."""
        if self._version != self._line_up.version:
            self._version, self._state = self._line_up.version, _settled(self._line_up.applied_to(self._line))
        return self._state


def _settled(line: Line) -> SteadyState | None:
    try:
        return settle(line)
    except ModelError:
        return None
