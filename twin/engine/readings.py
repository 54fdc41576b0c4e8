"""Every signal's present value: measured where it is, and else worked out and marked so."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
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

_HYDRAULIC = (Dimension.PRESSURE, Dimension.FLOW)


@dataclass(frozen=True)
class Readings:
    """At one moment. A value that only the twin vouches for is at best `uncertain`."""

    now: float
    measurements: Measurements
    state: LineState | None  # None until the tracker has started
    duties: Mapping[str, StationDuty]

    def get(self, signal: Signal, design: float | None) -> Reading:
        if (each := self.measurements.by_name.get(signal.name)) is None:
            value, quality = self._inferred(signal)
            quality, time = (Quality.STALE, None) if value is None else (quality, self.now)
            return Reading(value, quality, time, self._expected(signal), design, inferred=True)
        doubted = each.is_frozen(self.now) or (each.usable and signal.name in self.measurements.excluded)
        value, time = (None, None) if math.isnan(each.value) else (each.value, each.time)
        return Reading(value, Quality.UNCERTAIN if doubted else each.quality, time, self._expected(signal), design)

    def derived(self, signals: Mapping[str, Signal], earlier: Collection[Sample]) -> list[Sample]:
        """For the history: what is worked out, and `<signal>.expected`. What `earlier` had and is now lost ends."""
        values: dict[str, tuple[float | None, Quality]] = {}
        for name, signal in signals.items():
            if name in self.measurements.by_name:
                values[f"{name}.expected"] = self._expected(signal), Quality.UNCERTAIN
            elif signal.dimension is not Dimension.STATE:
                values[name] = self._inferred(signal)
        known = [Sample(name, self.now, value, good) for name, (value, good) in values.items() if value is not None]
        lost = {each.signal for each in earlier if each.quality is not Quality.STALE} - {each.signal for each in known}
        return known + [Sample(name, self.now, math.nan, Quality.STALE) for name in sorted(lost)]

    def _expected(self, signal: Signal) -> float | None:
        if self.state is None or signal.dimension not in _HYDRAULIC or not signal.measurable or self.state.blind:
            return None
        return self.state.tracked.value(signal.name)

    def _inferred(self, signal: Signal) -> tuple[float | None, Quality]:
        state, quantity, value = self.state, signal.quantity, None
        if state is None or not signal.measurable:
            return self._duty_signals.get(signal.name, (None, Quality.STALE))
        if signal.dimension in _HYDRAULIC:
            value = None if state.blind else state.inferred(signal.name)
        elif quantity in ("running", "speed") and signal.element not in state.operation.lost:
            speed = state.operation.speeds[signal.element]
            value = speed if quantity == "speed" else float(speed > 0)
        elif quantity == "position":
            value = state.operation.openings[signal.element]
        elif quantity in ("density", "temperature") and state.estimation.fill.batches:
            carried = at_inlet(self.measurements, quantity) is not None
            value = getattr(state.estimation.fill.at(signal.at), quantity) if carried else None
        return value, Quality.UNCERTAIN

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
