"""The signals that a line has: `<element>.<quantity>`, each with its dimension and place."""

from dataclasses import dataclass
from enum import StrEnum

from models.line import Line


class Dimension(StrEnum):
    """What a number measures. Values are SI; pressures are gauge."""

    PRESSURE = "pressure"
    PRESSURE_DIFFERENCE = "pressure_difference"
    FLOW = "flow"
    HEAD = "head"  # also levels and elevations
    DISTANCE = "distance"  # along the line
    DIAMETER = "diameter"
    VELOCITY = "velocity"
    POWER = "power"
    ENERGY_INTENSITY = "energy_intensity"  # J per kg and metre
    TEMPERATURE = "temperature"
    DENSITY = "density"
    VISCOSITY = "viscosity"
    VOLUME = "volume"
    CONCENTRATION = "concentration"  # a share of the liquid, as a drag reducer's dose
    DURATION = "duration"
    FRACTION = "fraction"
    SPEED = "speed"  # a share of the pump's rated speed
    STATE = "state"  # 0 or 1
    NUMBER = "number"


@dataclass(frozen=True)
class Signal:
    """`measurable` signals may come from a tag or a recording; the others are only derived."""

    element: str
    quantity: str
    dimension: Dimension
    at: float
    measurable: bool

    @property
    def name(self) -> str:
        return f"{self.element}.{self.quantity}"


DIMENSIONS = {
    "pressure": Dimension.PRESSURE,
    "suction_pressure": Dimension.PRESSURE,
    "discharge_pressure": Dimension.PRESSURE,
    "upstream_pressure": Dimension.PRESSURE,
    "downstream_pressure": Dimension.PRESSURE,
    "flow": Dimension.FLOW,
    "temperature": Dimension.TEMPERATURE,
    "density": Dimension.DENSITY,
    "level": Dimension.HEAD,
    "batch": Dimension.NUMBER,
    "position": Dimension.FRACTION,
    "running": Dimension.STATE,
    "tripped": Dimension.STATE,
    "speed": Dimension.SPEED,
    "head": Dimension.HEAD,
    "npsh_available": Dimension.HEAD,
    "npsh_required": Dimension.HEAD,
    "npsh_margin": Dimension.HEAD,  # available, less what the margin rule asks for
    "efficiency": Dimension.FRACTION,
    "power": Dimension.POWER,
    "energy_intensity": Dimension.ENERGY_INTENSITY,
}

_LIQUID = ("flow", "temperature", "density")
_PUMP_DERIVED = ("flow", "head", "npsh_available", "npsh_required", "npsh_margin", "efficiency", "power")


def line_signals(line: Line) -> dict[str, Signal]:
    """Every signal of `line` by name, from the inlet to the outlet and upstream before downstream."""
    found: list[Signal] = []

    def add(element: str, at: float, measurable: tuple[str, ...], derived: tuple[str, ...] = ()) -> None:
        found.extend(Signal(element, each, DIMENSIONS[each], at, each in measurable) for each in measurable + derived)

    add("inlet", 0.0, ("pressure", *_LIQUID, "batch", *(("level",) if line.inlet.tank else ())))
    for station in line.stations:
        pressures = ("suction_pressure", "discharge_pressure")
        add(station.name, station.at, (*pressures, *_LIQUID), ("power", "energy_intensity"))
        for pump in station.pumps:
            add(f"{station.name}.{pump.name}", station.at, ("running", "tripped", "speed"), _PUMP_DERIVED)
    for valve in line.valves:
        add(valve.name, valve.at, ("upstream_pressure", "downstream_pressure", "position", "flow"))
    for point in line.points:
        add(point.name, point.at, ("pressure", *_LIQUID))
    for branch in line.topology.branches:
        add(branch.name, branch.at, ("pressure", "flow"))
    add("outlet", line.length, ("pressure", *_LIQUID, *(("level",) if line.outlet.tank else ())))
    return {signal.name: signal for signal in sorted(found, key=lambda signal: signal.at)}
