"""A pump's system in one operating mode: the head that it asks for, and where a pump curve meets it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from models.constants import GRAVITY, STANDARD_ATMOSPHERE
from models.design.piping import Term
from models.design.suction import Vessel
from models.fluid import Fluid
from models.pump import PumpType
from models.roots import root


@dataclass(frozen=True)
class ControlValve:
    """Either the drop that it is allowed at the mode's flow, or its flow area as `Valve.kv` has it."""

    drop: float | None = None
    kv: float | None = None


@dataclass(frozen=True)
class Mode:
    """One way of running the system. Elevations are over the pump's centreline."""

    name: str
    flow: float
    fluid: Fluid
    suction: Vessel
    discharge: Vessel
    valve: ControlValve | None = None
    pumps: int = 1
    arrangement: Literal["series", "parallel"] = "parallel"
    speed: float = 1.0
    atmosphere: float = STANDARD_ATMOSPHERE

    @property
    def in_parallel(self) -> int:
        return self.pumps if self.arrangement == "parallel" else 1

    @property
    def in_series(self) -> int:
        return self.pumps if self.arrangement == "series" else 1

    def valve_drop(self, flow: float) -> float:
        """The control valve's drop, at the opening that it has at the mode's own flow."""
        if self.valve is None:
            return 0.0
        if self.valve.kv:
            return self.fluid.density * (flow / self.valve.kv) ** 2
        return (self.valve.drop or 0.0) * (flow / self.flow) ** 2

    def head_terms(self, flow: float) -> list[Term]:
        """The heads that add up to the system's at `flow`. The loss at the exit counts among the fittings."""
        fluid, suction, discharge = self.fluid, self.suction, self.discharge
        weight = fluid.density * GRAVITY
        rise = discharge.surface_pressure(fluid, self.atmosphere) - suction.surface_pressure(fluid, self.atmosphere)
        return [
            Term("static lift", discharge.elevation + discharge.level - suction.elevation - suction.level),
            Term("pressure difference", rise / weight),
            *(Term(f"suction {name}", head) for name, head in suction.piping.losses(flow, fluid)),
            *(Term(f"discharge {name}", head) for name, head in discharge.piping.losses(flow, fluid)),
            *([Term("control valve", self.valve_drop(flow) / weight)] if self.valve else []),
        ]

    def system_head(self, flow: float) -> float:
        return sum(term.head for term in self.head_terms(flow))

    def pump_head(self, kind: PumpType, flow: float) -> float:
        """The head of all the mode's pumps together."""
        return self.in_series * kind.head(flow / self.in_parallel, self.speed)

    def crossings(self, kind: PumpType) -> list[float]:
        """The flows at which the pumps meet the system, rising. The last is the stable one."""

        def spare(flow: float) -> float:
            return self.pump_head(kind, flow) - self.system_head(flow)

        top = self.in_parallel * self.speed * kind.curve.flow[-1]
        while spare(top) > 0:
            top *= 2
        samples = [(flow, spare(flow) > 0) for flow in np.linspace(0, top, 201).tolist()]
        return [root(spare, low, high) for (low, above), (high, still) in pairwise(samples) if above != still]

    def speed_for_flow(self, kind: PumpType) -> float | None:
        """The share of rated speed at which the pumps give just the mode's flow; None if no speed to 150 % does."""
        flow, head = self.flow / self.in_parallel, self.system_head(self.flow) / self.in_series
        if not kind.head(flow, 0.05) < head < kind.head(flow, 1.5):
            return None
        return root(lambda speed: kind.head(flow, speed) - head, 0.05, 1.5)
