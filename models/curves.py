"""Smooth curves through a maker's few points."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from models.roots import root

Cubic = tuple[float, float, float, float]


class Pieces(NamedTuple):
    """A curve in cubic pieces: c0 + c1 d + c2 d^2 + c3 d^3, with d measured from the last knot at or before x.

    The first knot is zero and the last piece has no end.
    """

    knots: tuple[float, ...]
    cubics: tuple[Cubic, ...]

    def at(self, x: float) -> float:
        """The value at `x`; below zero, the value at zero."""
        if x <= 0.0:
            return self.cubics[0][0]
        piece = bisect_right(self.knots, x) - 1
        c0, c1, c2, c3 = self.cubics[piece]
        d = x - self.knots[piece]
        return c0 + d * (c1 + d * (c2 + d * c3))

    def less_parabola(self, size: float) -> "Pieces":
        """This curve less `size` x^2."""
        cubics = (
            (c0 - size * knot * knot, c1 - 2 * size * knot, c2 - size, c3)
            for knot, (c0, c1, c2, c3) in zip(self.knots, self.cubics, strict=True)
        )
        return Pieces(self.knots, tuple(cubics))

    def crossing(self, value: float) -> float:
        """The greatest x at which a head curve reaches `value`; zero if it never does."""
        piece = len(self.knots) - 1
        c0, c1, c2, _ = self.cubics[piece]
        if value <= c0:
            return self.knots[piece] + 2 * (c0 - value) / (math.sqrt(c1 * c1 - 4 * c2 * (c0 - value)) - c1)
        while piece >= 0 and self.cubics[piece][0] < value:
            piece -= 1
        if piece < 0:
            return 0.0
        c0, c1, c2, c3 = self.cubics[piece]
        width = self.knots[piece + 1] - self.knots[piece]
        return self.knots[piece] + root(lambda d: c0 - value + d * (c1 + d * (c2 + d * c3)), 0.0, width)


def head_pieces(flow: Sequence[float], head: Sequence[float]) -> Pieces:
    """A head curve, carried on past both ends of its table as a - b Q^2 with no kink."""
    slopes = _slopes(flow, head)
    knots, cubics = list(flow), _cubics(flow, head, slopes)
    # A table that ends flat or rising must still fall away, or the pump would have no run-out.
    fall = min(slopes[-1], -0.05 * max(head) / flow[-1])
    cubics.append((head[-1], fall, fall / (2 * flow[-1]), 0.0))
    if flow[0] > 0:
        bend = min(slopes[0], 0.0) / (2 * flow[0])
        knots.insert(0, 0.0)
        cubics.insert(0, (head[0] - bend * flow[0] ** 2, 0.0, bend, 0.0))
    return Pieces(tuple(knots), tuple(cubics))


def npsh_pieces(flow: Sequence[float], required: Sequence[float]) -> Pieces:
    """An NPSHR curve: level below its table, and above it rising as a + b Q^2."""
    slopes = _slopes(flow, required)
    knots, cubics = list(flow), _cubics(flow, required, slopes)
    rise = max(slopes[-1], 0.0)
    cubics.append((required[-1], rise, rise / (2 * flow[-1]), 0.0))
    if flow[0] > 0:
        knots.insert(0, 0.0)
        cubics.insert(0, (required[0], 0.0, 0.0, 0.0))
    return Pieces(tuple(knots), tuple(cubics))


def efficiency_pieces(flow: Sequence[float], efficiency: Sequence[float]) -> Pieces:
    """An efficiency curve: from nothing at rest, and straight on past its table."""
    if flow[0] > 0:
        flow, efficiency = (0.0, *flow), (0.0, *efficiency)
    slopes = _slopes(flow, efficiency)
    return Pieces(tuple(flow), (*_cubics(flow, efficiency, slopes), (efficiency[-1], min(slopes[-1], 0.0), 0.0, 0.0)))


def _slopes(x: Sequence[float], y: Sequence[float]) -> list[float]:
    """Slopes of the parabola through each point and its neighbours, limited so that no piece overshoots (Hyman, 1983).

    Unlike PCHIP's slopes, these give back a parabola exactly, and pump curves are nearly parabolas.
    """
    widths = [b - a for a, b in pairwise(x)]
    chords = [(b - a) / width for (a, b), width in zip(pairwise(y), widths, strict=True)]
    if len(chords) == 1:
        return chords * 2
    bends = [(chords[i + 1] - chords[i]) / (widths[i] + widths[i + 1]) for i in range(len(chords) - 1)]
    inner = (chords[i] + bend * widths[i] for i, bend in enumerate(bends))
    slopes = [chords[0] - bends[0] * widths[0], *inner, chords[-1] + bends[-1] * widths[-1]]
    return [_limited(slope, chords[max(i - 1, 0) : i + 1]) for i, slope in enumerate(slopes)]


def _limited(slope: float, chords: list[float]) -> float:
    if any(slope * chord <= 0 for chord in chords):
        return 0.0
    return min(slope, *(3 * chord for chord in chords), key=abs)


def _cubics(x: Sequence[float], y: Sequence[float], slopes: Sequence[float]) -> list[Cubic]:
    cubics = []
    for (x0, y0, s0), (x1, y1, s1) in pairwise(zip(x, y, slopes, strict=True)):
        width = x1 - x0
        chord = (y1 - y0) / width
        cubics.append((y0, s0, (3 * chord - 2 * s0 - s1) / width, (s0 + s1 - 2 * chord) / width**2))
    return cubics
