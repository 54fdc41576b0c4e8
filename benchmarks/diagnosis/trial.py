"""One twin beside a plant that differs from it, and that it sees only through samples."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import twin
from models.line import Line
from models.signals import Dimension, line_signals
from models.steady import solve
from simulators.instruments import Sensor
from simulators.plant import Plant, PlantEvent
from twin.alarms import Alarm, Change
from twin.findings import Diagnosis
from twin.monitor import Monitor
from twin.site import Site, load_site

LEARNING = 1800.0  # s
PLANT_STEP = 0.25  # s; the twin's is 0.2


@cache
def dn700() -> Site:
    return load_site(Path(twin.__file__).parent / "examples" / "dn700.toml")


def as_built(line: Line, random: np.random.Generator) -> Line:
    """Viscosity is off by up to 20 %; roughness, wave speed and each pump's head by their full amounts, either way."""

    def either() -> float:
        return float(random.choice((-1.0, 1.0)))

    thicker, rougher, faster = random.uniform(0.8, 1.2), 2.0 ** either(), 1 + 0.12 * either()
    pipes = tuple(
        replace(pipe, roughness=pipe.roughness * rougher, wave_speed=pipe.wave_speed_in(line.fluid) * faster)
        for pipe in line.pipes
    )
    stations = tuple(
        replace(station, pumps=tuple(replace(pump, head_factor=1 + 0.03 * either()) for pump in station.pumps))
        for station in line.stations
    )
    fluid = replace(line.fluid, viscosity=line.fluid.viscosity * thicker)
    return replace(line, fluid=fluid, pipes=pipes, stations=stations)


def instruments(line: Line, random: np.random.Generator, meters: bool, also: Iterable[str]) -> list[Sensor]:
    """Every gauge is off by 0.05 bar and every meter by 0.5 %, either way."""
    metered = {"outlet", *(station.name for station in line.stations)} if meters else set()
    sensors = [Sensor(name) for name in also]
    for name, signal in line_signals(line).items():
        sign = float(random.choice((-1.0, 1.0)))
        if signal.dimension is Dimension.PRESSURE:
            sensors.append(Sensor(name, noise=1e3, offset=5e3 * sign))
        elif signal.quantity == "flow" and signal.element in metered:
            sensors.append(Sensor(name, relative_noise=0.002, bias=0.005 * sign))
        elif signal.quantity == "running":
            sensors.append(Sensor(name, delay=random.uniform(0.0, 2.0)))
    return sensors


class Trial:
    """Times are seconds from the plant's start."""

    def __init__(self, seed: int, site: Site | None = None, meters: bool = True, also: Iterable[str] = ()) -> None:
        self.site = site or dn700()
        self.random = np.random.default_rng(seed)
        self.line = as_built(self.site.line, self.random)
        self.flow = solve(self.line).flow
        sensors = instruments(self.line, self.random, meters, also)
        self.plant = Plant(self.line, sensors, step=PLANT_STEP, seed=seed)
        self.monitor = Monitor(self.site, stale_after=60.0)
        self.engine = self.monitor.engine
        self.raised: list[tuple[float, Alarm]] = []
        self.script: list[tuple[float, PlantEvent]] = []

    @property
    def time(self) -> float:
        return self.plant.elapsed

    def at(self, time: float, event: PlantEvent) -> None:
        self.script.append((time, event))
        self.plant.apply(event, time - self.time)

    def run(self, until: float, done: Callable[[], object] = lambda: False) -> None:
        for now, samples in self.plant.run(until - self.time):
            events = self.monitor.step(samples, now)[1]
            self.raised += [(self.time, each.alarm) for each in events if each.change is Change.RAISED]
            if done():
                return

    def alarms(self, kind: str) -> list[tuple[float, Alarm]]:
        return [each for each in self.raised if each[1].kind == kind]

    def diagnosis(self, cause: str) -> Diagnosis | None:
        return next((each for each in self.engine.diagnoses() if each.cause == cause), None)
