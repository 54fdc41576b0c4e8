"""A line's usual set of sensors, and how good they are."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from models.line import Line
from models.signals import Dimension, line_signals
from simulators.instruments import Sensor


@dataclass(frozen=True)
class Accuracy:
    """Noise is one standard deviation. Each sensor draws its own offset, bias or delay, evenly up to these."""

    pressure_noise: float = 1000.0  # Pa
    pressure_offset: float = 0.0  # Pa, either way
    meter_noise: float = 0.002  # a share of the flow
    meter_bias: float = 0.0  # a share of the flow, either way
    status_delay: float = 0.0  # s


def usual_signals(line: Line, meters: bool = True) -> list[str]:
    """Every pressure, pump state, valve position and tank level; with `meters`, the flow at stations and both ends."""
    metered = {"outlet", *(each.name for each in line.stations), *(each.name for each in line.offtakes)}
    if not any(station.at == 0 for station in line.stations):
        metered.add("inlet")
    unseen = {each.name for each in line.leaks}
    return [
        name
        for name, signal in line_signals(line).items()
        if signal.element not in unseen
        and (
            signal.is_pressure
            or signal.quantity in ("running", "tripped", "speed", "position", "level")
            or (meters and signal.quantity == "flow" and signal.element in metered)
        )
    ]


def fit_sensors(
    line: Line, signals: Iterable[str] | None = None, accuracy: Accuracy | None = None, seed: int = 0
) -> list[Sensor]:
    """A sensor for each of `signals`, by default the usual ones, with errors drawn from `accuracy`."""
    accuracy = accuracy or Accuracy()
    dimensions = {name: signal.dimension for name, signal in line_signals(line).items()}
    random = np.random.default_rng(seed)

    def sensor(name: str) -> Sensor:
        draw = random.uniform(-1, 1)
        match dimensions.get(name):
            case Dimension.PRESSURE:
                return Sensor(name, noise=accuracy.pressure_noise, offset=draw * accuracy.pressure_offset)
            case Dimension.FLOW:
                return Sensor(name, relative_noise=accuracy.meter_noise, bias=draw * accuracy.meter_bias)
            case Dimension.STATE | Dimension.SPEED:
                return Sensor(name, delay=abs(draw) * accuracy.status_delay)
        return Sensor(name)

    return [sensor(name) for name in (usual_signals(line) if signals is None else signals)]
