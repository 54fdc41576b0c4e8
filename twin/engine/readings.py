"""Every signal's present value: measured where it is, and else worked out and marked so."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from connectors.sample import Quality, Sample
from models.signals import Dimension, Signal
from models.station import duty_signals
from twin.engine.duties import StationDuty
from twin.engine.instruments import Measurements
from twin.engine.line_fill import at_inlet
from twin.engine.operation import pump_names
from twin.engine.state import LineState
from twin.engine.views import Reading


@dataclass(frozen=True)
class Readings:
    """At one moment. A value that only the twin vouches for is at best `uncertain`."""

    now: float
    measurements: Measurements
    state: LineState | None  # None until the tracker has started
    duties: Mapping[str, StationDuty]
    conversions: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # as `Metering` has them

    def get(self, signal: Signal, design: float | None) -> Reading:
        name, expected = signal.name, self._expected(signal)
        design = self.as_read(name, design)
        if (each := self.measurements.by_name.get(name)) is None:
            value, quality = self._inferred(signal)
            quality, time = (Quality.STALE, None) if value is None else (quality, self.now)
            return Reading(self.as_read(name, value), quality, time, expected, design, inferred=True)
        doubted = each.is_frozen(self.now) or (each.usable and name in self.measurements.excluded)
        value, time = (None, None) if math.isnan(each.value) else (each.value, each.time)
        return Reading(
            self.as_read(name, value), Quality.UNCERTAIN if doubted else each.quality, time, expected, design
        )

    def as_read(self, name: str, value: float | None) -> float | None:
        """One of the models' values, in the terms of the signal's own instrument."""
        scale, offset = self.conversions.get(name, (1.0, 0.0))
        return None if value is None else value * scale + offset

    def derived(self, signals: Mapping[str, Signal], earlier: Collection[Sample]) -> list[Sample]:
        """For the history: what is worked out, and `<signal>.expected`. What `earlier` had and is now lost ends."""
        values: dict[str, tuple[float | None, Quality]] = {}
        for name, signal in signals.items():
            if name in self.measurements.by_name:
                values[f"{name}.expected"] = self._expected(signal), Quality.UNCERTAIN
            elif signal.dimension is not Dimension.STATE:
                value, quality = self._inferred(signal)
                values[name] = self.as_read(name, value), quality
        known = [Sample(name, self.now, value, good) for name, (value, good) in values.items() if value is not None]
        lost = {each.signal for each in earlier if each.quality is not Quality.STALE} - {each.signal for each in known}
        return known + [Sample(name, self.now, math.nan, Quality.STALE) for name in sorted(lost)]

    def _expected(self, signal: Signal) -> float | None:
        state, modelled = self.state, signal.measurable and (signal.is_pressure or signal.is_flow)
        if (
            state is None
            or state.blind
            or not modelled
            or (signal.computed and signal.name not in self.measurements.by_name)
        ):
            return None
        return self.as_read(signal.name, state.tracked.value(signal.name))

    def _inferred(self, signal: Signal) -> tuple[float | None, Quality]:
        state, quantity, value = self.state, signal.quantity, None
        if state is None or (signal.computed and signal.element not in state.layout.branches):
            return self._duty_signals.get(signal.name, (None, Quality.STALE))
        if signal.is_pressure or signal.is_flow:
            value = None if state.blind else state.inferred(signal.name)
        elif signal.computed:  # what a surge device holds
            value = None if state.blind else state.tracked.value(signal.name)
        elif quantity in ("running", "speed") and signal.element not in state.operation.lost:
            station = next(each for each in state.layout.line.stations if signal.element in pump_names(each))
            speed = state.speeds_at(station)[pump_names(station).index(signal.element)]
            value = speed if quantity == "speed" else float(state.operation.speeds[signal.element] > 0)
        elif quantity == "position":
            value = state.operation.openings[signal.element]
            if any(each.name == signal.element and each.control for each in state.layout.line.valves):
                value = state.tracked.value(signal.name)
        elif quantity in ("density", "temperature"):
            fill = state.estimation.fill
            if (
                fill.carried
                and state.layout.line.carries_heat
                and (quantity == "temperature" or not state.layout.line.products)
            ):
                value = getattr(fill.carried.fluid_at(signal.at), quantity)
            elif fill.batches and at_inlet(self.measurements, quantity) is not None:
                value = getattr(fill.at(signal.at), quantity)
        return state.operation.set_points.get(signal.name, value), Quality.UNCERTAIN

    @cached_property
    def _duty_signals(self) -> dict[str, tuple[float | None, Quality]]:
        signals: dict[str, tuple[float | None, Quality]] = {}
        for station, duties, flow, density, quality in self.duties.values():
            if (
                self.state
                and quality is not Quality.STALE
                and self.state.operation.lost.isdisjoint(pump_names(station))
            ):
                # Flow and power are no better than the flow that they rest on.
                metered = Quality.UNCERTAIN if self.measurements.trusted(f"{station.name}.flow") is None else quality
                for name, value in duty_signals(self.state.layout.line, station, duties, flow * density).items():
                    signals[name] = value, quality if ".npsh_" in name else metered
        return signals
