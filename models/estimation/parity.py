"""Parity equations: the line's mass and momentum balance, written in the residuals from the tracker.

With r the pressure residual at the taps, a link's mean flow residual q obeys I dq/dt + R q = r_upstream - r_downstream.
Adding the rate at which the residual packs the pipe upstream turns each link and each meter into an estimate of one and
the same flow. On a sound line these agree; each kind of fault parts them by a signature of its own, and a leak as a
step at its place. No wave need be resolved, so this holds on lines of any length.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.constants import GRAVITY, Array
from models.estimation import tuning
from models.estimation.blocks import Block, Means, Window
from models.estimation.instrumentation import Instrumentation
from models.estimation.line_pack import LinePack
from models.estimation.links import Links, LinkTerms
from models.estimation.pace import Pace
from models.estimation.parameters import Parameters

# What is filtered and integrated has a column for each parameter, and then these.
_VALUE, _SIGMA, _GAIN, _COMPLIANCE = range(-4, 0)


class LinkState(NamedTuple):
    """What the latest block shows of each link."""

    flows: Array  # m3/s
    flow_errors: Array  # m3/s by which the line's flow exceeds the tracker's
    losses: Array  # Pa to friction, as designed
    features: Array  # a column for each of `tuning.FEATURES`
    drift: Array  # the variance that the moving batches have added to each parameter
    rough: bool = False  # much of the line flows so unlike the tracker that only the grossest faults show
    flowing: bool = False

    @classmethod
    def first(cls, layout: Instrumentation) -> "LinkState":
        """Before any block, with the losses of the design flow."""
        line, links = layout.line, len(layout.links)
        heads = [pipe.friction_slope(layout.design_flow, line.fluid.viscosity, line.length) for pipe in line.pipes]
        whole = line.fluid.density * GRAVITY * (np.diff(layout.joints) @ heads)
        losses = whole * np.diff(layout.resistance_to(layout.tap_at))
        return cls(
            np.full(links, layout.design_flow),
            np.zeros(links),
            losses,
            np.zeros((links, len(tuning.FEATURES))),
            np.zeros(0),
        )


class _Entry(NamedTuple):
    block: Block
    integral: Array
    bulge: Array
    drifted: Array  # each link's variance in Pa, summed over all blocks
    absent: Array  # 1 for each tap and row that this block lacks
    absences: Array  # the sum of that over all blocks but the first


class ParityEquations:
    """`start_sigma` is the pressure, in Pa, by which the tracker's links may be out of balance at first."""

    def __init__(self, layout: Instrumentation, parameters: Parameters, pack: LinePack, start_sigma: float) -> None:
        self.layout, self._parameters, self._start_sigma = layout, parameters, start_sigma
        self.pace = Pace()
        self.blocks = -1  # the longest window that can be had
        self._entries: deque[_Entry] = deque(maxlen=tuning.HISTORY)
        self._links, self._pack, links = Links(layout), pack, len(layout.links)
        self.links = LinkState.first(layout)
        self._transit = np.diff(layout.tap_at) / pack.wave_speed
        self._piped = self._transit > 0
        branches = layout.line.topology.branches
        self._drawn = -layout.downstream_share(np.array([each.at for each in branches]))  # each row's, by branch
        self._metered = np.array(
            [[each.name for each in branches].index(n) for n in layout.metered_offtakes], dtype=int
        )
        self._listed = np.array([each.flow if each in layout.unmetered_offtakes else np.nan for each in branches])
        self._width = len(parameters.names)
        self._drops = np.eye(links, len(layout.taps)) - np.eye(links, len(layout.taps), 1)
        self._forcing = self._state = np.zeros((links, self._width + 4))
        self._resistance: Array = np.ones(links)
        self._rows = np.zeros((layout.rows, self._width + 4))
        self._stir, self._moves = np.zeros(len(layout.taps)), np.zeros((2, len(layout.taps)))

    def push(self, block: Block, mean: Array, leaks: Sequence[tuple[float, float]] = ()) -> LinkState:
        """`mean` is the present estimate of the parameters. `leaks` are places and sizes, to linearise about."""
        self.pace = block.pace
        last = self._entries[-1] if self._entries else None
        before = last.block if last else block
        elapsed = max(block.time - before.time, 1e-3)
        taps, terms = block.taps, self._links.terms(block, self.links.flow_errors)
        # Pressure bulges between taps where it is changing its pace, and far less where it creeps against friction.
        moves = np.array((taps.residual - before.taps.residual, taps.value - before.taps.value))
        # A deadband's steps are no movement of the line's.
        step = np.array((2.5 * np.maximum(taps.hold, taps.hold.max(initial=0.0) / 2), 2.5 * taps.hold))
        moved, swerved = np.maximum(np.abs(moves) - step, 0.0), np.maximum(np.abs(moves - self._moves) - 2 * step, 0.0)
        stir, self._moves = np.array((1.0, tuning.TRACKER_ERROR)) @ (swerved + tuning.CREEP_WEIGHT * moved), moves
        self._stir = np.maximum(stir, self._stir * np.exp(-elapsed / (elapsed + self._transit.max(initial=0.0))))
        sigma = tuning.TAP_BULGE * stir + moved[1] * np.minimum((tuning.SCAN_SKEW + taps.age) / elapsed, 1.0)
        rows = np.vstack((self._link_rows(block, terms, sigma, elapsed), self._flow_rows(block, before, elapsed)))
        self._add_sources(rows, block)
        # By the wave equation, a link's mean pressure stands (L / a)^2 / 12 x d2p/dt2 from that of its ends.
        bulge = np.minimum((self._transit / elapsed) ** 2 / 12, 1.0) * np.maximum(self._stir[:-1], self._stir[1:])
        absent = np.concatenate((taps.absent, terms.blocked, block.flows.absent)).astype(float)
        absent[len(taps.absent) :] += not block.settled
        integral = last.integral + (self._rows + rows) * (elapsed / 2) if last else np.zeros_like(rows)
        drifted = terms.drift.sum(axis=0) + (last.drifted if last else 0.0)
        absences = last.absences + absent if last else absent
        self._entries.append(_Entry(block, integral, bulge, drifted, absent, absences))
        self._rows, self.blocks = rows, self.blocks + 1

        # The flow error is what most rows agree on, less the packing.
        usable = np.concatenate((self._piped & ~terms.blocked, ~block.flows.absent))
        packing = self._pack.by_tap @ (moves[0] / elapsed) * block.capacity
        lost = sum((size * self.layout.downstream_share(np.array([at]))[:, 0] for at, size in leaks), 0 * packing)
        unlisted = self._drawn @ np.nan_to_num(block.branches.value - self._listed)
        errors = (rows[:, _VALUE] - rows[:, : self._width] @ mean - unlisted)[usable]
        common = np.sort(errors + (packing + lost)[usable])[len(errors) // 2] if len(errors) else 0.0
        rough = (np.abs(errors) > tuning.ROUGH_FLOW * self.layout.design_flow).sum() >= max(3, len(errors) // 4)
        drift, losses, parameters = np.zeros(self._width), np.abs(terms.loss), self._parameters
        drift[parameters.link_friction] = np.minimum(terms.drift[0] / np.maximum(losses, 1.0) ** 2, 0.1)
        drift[parameters.static] = terms.drift[1][: len(drift[parameters.static])]
        flow_errors = common - (packing + lost)[: len(bulge)]
        self.links = LinkState(
            block.link_flows + flow_errors,
            flow_errors,
            losses,
            terms.features,
            drift,
            bool(rough),
            self._at_rest(block) == 0,
        )
        return self.links

    def _at_rest(self, block: Block) -> float:
        flow = max(abs(block.flows.value[0]) if self.layout.meters else abs(block.inflow), 0.0)
        return max(1.0 - flow / (tuning.FLOWING * self.layout.design_flow), 0.0)

    def _add_sources(self, rows: Array, block: Block) -> None:
        """What leaves by the offtakes, and what a line at rest gains as it warms."""
        gain, parameters = rows[:, _GAIN], self._parameters
        rows[:, parameters.offtakes] = -gain[:, None] * (self._drawn * block.branches.value)[:, self._metered]
        # The tracker is told what an offtake without a meter seems to draw. The rows stay relative to its listed flow.
        rows[:, _VALUE] += gain * (self._drawn @ np.nan_to_num(block.branches.value - self._listed))
        swelling = self.layout.line.fluid.expansion / 3600 * self._at_rest(block)  # for each K/h
        rows[:, parameters.warming] = gain * self._pack.volume * swelling

    def _link_rows(self, block: Block, terms: LinkTerms, tap_sigma: Array, elapsed: float) -> Array:
        parameters, forcing = self._parameters, np.zeros_like(self._state)
        forcing[:, : self._width] = parameters.friction * terms.loss[:, None]
        forcing[:, parameters.features] = terms.features * terms.loss[:, None]
        if self.layout.batched:
            forcing[:, parameters.static] = np.diag(self._piped)
        forcing[:, parameters.offsets] = self._drops
        forcing[:, parameters.heads] = -terms.pump_rise
        forcing[:, _VALUE] = self._drops @ block.taps.residual + terms.tuned
        forcing[:, _SIGMA] = np.hypot(tap_sigma[:-1], tap_sigma[1:]) + terms.sigma
        # A station's rise that is on the move comes of a start or a stop that has yet to be reported.
        forcing[:, _SIGMA] += np.where(self._piped, 0.0, np.abs(self._drops @ self._moves[1])) * (not block.pace.steady)
        forcing[:, _COMPLIANCE] = 1.0
        # A link without length has no inertia: its row stays in Pa, and sees the flow through the pumps' slope.
        resistance = np.where(self._piped, np.maximum(terms.resistance, terms.inertia / tuning.LONGEST_MEMORY), 1.0)
        forcing /= resistance[:, None]
        if not self._entries:
            self._state = forcing.copy()
            start = tuning.START_ERROR * self.layout.design_flow + self._start_sigma / resistance
            self._state[:, _SIGMA] += start * self._piped
        else:
            # The exact step of a first-order lag whose input runs straight from one block to the next.
            ratio = (elapsed * resistance / np.maximum(terms.inertia, 1e-9))[:, None]
            kept = np.exp(-ratio)
            newest = 1.0 - (1.0 - kept) / ratio
            earlier = self._forcing * (self._resistance / resistance)[:, None]
            self._state = kept * self._state + newest * forcing + (1.0 - kept - newest) * earlier
        self._state[:, _GAIN] = np.where(self._piped, 1.0, terms.resistance)
        self._forcing, self._resistance = forcing, resistance
        return self._state

    def _flow_rows(self, block: Block, before: Block, elapsed: float) -> Array:
        flows, meters = block.flows, len(self.layout.meters)
        rows = np.zeros((len(flows.value), self._width + 4))
        rows[:meters, self._parameters.meters] = np.diag(read := flows.value[:meters])
        rows[:meters, self._parameters.meters_by_flow] = np.diag(read * (np.abs(read) / self.layout.design_flow - 1))
        if self.layout.batched:
            ends, usual = [each.end for each in block.liquids[:-1]], self.layout.line.fluid.viscosity
            there = [block.liquids[bisect_left(ends, meter.at)].fluid.viscosity for meter in self.layout.meters]
            rows[:meters, self._parameters.meters_by_liquid] = np.diag(read * np.log(np.divide(there, usual)))
        lag = np.minimum((tuning.METER_LAG + flows.age) / elapsed, 1.0)
        rows[:, _VALUE], rows[:, _SIGMA] = (
            flows.residual,
            np.maximum(np.abs(flows.value - before.flows.value) - 2 * flows.noise, 0.0) * lag / 2,
        )
        rows[:, _GAIN] = 1.0
        return rows

    def _entry(self, back: int) -> _Entry:
        """Or the oldest that there is."""
        return self._entries[max(-1 - back, -len(self._entries))]

    def seconds(self, blocks: int) -> float:
        """How long the window of the latest `blocks` is."""
        return self._entries[-1].block.time - self._entries[-1 - blocks].block.time

    def window(self, blocks: int, back: int = 0) -> Window:
        """The mean over `blocks`, ending `back` blocks ago. Together they must be within `blocks` and `HISTORY`."""
        first, last = self._entries[-1 - back - blocks], self._entries[-1 - back]
        start, end, parameters, links = first.block, last.block, self._parameters, len(last.bulge)
        span = end.time - start.time
        mean = (last.integral - first.integral) / span
        sensitivity, (value, sigma, gain, compliance) = mean[:, : self._width], mean[:, self._width :].T
        # The blocks just before the window count too, since the links remember them.
        earlier = self._entry(back + blocks + end.pace.blocks(tuning.LINK_MEMORY, 0))
        lacking = last.absences + first.absent > earlier.absences
        lacking_taps, lacking_rows = lacking[: len(self.layout.taps)], lacking[len(self.layout.taps) :]
        # A front that has just begun in the first block shows its size only in the next.
        bulge = np.hypot(np.maximum(first.bulge, self._entries[-back - blocks].bulge), last.bulge)
        packed, pack_errors = self._pack.change(start, end, bulge, lacking_taps)

        # R = G G' + D, where each column of G is one error that several rows share.
        offsets, by_flow = sensitivity[:, parameters.offsets], parameters.features.start
        gauge_floor = tuning.GAUGE_FLOOR * parameters.prior[parameters.offsets]
        gauge_errors = offsets * np.hypot(_sigmas(start.taps, end.taps, blocks), gauge_floor)
        law_error = sensitivity[:, by_flow] * tuning.FRICTION_LAW_ERROR * parameters.prior[by_flow]
        late = (
            np.abs(end.branches.value - start.branches.value) * min((tuning.METER_LAG + end.pace.scan) / span, 1.0) / 2
        )
        drawn = self._drawn * gain[:, None]
        branch_errors = drawn * np.hypot(_sigmas(start.branches, end.branches, blocks), late)
        shared = np.column_stack((pack_errors * (gain[:, None] / span), gauge_errors, law_error, branch_errors))
        own = sigma**2 + (tuning.FLOW_FLOOR * self.layout.design_flow * gain) ** 2
        unlearnt = last.drifted - self._entry(back + end.pace.blocks(tuning.DRIFT_UNLEARNT)).drifted
        own[:links] += (tuning.PRESSURE_FLOOR**2 + unlearnt) * compliance[:links] ** 2
        own[links:] += _sigmas(start.flows, end.flows, blocks) ** 2
        own[lacking_rows] = np.inf

        slack = self._pack.by_link.T[end.slack | start.slack]
        unread = (start.branches.absent | end.branches.absent) & np.isnan(self._listed)
        free = [gain, *offsets.T[lacking_taps], *drawn.T[unread], *(slack * gain)]
        equations = (value + packed * gain / span, sensitivity, shared @ shared.T + np.diag(own), free)
        return Window(start.time, end.time, *equations, gain, compliance[:links], end.flows.value, end.taps.value)


def _sigmas(start: Means, end: Means, blocks: int) -> Array:
    """Of each instrument's mean over a window."""
    return np.asarray(np.hypot(np.maximum(start.noise, end.noise) / np.sqrt(blocks), np.maximum(start.hold, end.hold)))
