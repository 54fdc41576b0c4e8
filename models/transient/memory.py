"""A simulation's whole state, in one array of floats."""

import math
from typing import Any, NamedTuple

import numpy as np

from models.constants import Array
from models.transient.kernel import tables
from models.transient.kernel.tables import Table

CACHE_LINE = 8  # floats


class Counts(NamedTuple):
    nodes: int
    pipes: int
    pieces: int
    junctions: int
    taps: int
    pumps: int
    branches: int
    drives: int
    carried: int


class Memory:
    """The kernel's tables, as views of `floats`. A copy is one allocation, and any value has an address."""

    def __init__(self, counts: Counts, floats: Array | None = None) -> None:
        self.counts = counts
        width = (math.ceil(counts.nodes / CACHE_LINE) | 1) * CACHE_LINE  # an odd stride spreads rows over the cache
        records = (
            (tables.CLOCK, 1),
            (tables.PIPE, counts.pipes),
            (tables.PIECE, counts.pieces),
            (tables.JUNCTION, counts.junctions),
            (tables.TAP, counts.taps),
            (tables.LINK, counts.taps),
            (tables.PUMP, counts.pumps),
            (tables.BRANCH, counts.branches),
            (tables.DRIVE, counts.drives),
            (tables.CARRIED, counts.carried),
        )
        used = tables.NODE_ROWS * width
        size = used + sum(kind.itemsize // 8 * count for kind, count in records)
        spare = np.zeros(size + CACHE_LINE)
        self.floats: Array = spare[-spare.ctypes.data // 8 % CACHE_LINE :][:size]
        if floats is not None:
            self.floats[:] = floats
        rows = self.floats[:used].reshape(tables.NODE_ROWS, width)
        self.nodes: Array = rows[:, : counts.nodes]
        views: list[Table] = []
        for kind, count in records:
            views.append(np.ndarray(count, kind, self.floats, used * 8))
            used += kind.itemsize // 8 * count
        self.clock = views[0][0]
        self.pipes, self.pieces, self.junctions, self.taps, self.links, self.pumps, self.branches = views[1:-2]
        self.drives, self.carried = views[-2:]
        self._waves = np.zeros((2, counts.nodes + tables.WINDOW_TRAVEL))
        arrays = (self.floats, rows, self._waves, *views[:-1])
        self._listed = np.array([[each.ctypes.data for each in arrays], [each.shape[-1] for each in arrays]], np.intp)
        self.directory = self._listed[0].ctypes.data, self._listed[1].ctypes.data  # of the arrays, and of their lengths

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, (self.counts, self.floats)

    def copy(self) -> "Memory":
        return Memory(self.counts, self.floats)

    def address(self, column: Array, index: int = 0) -> int:
        """Where `column[index]` is in `floats`. A column is a row of the nodes, or a field of a table."""
        offset = column.__array_interface__["data"][0] - self.floats.__array_interface__["data"][0]
        return int(offset + index * column.strides[0]) // 8
