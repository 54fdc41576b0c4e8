"""The case file of `design vessel`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from models.design.suction import LEAST_LEVEL, Vessel
from models.design.vessel import VesselCase
from twin.design.case_file import CaseFile, DesignFlow, ImpellerSettings, SideSettings
from twin.site.fields import Head, NotNegative
from twin.site.section import Fault


class VesselSettings(SideSettings):
    kind: Literal["drum", "tank", "sump"] = "drum"
    elevation: Head | None = None
    level: Annotated[Head, NotNegative] = LEAST_LEVEL


class VesselPumpSettings(ImpellerSettings):
    centreline_height: Head | None = None

    def self_check(self) -> Iterator[Fault]:
        yield from super().self_check()
        if self.npsh_required is None and self.speed is None:
            yield Fault((), "npsh_required is missing. Add it, or add the pump's speed for an estimate.")


class VesselFile(CaseFile):
    flow: DesignFlow
    suction: VesselSettings
    pump: VesselPumpSettings

    def build(self) -> VesselCase:
        suction = self.suction
        return VesselCase(
            fluid=self.fluid.build(),
            flow=self.flow,
            vessel=Vessel(suction.piping(), suction.level, pressure=suction.surface_pressure),
            impeller=self.pump.impeller(),
            elevation=suction.elevation,
            centreline=self.pump.centreline_height,
            stands_on_grade=suction.kind != "drum",
            atmosphere=self.atmospheric_pressure,
        )
