"""The signals that a line has: `<element>.<quantity>`, each with its dimension and place."""

from dataclasses import dataclass
from enum import StrEnum

from models.equipment import Standpipe
from models.line import Line
from models.topology import SurgeDevice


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
    """`measurable` signals may come from a tag or a recording; `computed` ones are worked out where none does."""

    element: str
    quantity: str
    dimension: Dimension
    at: float
    measurable: bool
    computed: bool = False

    @property
    def is_flow(self) -> bool:
        """A flow that happens, which a set point is not."""
        return self.quantity == "flow"

    @property
    def is_pressure(self) -> bool:
        """A pressure in the line, which neither a set point nor a pump's differential is."""
        return self.quantity in PRESSURES

    @property
    def name(self) -> str:
        return f"{self.element}.{self.quantity}"


PRESSURES = ("pressure", "suction_pressure", "discharge_pressure", "upstream_pressure", "downstream_pressure")
SET_POINTS = {
    **dict.fromkeys(("min_suction", "max_discharge", "min_upstream", "max_downstream"), Dimension.PRESSURE),
    "max_flow": Dimension.FLOW,
    "dose": Dimension.CONCENTRATION,
}
DIMENSIONS = {
    **dict.fromkeys(PRESSURES, Dimension.PRESSURE),
    **SET_POINTS,
    "differential_pressure": Dimension.PRESSURE_DIFFERENCE,
    "gas_volume": Dimension.VOLUME,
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
_PUMP_MEASURED = ("flow", "power", "differential_pressure")
_PUMP_DERIVED = (*_PUMP_MEASURED, "head", "npsh_available", "npsh_required", "npsh_margin", "efficiency")


def line_signals(line: Line) -> dict[str, Signal]:
    """Every signal of `line` by name, from the inlet to the outlet and upstream before downstream."""
    found: list[Signal] = []

    def add(element: str, at: float, measurable: tuple[str, ...], derived: tuple[str, ...] = ()) -> None:
        for each in dict.fromkeys(measurable + derived):
            found.append(Signal(element, each, DIMENSIONS[each], at, each in measurable, each in derived))

    heat = ("temperature",) if line.carries_heat else ()
    add("inlet", 0.0, ("pressure", *_LIQUID, "batch", *(("level",) if line.inlet.tank else ())))
    for station in line.stations:
        pressures = ("suction_pressure", "discharge_pressure")
        add(station.name, station.at, (*pressures, *_LIQUID), ("power", "energy_intensity"))
        for pump in station.pumps:
            add(
                f"{station.name}.{pump.name}",
                station.at,
                ("running", "tripped", "speed", *_PUMP_MEASURED),
                _PUMP_DERIVED,
            )
    for valve in line.valves:
        add(valve.name, valve.at, ("upstream_pressure", "downstream_pressure", "position", "flow", *heat))
    for point in line.points:
        add(point.name, point.at, ("pressure", *_LIQUID))
    for branch in line.topology.branches:
        if isinstance(branch, SurgeDevice):
            add(
                branch.name,
                branch.at,
                ("pressure",),
                ("flow", "level" if isinstance(branch, Standpipe) else "gas_volume"),
            )
        else:
            add(branch.name, branch.at, ("pressure", "flow", *heat))
    places = {each.name: each.at for each in line.topology.elements}
    for element, _, quantity in (name.rpartition(".") for name in line.set_points):
        add(element, places[element], (quantity,))
    add("outlet", line.length, ("pressure", *_LIQUID, *(("level",) if line.outlet.tank else ())))
    return {signal.name: signal for signal in sorted(found, key=lambda signal: signal.at)}
