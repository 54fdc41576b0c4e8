"""Values that the liquid carries, held at markers that move with it, so that a front does not smear on its way."""

import math
from dataclasses import dataclass

import numpy as np

from models.constants import Array


@dataclass(frozen=True, eq=False)
class Markers:
    """Straight between the markers. A place is the volume of line upstream of it; `values` has a row for each value."""

    start: float
    end: float
    spacing: float
    places: Array
    values: Array

    @classmethod
    def even(cls, start: float, end: float, spacing: float, *values: float) -> "Markers":
        places = np.linspace(start, end, math.ceil((end - start) / spacing) + 1)
        return cls(start, end, spacing, places, np.outer(values, np.ones(len(places))))

    def at(self, place: Array | float, row: int = 0) -> Array:
        return np.asarray(np.interp(place, self.places, self.values[row]))

    def holding(self, values: Array, places: Array | None = None) -> "Markers":
        return Markers(self.start, self.end, self.spacing, self.places if places is None else places, values)

    def moved(self, shifts: Array, values: Array, *entering: float) -> "Markers":
        """Each marker shifted, with its new values. Liquid that comes back past an end is like the last that left."""
        places = np.maximum.accumulate(self.places + shifts)
        last = int(np.searchsorted(places, self.end)) + 1
        first = int(np.searchsorted(places, self.start, "right"))
        if shifts[0] > 0:
            first += first + 1 < len(places[:last]) and places[first + 1] - places[first] < self.spacing
            places = np.append(self.start, places[first:last])
            values = np.column_stack([entering, values[:, first:last]])
        else:
            kept = slice(max(first - 1, 0), last)
            places, values = places[kept], values[:, kept]
        moved = self.holding(values, places)
        usual = (self.end - self.start) / self.spacing + 4
        if usual / 8 <= len(places) <= 3 * usual:
            return moved
        # An offtake that takes the whole flow heaps markers up, and reverse flow carries them off.
        even = np.linspace(self.start, self.end, math.ceil(usual))
        return self.holding(np.array([moved.at(even, row) for row in range(len(values))]), even)
