"""Puts process events into a transient simulation: leaks, restrictions, wear, wax and the ends' pressures."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from connectors.errors import InputError
from models import equipment
from models.line import Line
from models.transient import Action, Event, Simulation
from simulators.process import EndPressure, Leak, Restriction, TankLevel, Wax, Wear

Condition = Leak | Restriction | EndPressure | TankLevel | Wear | Wax

_WIDE_OPEN = 50.0  # a restriction's kv when it is not there, in bores: a loss of under 0.001 velocity heads
_LEAST_PRESSURE = 1e4  # Pa: what a leak is sized for, where the line has less
_LEAST_VELOCITY = 0.1  # m/s: what a restriction is sized for, where the line stands still
_RAMP_STEPS = 500


@dataclass
class _Setting:
    """A value on its way from `first` at the time `began` to `last` at `ends`."""

    put: Callable[[float], None]
    value: float
    first: float = 0.0
    last: float = 0.0
    began: float = 0.0
    ends: float = 0.0


class Conditions:
    """Owns the simulation, which is rebuilt when a leak or a restriction needs a place on its grid."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.due = math.inf  # the simulation's time at which `update` next has work
        self._design = simulation.line
        self._settings: dict[tuple[object, ...], _Setting] = {}
        self._moving: dict[tuple[object, ...], _Setting] = {}
        self._wax: dict[tuple[float, float], float] = {}

    def prepare(self, event: Condition) -> None:
        """Refuse an event that the line cannot have, and make room for it."""
        if fault := condition_fault(self._design, event):
            raise InputError(fault)
        line = self.simulation.line
        if isinstance(event, Leak) and all(each.name != _name(event) for each in line.leaks):
            self.simulation = self.simulation.rebuilt(
                replace(line, leaks=(*line.leaks, equipment.Leak(_name(event), event.at)))
            )
        elif isinstance(event, Restriction) and all(each.name != _name(event) for each in line.valves):
            valve = equipment.Valve(_name(event), event.at, kv=_WIDE_OPEN * line.pipe_at(event.at).area)
            self.simulation = self.simulation.rebuilt(
                replace(line, valves=tuple(sorted((*line.valves, valve), key=lambda each: each.at)))
            )

    def apply(self, event: Condition, density: Callable[[float], float]) -> None:
        """`event` has been prepared. `density` gives the liquid's at a distance."""
        match event:
            case Leak(at, flow):
                pressure = max(self.simulation.pressure_along(np.array([at]))[0], _LEAST_PRESSURE)
                area = flow / math.sqrt(2 * pressure / density(at))
                self._move((Leak, at), partial(self._put_leak, _name(event)), 0.0, area, event.over)
            case Restriction(at, drop):
                bore = self._design.pipe_at(at).area
                velocity = max(abs(self.simulation.flow_along(np.array([at]))[0]) / bore, _LEAST_VELOCITY)
                loss = drop / (density(at) * velocity**2)
                self._move((Restriction, at), partial(self._put_restriction, _name(event)), 0.0, loss, event.over)
            case EndPressure(end, pressure):
                usual = getattr(self._design, end).pressure
                self._move((EndPressure, end), partial(self._put_pressure, end), usual, pressure, event.over)
            case TankLevel(end, level):
                self._move((TankLevel, end), partial(self._put_level, end), self.level(end), level, event.over)
            case Wear(pump, loss):
                self._move((Wear, pump), partial(self._put_wear, pump), 0.0, loss, event.over)
            case Wax(start, end, gain):
                self._move((Wax, start, end), partial(self._put_wax, start, end), 0.0, gain, event.over)

    def update(self) -> None:
        time = self.simulation.time
        for key, setting in list(self._moving.items()):
            share = 1.0 if time >= setting.ends else (time - setting.began) / (setting.ends - setting.began)
            setting.value = setting.first + share * (setting.last - setting.first)
            setting.put(setting.value)
            if share == 1.0:
                del self._moving[key]
        spacings = ((each.ends - each.began) / _RAMP_STEPS for each in self._moving.values())
        self.due = time + min(spacings, default=math.inf)

    def level(self, end: str) -> float:
        setting = self._settings.get((TankLevel, end))
        return setting.value if setting else float(getattr(self._design, end).tank.level)

    def _move(
        self, key: tuple[object, ...], put: Callable[[float], None], usual: float, to: float, over: float
    ) -> None:
        setting = self._moving[key] = self._settings.setdefault(key, _Setting(put, usual))
        setting.first, setting.last = setting.value, to
        setting.began, setting.ends = self.simulation.time, self.simulation.time + over
        self.update()

    def _put_leak(self, name: str, area: float) -> None:
        self.simulation.set_leak(name, area)

    def _put_restriction(self, name: str, loss: float) -> None:
        """`loss` is the drop over density times velocity squared."""
        opening = 1 / math.sqrt(1 + loss * _WIDE_OPEN**2)
        self.simulation.apply(Event(Action.OPEN, name, over=0.0, value=opening))

    def _put_pressure(self, end: str, pressure: float) -> None:
        self.simulation.set_end(end, equipment.End(pressure=pressure))

    def _put_level(self, end: str, level: float) -> None:
        self.simulation.set_end(end, equipment.End(tank=replace(getattr(self._design, end).tank, level=level)))

    def _put_wear(self, pump: str, loss: float) -> None:
        self.simulation.set_head_factor(pump, self._design.pumps[pump].head_factor * (1 - loss))

    def _put_wax(self, start: float, end: float, gain: float) -> None:
        """Where deposits overlap, they add."""
        self._wax[start, end] = gain
        for first, last in pairwise(sorted({edge for stretch in self._wax for edge in stretch})):
            total = sum(each for (begins, ends), each in self._wax.items() if begins <= first and last <= ends)
            self.simulation.set_friction(1 + total, first, last)


def _name(event: Leak | Restriction) -> str:
    """No site file can give an element a name with a space."""
    return f"{type(event).__name__.lower()} {event.at!r}"


def condition_fault(line: Line, event: Condition) -> str | None:
    """Why the line cannot have this event, with the mend; None if it can."""
    match event:
        case Leak(at) | Restriction(at) if not 0 < at < line.length:
            return "the place must lie between the inlet and the outlet."
        case Wax(start, end) if not 0 <= start < end <= line.length * (1 + 1e-9):
            return "the stretch must run downstream, between the inlet and the outlet."
        case EndPressure(end) if getattr(line, end).pressure is None:
            return f"the {end} is not held at a pressure. Change its tank's level, or its flow."
        case TankLevel(end) if getattr(line, end).tank is None:
            return f"the {end} has no tank. Change its pressure, or its flow."
        case Wear(pump) if pump not in line.pumps:
            return f'there is no pump "{pump}". The line has {", ".join(line.pumps) or "none"}.'
    return None
