"""A whole pipeline, with its design line-up."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from models.constants import PSI, STANDARD_ATMOSPHERE
from models.equipment import End, Leak, Offtake, Point, Relief, Station, Valve
from models.fluid import Fluid
from models.pump import Pump
from models.route import Pipe, Route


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

    @property
    def length(self) -> float:
        return self.pipes[-1].to

    @property
    def pumps(self) -> dict[str, Pump]:
        """Every pump by its full name, such as `OPS2.P1`."""
        return {f"{station.name}.{pump.name}": pump for station in self.stations for pump in station.pumps}
