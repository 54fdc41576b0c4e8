"""Fault signatures: the mark that each kind of fault, at each place, leaves on the rows of the parity equations."""

from enum import StrEnum
from itertools import combinations, pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from models.constants import Array, Flags
from models.detection import tuning
from models.estimation.blocks import Window
from models.estimation.instrumentation import Instrumentation, link_name
from models.estimation.parameters import Parameters

YEAR = 365.25 * 86400  # s
_PLACES = 9  # tried for a leak between neighbouring instruments, before it is located finely
_LONGEST_RUN = 24  # links over which friction is tried as growing, short of the whole line


class Cause(StrEnum):
    """What a signature stands for. The size of each is in the unit noted."""

    LEAK = "leak"  # m3/s
    DELIVERY = "unmetered_delivery"  # m3/s over its listed flow
    RESTRICTION = "restriction"  # Pa lost
    FRICTION = "growing_friction"  # share gained
    PUMP = "worn_pump"  # share of head lost
    GAUGE = "drifting_gauge"  # Pa too high
    METER = "drifting_meter"  # m3/s too high
    CLOSURE = "passing_valve"  # m3/s past something thought shut, negated


class FaultSignature(NamedTuple):
    cause: Cause
    subject: str  # a section, a station, a valve or a signal
    start: float
    end: float
    smallest: float  # the least size that counts as a fault
    place: int  # the number of its link, tap or flow point


def threshold(false_alarms_per_year: float, tests_per_year: float) -> float:
    """Sigmas at which a one-sided Gaussian test gives this false-alarm rate: z = Q^-1(rate / tests).

    >>> round(threshold(1.0, 5e7), 2)
    5.49
    """
    return max(-NormalDist().inv_cdf(min(false_alarms_per_year / tests_per_year, 0.5)), tuning.SUSPICIOUS)


