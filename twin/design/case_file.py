"""What the files of pump and vessel cases share: the liquid, piping, and the pump's suction."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from models.constants import STANDARD_ATMOSPHERE
from models.design.piping import Piping, Run, WaterLoss
from models.design.suction import Impeller
from models.npsh import SUCTION_SPECIFIC_SPEED, MarginRule
from models.pump import PumpType
from models.route import Pipe
from models.signals import Dimension
from twin.site.display import Display
from twin.site.display_settings import DisplaySettings
from twin.site.fields import (
    AbsolutePressure,
    Diameter,
    Flow,
    Head,
    NotNegative,
    Number,
    Positive,
    Pressure,
    PressureDifference,
    Rotation,
    between,
)
from twin.site.fluid_settings import FluidSettings
from twin.site.pipe_settings import Bore
from twin.site.section import Fault, Section, context_of, one_of
from twin.site.units import Measure

DesignFlow = Annotated[Flow, between("0.001 m3/h", "200000 m3/h", Dimension.FLOW)]


class RunSettings(Section):
    length: Annotated[Head, Positive]
    inner_diameter: Bore
    roughness: Annotated[Diameter, NotNegative] = Pipe.roughness
    fittings: Annotated[Number, NotNegative] = Pipe.fittings
    friction_factor: Annotated[Number, between("0.001", "10", Dimension.NUMBER)] | None = None
    hazen_williams: Annotated[Number, between("20", "200", Dimension.NUMBER)] | None = None
    strainer: bool = Run.strainer

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "hazen_williams", "friction_factor", required=False)
        if self.roughness > self.inner_diameter / 10:
            yield Fault(("roughness",), "this is over a tenth of the bore. Check the unit: steel has about 0.046 mm.")

    def build(self) -> Run:
        return Run(Pipe(to=self.length, **self.values_except("length", "strainer")), self.strainer)


class EquipmentSettings(Section):
    name: str
    water_drop: Annotated[PressureDifference, NotNegative]
    flow: DesignFlow


class SideSettings(Section):
    """A vessel and the piping between it and the pump."""

    pressure: Pressure | None = None
    bubble_point: bool = False
    pipes: tuple[RunSettings, ...] = ()
    equipment: tuple[EquipmentSettings, ...] = ()

    def self_check(self) -> Iterator[Fault]:
        if self.bubble_point and self.pressure is not None:
            yield Fault(("pressure",), "at the bubble point this is the vapour pressure. Remove it or bubble_point.")

    @property
    def surface_pressure(self) -> float | None:
        return None if self.bubble_point else self.pressure or 0.0

    def piping(self) -> Piping:
        equipment = [WaterLoss(each.name, each.water_drop, each.flow) for each in self.equipment]
        return Piping([run.build() for run in self.pipes], equipment)


class ImpellerSettings(Section):
    npsh_required: Annotated[Head, Positive] | None = None
    speed: Rotation | None = None
    double_suction: bool = Impeller.double_suction
    suction_specific_speed: Annotated[Number, between("3000", "13000", Dimension.NUMBER)] = SUCTION_SPECIFIC_SPEED
    margin_rule: MarginRule | None = None
    fixed_margin: Annotated[Head, NotNegative] = Impeller.fixed_margin

    def self_check(self) -> Iterator[Fault]:
        if "fixed_margin" in self.model_fields_set and self.margin_rule != MarginRule.FIXED:
            yield Fault(("fixed_margin",), 'only margin_rule = "fixed" uses this. Set that rule, or remove this.')

    def impeller(self, kind: PumpType | None = None) -> Impeller:
        suction = self.npsh_required, self.speed, self.double_suction, self.suction_specific_speed
        return Impeller(kind, *suction, self.margin_rule, self.fixed_margin)


class CaseFile(Section):
    name: str | None = None
    atmospheric_pressure: Annotated[AbsolutePressure, between("40 kPaa", "120 kPaa", Measure.ABSOLUTE_PRESSURE)] = (
        STANDARD_ATMOSPHERE
    )
    fluid: FluidSettings
    display: DisplaySettings = Field(default_factory=DisplaySettings)

    _shown_in: Display = PrivateAttr()

    @model_validator(mode="after")
    def _note_units(self, info: ValidationInfo) -> Self:
        context = context_of(info)
        self._shown_in = self.display.build(context.quantities, context.atmosphere)
        return self

    @property
    def shown_in(self) -> Display:
        """The units that the case is written in, unless `[display]` names others."""
        return self._shown_in
