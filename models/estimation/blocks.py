"""What goes into the balance, and what comes out of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.constants import Array
from models.estimation.links import LinkTerms


class Gauges(NamedTuple):
    """Means over a block, for each tap or each witness. Where one is `absent`, its residual is a stand-in."""

    residual: Array
    value: Array
    noise: Array  # of the mean
    age: Array
    absent: NDArray[np.bool_]


class Block(NamedTuple):
    """About ten seconds of the line beside its tracker."""

    time: float  # its middle
    taps: Gauges
    witnesses: Gauges
    links: LinkTerms
    offtakes: Array  # flows, of those with meters
    capacity: float  # the tracker's line pack, as a share of the design's
    capacity_doubt: float


@dataclass(frozen=True, eq=False)
class Window:
    """The balance over some blocks: `value = sensitivity @ parameters + free @ anything + noise`, if all is sound."""

    start: float
    end: float
    value: Array
    sensitivity: Array
    covariance: Array
    free: list[Array]
    gain: Array  # each row's change per unit of flow
    compliance: Array  # each link's change per Pa of extra loss
    flow: Array  # at each witness
    pressure: Array  # at each tap
