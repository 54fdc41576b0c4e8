"""The tracker set free, for the look-ahead to run forward."""

from models.constants import GRAVITY
from models.detection.signatures import Cause
from models.station import station_head
from models.transient import Simulation
from twin.engine import tuning
from twin.engine.operation import pump_names
from twin.engine.state import LineState
from twin.engine.tracker import Tracker


def snapshot(state: LineState, tracker: Tracker) -> Simulation | None:
    """Its pumps and pipe are made to fit the present, so that it makes no waves of its own."""
    if state.blind or state.operation.lost:
        return None
    estimation, line, heads = state.estimation, state.layout.line, dict[str, float]()
    for station in line.stations:
        rise, speeds = state.tracked.rise(station.name), state.operation.speeds_at(station)
        fluid = estimation.fill.at(station.at)
        head = station_head(station, state.tracked.value(f"{station.name}.flow"), speeds, fluid)
        # Nothing but the pumps must be able to account for the measured rise.
        known = not station.throttles and speeds == state.speeds_at(station)
        if head > 0 and rise is not None and known and state.is_settled(station.name):
            share = rise / (head * fluid.density * GRAVITY)
            share = min(max(share, tuning.HEAD_RANGE[0]), tuning.HEAD_RANGE[1])
            heads |= {n: line.pumps[n].head_factor * share for n in pump_names(station) if state.operation.speeds[n]}
    friction = estimation.friction()
    for fault in estimation.detection.of(Cause.RESTRICTION):
        row = fault.signature.place
        friction[row] += min(max(fault.size, 0.0) / max(estimation.links.losses[row], 1.0), tuning.MOST_CHOKING)
    return tracker.released(state.residuals.profile, friction, heads)
