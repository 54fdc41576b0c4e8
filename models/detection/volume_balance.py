"""The compensated volume balance: what came in, less what went out, less what the line has packed.

It is the second method, and takes nothing from the tracker's pressures or from what has been learnt. Its threshold is
the sum of what each stated accuracy allows, so that instruments within their accuracy cannot pass it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.constants import Array, Flags
from models.detection import tuning
from models.estimation.blocks import Block
from models.estimation.instrumentation import Instrumentation
from models.estimation.line_pack import LinePack


@dataclass(frozen=True)
class BalanceWindow:
    """Means over `seconds`, in m3/s, between two meters. `imbalance` is lost; it is negative for a gain."""

    window: float
    seconds: float  # less than the window until there has been that much data
    upstream: str
    downstream: str
    inflow: float
    outflow: float  # with the deliveries
    packing: float  # less what the liquid has swollen by
    imbalance: float
    threshold: float
    metering: float  # the part of the threshold that the meters' accuracy makes


class _Totals(NamedTuple):
    """Up to the middle of a block."""

    time: float
    volumes: Array  # for each meter, then each branch, then for the line's expansion
    allowances: Array  # the same: how far each may be wrong
    unread: Array  # s, for each meter and branch
    block: Block
    movement: Array  # Pa by which each tap has lately moved


class VolumeBalance:
    """`accuracies` has a row for each meter and then each offtake: a share of the reading, and a flow."""

    def __init__(self, layout: Instrumentation, pack: LinePack, accuracies: Array, least: float) -> None:
        self._layout, self._accuracies, self._least = layout, accuracies, least
        meters = slice(len(layout.links), len(layout.links) + len(layout.meters))
        self._capacity, self._volume = pack.by_tap[meters], pack.volume[meters]
        self._passed = layout.downstream_share(np.array([each.at for each in layout.line.topology.branches]))[meters]
        self._history: list[_Totals] = []
        self._latest: tuple[_Totals, Array] | None = None  # and the flows in its block

    def push(self, block: Block) -> list[BalanceWindow]:
        meters, (last, last_flows) = len(self._layout.meters), self._latest or (None, None)
        absent = np.append(block.flows.absent[:meters], block.branches.absent)
        flows = np.concatenate((block.flows.value[:meters], block.branches.value, [block.swelling.rate]))
        holds = np.append(block.flows.hold[:meters], block.branches.hold)
        if last is None or last_flows is None:
            self._latest = (
                _Totals(block.time, 0 * flows, 0 * flows, np.zeros(len(absent)), block, 0 * block.taps.value),
                flows,
            )
            self._history = [self._latest[0]]
            return []
        flows[:-1] = np.where(absent, last_flows[:-1], flows[:-1])
        seconds, mean = block.time - last.time, (flows + last_flows) / 2
        # A change of flow between two samples may have come at any time.
        unsure = np.abs(flows - last_flows)[:-1] * min((block.pace.scan + 2.0) / seconds, 1.0) / 2
        errors = np.abs(mean[:-1]) * np.maximum(self._accuracies[:, 0], absent) + self._accuracies[:, 1]
        allowed = np.append(errors + 2 * holds + unsure, block.swelling.bound)
        kept = np.exp(-seconds / (seconds + block.pace.transit / 2))
        movement = last.movement * kept + np.abs(block.taps.value - last.block.taps.value) * (1 - kept) ** 0.5
        sums = last.volumes + mean * seconds, last.allowances + allowed * seconds, last.unread + absent * seconds
        self._latest = (totals := _Totals(block.time, *sums, block, movement)), flows
        if block.time - self._history[-1].time >= tuning.BALANCE_SPACING:
            self._history = [*self._history[self._before(block.time - tuning.BALANCE_WINDOWS[-1]) :], totals]
        return self._balances(totals)

    def _balances(self, end: _Totals) -> list[BalanceWindow]:
        """For each window that the meters can close. A long one begins once it holds more than the one before."""
        found: list[BalanceWindow] = []
        for shorter, window in zip((0.0, *tuning.BALANCE_WINDOWS), tuning.BALANCE_WINDOWS, strict=False):
            start = self._history[self._before(end.time - window)]
            enough = end.time - start.time >= max(2 * shorter, tuning.BALANCE_WINDOWS[0])
            if enough and (balance := self._between(start, end, window)):
                found.append(balance)
        return found

    def _before(self, time: float) -> int:
        return max(bisect_right(self._history, time, key=lambda each: each.time) - 1, 0)

    def _between(self, start: _Totals, end: _Totals, window: float) -> BalanceWindow | None:
        seconds, meters = end.time - start.time, self._layout.meters
        read: Flags = end.unread - start.unread < tuning.MOST_UNREAD * seconds
        usable = np.flatnonzero(read[: len(meters)] & ~end.block.flows.absent[: len(meters)])
        if len(usable) < 2 or start.block.slack.any():  # a line that ran part full takes in more than it gives out
            return None
        first, last = int(usable[0]), int(usable[-1])
        branches = self._passed[last] - self._passed[first]
        if (branches * ~read[len(meters) :]).any() or meters[first].at == meters[last].at:
            return None
        signs = np.concatenate((np.zeros(len(meters)), -branches, [self._volume[last] - self._volume[first]]))
        signs[[first, last]] = 1.0, -1.0
        flows, allowed = (
            signs * (end.volumes - start.volumes) / seconds,
            np.abs(signs) * (end.allowances - start.allowances),
        )

        capacity = (self._capacity[last] - self._capacity[first]) * end.block.capacity
        before, after = start.block.taps, end.block.taps
        lacking, rise = before.absent | after.absent, after.value - before.value
        unsure = (tuning.PACK_ERROR + lacking) * np.abs(rise) + tuning.BULGE_BOUND * (start.movement + end.movement)
        unsure += 3 * np.hypot(after.noise, after.hold)
        allowed[-1] += signs[-1] * end.block.swelling.level_bound + abs(flows[-1]) * seconds * tuning.PACK_ERROR
        packing, metering = float(capacity @ rise) / seconds - flows[-1], float(allowed[:-1].sum()) / seconds
        threshold = max(metering + float(allowed[-1] + capacity @ unsure) / seconds, self._least)
        inflow, outflow = float(flows[first]), float(flows[first] - flows[:-1].sum())
        figures = (inflow, outflow, float(packing), float(inflow - outflow - packing), threshold, metering)
        return BalanceWindow(window, seconds, meters[first].name, meters[last].name, *figures)


def exceeded(balances: Sequence[BalanceWindow]) -> BalanceWindow | None:
    """The shortest that has passed its threshold. A long one remembers what has ended, so the shortest must agree."""
    for each in balances:
        latest = balances[0]
        if (
            each.imbalance > each.threshold
            and latest.imbalance + latest.threshold - latest.metering > each.metering / 2
        ):
            return each
    return None
