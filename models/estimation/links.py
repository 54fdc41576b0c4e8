"""Each link's momentum equation, linearised about the tracker's state."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.batches import Stretch
from models.constants import GRAVITY, Array, Flags
from models.equipment import Station
from models.estimation import tuning
from models.estimation.blocks import Block, StationState
from models.estimation.instrumentation import Instrumentation, Link
from models.openings import CHARACTERISTICS, valve_resistance
from models.station import station_head
from models.viscous_curve import station_in

_SAMPLES = 24  # of the liquid along a link


class LinkTerms(NamedTuple):
    """One entry for each link, in Pa unless said otherwise."""

    loss: Array  # to friction, as designed
    resistance: Array  # R, in Pa per m3/s
    inertia: Array  # I, in Pa per m3/s2
    tuned: Array  # by which the tracker's loss exceeds the design's
    sigma: Array
    features: Array  # a column for each of `tuning.FEATURES`
    pump_rise: Array  # a column for each pump
    drift: Array  # see `Links.drift`
    blocked: Flags  # something in it is shut, or past knowing


class Links:
    def __init__(self, layout: Instrumentation) -> None:
        self._layout, self._design_flow = layout, layout.design_flow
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
        least, metered, unmetered = tuning.INTERFACE_SIGMA
        self._blur = least + (metered if layout.meters else unmetered) * layout.tap_at[1:]
        self._liquids: Sequence[Stretch] = ()
        self._contents: Array | None = None
        self._last_losses = np.zeros(len(layout.links))
        liquids = [line.fluid, *line.products.values()]
        self._contrast = float(
            np.ptp([math.log(each.density * each.viscosity**tuning.VISCOSITY_POWER) for each in liquids])
        )

    def drift(self, block: Block, losses: Array) -> Array:
        """Two rows of variances, in Pa: what the batches' last move may have done to each link's friction and lift.

        It is less than their whole effect, which the tracker has. But it adds up, so the filters must learn it.
        """
        layout, edges = self._layout, np.array([*(each.start for each in block.liquids), self._layout.line.length])
        lengths = np.maximum(np.diff(layout.tap_at), 1.0)
        travel = np.abs(block.link_flows) / np.maximum(self._inertia, 1e-9) * math.sqrt(60 * block.seconds)
        unseen = tuning.UNKNOWN_DRIFT * self._contrast * travel * (layout.tap_at[1:] > block.unknown_beyond)
        variance = np.array([[1.0], [0.25]]) * (losses * unseen) ** 2
        if block.liquids is not self._liquids or self._contents is None:
            density, viscosity = np.array([(each.fluid.density, each.fluid.viscosity) for each in block.liquids]).T
            within = np.clip(edges[:, None], layout.tap_at[:-1], layout.tap_at[1:])
            friction = np.log(density * viscosity**tuning.VISCOSITY_POWER) @ np.diff(within, axis=0) / lengths
            contents = np.array((friction, GRAVITY * density @ np.diff(layout.line.route.elevation_at(within), axis=0)))
            change = contents - (contents if self._contents is None else self._contents)
            variance += (tuning.DRIFT_ERROR * change * np.array((losses, np.ones_like(losses)))) ** 2
            self._contents = contents
        return np.asarray(variance)

    def _set_liquids(self, stretches: Sequence[Stretch]) -> None:
        self._liquids = stretches
        fluid = self._layout.line.fluid
        interfaces = [stretch.end for stretch in stretches[:-1]]
        table = np.array([(stretch.fluid.density, stretch.fluid.viscosity) for stretch in stretches]).T
        density, viscosity = table[:, np.searchsorted(interfaces, self._places)]
        denser, thicker = (density / fluid.density - 1) / tuning.DENSITY_STEP, np.log(viscosity / fluid.viscosity)
        self._density, self._viscosity = density.mean(axis=1), fluid.viscosity * np.exp(thicker.mean(axis=1))
        reductions = np.array([stretch.fluid.drag_reduction for stretch in stretches])
        self._drag = 1 - reductions[np.searchsorted(interfaces, self._places)].mean(axis=1)
        self._stations = {
            each.name: station_in(each, stretches[bisect_left(interfaces, each.at)].fluid)
            for each in self._layout.line.stations
        }
        self._liquid_features = np.column_stack(
            [each.mean(axis=1) for each in (denser, denser**2, thicker, thicker**2)]
        )
        # An interface is never quite where it is reckoned to be, and may already be in a link or still in the last.
        reach = self._places + self._blur[:, None] * np.linspace(-2.0, 2.0, _SAMPLES)
        density, viscosity = table[:, np.searchsorted(interfaces, reach)]
        denser, thicker = np.ptp(np.log(density), axis=1), np.ptp(np.log(viscosity), axis=1)
        contrast = np.maximum(tuning.VISCOSITY_POWER * thicker + denser, tuning.DENSITY_POWER * denser)
        self._interface_sigma = contrast * self._blur / np.maximum(np.diff(self._layout.tap_at), self._blur)

    def terms(self, block: Block, flow_errors: Array) -> LinkTerms:
        """`flow_errors` say how far the line's flows stand above the tracker's; slopes are taken across them."""
        if not self._liquids:
            self._set_liquids(block.liquids)
        drift = self.drift(block, np.abs(self._last_losses))
        if block.liquids is not self._liquids:
            self._set_liquids(block.liquids)
        step = np.copysign(np.maximum(np.abs(flow_errors), 1e-3 * self._design_flow), flow_errors)
        modelled, loss = self._losses(block.link_flows), self._losses(block.link_flows + step)
        count, self._last_losses = len(loss), loss
        features = np.zeros((count, len(tuning.FEATURES)))
        features[:, 0] = np.log(np.maximum(np.abs(block.link_flows + step) / self._design_flow, 0.01))
        features[:, 1:] = self._liquid_features
        # The further the line's flow is from the tracker's, the less one slope serves all links.
        bend = tuning.SLOPE_ERROR * np.minimum(np.abs(flow_errors) / self._design_flow, 1.0)
        terms = LinkTerms(
            loss=loss,
            resistance=block.friction * (loss - modelled) / step,
            inertia=self._inertia * self._density,
            tuned=(block.friction - 1) * loss,
            sigma=np.abs(loss - modelled) * bend,
            features=features,
            pump_rise=np.zeros((count, len(self._pump_column))),
            drift=drift,
            blocked=block.slack.copy(),
        )
        for row, link in enumerate(self._layout.links):
            for station in link.stations:
                self._add_station(
                    terms, row, self._stations[station.name], block.stations[station.name], float(step[row])
                )
            if link.valves:
                self._add_valves(terms, row, link, block, float(step[row]))
        return terms

    def _losses(self, flows: Array) -> Array:
        heads = [
            sum(pipe.friction_slope(flow, viscosity, whole) * inside for pipe, whole, inside in pieces)
            for pieces, flow, viscosity in zip(self._pieces, flows.tolist(), self._viscosity.tolist(), strict=True)
        ]
        return np.asarray(heads * self._density * self._drag * GRAVITY)

    def _add_station(self, terms: LinkTerms, row: int, station: Station, state: StationState, step: float) -> None:
        if not state.on_curve or min(state.flow, state.flow + step) < tuning.LEAST_MOVING * self._design_flow:
            terms.blocked[row] = True
            return
        weight = self._density[row] * GRAVITY
        rise, beyond = (weight * station_head(station, state.flow + each, state.speeds) for each in (0.0, step))
        terms.tuned[row] += rise - state.rise
        terms.resistance[row] += max((rise - beyond) / step, 0.0)
        terms.sigma[row] += rise * (tuning.PUMP_ERROR[0] + tuning.PUMP_ERROR[1] * self._interface_sigma[row])
        terms.sigma[row] += rise * tuning.SPEED_ERROR * state.speed_measured
        running = [(pump, speed) for pump, speed in zip(station.pumps, state.speeds, strict=True) if speed > 0]
        for pump, speed in running:
            in_series = weight * max(pump.type.head(state.flow + step, speed), 0.0)
            own = in_series if station.arrangement == "series" else beyond / len(running)
            terms.pump_rise[row, self._pump_column[f"{station.name}.{pump.name}"]] = own

    def _add_valves(self, terms: LinkTerms, row: int, link: Link, block: Block, step: float) -> None:
        flow = block.link_flows[row]
        for valve in link.valves:
            law = CHARACTERISTICS.index(valve.characteristic)
            area = self._layout.line.pipe_at(valve.at).area
            drag = self._density[row] * valve_resistance(block.openings[valve.name], law, valve.kv or 0.0, area)
            held = valve.check and min(flow, flow + step) < tuning.LEAST_MOVING * self._design_flow
            if math.isinf(drag) or held or valve.control:
                terms.blocked[row] = True
            else:
                terms.resistance[row] += drag * abs(2 * flow + step)
                # A valve's stated characteristic is a rough guide once it is off its design opening.
                throttled = block.openings[valve.name] != valve.opening
                terms.sigma[row] += tuning.VALVE_ERROR[bool(throttled)] * drag * flow**2
