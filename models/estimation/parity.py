"""Parity equations: the line's mass and momentum balance, written in the residuals from the tracker.

With r the pressure residual at the taps, a link's mean flow residual q obeys I dq/dt + R q = r_upstream - r_downstream.
Adding the rate at which the residual packs the pipe upstream turns each link and each meter into an estimate of one and
the same flow. On a sound line these agree; each kind of fault parts them by a signature of its own, and a leak as a
step at its place. No wave need be resolved, so this holds on lines of any length.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation import tuning
from models.estimation.blocks import Block, Window
from models.estimation.instrumentation import Instrumentation
from models.estimation.line_pack import LinePack
from models.estimation.links import Links, LinkTerms
from models.estimation.parameters import Parameters

# What is filtered and integrated has a column for each parameter, and then these.
_VALUE, _SIGMA, _GAIN, _COMPLIANCE = range(-4, 0)


class LinkState(NamedTuple):
    """What the latest block shows of each link."""

    flow_errors: Array  # m3/s by which the line's flow exceeds the tracker's
    losses: Array  # Pa to friction, as designed
    features: Array  # a column for each of `tuning.FEATURES`
    rough: bool = False  # much of the line flows so unlike the tracker that only the grossest faults show

    @classmethod
    def first(cls, layout: Instrumentation) -> "LinkState":
        return cls(0 * layout.link_middles, np.diff(layout.tap_at), np.zeros((len(layout.links), len(tuning.FEATURES))))


class _Entry(NamedTuple):
    block: Block
    terms: LinkTerms
    integral: Array
    bulge: Array
    absent: Array  # 1 for each tap and row that this block lacks
    absences: Array  # the sum of that over all blocks but the first


class ParityEquations:
    """`start_sigma` is the pressure, in Pa, by which the tracker's links may be out of balance at first."""

    def __init__(self, layout: Instrumentation, parameters: Parameters, speeds: Array, start_sigma: float) -> None:
        self.layout, self._parameters, self._start_sigma = layout, parameters, start_sigma
        self.blocks = -1  # the longest window that can be had
        self._entries: deque[_Entry] = deque(maxlen=tuning.HISTORY)
        self._links, self._pack, links = Links(layout), LinePack(layout, speeds), len(layout.links)
        self.links = LinkState.first(layout)
        self._transit = np.diff(layout.tap_at) / speeds.mean()
        self._piped = self._transit > 0
        shares = -layout.downstream_share(np.array([offtake.at for offtake in layout.line.offtakes]))
        self._is_metered = np.array([each.name in layout.metered_offtakes for each in layout.line.offtakes], dtype=bool)
        self._metered, self._unmetered = shares[:, self._is_metered], shares[:, ~self._is_metered]
        self._width = len(parameters.names)
        self._drops = np.eye(links, len(layout.taps)) - np.eye(links, len(layout.taps), 1)
        self._forcing = self._state = np.zeros((links, self._width + 4))
        self._resistance: Array = np.ones(links)
        self._rows = np.zeros((layout.rows, self._width + 4))
        self._stir, self._moves = np.zeros(len(layout.taps)), np.zeros((2, len(layout.taps)))

    def push(self, block: Block, mean: Array) -> LinkState:
        """`mean` is the present estimate of the parameters."""
        last = self._entries[-1] if self._entries else None
        before = last.block if last else block
        elapsed = max(block.time - before.time, 1e-3)
        taps, terms = block.taps, self._links.terms(block, self.links.flow_errors)
        # Pressure bulges between taps where it is changing its pace, and far less where it creeps against friction.
        moves = np.array((taps.residual - before.taps.residual, taps.value - before.taps.value))
        weights = np.array((1.0, tuning.TRACKER_ERROR))
        stir, self._moves = weights @ (np.abs(moves - self._moves) + tuning.CREEP_WEIGHT * np.abs(moves)), moves
        self._stir = np.maximum(stir, self._stir * np.exp(-elapsed / (elapsed + self._transit.max(initial=0.0))))
        sigma = tuning.TAP_BULGE * stir + np.abs(moves[1]) * np.minimum((tuning.SCAN_SKEW + taps.age) / elapsed, 1.0)
        rows = np.vstack((self._link_rows(block, terms, sigma, elapsed), self._flow_rows(block, before, elapsed)))
        rows[:, self._parameters.offtakes] = -rows[:, _GAIN, None] * self._metered * block.inflows[1:][self._is_metered]
        # By the wave equation, a link's mean pressure stands (L / a)^2 / 12 x d2p/dt2 from that of its ends.
        bulge = np.minimum((self._transit / elapsed) ** 2 / 12, 1.0) * np.maximum(self._stir[:-1], self._stir[1:])
        absent = np.concatenate((taps.absent, terms.blocked, block.flows.absent)).astype(float)
        integral = last.integral + (self._rows + rows) * (elapsed / 2) if last else np.zeros_like(rows)
        self._entries.append(_Entry(block, terms, integral, bulge, absent, last.absences + absent if last else absent))
        self._rows, self.blocks = rows, self.blocks + 1

        # The flow error is what most rows agree on, less the packing.
        usable = np.concatenate((self._piped & ~terms.blocked, ~block.flows.absent))
        errors = (rows[:, _VALUE] - rows[:, : self._width] @ mean)[usable]
        packing = self._pack.by_tap @ (moves[0] / elapsed) * block.capacity
        common = np.sort(errors + packing[usable])[len(errors) // 2] if len(errors) else 0.0
        rough = (np.abs(errors) > tuning.ROUGH_FLOW * self.layout.design_flow).sum() >= max(3, len(errors) // 4)
        self.links = LinkState(common - packing[: len(bulge)], np.abs(terms.loss), terms.features, bool(rough))
        return self.links

    def _link_rows(self, block: Block, terms: LinkTerms, tap_sigma: Array, elapsed: float) -> Array:
        parameters, forcing = self._parameters, np.zeros_like(self._state)
        forcing[:, : self._width] = parameters.friction * terms.loss[:, None]
        forcing[:, parameters.features] = terms.features * terms.loss[:, None]
        forcing[:, parameters.offsets] = self._drops
        forcing[:, parameters.heads] = -terms.pump_rise
        forcing[:, _VALUE] = self._drops @ block.taps.residual + terms.tuned
        forcing[:, _SIGMA] = np.hypot(tap_sigma[:-1], tap_sigma[1:]) + terms.sigma
        # A station's rise that is on the move comes of a start or a stop that has yet to be reported.
        forcing[:, _SIGMA] += np.where(self._piped, 0.0, np.abs(self._drops @ self._moves[1]))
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
        rows[:meters, self._parameters.meters] = np.diag(flows.value[:meters])
        lag = np.minimum((tuning.METER_LAG + flows.age) / elapsed, 1.0)
        rows[:, _VALUE], rows[:, _SIGMA] = flows.residual, np.abs(flows.value - before.flows.value) * lag / 2
        rows[:, _GAIN] = 1.0
        return rows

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
        lacking = last.absences + first.absent > self._entries[max(-3 - back - blocks, -len(self._entries))].absences
        lacking_taps, lacking_rows = lacking[: len(self.layout.taps)], lacking[len(self.layout.taps) :]
        # A front that has just begun in the first block shows its size only in the next.
        bulge = np.hypot(np.maximum(first.bulge, self._entries[-back - blocks].bulge), last.bulge)
        packed, pack_errors = self._pack.change(start, end, bulge, lacking_taps)

        # R = G G' + D, where each column of G is one error that several rows share.
        offsets, by_flow = sensitivity[:, parameters.offsets], parameters.features.start
        gauge_noise = np.maximum(end.taps.noise, start.taps.noise) / np.sqrt(blocks)
        gauge_errors = offsets * np.hypot(gauge_noise, tuning.GAUGE_FLOOR * parameters.prior[parameters.offsets])
        law_error = sensitivity[:, by_flow] * tuning.FRICTION_LAW_ERROR * parameters.prior[by_flow]
        shared = np.column_stack((pack_errors * (gain[:, None] / span), gauge_errors, law_error))
        own = sigma**2 + (tuning.FLOW_FLOOR * self.layout.design_flow * gain) ** 2
        own[:links] += (tuning.PRESSURE_FLOOR * compliance[:links]) ** 2
        own[links:] += end.flows.noise**2 / blocks
        own[lacking_rows] = np.inf

        slack = self._pack.by_link.T[end.slack | start.slack]
        free = [gain, *offsets.T[lacking_taps], *(self._unmetered.T * gain), *(slack * gain)]
        equations = (value + packed * gain / span, sensitivity, shared @ shared.T + np.diag(own), free)
        return Window(start.time, end.time, *equations, gain, compliance[:links], end.flows.value, end.taps.value)
