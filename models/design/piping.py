"""Losses in the piping on one side of a pump."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from models.constants import FOOT, GRAVITY, PSI, WATER_DENSITY
from models.fluid import CENTISTOKES, Fluid
from models.roots import root
from models.route import Pipe

STRAINER_DIAMETERS = 250  # of pipe, for a dirty strainer
SUCTION_GRADIENT = 0.35 * PSI / (100 * FOOT)  # Pa/m
SUCTION_VELOCITY = 500 * FOOT / 60  # m/s


class Term(NamedTuple):
    """One part of a sum of heads, in metres."""

    name: str
    head: float


class PipeFlow(NamedTuple):
    """The flow in one pipe, and its losses in metres."""

    velocity: float
    reynolds: float
    friction_factor: float  # Darcy's, or what Hazen-Williams amounts to
    pipe_loss: float
    fittings_loss: float
    strainer_loss: float


@dataclass(frozen=True)
class Run:
    """A length of one size; `pipe.to` is that length."""

    pipe: Pipe
    strainer: bool = False

    def carrying(self, flow: float, fluid: Fluid) -> PipeFlow:
        pipe = self.pipe
        velocity = flow / pipe.area
        velocity_head = velocity**2 / (2 * GRAVITY)
        slope = replace(pipe, fittings=0.0).friction_slope(flow, fluid.viscosity, pipe.to)
        return PipeFlow(
            velocity,
            velocity * pipe.inner_diameter / fluid.viscosity,
            slope * pipe.inner_diameter / velocity_head if flow else math.nan,
            slope * pipe.to,
            pipe.fittings * velocity_head,
            slope * STRAINER_DIAMETERS * pipe.inner_diameter * self.strainer,
        )


@dataclass(frozen=True)
class WaterLoss:
    """Equipment whose turbulent pressure drop is tabled for water at one flow."""

    name: str
    drop: float
    flow: float

    def head(self, flow: float, fluid: Fluid) -> float:
        """The drop goes with the square of the flow, and with SG x (cSt / 0.6)^0.2."""
        scale = fluid.density / WATER_DENSITY * math.pow(fluid.viscosity / CENTISTOKES / 0.6, 0.2)
        return self.drop * (flow / self.flow) ** 2 * scale / (fluid.density * GRAVITY)


@dataclass(frozen=True)
class Piping:
    runs: Sequence[Run] = ()
    equipment: Sequence[WaterLoss] = ()

    def losses(self, flow: float, fluid: Fluid) -> list[Term]:
        """The pipe's loss, then those of whatever else there is."""
        flows = [run.carrying(flow, fluid) for run in self.runs]
        others = [
            Term("fittings", sum(each.fittings_loss for each in flows)),
            Term("dirty strainer", sum(each.strainer_loss for each in flows)),
            *(Term(each.name, each.head(flow, fluid)) for each in self.equipment),
        ]
        return [Term("pipe", math.fsum(each.pipe_loss for each in flows)), *(term for term in others if term.head)]

    def loss(self, flow: float, fluid: Fluid) -> float:
        return sum(term.head for term in self.losses(flow, fluid))


def least_suction_bore(flow: float, fluid: Fluid, roughness: float = Pipe.roughness) -> float:
    """For a well sub-cooled liquid: the bore at 0.35 psi per 100 ft or at 500 ft/min, whichever is the smaller."""

    def excess(bore: float) -> float:
        slope = Pipe(1.0, bore, roughness=min(roughness, bore / 10)).friction_slope(flow, fluid.viscosity, 1.0)
        return slope * fluid.density * GRAVITY - SUCTION_GRADIENT

    by_velocity = math.sqrt(4 * flow / (math.pi * SUCTION_VELOCITY))
    return by_velocity if excess(by_velocity) >= 0 else root(excess, by_velocity / 10, by_velocity)
