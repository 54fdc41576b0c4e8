"""The part of a site file that describes the line."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

from models.constants import STANDARD_ATMOSPHERE
from models.equipment import Offtake
from models.line import Limits, Line
from models.route import Route
from models.signals import Dimension
from models.topology import Element
from twin.site.display import Display
from twin.site.drag_reducer_settings import DragReducerSettings
from twin.site.equipment_settings import (
    EndSettings,
    InletSettings,
    OfftakeSettings,
    Placed,
    PointSettings,
    ReliefSettings,
    StationSettings,
    ValveSettings,
)
from twin.site.fields import AbsolutePressure, Fraction, Name, NotNegative, PressureDifference, between
from twin.site.fluid_settings import FluidSettings
from twin.site.pipe_settings import PipeSettings
from twin.site.pump_settings import PumpTypeSettings
from twin.site.section import Fault, Place, Section
from twin.site.suggestions import suggestion
from twin.site.surge_settings import AirValveSettings, GasVesselSettings, StandpipeSettings
from twin.site.survey import Profile
from twin.site.surveyed_ends import length_from_survey, levels_from_datum
from twin.site.units import Measure

E = TypeVar("E", bound=Element)

ROUNDING = 1e-5  # of the length: what is lost in writing one distance in two units
SURVEY_SHORTFALL = 0.01  # of the length: pipe laid over hills is longer than the map's distance
SURVEY_EXCESS = 0.05  # of the length: more may mean that a distance is in the wrong unit
FASTEST_PUMP = 1.5  # of rated speed
_RESERVED = ("inlet", "outlet", "aux")
_METERED = ("stations", "points", "valves", "reliefs", "deliveries", "injections")


class LimitSettings(Section):
    vapor_margin: Annotated[PressureDifference, NotNegative] = Limits.vapor_margin
    operating_margin: Annotated[Fraction, between("0 %", "50 %", Dimension.FRACTION)] = Limits.operating_margin
    surge_allowance: Fraction = Limits.surge_allowance


class LineSettings(Section):
    atmospheric_pressure: Annotated[AbsolutePressure, between("40 kPaa", "120 kPaa", Measure.ABSOLUTE_PRESSURE)] = (
        STANDARD_ATMOSPHERE
    )
    profile: Profile | None = None
    fluid: FluidSettings
    products: dict[Name, FluidSettings] = Field(default_factory=dict)
    pipes: Annotated[tuple[PipeSettings, ...], Field(min_length=1), BeforeValidator(length_from_survey)]
    inlet: Annotated[InletSettings, BeforeValidator(levels_from_datum)]
    outlet: Annotated[EndSettings, BeforeValidator(levels_from_datum)]
    pump_types: dict[str, PumpTypeSettings] = Field(default_factory=dict)
    stations: tuple[StationSettings, ...] = ()
    points: tuple[PointSettings, ...] = ()
    valves: tuple[ValveSettings, ...] = ()
    reliefs: tuple[ReliefSettings, ...] = ()
    deliveries: tuple[OfftakeSettings, ...] = ()
    injections: tuple[OfftakeSettings, ...] = ()
    vessels: tuple[GasVesselSettings, ...] = ()
    standpipes: tuple[StandpipeSettings, ...] = ()
    air_valves: tuple[AirValveSettings, ...] = ()
    drag_reducer: DragReducerSettings | None = None
    meters: dict[str, Literal["actual", "standard", "mass"]] = Field(default_factory=dict)
    limits: LimitSettings = Field(default_factory=LimitSettings)

    def build_line(self) -> Line:
        length = self.pipes[-1].to
        types = {name: each.build(name) for name, each in self.pump_types.items()}
        offtakes = [Offtake(each.name, each.at, each.flow) for each in self.deliveries]
        offtakes += [Offtake(each.name, each.at, -each.flow) for each in self.injections]
        fluid, reducer = self.fluid.build(), self.drag_reducer
        devices: tuple[GasVesselSettings | StandpipeSettings | AirValveSettings, ...] = (
            *self.vessels,
            *self.standpipes,
            *self.air_valves,
        )
        return Line(
            fluid=fluid,
            route=self.profile.route(length) if self.profile else Route(np.array([0.0, length]), np.zeros(2)),
            pipes=tuple(pipe.build() for pipe in self.pipes),
            inlet=self.inlet.build(),
            outlet=self.outlet.build(),
            stations=_along((each.build(types) for each in self.stations), length),
            points=_along((each.build() for each in self.points), length),
            valves=_along((each.build() for each in self.valves), length),
            reliefs=_along((each.build() for each in self.reliefs), length),
            offtakes=_along(offtakes, length),
            products={name: each.build_product(fluid) for name, each in self.products.items()},
            limits=Limits(**self.limits.values_except()),
            atmosphere=self.atmospheric_pressure,
            meters=self.meters,
            surge_devices=_along((each.build() for each in devices), length),
            drag_reducer=reducer.build(_along((each.build() for each in reducer.injectors), length))
            if reducer
            else None,
        )

    def line_faults(self, display: Display) -> Iterator[Fault]:
        yield from self._extent_faults(display)
        yield from self._place_faults(display)
        yield from self._name_faults()
        yield from self._pump_faults()
        if self.inlet.flow is not None and self.outlet.flow is not None:
            yield Fault(("outlet", "flow"), "the inlet sets the flow too. Give one end a pressure or a tank.")

    def line_notes(self, display: Display) -> Iterator[str]:
        length = self.pipes[-1].to
        if self.profile and self.profile.distance[-1] > length * (1 + SURVEY_EXCESS):
            covered, used = _distance(display, self.profile.distance[-1]), _distance(display, length)
            yield f"The survey covers {covered}, and only its first {used} is used, since [[pipes]] ends there."
        if self.profile:
            yield from self.profile.cut_notes(length, display)

    def _placed(self) -> Iterator[tuple[Place, Placed]]:
        for key in (*_METERED, "vessels", "standpipes", "air_valves"):
            yield from (((key, index), each) for index, each in enumerate(getattr(self, key)))
        for index, each in enumerate(self.drag_reducer.injectors if self.drag_reducer else ()):
            yield ("drag_reducer", "injectors", index), each

    def _extent_faults(self, display: Display) -> Iterator[Fault]:
        for index, (before, pipe) in enumerate(zip(self.pipes, self.pipes[1:], strict=False), 1):
            if pipe.to <= before.to:
                yield Fault(
                    ("pipes", index, "to"),
                    f"this is not past the end of the pipe before ({_distance(display, before.to)}). "
                    "Give each pipe's end as its distance from the inlet, in order.",
                )
        length = self.pipes[-1].to
        if self.profile and self.profile.distance[-1] < length * (1 - SURVEY_SHORTFALL):
            mend = "Extend the survey or shorten [[pipes]]."
            if self.profile.start:
                mend += (
                    f" Distances count from its first point, not from its own {_distance(display, self.profile.start)}."
                )
            covered = _distance(display, self.profile.distance[-1])
            yield Fault(("profile",), f"the survey covers {covered} of the line's {_distance(display, length)}. {mend}")

    def _place_faults(self, display: Display) -> Iterator[Fault]:
        length = self.pipes[-1].to
        if any(pipe.to > length for pipe in self.pipes):
            return
        for place, each in self._placed():
            at = f'"{_distance(display, each.at)}"'
            if each.at < 0:
                yield Fault((*place, "at"), f"{at} is before the inlet, from which distances count. Move {each.name}.")
            elif each.at > length * (1 + ROUNDING):
                end = _distance(display, length)
                yield Fault(
                    (*place, "at"), f"{at} is past the end of the line ({end}). Extend [[pipes]] or move {each.name}."
                )

    def _name_faults(self) -> Iterator[Fault]:
        seen: dict[str, Place] = {}
        for place, each in self._placed():
            if each.name in _RESERVED:
                yield Fault((*place, "name"), f'"{each.name}" has its own meaning in signal names. Choose another.')
            elif (first := seen.setdefault(each.name, place)) != place:
                yield Fault(
                    (*place, "name"), f'"{each.name}" is also the name of {first[-2]}[{first[-1]}]. Rename one.'
                )
        metered = [name for name, place in seen.items() if place[0] in _METERED]
        metered += [
            "inlet",
            "outlet",
            *(f"{station.name}.{pump.name}" for station in self.stations for pump in station.pumps),
        ]
        for name in (each for each in self.meters if each not in metered):
            yield Fault(("meters", name), f'there is no meter at "{name}". {suggestion(name, metered)}')

    def _pump_faults(self) -> Iterator[Fault]:
        types = {name: each.build(name) for name, each in self.pump_types.items()}
        for index, station in enumerate(self.stations):
            for number, pump in enumerate(station.pumps):
                place, speed = ("stations", index, "pumps", number), pump.build(types).speed
                if pump.type not in types:
                    mend = suggestion(pump.type, types) if types else f"Add [pump_types.{pump.type}] with its curve."
                    yield Fault((*place, "type"), f'there is no pump type "{pump.type}". {mend}')
                elif math.isnan(speed) and types[pump.type].rated_speed is None:
                    yield Fault((*place, "speed"), f"{pump.type} has no rated speed. Give it one, or write this in %.")
                elif math.isnan(speed) and pump.speed[1] is Measure.FREQUENCY:
                    yield Fault(
                        (*place, "speed"), f"{pump.type} has no rated_frequency. Give it one, or write this in %."
                    )
                elif speed > FASTEST_PUMP:
                    yield Fault((*place, "speed"), f'this is {speed:g} times the rated speed. Write it like "90 %".')


def _along(elements: Iterable[E], length: float) -> tuple[E, ...]:
    """From the inlet to the outlet. What stands within rounding of the end stands at it."""
    placed = (
        dataclasses.replace(each, at=length) if abs(each.at - length) <= length * ROUNDING else each
        for each in elements
    )
    return tuple(sorted(placed, key=lambda each: each.at))


def _distance(display: Display, at: float) -> str:
    return f"{display.convert(at, Dimension.DISTANCE):.7g} {display.unit(Dimension.DISTANCE)}"
