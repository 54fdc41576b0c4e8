"""The flows that leave a junction by its offtakes, leaks, relief valves and surge devices."""

import math

from models.openings import leak_flow, relief_flow
from models.transient.kernel.compiling import compiled
from models.transient.kernel.roots import ROUNDS, TOLERANCE, newton
from models.transient.kernel.surge import storing_flow
from models.transient.kernel.tables import LEAK, OFFTAKE, RELIEF, Record, Table

compiled(leak_flow)
compiled(relief_flow)


@compiled
def draw(junction: Record, branches: Table, first: int, end: int, pressure: float) -> float:
    """Set and add up the flows that leave by these of the junction's branches."""
    total = 0.0
    for index in range(first, end):
        total += _branch_flow(branches[index], pressure - junction.datum, junction.density)
    return total


@compiled
def _branch_flow(branch: Record, gauge: float, density: float) -> float:
    if not math.isnan(branch.imposed):
        branch.flow = branch.imposed
    elif branch.kind == OFFTAKE:
        branch.flow = branch.setting
    elif branch.kind == LEAK:
        branch.flow = leak_flow(gauge, branch.setting, density)
    elif branch.kind == RELIEF:
        branch.flow = relief_flow(gauge, branch.set_pressure, branch.setting, branch.overpressure)
    else:
        branch.flow = storing_flow(branch, gauge, density)
    return float(branch.flow)


@compiled
def past_branches(
    junction: Record, branches: Table, first: int, end: int, undrawn: float, impedance: float
) -> tuple[float, float]:
    """The pressure that is left of `undrawn` once the branches draw, and the impedance that is then seen."""
    pressure, low, high = undrawn, -math.inf, math.inf
    stiffness = 1.0
    for done in range(ROUNDS):
        more = draw(junction, branches, first, end, pressure + 1.0)
        drawn = draw(junction, branches, first, end, pressure)
        stiffness = 1.0 + impedance * (more - drawn)
        residual = undrawn - impedance * drawn - pressure
        if abs(residual) < 0.1 * TOLERANCE or high - low < 0.1 * TOLERANCE:
            break
        pressure, low, high = newton(pressure, residual, -stiffness, low, high, done)
    return pressure, impedance / stiffness
