"""Waves in the pipe: the characteristics, and vapour cavities between junctions."""

from models.constants import Array
from models.transient.kernel.compiling import compiled
from models.transient.kernel.tables import (
    BACKWARD,
    CAVITY,
    FLOOR,
    FLOW,
    FORWARD,
    HIGHEST,
    IMPEDANCE,
    LINEAR,
    LOWEST,
    PARTED,
    PRESSURE,
    QUADRATIC,
    UPSTREAM_FLOW,
    UPSTREAM_PRESSURE,
    VOLUME,
    Record,
)


@compiled
def carry_waves(nodes: Array, clock: Record) -> None:
    """Move every wave on by one reach. Junctions' nodes are left for the junctions to set."""
    reaches = clock.nodes - 1
    for i in range(reaches):
        impedance = nodes[IMPEDANCE, i] - nodes[LINEAR, i]
        quadratic = nodes[QUADRATIC, i]
        pressure, leaving, arriving = nodes[PRESSURE, i], nodes[FLOW, i], nodes[FLOW, i + 1]
        nodes[FORWARD, i + 1] = pressure + (impedance - quadratic * abs(leaving)) * leaving
        nodes[BACKWARD, i] = nodes[PRESSURE, i + 1] - (impedance - quadratic * abs(arriving)) * arriving
        highest, lowest = nodes[HIGHEST, i], nodes[LOWEST, i]
        nodes[HIGHEST, i] = pressure if pressure > highest else highest
        nodes[LOWEST, i] = pressure if pressure < lowest else lowest
    if clock.parted_nodes:
        for i in range(reaches):
            if nodes[PARTED, i + 1]:
                arriving = nodes[UPSTREAM_FLOW, i + 1]
                impedance = nodes[IMPEDANCE, i] - nodes[LINEAR, i] - nodes[QUADRATIC, i] * abs(arriving)
                nodes[BACKWARD, i] = nodes[UPSTREAM_PRESSURE, i + 1] - impedance * arriving
    boiling = 0
    for i in range(reaches - 1):
        before, backward = nodes[IMPEDANCE, i], nodes[BACKWARD, i + 1]
        after = nodes[IMPEDANCE, i + 1]
        flow = (nodes[FORWARD, i + 1] - backward) / (before + after)
        pressure = backward + after * flow
        nodes[FLOW, i + 1] = flow
        nodes[PRESSURE, i + 1] = pressure
        boiling += pressure < nodes[FLOOR, i + 1]
    if boiling or clock.parted_nodes:
        clock.parted_nodes = _hold_cavities(nodes, reaches, clock.step)


@compiled
def _hold_cavities(nodes: Array, reaches: int, step: float) -> int:
    """Discrete vapour cavities. An empty node passes on no more than it receives, which is how slack flow runs."""
    parted = 0
    for before in range(reaches - 1):
        i = before + 1
        floor = nodes[FLOOR, i]
        if not nodes[PARTED, i] and nodes[PRESSURE, i] >= floor:
            continue
        forward, backward, cavity = nodes[FORWARD, i], nodes[BACKWARD, i], nodes[CAVITY, i]
        up, down = nodes[IMPEDANCE, before], nodes[IMPEDANCE, i]
        if cavity == 0.0 and nodes[PRESSURE, i] >= floor:
            nodes[PARTED, i] = 0.0
            continue
        filled = (forward * down + backward * up - cavity / step * up * down) / (up + down)
        pressure = max(filled, floor)
        inflow, outflow = (forward - pressure) / up, (pressure - backward) / down
        leaving = max(outflow, 0.0) + max(-inflow, 0.0)
        available = max(nodes[VOLUME, i] - cavity, 0.0) / step + max(inflow, 0.0) + max(-outflow, 0.0)
        if leaving > available:
            outflow = min(outflow, outflow * available / leaving)
            inflow = max(inflow, inflow * available / leaving)
        nodes[CAVITY, i] = 0.0 if filled >= floor else max(cavity + (outflow - inflow) * step, 0.0)
        nodes[PRESSURE, i], nodes[FLOW, i] = backward + down * outflow, outflow
        nodes[UPSTREAM_PRESSURE, i], nodes[UPSTREAM_FLOW, i] = forward - up * inflow, inflow
        nodes[PARTED, i] = 1.0
        parted += 1
    return parted
