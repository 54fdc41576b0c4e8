"""The case file of `design pump`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from models.design.pump import PumpCase
from models.design.suction import LEAST_LEVEL, Vessel
from models.design.system import ControlValve, Mode
from models.pump import PumpType
from models.signals import Dimension
from twin.design.case_file import CaseFile, DesignFlow, ImpellerSettings, SideSettings
from twin.site.control_settings import CV_AREA, KV_AREA
from twin.site.fields import Head, NotNegative, Number, Positive, Pressure, PressureDifference, Ratio, between
from twin.site.fluid_settings import FluidSettings, LiquidTemperature
from twin.site.pump_settings import Curve, Region
from twin.site.section import Fault, Section, one_of


class LevelSettings(SideSettings):
    level: Head
    elevation: Head = 0.0

    def vessel(self, level: float | None, pressure: float | None) -> Vessel:
        """With a mode's own level and pressure, where it has them."""
        vessel = Vessel(self.piping(), self.level, self.elevation, self.surface_pressure)
        vessel = vessel if level is None else replace(vessel, level=level)
        return vessel if pressure is None else replace(vessel, pressure=pressure)


class ControlValveSettings(Section):
    drop: Annotated[PressureDifference, Positive] | None = None
    cv: Annotated[Number, Positive] | None = None
    kv: Annotated[Number, Positive] | None = None

    def self_check(self) -> Iterator[Fault]:
        yield from one_of(self, "drop", "cv", "kv")

    def build(self) -> ControlValve:
        return ControlValve(self.drop, self.cv * CV_AREA if self.cv else self.kv * KV_AREA if self.kv else None)


class PumpSettings(ImpellerSettings):
    curve: Curve | None = None
    efficiency: Annotated[Ratio, between("5 %", "100 %", Dimension.FRACTION)] | None = None
    best_efficiency_flow: DesignFlow | None = None
    allowable_region: Region | None = None
    stages: Annotated[int, Field(ge=1, le=100, strict=True)] = 1

    def self_check(self) -> Iterator[Fault]:
        yield from super().self_check()
        for key in ("efficiency", "npsh_required"):
            if self.curve and getattr(self.curve, key) and getattr(self, key) is not None:
                yield Fault((key,), "the curve gives this too. Remove one.")
        for key in ("best_efficiency_flow", "allowable_region"):
            if self.curve is None and getattr(self, key) is not None:
                yield Fault((key,), "this is used only with a curve. Add the curve, or remove this.")

    def kind(self) -> PumpType | None:
        if self.curve is None:
            return None
        return PumpType(
            "the pump", self.curve, self.speed, self.best_efficiency_flow, allowable_region=self.allowable_region
        )


class ModeSettings(Section):
    name: str
    flow: DesignFlow
    pumps: Annotated[int, Field(ge=1, le=32, strict=True)] = Mode.pumps
    arrangement: Literal["series", "parallel"] = Mode.arrangement
    speed: Annotated[Ratio, between("10 %", "150 %", Dimension.SPEED)] = Mode.speed
    fluid: FluidSettings | None = None
    temperature: LiquidTemperature | None = None
    suction_level: Head | None = None
    suction_pressure: Pressure | None = None
    discharge_level: Head | None = None
    discharge_pressure: Pressure | None = None


class WorstCaseSettings(Section):
    least_level: Annotated[Head, NotNegative] = LEAST_LEVEL
    hottest: LiquidTemperature | None = None
    coldest: LiquidTemperature | None = None

    def self_check(self) -> Iterator[Fault]:
        if self.hottest and self.coldest and self.coldest > self.hottest:
            yield Fault(("coldest",), "this is above hottest. Check both.")


class PumpFile(CaseFile):
    suction: LevelSettings
    discharge: LevelSettings
    control_valve: ControlValveSettings | None = None
    pump: PumpSettings = Field(default_factory=PumpSettings)
    modes: Annotated[tuple[ModeSettings, ...], Field(min_length=1, max_length=50)]
    worst_case: WorstCaseSettings = Field(default_factory=WorstCaseSettings)

    def self_check(self) -> Iterator[Fault]:
        names = [mode.name for mode in self.modes]
        for index, name in enumerate(names):
            if name in (*names[:index], "worst case", "cold start"):
                yield Fault(("modes", index, "name"), f'"{name}" is taken. Choose another name.')

    def build(self, nema: bool) -> PumpCase:
        modes, impeller = [self._mode(mode) for mode in self.modes], self.pump.impeller(self.pump.kind())
        return PumpCase(
            modes, impeller, self.pump.efficiency, self.pump.stages, nema=nema, **self.worst_case.values_except()
        )

    def _mode(self, mode: ModeSettings) -> Mode:
        fluid = (mode.fluid or self.fluid).build()
        return Mode(
            name=mode.name,
            flow=mode.flow,
            fluid=fluid.at_temperature(mode.temperature) if mode.temperature else fluid,
            suction=self.suction.vessel(mode.suction_level, mode.suction_pressure),
            discharge=self.discharge.vessel(mode.discharge_level, mode.discharge_pressure),
            valve=self.control_valve.build() if self.control_valve else None,
            pumps=mode.pumps,
            arrangement=mode.arrangement,
            speed=mode.speed,
            atmosphere=self.atmospheric_pressure,
        )
