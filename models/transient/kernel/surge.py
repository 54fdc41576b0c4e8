"""Gas vessels, standpipes and air valves.

What a vessel or a standpipe holds follows the trapezoidal rule, which does not damp its oscillation.
An air valve's pocket stays at the valve and at one temperature (Wylie and Streeter's model).
"""

import math

from models.constants import GRAVITY
from models.openings import AIR_RT, air_flow
from models.transient.kernel.compiling import compiled
from models.transient.kernel.tables import AIR_VALVE, VESSEL, Record

compiled(air_flow)


@compiled
def ready_device(branch: Record, density: float, atmosphere: float, step: float) -> None:
    """Set the device's law for the coming step. With no step its flow stays as it is."""
    half, flow = 0.5 * step, branch.last_flow
    if step == 0.0:
        branch.least = branch.most = flow
    elif branch.kind == AIR_VALVE:
        branch.source, branch.stiffness, branch.least, branch.most = atmosphere, step, -math.inf, math.inf
    elif branch.kind == VESSEL:
        gas = max(branch.held - half * flow, 0.5 * branch.held)
        absolute = branch.charge * math.pow(gas, -branch.exponent)
        branch.source, branch.stiffness = absolute - atmosphere, branch.exponent * absolute / gas * half
        branch.least, branch.most = min((gas - branch.emptiest) / step, 0.0), 0.5 * gas / step
    else:
        level = min(branch.held + half * flow / branch.area, branch.fullest)
        branch.source, branch.stiffness = density * GRAVITY * level, density * GRAVITY * half / branch.area
        branch.least = min((branch.emptiest - level) * branch.area / step, 0.0)
        branch.most = 0.0 if branch.one_way else math.inf


@compiled
def storing_flow(branch: Record, gauge: float, density: float) -> float:
    """The flow into the device at this pressure in the line."""
    if branch.least == branch.most:
        return float(branch.least)
    if branch.kind == AIR_VALVE:
        atmosphere, step = branch.source, branch.stiffness
        air = max(branch.charge + step * air_flow(gauge, atmosphere, branch.area, branch.setting), 0.0)
        return float((branch.held - air * AIR_RT / max(gauge + atmosphere, 1.0)) / step)
    over = gauge - branch.source
    loss = density * GRAVITY * (branch.inflow_loss if over > 0.0 else branch.outflow_loss)
    flow = 2.0 * over / (branch.stiffness + math.sqrt(branch.stiffness**2 + 4.0 * loss * abs(over)))
    return float(min(max(flow, branch.least), branch.most))


@compiled
def fill_device(branch: Record, gauge: float, atmosphere: float, step: float) -> None:
    """Take in the step's flow. An air valve's `charge` is its mass of air."""
    taken = 0.5 * (branch.flow + branch.last_flow) * step
    if branch.kind == AIR_VALVE:
        held = branch.held - branch.flow * step
        branch.held = held if held > 1e-12 else 0.0
        branch.charge = branch.held * max(gauge + atmosphere, 1.0) / AIR_RT
    elif branch.kind == VESSEL:
        branch.held = min(max(branch.held - taken, 0.25 * branch.held), branch.emptiest)
    else:
        branch.held = min(max(branch.held + taken / branch.area, branch.emptiest), branch.fullest)
    branch.last_flow = branch.flow
