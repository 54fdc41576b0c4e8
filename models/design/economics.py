"""Pipe size against station count, by life-cycle cost. Money is in any one currency, at today's prices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from models.constants import FOOT, INCH, MILE
from models.design.corridor import PipeTooSmall, corridor
from models.design.stations import Place, place_stations, pumping
from models.errors import ModelError
from models.line import Line
from models.route import USUAL_DIAMETER_TO_WALL, Pipe

YEAR = 8760 * 3600.0  # s
KILOWATT_HOUR = 3.6e6  # J
MOST_STATIONS = 20
ACRE = 43_560 * FOOT**2
PIPE_SIZES = tuple(
    inches * INCH for inches in (2.375, 3.5, 4.5, 6.625, 8.625, 10.75, 12.75, *range(14, 38, 2), 40, 42, 48, 56, 60)
)  # outer diameters of standard line pipe


@dataclass(frozen=True)
class Costs:
    """Prices, which default to the middle of the usual ranges in US dollars."""

    pipe: float = 30 / FOOT  # a metre, laid, at `pipe_diameter`; it goes with the square of the diameter
    pipe_diameter: float = 16 * INCH
    station: float = 15e6
    power_line: float = 300e3 / MILE  # a metre
    power_line_length: float = 5 * MILE  # to each station
    land: float = 10e3 / ACRE  # a square metre
    land_area: float = 3 * ACRE  # of each station
    electricity: float = 0.08 / KILOWATT_HOUR  # a joule
    upkeep: float = 500e3  # a station and year
    years: int = 25
    discount_rate: float = 0.08
    utilisation: float = 0.95  # the share of the year at the design flow
    motor_efficiency: float = 0.95
    near_tie: float = 0.03

    @property
    def annuity(self) -> float:
        """What 1 at the end of each year is worth now: (1 - (1 + rate)^-years) / rate."""
        rate = self.discount_rate
        return (1 - math.pow(1 + rate, -self.years)) / rate if rate else self.years


@dataclass(frozen=True)
class Duty:
    """What the line must do."""

    line: Line
    flow: float
    discharge: float | None = None
    min_suction: float | None = None

    def sized(self, outer_diameter: float) -> "Duty":
        """The same duty in another size. Walls go with the diameter, so that each pipe keeps its MAOP."""
        return replace(self, line=replace(self.line, pipes=tuple(_sized(p, outer_diameter) for p in self.line.pipes)))

    def places(self) -> list[Place]:
        return place_stations(corridor(self.line, self.flow, self.discharge, self.min_suction))


@dataclass(frozen=True)
class Option:
    """One pipe size, with the stations that it needs and its costs. Running costs are discounted over the life."""

    outer_diameter: float
    inner_diameter: float
    least_diameter: float  # the least outer diameter that serves with this many stations
    velocity: float
    stations: int
    valves: int
    power: float  # drawn by the motors
    pipe_cost: float
    station_cost: float
    energy_cost: float
    upkeep_cost: float

    def total(self, electricity_factor: float = 1.0) -> float:
        return self.pipe_cost + self.station_cost + self.upkeep_cost + electricity_factor * self.energy_cost


def options(
    duty: Duty, costs: Costs, sizes: Sequence[float] = PIPE_SIZES, most_stations: int = MOST_STATIONS
) -> list[Option]:
    """Each size that serves with no more than `most_stations`, from the smallest."""
    found: list[Option] = []
    for size in sorted(sizes, reverse=True):
        sized = duty.sized(size)
        places = _places(sized)
        if places is None or len(pumping(places)) > most_stations:
            break
        same = bool(found) and found[0].stations == len(pumping(places))
        least = found[0].least_diameter if same else _least_diameter(duty, size, len(pumping(places)))
        found.insert(0, _option(sized, places, costs, size, least))
    if not found:
        raise ModelError(
            f"even the largest pipe needs more than {most_stations} stations. Allow more, or a larger one."
        )
    return found


def choose(found: Sequence[Option], near_tie: float, electricity_factor: float = 1.0) -> Option:
    """The least cost; but of the options within `near_tie` of it, the one with the fewest stations."""
    least = min(option.total(electricity_factor) for option in found)
    tied = (option for option in found if option.total(electricity_factor) <= least * (1 + near_tie))
    return min(tied, key=lambda option: (option.stations, option.total(electricity_factor)))


def _option(duty: Duty, places: Sequence[Place], costs: Costs, size: float, least: float) -> Option:
    stations = len(pumping(places))
    power = sum(place.shaft_power for place in places) / costs.motor_efficiency
    each_station = costs.station + costs.power_line * costs.power_line_length + costs.land * costs.land_area
    narrowest = min(duty.line.pipes, key=lambda pipe: pipe.inner_diameter)
    return Option(
        outer_diameter=size,
        inner_diameter=narrowest.inner_diameter,
        least_diameter=least,
        velocity=duty.flow / narrowest.area,
        stations=stations,
        valves=sum(not place.is_station for place in places),
        power=power,
        pipe_cost=costs.pipe * (size / costs.pipe_diameter) ** 2 * duty.line.length,
        station_cost=stations * each_station,
        energy_cost=power * YEAR * costs.utilisation * costs.electricity * costs.annuity,
        upkeep_cost=stations * costs.upkeep * costs.annuity,
    )


def _places(duty: Duty) -> list[Place] | None:
    try:
        return duty.places()
    except PipeTooSmall:
        return None


def _least_diameter(duty: Duty, serving: float, stations: int) -> float:
    def serves(size: float) -> bool:
        places = _places(duty.sized(size))
        return places is not None and len(pumping(places)) <= stations

    while serves(failing := 0.85 * serving):
        serving = failing
    while serving - failing > 2e-4 * serving:
        middle = (serving + failing) / 2
        serving, failing = (middle, failing) if serves(middle) else (serving, middle)
    return serving


def _sized(pipe: Pipe, outer_diameter: float) -> Pipe:
    slenderness = pipe.inner_diameter / pipe.wall if pipe.wall else USUAL_DIAMETER_TO_WALL
    wall = outer_diameter / (slenderness + 2)
    return replace(pipe, inner_diameter=outer_diameter - 2 * wall, wall=wall)
