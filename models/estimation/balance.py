"""The line's mass and momentum balance, written in the difference between readings and the tracker.

With r the pressure residual at the taps, a link's mean flow residual q obeys I dq/dt + R q = r_upstream - r_downstream.
Adding the rate at which the residual packs the pipe upstream turns each link and each meter into a witness of one and
the same flow. A sound line leaves the witnesses in agreement; each kind of fault parts them in a pattern of its own,
and a leak as a step at its place. No wave need be resolved, so this holds on lines of any length.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.constants import Array
from models.estimation.blocks import Block, Window
from models.estimation.layout import Layout
from models.estimation.line_pack import LinePack
from models.estimation.parameters import Parameters

HISTORY = 64  # blocks
_LONGEST_MEMORY = 3000.0  # s; a link at rest has next to no friction to forget its past by
_ROUGH = 0.25  # of the design flow
# What is filtered and integrated has a column for each parameter, and then these.
_VALUE, _DOUBT, _GAIN, _COMPLIANCE = range(-4, 0)

# The balance's own errors, as standard deviations.
_SCAN_SKEW = 0.15  # s between the true and the stamped time of a reading
_METER_LAG = 2.0  # s
_CREEP = 0.3  # the weight of a steady change in pressure, beside that of a change of pace
_TRACKER_ERROR = 0.05  # of any change in pressure that it follows
_START_ERROR = 0.02  # of the design flow, since the line may not have been steady
_GAUGE_FLOOR = 0.02  # of a gauge's accuracy
_FRICTION_LAW_ERROR = 0.2  # the share of friction's doubtful dependence on flow that cannot be learnt
_FLOW_FLOOR = 2e-4  # of the design flow
_PRESSURE_FLOOR = 50.0  # Pa


class _Entry(NamedTuple):
    block: Block
    integral: Array
    bulge: Array
    unusable: NDArray[np.int64]  # for each tap and row, the count of blocks so far that lacked it


class Balance:
    def __init__(self, layout: Layout, parameters: Parameters, wave_speeds: Array, design_flow: float) -> None:
        self.layout, self.parameters, self.design_flow = layout, parameters, design_flow
        self.count = 0
        self.start_doubt = 0.0  # Pa by which the tracker's links are out of balance at first
        self._entries: deque[_Entry] = deque(maxlen=HISTORY)
        self._links = links = len(layout.links)
        self._pack = LinePack(layout, wave_speeds)
        self._transit = np.array([link.length for link in layout.links]) / wave_speeds.mean()
        self._piped = self._transit > 0
        offtakes = layout.line.offtakes
        shares = -layout.downstream_share(np.array([offtake.at for offtake in offtakes]))
        metered = np.array([offtake.name in layout.metered_offtakes for offtake in offtakes], dtype=bool)
        self._metered, self._unmetered = shares[:, metered], shares[:, ~metered]
        self._width = len(parameters.names)
        self._offsets = np.eye(links, len(layout.taps)) - np.eye(links, len(layout.taps), 1)
        self._forcing = self._state = np.zeros((links, self._width + 4))
        self._resistance: Array = np.ones(links)
        self._rows = np.zeros((layout.rows, self._width + 4))
        self._stir, self._moves = np.zeros(len(layout.taps)), np.zeros((2, len(layout.taps)))

    def push(self, block: Block) -> None:
        last = self._entries[-1] if self._entries else None
        before = last.block if last else block
        elapsed = max(block.time - before.time, 1e-3)
        taps, terms = block.taps, block.links
        # Pressure bulges between taps where it is changing its pace, and far less where it creeps against friction.
        moves = np.array((taps.residual - before.taps.residual, taps.value - before.taps.value))
        stir = np.array((1.0, _TRACKER_ERROR)) @ (np.abs(moves - self._moves) + _CREEP * np.abs(moves))
        moved, self._moves = np.abs(moves[1]), moves
        self._stir = np.maximum(stir, self._stir * np.exp(-elapsed / (elapsed + self._transit.max(initial=0.0))))
        doubt = 0.1 * stir + moved * np.minimum((_SCAN_SKEW + taps.age) / elapsed, 1.0)
        rows = np.vstack((self._link_rows(block, doubt, elapsed, last is None), self._witness_rows(block, before)))
        rows[:, self.parameters.offtakes] = -rows[:, _GAIN, None] * self._metered * block.offtakes
        bulge = np.minimum((self._transit / elapsed) ** 2 / 12, 1.0) * np.maximum(self._stir[:-1], self._stir[1:])
        unusable = np.concatenate((taps.absent, terms.blocked, block.witnesses.absent)).astype(np.int64)
        if last:
            integral, unusable = last.integral + (self._rows + rows) * (elapsed / 2), last.unusable + unusable
        else:
            integral = np.zeros_like(rows)
        self._entries.append(_Entry(block, integral, bulge, unusable))
        self._rows = rows
        self.count += 1

    def _link_rows(self, block: Block, tap_doubt: Array, elapsed: float, first: bool) -> Array:
        terms, parameters = block.links, self.parameters
        forcing = np.zeros_like(self._state)
        forcing[:, : self._width] = parameters.friction * terms.loss[:, None]
        forcing[:, parameters.features] = terms.features * terms.loss[:, None]
        forcing[:, parameters.offsets] = self._offsets
        forcing[:, parameters.heads] = -terms.pump_rise
        forcing[:, _VALUE] = self._offsets @ block.taps.residual + terms.tuning
        forcing[:, _DOUBT] = np.hypot(tap_doubt[:-1], tap_doubt[1:]) + terms.doubt
        # A station's rise that is on the move comes of a start or a stop that has yet to be reported.
        forcing[:, _DOUBT] += np.where(self._piped, 0.0, np.abs(self._offsets @ self._moves[1]))
        forcing[:, _COMPLIANCE] = 1.0
        # A link without length has no inertia: its row stays in Pa, and sees the flow through the pumps' slope.
        resistance = np.where(self._piped, np.maximum(terms.resistance, terms.inertia / _LONGEST_MEMORY), 1.0)
        forcing /= resistance[:, None]
        if first:
            self._state = forcing.copy()
            self._state[:, _DOUBT] += (_START_ERROR * self.design_flow + self.start_doubt / resistance) * self._piped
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

    def _witness_rows(self, block: Block, before: Block) -> Array:
        witnesses, meters = block.witnesses, len(self.layout.meters)
        rows = np.zeros((len(witnesses.value), self._width + 4))
        rows[:meters, self.parameters.meters] = np.diag(witnesses.value[:meters])
        rows[:, _VALUE] = witnesses.residual
        lag = np.minimum((_METER_LAG + witnesses.age) / max(block.time - before.time, 1e-3), 1.0)
        rows[:, _DOUBT] = np.abs(witnesses.value - before.witnesses.value) * lag * 0.5
        rows[:, _GAIN] = 1.0
        return rows

    def flow_errors(self, mean: Array) -> Array:
        """How far the flow in each link stands above the tracker's: what most rows agree on, less the packing."""
        block, before = self._entries[-1].block, self._entries[-min(2, self.count)].block
        rate = (block.taps.residual - before.taps.residual) / max(block.time - before.time, 1e-3)
        packing = self._pack.by_tap @ rate * block.capacity
        errors = np.sort((self._rows[:, _VALUE] - self._rows[:, : self._width] @ mean + packing)[self._usable()])
        return np.asarray((errors[len(errors) // 2] if len(errors) else 0.0) - packing[: self._links])

    def is_rough(self, mean: Array) -> bool:
        """Whether much of the line flows so unlike the tracker that the balance shows only the grossest faults."""
        errors = np.abs(self._rows[:, _VALUE] - self._rows[:, : self._width] @ mean)[self._usable()]
        return bool((errors > _ROUGH * self.design_flow).sum() >= max(3, len(errors) // 4))

    def _usable(self) -> NDArray[np.bool_]:
        """The rows that now witness a flow."""
        block = self._entries[-1].block
        return np.concatenate((self._piped & ~block.links.blocked, ~block.witnesses.absent))

    def window(self, blocks: int, back: int = 0) -> Window:
        """The balance over `blocks`, ending `back` blocks ago. Together they must be under `count` and `HISTORY`."""
        first, last = self._entries[-1 - back - blocks], self._entries[-1 - back]
        start, end = first.block, last.block
        span = end.time - start.time
        mean = (last.integral - first.integral) / span
        sensitivity, (value, doubt, gain, compliance) = mean[:, : self._width], mean[:, self._width :].T
        # The blocks just before the window count too, since the links remember them.
        lacking = last.unusable > self._entries[max(-3 - back - blocks, -len(self._entries))].unusable
        lacking |= np.concatenate((start.taps.absent, start.links.blocked, start.witnesses.absent))
        lacking_taps, lacking_rows = np.split(lacking, [len(self.layout.taps)])
        # A front that has just begun in the first block shows its size only in the next.
        bulge = np.hypot(np.maximum(first.bulge, self._entries[-back - blocks].bulge), last.bulge)
        packed, pack_errors = self._pack.change(start, end, bulge, lacking_taps)

        parameters = self.parameters
        offsets, by_flow = sensitivity[:, parameters.offsets], parameters.features.start
        gauge_noise = np.maximum(end.taps.noise, start.taps.noise) / np.sqrt(blocks)
        errors = np.column_stack(
            (
                pack_errors * (gain[:, None] / span),
                offsets * np.hypot(gauge_noise, _GAUGE_FLOOR * parameters.prior[parameters.offsets]),
                sensitivity[:, by_flow] * _FRICTION_LAW_ERROR * parameters.prior[by_flow],
            )
        )
        variance = doubt**2 + (_FLOW_FLOOR * self.design_flow * gain) ** 2
        variance[: self._links] += (_PRESSURE_FLOOR * compliance[: self._links]) ** 2
        variance[self._links :] += end.witnesses.noise**2 / blocks
        variance[lacking_rows] = np.inf

        slack = self._pack.by_link.T[end.links.slack | start.links.slack]
        free = [gain, *offsets.T[lacking_taps], *(self._unmetered.T * gain), *(slack * gain)]
        balance = (value + packed * gain / span, sensitivity, errors @ errors.T + np.diag(variance), free)
        return Window(
            start.time, end.time, *balance, gain, compliance[: self._links], end.witnesses.value, end.taps.value
        )
