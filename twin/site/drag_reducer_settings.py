"""`[drag_reducer]` and its injectors."""

import math
from typing import Annotated

from pydantic import Field

from models.equipment import DragReducer, Injector
from models.signals import Dimension
from twin.site.equipment_settings import Placed
from twin.site.fields import Concentration, Fraction, Length, Number, Positive, between
from twin.site.section import Section


class InjectorSettings(Placed):
    dose: Annotated[Concentration, between("0 ppm", "10000 ppm", Dimension.CONCENTRATION)] = Injector.dose

    def build(self) -> Injector:
        return Injector(**self.values_except())


class DragReducerSettings(Section):
    a: Annotated[Concentration, Positive]
    b: Annotated[Number, between("1.1", "100", Dimension.NUMBER)]  # 1 / b is the most that friction can fall
    injectors: Annotated[tuple[InjectorSettings, ...], Field(min_length=1)]
    decay_length: Annotated[Length, Positive] | None = None
    pump_loss: Fraction = DragReducer.pump_loss

    def build(self, injectors: tuple[Injector, ...]) -> DragReducer:
        return DragReducer(self.a, self.b, injectors, self.decay_length or math.inf, self.pump_loss)
