"""Turns what an instrument reports into what the models mean: the line's own volume, and the main line's pressure."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from connectors.sample import Quality, Sample
from models.fluid import TEMPERATURE_RANGE, Fluid
from models.line import Line
from models.metering import meter_factor, meter_gauge
from models.signals import Signal
from models.station import gauge_shortfall
from twin.engine.design import design_state
from twin.engine.state import LineState

_RANGES = {"temperature": TEMPERATURE_RANGE, "density": (300.0, 2500.0)}
_KEPT = (2e-4, 500.0)  # the change of scale, and of Pa, under which a conversion stays: a stuck value must stay stuck


class Metering:
    """An instrument reads `scale` times the models' value, plus `offset`."""

    def __init__(self, line: Line, signals: Mapping[str, Signal], factors: Mapping[str, float]) -> None:
        """`factors` are those that an engineer has accepted: the true flow over a meter's reading."""
        self._line, self._signals = line, signals
        self.factors = {name: float(factor) for name, factor in factors.items() if name in signals}
        self._meters = [signals[f"{element}.flow"] for element in line.meters]
        self._nozzles = [each for each in line.stations if each.suction_gauge == "nozzle"]
        self._design = design_state(line) if self._meters or self._nozzles else None
        self._liquid: dict[str, float] = {}  # the latest temperatures and densities
        self.conversions = {name: (1 / factor, 0.0) for name, factor in self.factors.items()}  # scale and offset

    def converted(self, samples: Iterable[Sample], state: LineState | None) -> Iterable[Sample]:
        """`state` is that of the step before; until there is one, the design stands in."""
        if not (self._meters or self._nozzles or self.factors):
            return samples
        samples = list(samples)
        for name, _, value, quality in samples:
            if name in self._signals and (limits := _RANGES.get(self._signals[name].quantity)):
                self._liquid.pop(name, None)
                if quality in (Quality.GOOD, Quality.UNCERTAIN) and limits[0] <= value <= limits[1]:
                    self._liquid[name] = value
        self._update(state)
        return [
            each._replace(value=(each.value - how[1]) / how[0]) if (how := self.conversions.get(each.signal)) else each
            for each in samples
        ]

    def _update(self, state: LineState | None) -> None:
        line, design = self._line, self._design.signals if self._design else {}

        def value(name: str) -> float:
            return state.tracked.value(name) if state else design.get(name, 0.0)

        new = {}
        for meter in self._meters:
            pressure = value(meter_gauge(line, meter.element))
            new[meter.name] = (
                meter_factor(line, meter.element, self._fluid(meter, state), pressure)
                / self.factors.get(meter.name, 1.0),
                0.0,
            )
        for station in self._nozzles:
            gauge = self._signals[f"{station.name}.suction_pressure"]
            speeds = state.speeds_at(station) if state else [pump.running_speed for pump in station.pumps]
            density = self._fluid(gauge, state).density
            new[gauge.name] = 1.0, -gauge_shortfall(line, station, value(f"{station.name}.flow"), speeds, density)
        for name, (scale, offset) in new.items():
            old = self.conversions.get(name)
            if old is None or abs(scale - old[0]) > _KEPT[0] or abs(offset - old[1]) > _KEPT[1]:
                self.conversions = {**self.conversions, name: (scale, offset)}

    def _fluid(self, signal: Signal, state: LineState | None) -> Fluid:
        """An element's own instruments know its liquid best."""
        fluid, place = self._line.fluid, signal.element.partition(".")[0]
        if state:
            fluid = state.estimation.fill.at(signal.at)
        elif self._design:
            fluid = self._design.contents.fluid_at(signal.at)
        if (temperature := self._liquid.get(f"{place}.temperature")) is not None:
            fluid = fluid.at_temperature(temperature)
        return replace(fluid, density=self._liquid.get(f"{place}.density", fluid.density))
