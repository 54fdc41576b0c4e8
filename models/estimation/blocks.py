"""What goes into the parity equations, and what comes out of them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from models.batches import Stretch
from models.constants import Array, Flags
from models.estimation.pace import Pace


class Means(NamedTuple):
    """Over a block, for each tap, flow point or branch. Where one is `absent`, its residual is a stand-in."""

    residual: Array
    value: Array
    noise: Array  # of the mean
    hold: Array  # the sigma that a deadband or a silence leaves, which averaging does not remove
    age: Array
    absent: Flags


class StationState(NamedTuple):
    speeds: Sequence[float]
    flow: float
    rise: float  # in the tracker
    speed_measured: bool
    on_curve: bool  # its pumps are known to be settled, and neither throttled nor held back


class Swelling(NamedTuple):
    """The liquid's thermal expansion, as shares of the line's volume."""

    rate: float = 0.0  # in a second
    bound: float = 0.0  # on the error in that
    level_bound: float = 0.0  # on the error in the whole expansion at one moment


class Block(NamedTuple):
    """About ten seconds of the line beside its tracker."""

    time: float  # its middle
    seconds: float
    pace: Pace
    taps: Means
    flows: Means
    branches: Means  # flows out of the line; an offtake without a meter that can be read is `absent`
    inflow: float  # the tracker's, at the inlet
    link_flows: Array  # the tracker's
    friction: Array  # the tracker's, by link, as a share of the design's
    slack: Flags  # by link
    stations: Mapping[str, StationState]
    openings: Mapping[str, float]
    liquids: Sequence[Stretch]
    capacity: float  # the tracker's line pack, as a share of the design's
    capacity_sigma: float
    swelling: Swelling
    settled: bool  # false for a slow sample that may be in the waves of an event
    unknown_beyond: float  # from where the fill is only estimated


class Window(NamedTuple):
    """The parity equations over some blocks. On a sound line, z = H x + B (anything) + v, where v ~ N(0, R)."""

    start: float
    end: float
    value: Array  # z
    sensitivity: Array  # H, with a column for each parameter in x
    covariance: Array  # R
    free: list[Array]  # the columns of B: the common flow error, and whatever else is not known at all
    gain: Array  # each row's change per unit of flow
    compliance: Array  # each link's change per Pa of extra loss
    flow: Array  # at each flow point
    pressure: Array  # at each tap
