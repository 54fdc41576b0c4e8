"""The kernel's data: rows of values along the grid, and a table of records for each kind of equipment.

Pressures here are piezometric: gauge pressure plus the weight of the liquid over the inlet's level, so that terrain
drops out of the wave equations. A `datum` is what to take off to get gauge pressure. Every real field has an address in
one array of floats.
"""

from typing import Any

import numpy as np

Record = Any
Table = Any

# Rows of `nodes`. Reach i runs from node i to node i + 1. A junction has two nodes, with a reach of no length between.
PRESSURE, FLOW = 0, 1  # of a parted node, on its downstream side
HIGHEST, LOWEST = 2, 3
FLOOR = 4  # the pressure at which a cavity opens
TRIGGER = 5  # twice the floor of a plain node; infinite for a joint, a junction or a parted node
IMPEDANCE = 6  # B of the reach
LINEAR, QUADRATIC = 7, 8  # with the swing u = 2 B Q, the reach loses (linear + quadratic |u|) u ...
TANGENT_SWING, TANGENT_BAND = 9, 10  # ... as fitted at this swing. The band is 1 / its width, or 0 to be fitted anew
CAVITY, VOLUME = 11, 12  # m3 of vapour, and the most that the node can hold
PARTED = 13  # 1 where the node's two sides differ
UPSTREAM_PRESSURE, UPSTREAM_FLOW = 14, 15  # of a parted node
DISTANCE, FIRST_PIPE, VISCOSITY = 16, 17, 18
DRAG = 19  # Pa lost for each metre of friction head: density, gravity and the friction multiplier
JOINT = 20  # 1 where the reaches on either side are unlike, and at junctions
JOINTS = 21  # a list of those nodes, without the junctions'
SLACK = 22  # 1 where the node's cavity is the space over a stream that runs downhill
BORE = 23  # the pipe's area
EXPANSION = 24  # Pa that warming adds to a wave on its way through the reach
NODE_ROWS = 25
WINDOW_TRAVEL = 256  # the steps after which the waves' windows reach the ends of their buffers

JOIN, VALVE, SERIES, PARALLEL = 0, 1, 2, 3  # kinds of link
OFFTAKE, LEAK, RELIEF, VESSEL, STANDPIPE, AIR_VALVE = range(6)  # kinds of branch
BY_VALVE, BY_SPEED = 1, 2  # kinds of control
AT_ONCE = 1e30  # as a rate


def _record(whole: str, real: str, size: str = "u4") -> np.dtype[np.void]:
    """An unsigned index spares the kernel the test for one that counts from the end."""
    fields = [(name, size) for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


CLOCK = _record("steps nodes joints parted_nodes refit protected expanding watched", "step atmosphere", "i8")
PIPE = _record("", "start end diameter roughness fixed_factor hazen_williams fittings laminar_flow")
PIECE = _record("", "knot c0 c1 c2 c3")  # of a curve: see `models.curves.Pieces`

# All that stands at one distance: a chain of taps, with a link between each and the next. Branches leave the first tap,
# or from `last_branch` on the last. `storing` says that one at the first tap is a surge device.
# At an end of the line, `end_flow` is NaN if the end holds a pressure; a tank loses `end_loss` Q^2 by direction.
JUNCTION = _record(
    "node first_tap last_tap first_branch last_branch end_branch storing controlled",
    "datum floor density impedance end_pressure end_loss_forward end_loss_backward end_flow target rate imposed",
)
TAP = _record("", "pressure inflow outflow pin cavity impedance")  # that of the pipe and branches beyond an outer tap

# Link i joins tap i to tap i + 1. It adds `boost` and loses `loss` Q |Q|; `rise` is what is left.
# A valve's commands move its `limit`. A control holds the taps over `low` and under `high`, and the flow under `most`.
LINK = _record(
    "kind first_pump end_pump check bypass control manual characteristic",
    "flow last_flow rise slope boost boost_slope loss imposed opening sized_opening resistance limit target rate "
    "kv area piping suction_piping low_suction high_discharge delay timer gauge_height suction_loss "
    "low low_target low_rate high high_target high_rate most most_target most_rate "
    "gain flow_gain reset integral output last_output least_output most_output output_rate lift",
)

# A unit gives gain n^2 h(Q / n) - valve_loss Q^2, where n is `curve_speed`. Its curves are spans of the pieces.
PUMP = _record(
    "first_head end_head first_npsh end_npsh first_loading end_loading coasting running_up manual",
    "running tripped tripped_at speed target rate curve_speed head_factor share gain "
    "loading_time loading_rate valve valve_rate valve_size valve_loss piping suction_piping "
    "peak_flow run_out shutoff_torque flow_torque nozzle "
    "npsh_constant margin_factor margin_added margin_share rated_flow "
    "flow head npsh_available npsh_required npsh_margin",
)

# `setting` is a flow, an area or a capacity. A surge device has `held`: its gas volume, or its level. In one step it
# draws the Q from `least` to `most` at which the line's pressure is source + stiffness Q + loss Q |Q|.
BRANCH = _record(
    "kind one_way",
    "flow setting target rate imposed set_pressure overpressure "
    "held emptiest fullest charge exponent area inflow_loss outflow_loss last_flow source stiffness least most",
)
CARRIED = _record("", "value")  # a signal of the line fill, kept here to be read like any other

DRIVE = _record("address", "datum last")

# Reads between two addresses, less the datum. If they are those of two nodes, `node` is the first; otherwise it is 0.
# `at` is the distance of a pressure, and NaN for any other value.
PROBE = _record("first second node", "weight at datum least")
