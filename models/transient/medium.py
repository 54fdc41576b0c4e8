"""Writes the liquid, the friction multiplier and the ends' conditions into the tables."""

import math

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import End
from models.liquids import DENSITY, FRICTION, Liquids, Stretches
from models.openings import tank_pressure
from models.transient.kernel import tables
from models.transient.layout import Layout, put
from models.transient.memory import Memory
from models.transient.pump_records import cubic_pieces, type_fields
from models.viscous_curve import type_in


def put_liquids(layout: Layout, memory: Memory, liquids: Liquids, friction: Stretches) -> None:
    reaches = liquids.stretches.over_reaches(layout.grid.distance)
    nodes, grid, junctions = memory.nodes, layout.grid, memory.junctions
    density, viscosity, _, wave_speed, _ = reaches.T
    impedance = density * wave_speed * layout.impedance_per_density
    nodes[tables.TANGENT_BAND, (nodes[tables.VISCOSITY] != viscosity) | (nodes[tables.IMPEDANCE] != impedance)] = 0.0
    nodes[tables.IMPEDANCE], nodes[tables.VISCOSITY] = impedance, viscosity
    floor = liquids.datum(grid.distance) + liquids.boiling(grid.distance)
    junctions["floor"] = floor[grid.junction_nodes]
    junctions["datum"] = liquids.datum(grid.places)
    # A junction takes its density from the reach beside it, so that an interface passes a pump smoothly. Where
    # the liquid warms or cools along that reach, it takes the liquid that is there.
    beside = (
        liquids.stretches.at(grid.places)
        if layout.line.carries_heat
        else reaches[np.maximum(grid.junction_nodes - 1, 1)]
    )
    junctions["density"] = beside[:, DENSITY]
    _put_curves(layout, memory, beside)
    junctions["impedance"] = nodes[tables.IMPEDANCE, grid.junction_nodes]
    tops, nearest = layout.crests
    np.maximum.at(floor, nearest, liquids.datum(tops) + liquids.boiling(tops))
    nodes[tables.FLOOR] = floor
    for side in (0, 1):
        nodes[tables.FLOOR, grid.junction_nodes + side] = junctions["floor"]
    put_friction(layout, memory, reaches, friction)


def put_expansion(layout: Layout, memory: Memory, edges: Array, swelling: Array) -> None:
    """`swelling` is the m3/s by which the liquid between the inlet and each of `edges` grows."""
    nodes = memory.nodes
    nodes[tables.EXPANSION, :-1] = nodes[tables.IMPEDANCE, :-1] * np.diff(
        np.interp(layout.grid.distance, edges, swelling)
    )
    memory.clock["expanding"] = nodes[tables.EXPANSION].any()


def _put_curves(layout: Layout, memory: Memory, beside: Array) -> None:
    """Correct each curve on water for the liquid at its junction."""
    for station in layout.line.stations:
        density, viscosity, *_ = beside[layout.junction_of_tap[layout.links[station.name]]].tolist()
        for pump in (each for each in station.pumps if each.type.curve_liquid == "water"):
            kind, record = type_in(pump.type, viscosity), memory.pumps[layout.pumps[f"{station.name}.{pump.name}"]]
            memory.pieces[record["first_head"] : record["end_head"]] = cubic_pieces(kind.curve.heads)
            put(record, type_fields(kind, density))


def put_friction(layout: Layout, memory: Memory, reaches: Array, friction: Stretches) -> None:
    """`reaches` has the liquid in each."""
    nodes = memory.nodes
    drag = GRAVITY * reaches[:, DENSITY] * reaches[:, FRICTION] * friction.over_reaches(layout.grid.distance)[:, 0]
    nodes[tables.LINEAR : tables.QUADRATIC + 1] *= drag / nodes[tables.DRAG]
    nodes[tables.DRAG] = drag
    memory.clock["refit"] = 1
    _mark_joints(layout, memory)


def set_triggers(memory: Memory) -> None:
    nodes = memory.nodes
    nodes[tables.TRIGGER] = np.where(nodes[tables.JOINT] + nodes[tables.PARTED], math.inf, 2 * nodes[tables.FLOOR])


def _mark_joints(layout: Layout, memory: Memory) -> None:
    nodes, grid = memory.nodes, layout.grid
    lengths = np.append(np.diff(grid.distance), 0.0)
    traits = np.vstack([nodes[[tables.IMPEDANCE, tables.VISCOSITY, tables.DRAG]], lengths])
    unlike = (np.abs(np.diff(traits)) > 1e-8 * traits[:, 1:]).any(axis=0)
    last_pipe = np.searchsorted(memory.pipes["end"], grid.distance + lengths * (1 - 1e-9))
    joint = np.append(True, unlike | (nodes[tables.FIRST_PIPE, :-1] != last_pipe[1:]))
    listed = np.flatnonzero(joint & ~grid.at_junction)
    nodes[tables.JOINT], nodes[tables.JOINTS, : len(listed)] = joint | grid.at_junction, listed
    memory.clock["joints"] = len(listed)
    set_triggers(memory)


def put_end(layout: Layout, memory: Memory, name: str, end: End) -> None:
    """Set the pressure that an end holds. A set flow is equipment, which events move, and is left as it is."""
    side = -(name == "outlet")
    junction, tank = memory.junctions[side], end.tank
    held, leaving, entering = end.pressure or 0.0, 0.0, 0.0
    if tank:
        velocity = 1 / layout.line.pipes[side].area  # of a unit flow
        state = (tank.level + tank.elevation, tank.pressure, float(junction["density"]), tank.loss)
        held = tank_pressure(*state, 0.0)
        leaving, entering = held - tank_pressure(*state, velocity), tank_pressure(*state, -velocity) - held
    forward, backward = (entering, leaving) if side else (leaving, entering)
    put(junction, {"end_pressure": held + junction["datum"], "end_loss_forward": forward})
    junction["end_loss_backward"] = backward
