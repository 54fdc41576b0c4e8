"""The flows that leave a junction by its offtakes, leaks and relief valves."""

import math

from models.openings import leak_flow, relief_flow
from models.transient.kernel.compiling import compiled, shared
from models.transient.kernel.roots import ROUNDS, TOLERANCE, newton
from models.transient.kernel.tables import LEAK, OFFTAKE, Record, Table

shared(leak_flow)
shared(relief_flow)


@compiled
def draw(junction: Record, branches: Table, pressure: float) -> float:
    """Set and add up the flows that leave by the junction's branches."""
    total, gauge = 0.0, pressure - junction.datum
    for index in range(junction.first_branch, junction.end_branch):
        branch = branches[index]
        if not math.isnan(branch.imposed):
            branch.flow = branch.imposed
        elif branch.kind == OFFTAKE:
            branch.flow = branch.setting
        elif branch.kind == LEAK:
            branch.flow = leak_flow(gauge, branch.setting, junction.density)
        else:
            branch.flow = relief_flow(gauge, branch.set_pressure, branch.setting, branch.overpressure)
        total += branch.flow
    return total


@compiled
def past_branches(junction: Record, branches: Table, undrawn: float, impedance: float) -> tuple[float, float]:
    """The pressure that is left of `undrawn` once the branches draw, and the impedance that is then seen."""
    pressure, low, high = undrawn, -math.inf, math.inf
    stiffness = 1.0
    for done in range(ROUNDS):
        more = draw(junction, branches, pressure + 1.0)
        drawn = draw(junction, branches, pressure)
        stiffness = 1.0 + impedance * (more - drawn)
        residual = undrawn - impedance * drawn - pressure
        if abs(residual) < 0.1 * TOLERANCE or high - low < 0.1 * TOLERANCE:
            break
        pressure, low, high = newton(pressure, residual, -stiffness, low, high, done)
    return pressure, impedance / stiffness