class Signatures:
    """`all` are in the order of the columns of `matrix`. `false_alarms` is how many a year noise may raise."""

    def __init__(
        self, layout: Instrumentation, parameters: Parameters, smallest_leak: float, false_alarms: float
    ) -> None:
        self.layout, self._parameters = layout, parameters
        # Each window gives two independent tests in its length, and each row about one independent signature.
        self.certain = threshold(false_alarms, sum(2 * YEAR / each for each in tuning.WINDOWS) * max(layout.rows, 1))
        self.all: list[FaultSignature] = []
        self._changes: list[Array] = []  # the change in the parameters that looks the same, for those that have one
        self._gauge = parameters.prior[parameters.offsets].max(initial=0.0)
        self._add_parameter_faults()
        self._as_parameters = np.array(self._changes).reshape(-1, len(parameters.names)).T
        self._narrowed = [row for row, link in enumerate(layout.links) if link.length or link.valves or link.stations]
        for row in self._narrowed:
            self._add_between(Cause.RESTRICTION, row, row, tuning.LEAST_RESTRICTION * self._gauge)
        least = tuning.LEAST_FLOW_ERROR * layout.design_flow
        for index, point in enumerate(layout.flow_points):
            cause, name = (Cause.METER, point.name) if point in layout.meters else (Cause.CLOSURE, point.element)
            self.all.append(FaultSignature(cause, name, point.at, point.at, least, index))
        edges = np.unique([0.0, layout.line.length, *layout.tap_at, *(point.at for point in layout.flow_points)])
        inside = np.linspace(1e-3, 1 - 1e-3, _PLACES)
        places = np.concatenate([start + (end - start) * inside for start, end in pairwise(edges)])
        for each in layout.unmetered_offtakes:
            self.all.append(FaultSignature(Cause.DELIVERY, each.name, each.at, each.at, smallest_leak, 0))
        for at in places.tolist():
            self.all.append(FaultSignature(Cause.LEAK, layout.section_at(at).name, at, at, smallest_leak, 0))
        places = np.append([each.at for each in layout.unmetered_offtakes], places)
        self._leak_shares, unit = layout.downstream_share(places), np.eye(layout.rows)
        self._narrowed_rows, self._flow_rows = unit[:, self._narrowed], unit[:, len(layout.links) :]
        self.causes = np.array([each.cause for each in self.all])
        self.leaks = self.causes == Cause.LEAK
        self.starts, self.ends = np.array([each[2:4] for each in self.all]).T

    def _add_parameter_faults(self) -> None:
        layout, parameters = self.layout, self._parameters
        for index, tap in enumerate(layout.taps):
            least = tuning.LEAST_OFFSET * parameters.prior[parameters.offsets][index]
            self.all.append(FaultSignature(Cause.GAUGE, tap.name, tap.at, tap.at, least, index))
            self._changes.append(self._unit(parameters.offsets, [index]))
        # Friction grows over two links or more; in one alone it cannot be told from a restriction.
        piped = [row for row, link in enumerate(layout.links) if link.length]
        for first, last in combinations(range(len(piped)), 2):
            if last - first < _LONGEST_RUN or last - first == len(piped) - 1:
                self._add_between(Cause.FRICTION, piped[first], piped[last], tuning.LEAST_FRICTION)
                self._changes.append(self._unit(parameters.link_friction, piped[first : last + 1]))
        for row, link in enumerate(layout.links):
            if names := [station.name for station in link.stations]:
                start, end = link.stations[0].at, link.stations[-1].at
                self.all.append(FaultSignature(Cause.PUMP, " or ".join(names), start, end, tuning.LEAST_HEAD_LOSS, row))
                pumps = [index for index, pump in enumerate(layout.line.pumps) if pump.split(".")[0] in names]
                self._changes.append(-self._unit(parameters.heads, pumps))

    def _add_between(self, cause: Cause, first: int, last: int, smallest: float) -> None:
        start, end = self.layout.links[first].upstream, self.layout.links[last].downstream
        self.all.append(FaultSignature(cause, link_name(start.element, end.element), start.at, end.at, smallest, first))

    def _unit(self, group: slice, members: list[int]) -> Array:
        change = np.zeros(len(self._parameters.names))
        change[group][members] = 1.0
        return change

    def matrix(self, window: Window) -> Array:
        """F, with a column for each signature."""
        narrowed = self._narrowed_rows * window.compliance[self._narrowed]
        leaks = -window.gain[:, None] * self._leak_shares
        return np.hstack((window.sensitivity @ self._as_parameters, narrowed, self._flow_rows, leaks))

    def smallest(self, column: int, window: Window) -> float:
        """The least size that counts as a fault now. Friction must cost some pressure too, as at rest it does not."""
        signature = self.all[column]
        if signature.cause is Cause.RESTRICTION:
            row = signature.place
            loss = window.sensitivity[row, self._parameters.link_friction.start + row] / window.compliance[row]
            return max(signature.smallest, tuning.LEAST_LOSS * abs(float(loss)))
        if signature.cause is not Cause.FRICTION:
            return signature.smallest
        rows = window.sensitivity[: len(window.compliance)] @ self._changes[column]
        return max(signature.smallest, self._gauge / max(float(np.abs(rows / window.compliance).sum()), 1e-9))

    def alike(self, column: int) -> Flags:
        """The signatures that may be the same fault, better placed."""
        cause, _, start, end, *_ = self.all[column]
        if cause is Cause.DELIVERY:
            return np.asarray(self.leaks | (np.arange(len(self.all)) == column))
        if cause not in (Cause.LEAK, Cause.FRICTION):
            return np.asarray(np.arange(len(self.all)) == column)
        _, first, last = self.layout.section_at(start)
        reach = max(tuning.SAME_LEAK * self.layout.line.length, last - first) if cause is Cause.LEAK else -1e-6
        return np.asarray((self.starts <= end + reach) & (self.ends >= start - reach) & (self.causes == cause))

    def as_parameters(self, column: int, window: Window) -> Array | None:
        """The change in the parameters that would look like a unit of this fault, if one would."""
        if column < len(self._changes):
            return self._changes[column]
        cause, *_, smallest, place = self.all[column]
        if cause is Cause.METER:
            flow = window.flow[place]
            return self._unit(self._parameters.meters, [place]) / flow if flow > 10 * smallest else None
        if cause is not Cause.RESTRICTION:
            return None
        change = self._unit(self._parameters.link_friction, [place])
        loss = window.sensitivity[place] @ change / window.compliance[place]
        return change / loss if loss > smallest else None
