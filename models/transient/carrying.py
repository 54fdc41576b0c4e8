"""Moves a line fill on by the flows of a simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.line_fill import LineFill
from models.transient.layout import Layout
from models.transient.medium import put_expansion
from models.transient.memory import Memory

BATCH_MOVES = 2000  # in one filling of the line, at 1 m/s
HEAT_MOVES = 100  # likewise, where only heat and drag reducer vary: they have no sharp edge in the hydraulics
LONGEST_PAUSE = 120.0  # s; a quarter of it for batches


@dataclass(frozen=True)
class Carriage:
    """A line fill as it was at `time`. Neither is changed, so that copies of a simulation can share them."""

    fill: LineFill
    time: float

    @cached_property
    def due(self) -> float:
        """When it should be moved on."""
        fill = self.fill
        batches = fill.batches.stretches()
        if len(batches) > 1 or batches[0].fluid != fill.entering:
            return self.time + min(fill.line.length / BATCH_MOVES, LONGEST_PAUSE / 4)
        return self.time + min(fill.line.length / HEAT_MOVES, LONGEST_PAUSE)

    def moved(self, layout: Layout, memory: Memory, time: float) -> "Carriage":
        """A new one at `time`, by the flows that there are now."""
        fill, running = self.fill.copy(), memory.pumps["running"]
        fill.pumping = {name.rpartition(".")[0] for name, index in layout.pumps.items() if running[index]}
        drawn = {name: float(memory.branches["flow"][index]) for name, index in layout.branches.items()}
        fill.advance(time - self.time, float(memory.taps["inflow"][0]), drawn)
        return Carriage(fill, time)


def put_carried(layout: Layout, memory: Memory, fill: LineFill) -> None:
    """What the fill tells the kernel besides its liquids: their expansion, and its own signals."""
    put_expansion(layout, memory, fill.edges, fill.expansion())
    temperatures = fill.temperature_at(np.array([each.at for each in layout.carried])).tolist()
    memory.carried["value"] = [
        fill.doses.get(each.element, kelvin) for each, kelvin in zip(layout.carried, temperatures, strict=True)
    ]
