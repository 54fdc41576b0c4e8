"""All that the liquid carries along the line: its batches with their interfaces, its heat and its drag reducer."""

import copy
import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.batches import Batches, Stretch, blend, interface_length
from models.constants import GRAVITY, Array
from models.drag_reducer import Dosing
from models.fluid import Fluid
from models.friction import LAMINAR_BELOW, TURBULENT_ABOVE
from models.heat import SENSITIVITY, TEMPERATURE, HeatTerms, carry_heat, rescaled, steady_heat
from models.line import Line
from models.markers import Markers

CELLS = 48  # into which the hydraulics cut a liquid that varies smoothly
MARKERS = 400
THIN = 1e-6  # of the line: the cell before a station or an end, which so has the very liquid that is there
MOST_MIXED = 24  # interfaces: more than this are the steps of a liquid that keeps changing, and have no length
_SPREAD = 3.29  # an interface runs from 1 % to 99 % of the new liquid, and erf(3.29 / 2) = 0.98


class Interface(NamedTuple):
    at: float  # its middle
    length: float
    upstream: Fluid
    downstream: Fluid


class LineFill:
    """Starts full of `fluid`, or the line's. Set what enters, then `settle` or `advance`.

    `entering` is the liquid at the inlet, `doses` are by injector, and `pumping` names the stations where a pump runs.
    On a line that carries heat, the liquid enters at `inlet_temperature`; on any other it keeps its own.
    """

    def __init__(self, line: Line, fluid: Fluid | None = None) -> None:
        self.line, self.batches, self.entering = line, Batches(line, fluid), fluid or line.fluid
        self.inlet_temperature = line.inlet.temperature or self.entering.temperature
        self.doses = {each.name: each.dose for each in line.injectors}
        self.pumping = {each.name for each in line.stations if any(pump.running for pump in each.pumps)}
        self.heat_transfer_factor = 1.0  # on every pipe's; see `scale_heat_transfer`

        self._joints = np.array([0.0, *(pipe.to for pipe in line.pipes)])
        self._volumes = np.append(0.0, np.cumsum(np.diff(self._joints) * [pipe.area for pipe in line.pipes]))
        self.edges = _cell_edges(line)
        self._places = self._volume_to(self.edges)
        self._flows = np.zeros(len(self.edges) - 1)
        self._brisk_flow = min(pipe.area for pipe in line.pipes)  # the last that moved the liquid: at first, 1 m/s
        self._swelling = np.zeros(len(self._flows))
        volume, reducer = self.batches.volume, line.drag_reducer
        spacing = volume / MARKERS
        self._heat = Markers.even(0.0, volume, spacing, self.inlet_temperature, 0.0) if line.carries_heat else None
        self._dosing = Dosing.clean(line, reducer, self._joints, self._volumes, spacing) if reducer else None

    def copy(self) -> "LineFill":
        twin = copy.copy(self)
        twin.batches, twin.doses, twin.pumping = self.batches.copy(), {**self.doses}, {*self.pumping}
        return twin

    def settle(self, flow: float, drawn: Mapping[str, float] | None = None) -> None:
        """Give heat and drag reducer their steady state at this inlet flow, with the flows `drawn` by branches."""
        for _ in range(30):  # friction's heat follows the viscosity that it changes
            self._note_flows(flow, drawn or {})
            self._dosing = self._dosing and self._dosing.stepped(self.doses, self.pumping, None)
            if self._heat is None:
                return
            before, (terms, expansion) = self._cell_temperatures(self._heat), self._heat_terms()
            self._heat = steady_heat(self._heat, terms, self.inlet_temperature)
            after = self._cell_temperatures(self._heat)
            self._swelling = expansion * terms.warming(after) * (terms.flow > 0)
            if np.abs(after - before).max() < 1e-5:
                return

    def advance(self, seconds: float, flow: float, drawn: Mapping[str, float] | None = None) -> None:
        """Move on by a time of any length, given its mean flows: at the inlet, and `drawn` by each branch."""
        drawn = drawn or {}
        most = abs(flow) + sum(map(abs, drawn.values()))
        parts = min(max(math.ceil(most * seconds / self.batches.volume * 100), 1), 400)
        for _ in range(parts if seconds > 0 else 0):
            self._step(seconds / parts, flow, drawn)

    def stretches(self) -> list[Stretch]:
        """The liquid as the hydraulics take it: constant over each cell, and over each quarter of an interface."""
        plugs, mixed = self.batches.stretches(), self.interfaces()
        cuts = [each.at + share * each.length for each in mixed for share in (-0.5, -0.2, 0.2, 0.5)]
        edges = np.union1d(self.edges, np.clip([*cuts, *(each.start for each in plugs)], 0.0, self.line.length))
        fluids = self._fluids((edges[:-1] + edges[1:]) / 2)
        return [Stretch(*span, fluid) for span, fluid in zip(pairwise(edges.tolist()), fluids, strict=True)]

    def fluid_at(self, at: float) -> Fluid:
        return self._fluids(np.array([at]))[0]

    def interfaces(self) -> list[Interface]:
        """From the inlet. Each has grown with the distance that it has come."""
        plugs, found = self.batches.stretches(), []
        for behind, ahead in pairwise(plugs if len(plugs) <= MOST_MIXED + 1 else ()):
            one, other = behind.fluid, ahead.fluid
            if abs(one.density / other.density - 1) < 0.005 and abs(one.viscosity / other.viscosity - 1) < 0.1:
                continue  # a step in a liquid that is slowly changing
            pipe, viscosity = self.line.pipe_at(ahead.start), (one.viscosity + other.viscosity) / 2
            reynolds = self._brisk_flow * pipe.inner_diameter / (pipe.area * viscosity)
            length = interface_length(pipe.inner_diameter, ahead.start, reynolds)
            found.append(Interface(ahead.start, length, one, other))
        return found

    def temperature_at(self, at: Array) -> Array:
        if self._heat is None:
            return np.array([self.batches.fluid_at(each).temperature for each in at.tolist()])
        return self._heat.at(self._volume_to(at))

    def sensitivity_at(self, at: Array) -> Array:
        """dT / d ln U: how the temperatures would differ, had the heat transfer always been greater."""
        return self._heat.at(self._volume_to(at), SENSITIVITY) if self._heat else np.zeros(len(at))

    def scale_heat_transfer(self, ratio: float) -> None:
        """Multiply `heat_transfer_factor`, and move the temperatures as if it had always been so."""
        self.heat_transfer_factor *= ratio
        if self._heat:
            grounds = np.array([pipe.ground_temperature or self.line.fluid.temperature for pipe in self.line.pipes])
            self._heat = rescaled(self._heat, grounds[np.searchsorted(self._volumes[1:-1], self._heat.places)], ratio)

    def set_temperatures(self, distance: Array, temperature: Array) -> None:
        """Take up a profile that was stored or corrected, straight between its points."""
        if self._heat:
            values = self._heat.values.copy()
            values[TEMPERATURE] = np.interp(self._heat.places, self._volume_to(distance), temperature)
            self._heat = self._heat.holding(values)

    def expansion(self) -> Array:
        """The m3/s by which the liquid between the inlet and each of `edges` is swelling; negative as it cools."""
        return np.append(0.0, np.cumsum(self._swelling * np.diff(self._places)))

    def swell(self) -> Array:
        """At each of `edges`, the volume of the liquid there over its volume at the inlet's temperature."""
        if self._heat is None:
            return np.ones(len(self.edges))
        return np.asarray(np.exp(self.entering.expansion * (self._heat.at(self._places) - self.inlet_temperature)))

    def _step(self, seconds: float, flow: float, drawn: Mapping[str, float]) -> None:
        self._note_flows(flow, drawn)
        self.batches.advance(flow * seconds, self.entering, {name: each * seconds for name, each in drawn.items()})
        if self._dosing:
            shifts, inner = self._flows * seconds, self._places[1:-1]
            self._dosing = self._dosing.stepped(self.doses, self.pumping, lambda at: shifts[np.searchsorted(inner, at)])
        if self._heat:
            before, (terms, expansion) = self._cell_temperatures(self._heat), self._heat_terms()
            self._heat = carry_heat(self._heat, terms, self.inlet_temperature, seconds)
            after = self._cell_temperatures(self._heat)
            self._swelling = expansion * (terms.warming(after) - terms.wall * (after - before) / seconds)

    def _note_flows(self, flow: float, drawn: Mapping[str, float]) -> None:
        swell, starts = self.swell(), self.edges[:-1]
        flows = np.full(len(starts), float(flow))
        for branch in self.line.topology.branches:
            flows[starts >= branch.at] -= drawn.get(branch.name, 0.0) / np.interp(branch.at, self.edges, swell)
        self._flows = np.where(np.abs(flows) > 1e-9, flows, 0.0) * (swell[:-1] + swell[1:]) / 2
        if abs(flow) > 0.1 * self.line.pipes[0].area:
            self._brisk_flow = abs(flow)

    def _heat_terms(self) -> tuple[HeatTerms, Array]:
        """And the liquid's expansion in each cell."""
        middles, rows = (self.edges[:-1] + self.edges[1:]) / 2, []
        pipes, lengths = np.searchsorted(self._joints[1:-1], middles).tolist(), np.diff(self._joints).tolist()
        for index, fluid, flow in zip(pipes, self._fluids(middles), self._flows.tolist(), strict=True):
            pipe, capacity, cooling, heating = self.line.pipes[index], fluid.heat_capacity, 0.0, 0.0
            if pipe.heat_transfer is not None:
                cooling = 4 * pipe.heat_transfer * self.heat_transfer_factor / pipe.inner_diameter / capacity
                slope = pipe.friction_slope(flow, fluid.viscosity, lengths[index]) * (1 - fluid.drag_reduction)
                heating = fluid.density * GRAVITY * slope * flow / pipe.area / capacity
            ground = pipe.ground_temperature or self.line.fluid.temperature
            rows.append((cooling, ground, heating, pipe.wall_heat_capacity / capacity, fluid.expansion))
        *terms, expansion = np.array(rows).T
        return HeatTerms(self._places, self._flows, *terms), expansion

    def _cell_temperatures(self, heat: Markers) -> Array:
        """Means, by the area under the markers' straight lines."""
        places = np.union1d(heat.places, self._places)
        excess = heat.at(places) - self.inlet_temperature
        area = np.append(0.0, np.cumsum(np.diff(places) * (excess[:-1] + excess[1:]) / 2))
        means: Array = np.diff(np.interp(self._places, places, area)) / np.diff(self._places)
        return self.inlet_temperature + means

    def _fluids(self, distance: Array) -> list[Fluid]:
        plugs, mixed, places = self.batches.stretches(), self.interfaces(), self._volume_to(distance)
        starts = [each.start for each in plugs]
        fluids = [_mixed(plugs[max(bisect_right(starts, at) - 1, 0)].fluid, mixed, at) for at in distance.tolist()]
        if self._heat:
            temperatures = self._heat.at(places).tolist()
            fluids = [fluid.at_temperature(each) for fluid, each in zip(fluids, temperatures, strict=True)]
        if self._dosing:
            flows = self._flows[np.searchsorted(self._places[1:-1], places)]
            for index, (at, place, flow) in enumerate(np.column_stack([distance, places, flows]).tolist()):
                pipe = self.line.pipe_at(at)
                reynolds = abs(flow) * pipe.inner_diameter / (pipe.area * fluids[index].viscosity)
                turbulent = min(max((reynolds - LAMINAR_BELOW) / (TURBULENT_ABOVE - LAMINAR_BELOW), 0.0), 1.0)
                reduction = turbulent * self._dosing.reducer.reduction(self._dosing.concentration(place))
                fluids[index] = replace(fluids[index], drag_reduction=reduction)
        return fluids

    def _volume_to(self, at: Array) -> Array:
        return np.asarray(np.interp(at, self._joints, self._volumes))


def _mixed(plug: Fluid, interfaces: list[Interface], at: float) -> Fluid:
    """Taylor's dispersion gives an interface the shape of the error function."""
    near = [each for each in interfaces if abs(at - each.at) < each.length / 2]
    fluid = near[0].upstream if near else plug
    for each in near:
        share = (1 + math.erf(_SPREAD * (at - each.at) / each.length)) / 2
        added = each.downstream
        fluid = blend(fluid, added, share) if share > 0.5 else blend(added, fluid, 1 - share)
    return fluid


def _cell_edges(line: Line) -> Array:
    if not (line.carries_heat or line.drag_reducer):
        return np.array([0.0, line.length])
    thin = THIN * line.length
    exact = [thin, *(at - thin for at in (*(each.at for each in line.stations), line.length) if at > 2 * thin)]
    given = [0.0, *(pipe.to for pipe in line.pipes), *(each.at for each in (*line.topology.equipment, *line.injectors))]
    even = np.linspace(0.0, line.length, CELLS + 1)
    apart = np.abs(even[:, None] - given).min(axis=1) > line.length / CELLS / 4
    edges = np.union1d([*given, *exact], even[apart])
    return np.asarray(edges[np.append(np.diff(edges) > thin / 100, True)])
