"""The liquid that a change of pressure packs into the pipe, as far as the taps can tell."""

from itertools import pairwise

import numpy as np

from models.constants import Array, Flags
from models.estimation import tuning
from models.estimation.blocks import Block
from models.estimation.instrumentation import Instrumentation

_SLICES = 4000  # for integrals along the line


class LinePack:
    """`by_tap` and `by_link` hold the m3 packed upstream of each row, for a Pa at one tap or all along one link.

    `volume` is what the pipe holds upstream of each row.
    """

    def __init__(self, layout: Instrumentation, wave_speeds: Array) -> None:
        line, taps = layout.line, layout.tap_at
        self.wave_speed = float(wave_speeds.mean())
        edges = np.union1d(np.linspace(0.0, line.length, _SLICES), np.concatenate((taps, layout.joints)))
        at = (edges[1:] + edges[:-1]) / 2
        pipes = np.searchsorted(layout.joints, at) - 1
        volumes = layout.downstream_share(at) * np.array([pipe.area for pipe in line.pipes])[pipes] * np.diff(edges)
        packed, self.volume = (
            volumes / (line.fluid.density * wave_speeds**2)[pipes],
            volumes.sum(axis=1),
        )  # V / (rho a^2)
        hats = np.array([np.interp(at, taps, one) for one in np.eye(len(taps))]).reshape(-1, len(at))
        self.by_tap: Array = packed @ hats.T
        # The stretches are the pipe before the first tap, the links, and the pipe after the last tap.
        self._by_stretch: Array = packed @ (np.searchsorted(taps, at)[:, None] == np.arange(len(taps) + 1))
        self.by_link = self._by_stretch[:, 1:-1]
        self._neighbours = _neighbour_scales(np.diff(taps))

    def change(self, start: Block, end: Block, bulge: Array, lacking: Flags) -> tuple[Array, Array]:
        """What each row has packed beyond the tracker between two blocks, and a column for each error in that.

        `bulge` is how far each link's mean pressure may stand from its taps'. `lacking` marks unread taps.
        """
        change, rise = end.taps.residual - start.taps.residual, end.taps.value - start.taps.value
        noise = np.hypot(np.hypot(start.taps.noise, start.taps.hold), np.hypot(end.taps.noise, end.taps.hold))
        guessed = lacking * (tuning.UNGAUGED_CHANGE * np.abs(rise) + np.abs(change).max(initial=0.0))
        by_tap = self.by_tap * end.capacity
        errors = (
            by_tap * np.hypot(noise, tuning.UNEVEN_CAPACITY * rise),
            by_tap @ guessed,
            by_tap @ rise * max(start.capacity_sigma, end.capacity_sigma),
            self._by_stretch * self._unseen(bulge, change, noise),
        )
        return by_tap @ change, np.column_stack(errors)

    def _unseen(self, bulge: Array, change: Array, noise: Array) -> Array:
        """How far each stretch's mean pressure may have moved from what its taps show: by a wave, or by a jump."""
        if not len(change):
            return np.zeros(1)
        jump = change[1:] - change[:-1]
        # What a link shares with a neighbour is an even gradient, which its taps show truly.
        own = np.abs(jump - self._neighbours @ jump).min(axis=0)
        own = np.maximum(own - np.hypot(noise[1:], noise[:-1]), 0.0)
        return np.concatenate((np.abs(change[:1]), np.hypot(bulge, tuning.JUMP_PLACE * own), np.abs(change[-1:])))


def _neighbour_scales(lengths: Array) -> Array:
    """Three matrices that carry a drop over to each link: none, the pipe's before it, and the pipe's after it."""
    scales = np.zeros((3, len(lengths), len(lengths)))
    for before, after in pairwise(np.flatnonzero(lengths)):
        scales[1, after, before] = lengths[after] / lengths[before]
        scales[2, before, after] = lengths[before] / lengths[after]
    return scales
