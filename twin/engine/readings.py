"""Every signal's present value: measured where it is, and else worked out and marked so."""

import math

from connectors.sample import Quality, Sample
from models.signals import Dimension, Signal
from twin.engine.checks.pumps import PumpCheck
from twin.engine.design import DesignProfile
from twin.engine.follower import Follower
from twin.engine.instruments import Instruments
from twin.engine.views import Reading

_UNKNOWN = Reading(None, Quality.STALE, None, inferred=True)
_HYDRAULIC = (Dimension.PRESSURE, Dimension.FLOW)


class Readings:
    """A value that only the twin vouches for is at best `uncertain`."""

    def __init__(self, instruments: Instruments, design: DesignProfile) -> None:
        self._instruments, self._design = instruments, design
        self._follower: Follower | None = None
        self._duties: dict[str, tuple[float | None, Quality]] | None = None
        self._recorded: set[str] = set()
        self._now = math.nan

    def attach(self, follower: Follower, pumps: PumpCheck) -> None:
        self._follower, self._pumps = follower, pumps

    def refresh(self, now: float) -> None:
        self._now, self._duties = now, None

    def get(self, name: str) -> Reading | None:
        signal = self._instruments.signals.get(name)
        if signal is None:
            return self._instruments.other_reading(name)
        state = self._design.state
        design = state.signals.get(name) if state else None
        instrument, expected = self._instruments.measured.get(name), self._expected(signal)
        reading = instrument.reading(self._now) if instrument else self._inferred(signal)
        return Reading(reading.value, reading.quality, reading.time, expected, design, reading.inferred)

    def derived(self) -> list[Sample]:
        """For the history: what is worked out, and `<signal>.expected` for each gauge and meter."""
        values: dict[str, tuple[float | None, Quality]] = {}
        for name, signal in self._instruments.signals.items():
            if name in self._instruments.measured:
                values[f"{name}.expected"] = self._expected(signal), Quality.UNCERTAIN
            elif signal.dimension is not Dimension.STATE:
                values[name] = self._inferred(signal)[:2]
        known = [
            Sample(name, self._now, value, quality) for name, (value, quality) in values.items() if value is not None
        ]
        lost, self._recorded = self._recorded, {sample.signal for sample in known}
        return known + [Sample(name, self._now, math.nan, Quality.STALE) for name in sorted(lost - self._recorded)]

    def _expected(self, signal: Signal) -> float | None:
        follower = self._follower
        if follower is None or follower.blind or signal.dimension not in _HYDRAULIC or not signal.measurable:
            return None
        return follower.tracker.value(signal.name)

    def _inferred(self, signal: Signal) -> Reading:
        follower, quality = self._follower, Quality.UNCERTAIN
        if follower is None:
            return _UNKNOWN
        value: float | None = None
        if not signal.measurable:
            value, quality = self._duty_signals(follower).get(signal.name, (None, Quality.STALE))
        elif signal.dimension in _HYDRAULIC:
            value = None if follower.blind else follower.estimate(signal.name)
        elif signal.quantity in ("running", "speed") and not follower.line_up.lost(signal.element):
            speed = follower.line_up.speed(signal.element)
            value = speed if signal.quantity == "speed" else float(speed > 0)
        elif signal.quantity == "position":
            value = follower.line_up.openings[signal.element]
        elif signal.quantity in ("density", "temperature") and follower.liquids.measured(signal.quantity):
            value = getattr(follower.liquids.at(signal.at), signal.quantity)
        return _UNKNOWN if value is None else Reading(value, quality, self._now, inferred=True)

    def _duty_signals(self, follower: Follower) -> dict[str, tuple[float | None, Quality]]:
        if self._duties is None:
            self._duties = {}
            for station in follower.line.stations:
                found = self._pumps.stations.get(station.name)
                pumps = [f"{station.name}.{pump.name}" for pump in station.pumps]
                if found is None or found.quality is Quality.STALE or any(map(follower.line_up.lost, pumps)):
                    continue
                # Flow and power are no better than the flow that they rest on.
                meter = self._instruments.measured.get(f"{station.name}.flow")
                metered = found.quality if meter is not None and meter.trusted else Quality.UNCERTAIN
                for name, value in self._pumps.signals(station).items():
                    self._duties[name] = value, found.quality if ".npsh_" in name else metered
        return self._duties
