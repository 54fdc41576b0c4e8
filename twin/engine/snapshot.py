"""The tracker set free, for the look-ahead to run forward."""

from models.constants import GRAVITY
from models.equipment import Station
from models.station import station_head
from models.transient import Simulation
from twin.engine.follower import Follower

_HEAD_RANGE = (0.3, 1.3)  # of the curve's


def snapshot(follower: Follower) -> Simulation | None:
    """Its pumps and pipe are made to fit the present, so that it makes no waves of its own."""
    if follower.blind or any(map(follower.line_up.lost, follower.line.pumps)):
        return None
    free = follower.tracker.released(*follower.comparison.corrections())
    for station in follower.line.stations:
        share, speeds = _head_share(follower, station), follower.line_up.speeds[station.name]
        for pump, speed in zip(station.pumps, speeds, strict=True):
            if speed and share is not None:
                free.set_head_factor(f"{station.name}.{pump.name}", pump.head_factor * share)
    follower.estimator.impose_faults(free)
    return free


def _head_share(follower: Follower, station: Station) -> float | None:
    """The measured rise over the curves', where nothing but the pumps can account for it."""
    name, tracker, line_up = station.name, follower.tracker, follower.line_up
    head = station_head(station, tracker.value(f"{name}.flow"), line_up.speeds[name])
    if head <= 0 or station.control or follower.time < line_up.settles_at[name] or not tracker.rise_is_measured(name):
        return None
    share = tracker.imposed[f"{name}.pressure_rise"] / (head * follower.liquids.at(station.at).density * GRAVITY)
    return min(max(share, _HEAD_RANGE[0]), _HEAD_RANGE[1])
