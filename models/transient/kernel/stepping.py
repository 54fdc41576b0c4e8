"""The kernel's one entry point."""

import math
from collections.abc import Callable

from models.constants import Array
from models.transient.kernel.compiling import entry_point, source_digest
from models.transient.kernel.friction import follow_friction
from models.transient.kernel.junctions import solve_junction
from models.transient.kernel.motion import approach, move_control_valve, move_pumps, move_valve, protect
from models.transient.kernel.pumps import note_duty
from models.transient.kernel.tables import SERIES, VALVE, Table
from models.transient.kernel.waves import carry_waves


def _kernel(digest: str) -> Callable[..., None]:
    def run(
        memory: Array,
        nodes: Array,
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

        With no steps, the junctions are brought into line with the waves that stand at them, and no time passes.
        """
        _ = digest  # a closure's values are part of numba's cache key
        clock = clocks[0]
        step = clock.step if steps else 0.0
        for row in range(len(readings)):
            for done in range(max(steps, 1)):
                if len(rows):
                    for column in range(len(drives)):
                        memory[drives[column].address] = math.nan
                    for column in range(len(drives)):
                        drive, value = drives[column], rows[row, column]
                        if done + 1 >= steps:
                            drive.last = value
                        elif not math.isnan(drive.last):
                            value += (drive.last - value) * (steps - done - 1) / steps
                        if not math.isnan(value):
                            memory[drive.address] = value + drive.datum
                follow_friction(nodes, pipes, clock)
                if steps:
                    carry_waves(nodes, clock)
                    clock.steps += 1
                for index in range(len(branches)):
                    branch = branches[index]
                    branch.setting = approach(branch.setting, branch.target, branch.rate * step)
                for place in range(len(junctions)):
                    junction = junctions[place]
                    if not math.isnan(junction.end_flow):
                        junction.end_flow = approach(junction.end_flow, junction.target, junction.rate * step)
                    for index in range(junction.first_tap, junction.last_tap):
                        link, before, after = links[index], taps[index], taps[index + 1]
                        if link.kind == VALVE:
                            move_valve(junction, link, step)
                        elif link.kind >= SERIES:
                            if clock.protected and steps:
                                protect(junction, before, link, after, pumps, clock)
                            running = move_pumps(junction, link, pumps, pieces, step)
                            if link.controlled or not link.bypass:
                                move_control_valve(junction, before, link, after, running, step)
                    solve_junction(junction, nodes, taps, links, branches, pumps, pieces, clock)
            for place in range(len(junctions)):
                junction = junctions[place]
                for index in range(junction.first_tap, junction.last_tap):
                    if links[index].kind >= SERIES:
                        note_duty(junction, taps[index], links[index], pumps, pieces)
            for column in range(len(probes)):
                probe = probes[column]
                value = memory[probe.first] + probe.weight * (memory[probe.second] - memory[probe.first]) - probe.datum
                readings[row, column] = probe.least if value < probe.least else value

    return run


run = entry_point(_kernel(source_digest()))
