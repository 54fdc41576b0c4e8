"""Reads the line's gradient for the fill estimator, on a line that lists several products."""

import numpy as np

from models.batches import Stretch
from models.constants import Array
from models.equipment import Station
from models.estimation.fill import FillEstimator, Gradient
from models.estimation.instrumentation import Instrumentation, Link
from models.station import station_head
from twin.engine import tuning
from twin.engine.instruments import Measurements
from twin.engine.line_fill import Fill, at_inlet
from twin.engine.operation import OperatingState, pump_names


class FillWatch:
    def __init__(self, layout: Instrumentation, fill: Fill) -> None:
        line, self._layout = layout.line, layout
        self._estimator = FillEstimator(layout, [line.fluid, *line.products.values()], fill.batches or fill.stretches)
        self._before: Array | None = None  # the taps' pressures

    @property
    def unknown_beyond(self) -> float:
        return self._estimator.known_to if self._layout.line.products else np.inf

    def advance(self, measurements: Measurements, fill: Fill, volumes: Array) -> None:
        """`volumes` have entered, and left by each offtake."""
        if self._layout.line.products:
            entering = fill.batches[0].fluid if fill.batches and _is_told(measurements) else None
            self._estimator.advance(volumes[0] - np.cumsum([0.0, *volumes[1:]]), entering)

    def revised(
        self, measurements: Measurements, operation: OperatingState, time: float, flow: float
    ) -> list[Stretch] | None:
        """The estimated part of the fill, if another now fits better. `flow` serves where no meter does."""
        layout = self._layout
        if not layout.line.products or not layout.links:
            return None
        pressures = np.array([measurements.trusted(tap.name) for tap in layout.taps], dtype=float)
        moved = np.nan_to_num(np.abs(pressures - (pressures if self._before is None else self._before)))
        self._before, (flows, flow_sigma) = pressures, self._flows(measurements, flow)
        if flows.min() < tuning.TRICKLE * layout.design_flow:
            return None
        drops = -np.diff(pressures)
        usable = np.isfinite(drops) & [self._is_plain(each, measurements, operation, time) for each in layout.links]
        passing = flows[np.searchsorted([each.at for each in layout.line.offtakes], layout.link_middles)]
        heads, beyond = (
            np.array(
                [
                    _head(link, share * flow, operation)
                    for link, flow in zip(layout.links, passing.tolist(), strict=True)
                ]
            )
            for share in (1.0, 1.01)
        )
        sigmas = np.hypot(tuning.GRADIENT_SIGMA, moved[:-1] + moved[1:])
        gradient = Gradient(
            time, flows, flow_sigma, np.nan_to_num(drops), sigmas, heads, 100 * (beyond - heads), usable
        )
        return self._estimator.update(gradient, _is_told(measurements))

    def _flows(self, measurements: Measurements, assumed: float) -> tuple[Array, float]:
        """From the inlet and beyond each offtake, with their sigma as a share."""
        offtakes = self._layout.line.offtakes
        read = [measurements.trusted(f"{each.name}.flow") for each in offtakes]
        drawn = np.cumsum(
            [0.0, *(each.flow if flow is None else flow for each, flow in zip(offtakes, read, strict=True))]
        )
        places = [each.at for each in offtakes]
        meters = ((measurements.trusted(each.name), each.at) for each in self._layout.meters)
        inflows = [flow + drawn[np.searchsorted(places, at)] for flow, at in meters if flow is not None]
        if not inflows:
            return assumed - drawn, tuning.UNMETERED_FLOW
        mean = float(np.mean(inflows))
        return mean - drawn, tuning.METERED_FLOW + float(np.ptp(inflows)) / 2 / max(abs(mean), 1e-9)

    def _is_plain(self, link: Link, measurements: Measurements, operation: OperatingState, time: float) -> bool:
        def on_curve(station: Station) -> bool:
            unknown_speed = station.speed_control and not has_speeds(station, measurements)
            known = operation.lost.isdisjoint(pump_names(station)) and not unknown_speed
            return known and not station.throttles and time >= operation.settles_at[station.name]

        open_valves = all(
            each.kv is None and not each.control and operation.openings[each.name] > 0.95 for each in link.valves
        )
        return open_valves and all(map(on_curve, link.stations))


def has_speeds(station: Station, measurements: Measurements) -> bool:
    return any(f"{name}.speed" in measurements.by_name for name in pump_names(station))


def _head(link: Link, flow: float, operation: OperatingState) -> float:
    return sum(station_head(station, flow, operation.speeds_at(station)) for station in link.stations)


def _is_told(measurements: Measurements) -> bool:
    return any(at_inlet(measurements, quantity) is not None for quantity in ("batch", "density"))
