"""The `control` of a station or a valve."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import model_validator

from connectors.errors import InputError
from models.constants import PSI, WATER_DENSITY
from models.equipment import PressureControl, ValveControl
from models.signals import Dimension
from twin.site.fields import Duration, Flow, Number, Positive, Pressure, PressureDifference, Ratio, between
from twin.site.section import Fault, Section, one_of
from twin.site.unit_names import GALLON, is_unit
from twin.site.units import split_quantity

# The flow area, in m2, that passes 1 m3/h of water at 1 bar (Kv), or 1 gpm at 1 psi (Cv).
KV_AREA = math.sqrt(WATER_DENSITY / 1e5) / 3600
CV_AREA = math.sqrt(WATER_DENSITY / PSI) * GALLON / 60

Speed = Annotated[Ratio, between("5 %", "150 %", Dimension.FRACTION)]


def valve_area(cv: float | None, kv: float | None) -> float | None:
    return cv * CV_AREA if cv else kv * KV_AREA if kv else None


def any_setting(section: Section, *keys: str) -> Iterator[Fault]:
    if all(getattr(section, key) is None for key in keys):
        yield Fault((), f"this has no setting. Add {', '.join(keys[:-1])} or {keys[-1]}.")


def in_order(section: Section, low_key: str, high_key: str) -> Iterator[Fault]:
    low, high = getattr(section, low_key), getattr(section, high_key)
    if low is not None and high is not None and low >= high:
        yield Fault((high_key,), f"this is not above {low_key}. Check both.")


class LoopSettings(Section):
    max_flow: Annotated[Flow, Positive] | None = None
    proportional_band: Annotated[PressureDifference, Positive] | None = None
    flow_band: Annotated[Flow, Positive] | None = None
    reset_time: Annotated[Duration, Positive] | None = None

    @model_validator(mode="before")
    @classmethod
    def _band_of_a_flow(cls, data: Any) -> Any:
        """A flow loop's band may come under the usual key."""
        if not (isinstance(data, dict) and isinstance(data.get("proportional_band"), str)) or "flow_band" in data:
            return data
        try:
            unit = split_quantity(data["proportional_band"], Dimension.PRESSURE_DIFFERENCE)[1]
        except InputError:
            return data
        renamed = {"proportional_band": "flow_band"} if is_unit(unit, Dimension.FLOW) else {}
        return {renamed.get(key, key): value for key, value in data.items()}

    def self_check(self) -> Iterator[Fault]:
        banded = self.proportional_band is not None or self.flow_band is not None
        if banded != (self.reset_time is not None):
            missing = "reset_time" if banded else "proportional_band"
            yield Fault(
                (missing,), "this is missing. A tuned loop has both a band and a reset time; an ideal one, neither."
            )


class ValveControlSettings(LoopSettings):
    min_upstream: Pressure | None = None
    max_downstream: Pressure | None = None

    def self_check(self) -> Iterator[Fault]:
        yield from super().self_check()
        yield from any_setting(self, *ValveControl.SET_POINTS)

    def build(self) -> ValveControl:
        return ValveControl(**self.values_except())


class ControlSettings(LoopSettings):
    by: Literal["valve", "speed"] = PressureControl.by
    min_suction: Pressure | None = None
    max_discharge: Pressure | None = None
    min_speed: Speed = PressureControl.min_speed
    max_speed: Speed = PressureControl.max_speed
    stroke_time: Annotated[Duration, Positive] | None = None
    cv: Annotated[Number, Positive] | None = None
    kv: Annotated[Number, Positive] | None = None

    def self_check(self) -> Iterator[Fault]:
        yield from super().self_check()
        yield from any_setting(self, *PressureControl.SET_POINTS)
        yield from in_order(self, "min_suction", "max_discharge")
        yield from in_order(self, "min_speed", "max_speed")
        yield from one_of(self, "cv", "kv", required=False)
        other, keys = ("valve", {"cv", "kv"}) if self.by == "speed" else ("speed", {"min_speed", "max_speed"})
        for key in sorted(keys & self.model_fields_set):
            yield Fault((key,), f'only by = "{other}" uses this. Set that, or remove this.')

    def build(self) -> PressureControl:
        values = self.values_except("stroke_time", "cv", "kv")
        if self.stroke_time:
            values["speed_ramp" if self.by == "speed" else "stroke_time"] = self.stroke_time
        return PressureControl(kv=valve_area(self.cv, self.kv), **values)
