"""A whole pipeline, with its design line-up."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

from models.constants import PSI, STANDARD_ATMOSPHERE
from models.equipment import DragReducer, End, Injector, Leak, Offtake, Point, Relief, Station, Valve
from models.errors import ModelError
from models.fluid import Fluid
from models.pump import Pump
from models.route import Pipe, Route
from models.topology import SurgeDevice, Topology

Controlled = TypeVar("Controlled", Station, Valve)


@dataclass(frozen=True)
class Limits:
    """The margins that hold along the whole route."""

    vapor_margin: float = 25 * PSI  # the least pressure over vapour pressure
    operating_margin: float = 0.05  # normal operation stays this share under MAOP
    surge_allowance: float = 0.10  # a surge may pass MAOP by this share, 49 CFR 195.406


@dataclass(frozen=True, eq=False)
class Line:
    """Everything that the hydraulics depend on. Vary it with `dataclasses.replace`."""

    fluid: Fluid
    route: Route
    pipes: tuple[Pipe, ...]
    inlet: End
    outlet: End
    stations: tuple[Station, ...] = ()
    points: tuple[Point, ...] = ()
    valves: tuple[Valve, ...] = ()
    reliefs: tuple[Relief, ...] = ()
    offtakes: tuple[Offtake, ...] = ()
    leaks: tuple[Leak, ...] = ()
    products: Mapping[str, Fluid] = field(default_factory=dict)  # `inlet.batch` counts these from 1; 0 is `fluid`
    limits: Limits = Limits()
    atmosphere: float = STANDARD_ATMOSPHERE
    meters: Mapping[str, Literal["actual", "standard", "mass"]] = field(default_factory=dict)  # by element
    surge_devices: tuple[SurgeDevice, ...] = ()
    drag_reducer: DragReducer | None = None

    @property
    def length(self) -> float:
        return self.pipes[-1].to

    @cached_property
    def topology(self) -> Topology:
        branches = (*self.offtakes, *self.leaks, *self.reliefs, *self.surge_devices)
        return Topology((*self.points, *branches, *self.valves, *self.stations, *self.injectors))

    @property
    def injectors(self) -> tuple[Injector, ...]:
        return self.drag_reducer.injectors if self.drag_reducer else ()

    @property
    def carries_heat(self) -> bool:
        """Whether temperature is followed along the line. Otherwise each liquid keeps its own."""
        return self.inlet.temperature is not None or any(pipe.heat_transfer is not None for pipe in self.pipes)

    @property
    def set_points(self) -> dict[str, float]:
        """By the names of their signals, such as `OPS2.max_discharge`. An injector's `dose` is one."""
        controls = {each.name: each.control for each in self.topology.in_line if each.control}
        found = {f"{name}.{key}": getattr(each, key) for name, each in controls.items() for key in each.SET_POINTS}
        found |= {f"{each.name}.dose": each.dose for each in self.injectors}
        return {name: value for name, value in found.items() if value is not None}

    @property
    def pumps(self) -> dict[str, Pump]:
        """Every pump by its full name, such as `OPS2.P1`."""
        return {f"{station.name}.{pump.name}": pump for station in self.stations for pump in station.pumps}

    @property
    def boiling_pressure(self) -> float:
        """The liquid's vapour pressure as a gauge reads it."""
        return self.fluid.vapor_pressure - self.atmosphere

    def pipe_at(self, at: float) -> Pipe:
        """The pipe that arrives at this distance; at a joint, the upstream one."""
        return next((pipe for pipe in self.pipes if at <= pipe.to), self.pipes[-1])

    def with_pumps(self, speeds: Mapping[str, float]) -> "Line":
        """Another line-up. Speeds are shares of rated speed by the pumps' full names; zero stops a pump."""
        _check_names("pump", speeds, self.pumps)

        def at_speed(pump: Pump, speed: float | None) -> Pump:
            if speed is None:
                return pump
            return replace(pump, running=True, speed=speed) if speed > 0 else replace(pump, running=False)

        def lined_up(station: Station) -> Station:
            pumps = (at_speed(pump, speeds.get(f"{station.name}.{pump.name}")) for pump in station.pumps)
            return replace(station, pumps=tuple(pumps))

        return replace(self, stations=tuple(map(lined_up, self.stations)))

    def with_valves(self, openings: Mapping[str, float]) -> "Line":
        """The line with these valves at other openings, from 0 (shut) to 1."""
        _check_names("valve", openings, {valve.name: valve for valve in self.valves})
        valves = (replace(valve, opening=openings.get(valve.name, valve.opening)) for valve in self.valves)
        return replace(self, valves=tuple(valves))

    def with_set_points(self, values: Mapping[str, float]) -> "Line":
        """The line with other values for some of its `set_points`."""
        _check_names("set point", values, self.set_points)

        def changes(element: str) -> dict[str, Any]:
            return {name.rpartition(".")[2]: new for name, new in values.items() if name.rpartition(".")[0] == element}

        def reset(each: Controlled) -> Controlled:
            return replace(each, control=replace(each.control, **changes(each.name))) if each.control else each

        injectors = tuple(replace(each, **changes(each.name)) for each in self.injectors)
        return replace(
            self,
            stations=tuple(reset(each) for each in self.stations),
            valves=tuple(reset(each) for each in self.valves),
            drag_reducer=self.drag_reducer and replace(self.drag_reducer, injectors=injectors),
        )


def _check_names(kind: str, asked: Mapping[str, float], known: Mapping[str, object]) -> None:
    for name in asked:
        if name not in known:
            raise ModelError(f"the line has no {kind} {name}; it has {', '.join(known) or 'none'}")
