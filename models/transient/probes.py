"""Where in memory each signal is read, and each driven value written."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.constants import Array
from models.errors import ModelError
from models.line import Line
from models.liquids import Liquids
from models.signals import Signal, line_signals
from models.transient.equipment_records import SET_POINT_FIELDS
from models.transient.grid import Indexes, locate
from models.transient.kernel import tables
from models.transient.kernel.tables import Table
from models.transient.layout import Layout
from models.transient.memory import Memory

_PUMP = ("running", "tripped", "speed", "flow", "head", "npsh_available", "npsh_required", "npsh_margin")
_TAP_AFTER_LINK = {"suction_pressure": 0, "upstream_pressure": 0, "discharge_pressure": 1, "downstream_pressure": 1}

Reading = tuple[int, int, int, float]  # as a probe has them: two addresses, their node, and the weight of the second


@dataclass(frozen=True, eq=False)
class Probes:
    """Named readings. `pressure_at` is the distance of each that is a pressure, and NaN for the others."""

    names: tuple[str, ...]
    readings: tuple[Reading, ...]
    pressure_at: Array

    def table(self, liquids: Liquids) -> Table:
        rows = zip(self.readings, self.pressure_at.tolist(), strict=True)
        return gauged(np.array([(*reading, at, 0.0, -math.inf) for reading, at in rows], tables.PROBE), liquids)


def gauged(probes: Table, liquids: Liquids) -> Table:
    """The kernel's table, made to read pressures in these liquids: as gauge, and never below vapour pressure."""
    table, pressures = probes.copy(), ~np.isnan(probes["at"])
    at = probes["at"][pressures]
    table["datum"][pressures], table["least"][pressures] = liquids.datum(at), liquids.boiling(at)
    return table


def pinned_points(line: Line, driven: Sequence[str]) -> list[float]:
    return [point.at for point in line.points if f"{point.name}.pressure" in driven]


def signal_probes(layout: Layout, memory: Memory, driven: Sequence[str]) -> Probes:
    """Every signal that the kernel knows, then the flows on either side of each driven element."""
    found: dict[str, tuple[Reading, float]] = {}
    for name, signal in line_signals(layout.line).items():
        if reading := _reading(layout, memory, signal, f"{signal.element}.pressure" in driven):
            found[name] = reading, signal.at if signal.is_pressure else math.nan
    for element in (name.rpartition(".")[0] for name in driven):
        first = layout.links[element] if element in layout.links else layout.taps[element]
        found[f"{element}.inflow"] = _at(memory, memory.taps["inflow"], first), math.nan
        found[f"{element}.outflow"] = _at(memory, memory.taps["outflow"], first + (element in layout.links)), math.nan
    readings, places = zip(*found.values(), strict=True)
    return Probes(tuple(found), readings, np.array(places))


def route_probes(layout: Layout, memory: Memory, distance: Array, points: Indexes) -> Probes:
    """Pressures at some points of a route, in which a distance comes once more for each valve or station there."""
    at = distance[points]
    first_taps = dict(zip(layout.grid.places.tolist(), memory.junctions["first_tap"].tolist(), strict=True))
    readings = tuple(
        _at(memory, memory.taps["pressure"], first_taps[place] + tap)
        if place in first_taps
        else _between_nodes(layout, memory, tables.PRESSURE, place)
        for place, tap in zip(at.tolist(), (points - np.searchsorted(distance, at)).tolist(), strict=True)
    )
    return Probes(tuple(f"{place:g} m" for place in at), readings, at)


def drive_places(layout: Layout, memory: Memory, driven: Sequence[str]) -> Array:
    """Point each drive at its value. Gives the distance of each that pins a pressure, and NaN for the others."""
    places = np.full(len(driven), math.nan)
    for column, name in enumerate(driven):
        element, _, quantity = name.rpartition(".")
        if (tap := _tap(layout, element, quantity)) is not None:
            address = memory.address(memory.taps["pin"], tap)
            places[column] = layout.grid.places[layout.junction_of_tap[tap]]
        elif quantity == "pressure_rise" and element in layout.links:
            address = memory.address(memory.links["imposed"], layout.links[element])
        elif quantity == "flow" and element in layout.branches:
            address = memory.address(memory.branches["imposed"], layout.branches[element])
        elif quantity == "flow" and element in ("inlet", "outlet"):
            address = memory.address(memory.junctions["imposed"], (len(memory.junctions) - 1) * (element == "outlet"))
        else:
            raise ModelError(f"{name} cannot be driven: only pressures, pressure rises and end or offtake flows can")
        memory.drives[column] = (address, 0.0, math.nan)
    return places


def _tap(layout: Layout, element: str, quantity: str) -> int | None:
    if element in layout.links and quantity in _TAP_AFTER_LINK:
        return layout.links[element] + _TAP_AFTER_LINK[quantity]
    return layout.taps.get(element) if quantity == "pressure" else None


def _reading(layout: Layout, memory: Memory, signal: Signal, pinned: bool) -> Reading | None:
    element, quantity = signal.element, signal.quantity
    if element in layout.pumps:
        return _at(memory, memory.pumps[quantity], layout.pumps[element]) if quantity in _PUMP else None
    if signal in layout.carried:
        return _at(memory, memory.carried["value"], layout.carried.index(signal))
    if quantity in SET_POINT_FIELDS:
        return _at(memory, memory.links[SET_POINT_FIELDS[quantity]], layout.links[element])
    if quantity in ("gas_volume", "level") and element in layout.branches:
        return _at(memory, memory.branches["held"], layout.branches[element])
    if (tap := _tap(layout, element, quantity)) is not None:
        return _at(memory, memory.taps["pressure"], tap)
    if quantity == "position":
        return _at(memory, memory.links["opening"], layout.links[element])
    if quantity == "pressure":
        return _between_nodes(layout, memory, tables.PRESSURE, signal.at)
    if quantity != "flow":
        return None
    if element in layout.links:
        return _at(memory, memory.links["flow"], layout.links[element])
    if element in layout.branches:
        return _at(memory, memory.branches["flow"], layout.branches[element])
    if element not in layout.taps:
        return _between_nodes(layout, memory, tables.FLOW, signal.at)
    inflow, outflow = (memory.address(memory.taps[side], layout.taps[element]) for side in ("inflow", "outflow"))
    return inflow, outflow, 0, 1.0 if element == "outlet" else 0.5 if pinned and element != "inlet" else 0.0


def _at(memory: Memory, column: Array, index: int) -> Reading:
    address = memory.address(column, index)
    return address, address, 0, 0.0


def _between_nodes(layout: Layout, memory: Memory, row: int, at: float) -> Reading:
    before, weight = locate(layout.grid.distance, np.array([at]), np.array([False]))
    address = memory.address(memory.nodes[row], int(before[0]))
    return address, address + 1, int(before[0]), float(weight[0])
