"""Each link's momentum equation, linearised about the tracker's state."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.batches import Stretch
from models.constants import GRAVITY, Array
from models.equipment import Station
from models.estimation.layout import Layout, Link
from models.estimation.parameters import FEATURES
from models.openings import CHARACTERISTICS, valve_resistance
from models.station import station_head

_SAMPLES = 24  # of the liquid along a link
_BEND = 0.3
_MOVING = 0.05  # of the design flow, under which a check valve may be shut
_DENSITY_STEP = 0.03  # between usual products
_INTERFACE_DOUBT = {True: 0.005, False: 0.03}  # of the distance that an interface has travelled, by whether metered


class LinkTerms(NamedTuple):
    """One entry for each link, in Pa unless said otherwise."""

    loss: Array  # to friction, as designed
    resistance: Array  # Pa per m3/s
    inertia: Array  # Pa per m3/s2
    tuning: Array  # by which the tracker's loss exceeds the design's
    doubt: Array
    features: Array  # a column for each of `parameters.FEATURES`
    pump_rise: Array  # a column for each pump
    blocked: NDArray[np.bool_]  # something in it is shut, or past knowing
    slack: NDArray[np.bool_]


class StationState(NamedTuple):
    speeds: Sequence[float]
    flow: float
    rise: float  # in the tracker
    on_curve: bool  # its pumps are known to be settled, and neither throttled nor held back


class Tracked(NamedTuple):
    """The tracker over one block."""

    flows: Array  # by link
    friction: Array  # by link, as a share of the design's
    stations: Mapping[str, StationState]
    openings: Mapping[str, float]
    slack: NDArray[np.bool_]  # by link


class Links:
    def __init__(self, layout: Layout, design_flow: float) -> None:
        self._layout, self._design_flow = layout, design_flow
        line = layout.line
        self._pump_column = {name: column for column, name in enumerate(line.pumps)}
        pipes = list(zip((0.0, *(pipe.to for pipe in line.pipes)), line.pipes, strict=False))
        self._pieces = [
            [
                (pipe, pipe.to - start, inside)
                for start, pipe in pipes
                if (inside := min(pipe.to, link.downstream.at) - max(start, link.upstream.at)) > 0
            ]
            for link in layout.links
        ]
        self._inertia = np.array([sum(inside / pipe.area for pipe, _, inside in each) for each in self._pieces])
        starts, lengths = layout.tap_at[:-1, None], np.diff(layout.tap_at)[:, None]
        self._places = starts + lengths * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        self._blur = 500.0 + _INTERFACE_DOUBT[bool(layout.meters)] * layout.tap_at[1:]
        self.middles = self._places.mean(axis=1)
        self.set_liquids([Stretch(0.0, line.length, line.fluid)])

    def set_liquids(self, stretches: Sequence[Stretch]) -> None:
        fluid = self._layout.line.fluid
        interfaces = [stretch.end for stretch in stretches[:-1]]
        table = np.array([(stretch.fluid.density, stretch.fluid.viscosity) for stretch in stretches]).T
        density, viscosity = table[:, np.searchsorted(interfaces, self._places)]
        denser, thicker = (density / fluid.density - 1) / _DENSITY_STEP, np.log(viscosity / fluid.viscosity)
        self._density, self._viscosity = density.mean(axis=1), fluid.viscosity * np.exp(thicker.mean(axis=1))
        self._liquid_features = np.column_stack(
            [each.mean(axis=1) for each in (denser, denser**2, thicker, thicker**2)]
        )
        # An interface is never quite where it is reckoned to be, and may already be in a link or still in the last.
        reach = self._places + self._blur[:, None] * np.linspace(-2.0, 2.0, _SAMPLES)
        density, viscosity = table[:, np.searchsorted(interfaces, reach)]
        denser, thicker = np.ptp(np.log(density), axis=1), np.ptp(np.log(viscosity), axis=1)
        contrast = np.maximum(0.25 * thicker + denser, 4.0 * denser)  # a denser liquid is usually thicker too
        self._interface_doubt = contrast * self._blur / np.maximum(np.diff(self._layout.tap_at), self._blur)

    def terms(self, tracked: Tracked, flow_errors: Array) -> LinkTerms:
        """`flow_errors` say how far the line's flows stand above the tracker's; slopes are taken across them."""
        step = np.copysign(np.maximum(np.abs(flow_errors), 1e-3 * self._design_flow), flow_errors)
        modelled, loss = self._losses(tracked.flows), self._losses(tracked.flows + step)
        count = len(loss)
        features = np.zeros((count, len(FEATURES)))
        features[:, 0] = np.log(np.maximum(np.abs(tracked.flows + step) / self._design_flow, 0.01))
        features[:, 1:] = self._liquid_features
        # The further the line's flow is from the tracker's, the less one slope serves all links.
        bend = _BEND * np.minimum(np.abs(flow_errors) / self._design_flow, 1.0)
        terms = LinkTerms(
            loss=loss,
            resistance=tracked.friction * (loss - modelled) / step,
            inertia=self._inertia * self._density,
            tuning=(tracked.friction - 1) * loss,
            doubt=np.abs(loss) * self._interface_doubt + np.abs(loss - modelled) * bend,
            features=features,
            pump_rise=np.zeros((count, len(self._pump_column))),
            blocked=tracked.slack.copy(),
            slack=tracked.slack,
        )
        for row, link in enumerate(self._layout.links):
            for station in link.stations:
                self._add_station(terms, row, station, tracked.stations[station.name], float(step[row]))
            if link.valves:
                self._add_valves(terms, row, link, tracked, float(step[row]))
        return terms

    def _losses(self, flows: Array) -> Array:
        heads = [
            sum(pipe.friction_slope(flow, viscosity, whole) * inside for pipe, whole, inside in pieces)
            for pieces, flow, viscosity in zip(self._pieces, flows.tolist(), self._viscosity.tolist(), strict=True)
        ]
        return np.asarray(heads * self._density * GRAVITY)

    def _add_station(self, terms: LinkTerms, row: int, station: Station, state: StationState, step: float) -> None:
        if not state.on_curve or min(state.flow, state.flow + step) < _MOVING * self._design_flow:
            terms.blocked[row] = True
            return
        weight = self._density[row] * GRAVITY
        rise, beyond = (weight * station_head(station, state.flow + each, state.speeds) for each in (0.0, step))
        terms.tuning[row] += rise - state.rise
        terms.resistance[row] += max((rise - beyond) / step, 0.0)
        terms.doubt[row] += rise * (1e-3 + 0.2 * self._interface_doubt[row])
        running = [(pump, speed) for pump, speed in zip(station.pumps, state.speeds, strict=True) if speed > 0]
        for pump, speed in running:
            in_series = weight * max(pump.type.head(state.flow + step, speed), 0.0)
            own = in_series if station.arrangement == "series" else beyond / len(running)
            terms.pump_rise[row, self._pump_column[f"{station.name}.{pump.name}"]] = own

    def _add_valves(self, terms: LinkTerms, row: int, link: Link, tracked: Tracked, step: float) -> None:
        flow = tracked.flows[row]
        for valve in link.valves:
            law = CHARACTERISTICS.index(valve.characteristic)
            area = self._layout.line.pipe_at(valve.at).area
            drag = self._density[row] * valve_resistance(tracked.openings[valve.name], law, valve.kv or 0.0, area)
            if math.isinf(drag) or (valve.check and min(flow, flow + step) < _MOVING * self._design_flow):
                terms.blocked[row] = True
            else:
                terms.resistance[row] += drag * abs(2 * flow + step)
                # A valve's stated characteristic is a rough guide once it is off its design opening.
                throttled = tracked.openings[valve.name] != valve.opening
                terms.doubt[row] += (0.5 if throttled else 0.1) * drag * flow**2
