"""A node at vapour pressure: a discrete vapour cavity, or a length of slack flow.

A part-full node drains no faster than its liquid can run, which is in proportion to what it holds. Slack flow is so a
kinematic wave: it has no inertia, and nothing in it can ring.
"""

from models.constants import Array
from models.transient.kernel.compiling import compiled
from models.transient.kernel.tables import BORE, CAVITY, FLOOR, IMPEDANCE, SLACK, VOLUME

SINKING = 0.95  # an empty node's surface has sunk by this share of the fall to the next node, less friction
STREAM_VELOCITY = 10.0  # m/s: assumed for a stream in a part-full pipe, and above that of any full one
LEAST_SLACK = 0.02  # the share of a node on falling ground that must be empty for it to count as slack
CLOSING = 16.0  # steps in which a slack node's cavity can shrink by the factor e


@compiled
def hold_cavity(
    nodes: Array, i: int, c_plus: float, c_minus: float, friction: float, step: float
) -> tuple[float, float]:
    """The flows in and out. `friction` is the loss in the reach below."""
    floor, cavity = nodes[FLOOR, i], nodes[CAVITY, i]
    up, down = nodes[IMPEDANCE, i - 1], nodes[IMPEDANCE, i]
    empty, fall = min(cavity / nodes[VOLUME, i], 1.0), floor - nodes[FLOOR, i + 1]
    if fall > friction and (empty > LEAST_SLACK or nodes[SLACK, i - 1]):
        nodes[SLACK, i] = 1.0
    # On a slope the surface sinks as the node empties. Without that it would lift liquid for nothing, and ring.
    head_on = c_plus + (SINKING * empty * max(floor - nodes[FLOOR, i - 1], 0.0) if fall <= 0.0 else 0.0)
    head_back = c_minus + SINKING * empty * max(fall - friction, 0.0)
    # A pool rises through a stream smoothly. Were the node to shut at once, it would slam as a vapour cavity does.
    gentle = nodes[SLACK, i] > 0.0 and empty > 1e-7
    closing = cavity / (step * CLOSING if gentle else step)
    filled = (head_on * down + head_back * up - closing * up * down) / (up + down)
    pressure, most = max(filled, floor), STREAM_VELOCITY * nodes[BORE, i] * (1.0 - empty)
    inflow, outflow = (head_on - pressure) / up, (pressure - head_back) / down
    if filled < floor:
        inflow, outflow = max(inflow, -most), min(outflow, most)
    cavity += (outflow - inflow) * step
    if cavity <= 0.0 or (filled >= floor and not gentle):
        cavity = nodes[SLACK, i] = 0.0
    nodes[CAVITY, i] = cavity
    return inflow, outflow
