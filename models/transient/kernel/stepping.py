"""The kernel's one entry point."""

import math

from models.constants import Array
from models.transient.kernel.compiling import compiled
from models.transient.kernel.friction import fit_tangent, follow_friction
from models.transient.kernel.junctions import solve_junction
from models.transient.kernel.motion import move_equipment
from models.transient.kernel.pumps import note_duties
from models.transient.kernel.tables import (
    FLOW,
    JOINT,
    JOINTS,
    TANGENT_BAND,
    TRIGGER,
    WINDOW_TRAVEL,
    Record,
    Table,
)
from models.transient.kernel.waves import (
    arriving,
    expand,
    launch_waves,
    leave_junction,
    note_node,
    solve_node,
    sweep,
)


@compiled
def _impose(memory: Array, drives: Table, rows: Array, row: int, left: float) -> None:
    """Write the driven values, with the share `left` of the way to this row still to go."""
    for column in range(len(drives)):
        memory[drives[column].address] = math.nan
    for column in range(len(drives)):
        drive, value = drives[column], rows[row, column]
        if left == 0.0:
            drive.last = value
        elif not math.isnan(drive.last):
            value += (drive.last - value) * left
        if not math.isnan(value):
            memory[drive.address] = value + drive.datum


@compiled
def _solve_nodes(nodes: Array, forward: Array, backward: Array, clock: Record, boiling: bool) -> None:
    """The joints, and then any other node that the sweep passed by."""
    parted = 0
    for index in range(clock.joints + (clock.nodes if boiling else 0)):
        i = index - clock.joints
        if i < 0:
            i = int(nodes[JOINTS, index])
        elif not forward[i] + backward[i] < nodes[TRIGGER, i] or nodes[JOINT, i]:
            continue
        parted += solve_node(nodes, forward, backward, i, clock.step)
    clock.parted_nodes = parted


@compiled
def run(
    memory: Array,
    nodes: Array,
    waves: Array,
    clocks: Table,
    pipes: Table,
    pieces: Table,
    junctions: Table,
    taps: Table,
    links: Table,
    pumps: Table,
    branches: Table,
    drives: Table,
    probes: Table,
    rows: Array,
    steps: int,
    readings: Array,
) -> None:
    """Take `steps` steps for each row of `readings`, and fill it in. `rows` drives them, or else is empty.

    Pressures and flows at the nodes are the state between calls; the waves last only within one.
    With no steps, the junctions are brought into line with the nodes beside them, and no time passes.
    """
    clock = clocks[0]
    count, step, turns = clock.nodes, clock.step if steps else 0.0, max(steps, 1)
    for i in range(count - 1 if clock.refit else 0):
        if nodes[TANGENT_BAND, i] == 0.0:
            fit_tangent(nodes, pipes, i, abs(nodes[FLOW, i]))
    clock.refit = moved = 0
    forward = backward = waves[0, :count]
    for row in range(len(readings)):
        for done in range(turns):
            if len(rows):
                _impose(memory, drives, rows, row, (turns - done - 1) / turns)
            if steps:
                if moved == 0:
                    launch_waves(nodes, waves[0, WINDOW_TRAVEL:], waves[1, :count], clock.parted_nodes > 0)
                moved += 1
                clock.steps += 1
                forward = waves[0, WINDOW_TRAVEL - moved : WINDOW_TRAVEL - moved + count]
                backward = waves[1, moved : moved + count]
                if clock.expanding:
                    expand(nodes, forward, backward)
                if moved == WINDOW_TRAVEL or (done + 1 == steps and row + 1 == len(readings)):
                    for i in range(count):
                        note_node(nodes, forward, backward, i)
                    moved = 0
                for column in range(len(probes) if done + 1 == steps else 0):
                    if probes[column].node:
                        note_node(nodes, forward, backward, probes[column].node)
                        note_node(nodes, forward, backward, probes[column].node + 1)
                follow_friction(nodes, forward, backward, pipes, clock.steps)
                passed = sweep(nodes, forward, backward, clock.watched > 0)
                _solve_nodes(nodes, forward, backward, clock, passed > clock.joints + 2 * len(junctions))

            for place in range(len(junctions)):
                junction = junctions[place]
                c_plus, c_minus = arriving(nodes, forward, backward, junction.node, steps > 0)
                move_equipment(junction, taps, links, pumps, pieces, clock, step)
                solve_junction(junction, c_plus, c_minus, nodes, taps, links, branches, pumps, pieces, clock, step)
                leave_junction(nodes, forward, backward, junction.node)

        note_duties(junctions, taps, links, pumps, pieces)
        for column in range(len(probes)):
            probe = probes[column]
            value = memory[probe.first] + probe.weight * (memory[probe.second] - memory[probe.first]) - probe.datum
            readings[row, column] = probe.least if value < probe.least else value
