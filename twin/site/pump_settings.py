"""`[pump_types.NAME]`: a pump model with its curve."""

import itertools
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from connectors.errors import InputError
from models.npsh import MarginRule
from models.pump import Loading, PumpCurve, PumpType
from models.signals import Dimension
from twin.site.curve_table import read_curve
from twin.site.fields import (
    Diameter,
    Duration,
    Flow,
    Frequency,
    Head,
    Inertia,
    NotNegative,
    Positive,
    Ratio,
    Rotation,
    between,
)
from twin.site.section import UNREAD, Fault, Section
from twin.site.tables import Column, Columns, read_columns

_LOADING = (Column("time", Dimension.DURATION, "t"), Column("head", Dimension.FRACTION, "share load loading"))
_UNREAD_CURVE = PumpCurve((0.0, 1.0), (1.0, 0.0))


def _order(table: Columns, key: str) -> list[int]:
    """The rows by rising `key`, once no cell is found negative and no `key` repeated."""
    for name, values in table.values.items():
        for index, value in enumerate(values):
            if value is not None and value < 0:
                raise InputError(f"{table.place(index)}: the {name} is negative. Check the sign.")
    keys = table.full(key)
    if len(keys) < 2:
        raise InputError("the table needs two rows or more under its header.")
    order = sorted(range(len(keys)), key=keys.__getitem__)
    for before, index in itertools.pairwise(order):
        if keys[before] == keys[index]:
            raise InputError(f"{table.place(index)}: this {key} is given twice. Remove one of the rows.")
    return order


def _filled(table: Columns, name: str, order: list[int]) -> tuple[float, ...] | None:
    """A column that makers leave blank at low flows: straight between the given points, and level beyond them."""
    flow, values = table.full("flow"), table.values.get(name, [None] * len(order))
    given = [(flow[index], values[index]) for index in order if values[index] is not None]
    if not given:
        return None
    if name == "efficiency" and given[0][0] > 0:
        given.insert(0, (0.0, 0.0))
    return tuple(np.interp(sorted(flow), *np.array(given).T).tolist())


def _refuse_odd_share(shares: tuple[float, ...], name: str, most: float) -> None:
    if not 0.02 < max(shares) <= most:
        raise InputError(f"the greatest {name} is {max(shares) * 100:g} %. Under [%], write 84 and not 0.84.")


def _curve(value: object, info: ValidationInfo) -> PumpCurve:
    if value is UNREAD:
        return _UNREAD_CURVE
    table = read_curve(value, info)
    order = _order(table, "flow")
    flow, head = (tuple(table.full(name)[index] for index in order) for name in ("flow", "head"))
    if head[-1] >= max(head[:-1]):
        raise InputError("the head never falls as the flow rises, as a centrifugal pump's does. Check the columns.")
    if efficiency := _filled(table, "efficiency", order):
        _refuse_odd_share(efficiency, "efficiency", 1.0)
    return PumpCurve(flow, head, _filled(table, "npshr", order), efficiency)


def _loading(value: object, info: ValidationInfo) -> Loading:
    table = read_columns(value, info, _LOADING, ("time", "head"))
    order = _order(table, "time")
    time, share = (tuple(table.full(name)[index] for index in order) for name in ("time", "head"))
    _refuse_odd_share(share, "head", 1.5)
    return Loading(time, share)


Curve = Annotated[PumpCurve, PlainValidator(_curve)]
Region = tuple[Annotated[Ratio, NotNegative], Annotated[Ratio, Positive]]


class PumpTypeSettings(Section):
    curve: Curve
    speed: Rotation | None = None
    rated_frequency: Frequency | None = None
    best_efficiency_flow: Annotated[Flow, Positive] | None = None
    loading: Annotated[Loading, PlainValidator(_loading)] | None = None
    stages: Annotated[int, Field(ge=1, le=100, strict=True)] = PumpType.stages
    double_suction: bool = PumpType.double_suction
    suction_diameter: Annotated[Diameter, Positive] | None = None
    margin_rule: MarginRule | None = None
    fixed_margin: Annotated[Head, NotNegative] = PumpType.fixed_margin
    preferred_region: Region = PumpType.preferred_region
    allowable_region: Region | None = None
    inertia: Inertia | None = None
    start_ramp: Annotated[Duration, Positive] = PumpType.start_ramp
    valve_time: Duration = PumpType.valve_time
    motor_efficiency: Annotated[Ratio, between("50 %", "100 %", Dimension.FRACTION)] = PumpType.motor_efficiency
    curve_liquid: Literal["pumped", "water"] = PumpType.curve_liquid

    def self_check(self) -> Iterator[Fault]:
        for key in ("preferred_region", "allowable_region"):
            if (region := getattr(self, key)) and region[0] >= region[1]:
                yield Fault((key,), 'the lower end comes first, as in ["70 %", "120 %"].')
        if self.curve is not _UNREAD_CURVE and (self.best_efficiency_flow or 0) > 1.5 * self.curve.flow[-1]:
            yield Fault(("best_efficiency_flow",), "this is far past the end of the curve. Check the units of both.")
        if "fixed_margin" in self.model_fields_set and self.margin_rule != MarginRule.FIXED:
            yield Fault(("fixed_margin",), 'only margin_rule = "fixed" uses this. Set that rule, or remove this.')
        if self.curve_liquid == "water" and self.speed is None:
            yield Fault(("speed",), "this is missing, and correcting a curve on water needs it. Add it.")
        if self.curve_liquid == "water" and self.curve is not _UNREAD_CURVE and self.build("").best_flow is None:
            yield Fault(("best_efficiency_flow",), "this is missing, and correcting a curve on water needs it. Add it.")

    def build(self, name: str) -> PumpType:
        return PumpType(name=name, rated_speed=self.speed, **self.values_except("speed"))
