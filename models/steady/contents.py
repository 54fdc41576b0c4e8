"""The liquid that a steady flow finds along the line."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from models.batches import Stretch
from models.constants import Array
from models.fluid import Fluid
from models.line import Line
from models.line_fill import LineFill
from models.liquids import Liquids


class LineContents:
    """From a settled line fill, or from stretches that cover the line, or else the line's own liquid."""

    def __init__(self, line: Line, source: LineFill | Sequence[Stretch] = ()) -> None:
        self.fill = source if isinstance(source, LineFill) else None
        given = source.stretches() if isinstance(source, LineFill) else source
        self.stretches = list(given) or [Stretch(0.0, line.length, line.fluid)]
        self.liquids = Liquids.of(line, self.stretches)
        self._ends = [each.end for each in self.stretches[:-1]]
        self._swell = (self.fill.edges, self.fill.swell()) if self.fill else (np.zeros(1), np.ones(1))

    def fluid_at(self, at: float) -> Fluid:
        """The liquid that arrives there."""
        return self.stretches[bisect_left(self._ends, at)].fluid

    def swell(self, at: Array) -> Array:
        """Mass is conserved, so the flow at each place is in proportion to this."""
        return np.asarray(np.interp(at, *self._swell))
