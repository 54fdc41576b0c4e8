"""The design profile: the steady state from design data for the pumps now running. It is never tuned."""

from models.errors import ModelError
from models.line import Line
from models.steady import SteadyState, settle

_USUAL_VELOCITY = 1.0  # m/s


def design_flow(line: Line) -> float:
    """The flow that sizes are shares of: the design line-up's, or a usual one where that hardly flows."""
    usual, state = _USUAL_VELOCITY * max(pipe.area for pipe in line.pipes), design_state(line)
    flow = float(abs(state.flows).max()) if state else 0.0
    return flow if flow > 0.05 * usual else usual


def design_state(line: Line) -> SteadyState | None:
    """None where the line-up has no steady state."""
    try:
        return settle(line)
    except ModelError:
        return None
