"""A simulation's first state: steady flow, or the waves and equipment of another simulation."""

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import GasVessel, Standpipe
from models.liquids import Liquids
from models.openings import valve_opening
from models.steady import SteadyState
from models.transient.grid import sample
from models.transient.kernel import tables
from models.transient.kernel.motion import CONTROL_LOSS
from models.transient.kernel.tables import Record
from models.transient.layout import Layout, put
from models.transient.memory import Memory
from models.transient.slack import carry_cavities

_MOVING = {
    "links": "opening limit target rate timer flow boost rise manual output integral",
    "pumps": "coasting running_up running tripped speed target rate head_factor share manual "
    "loading_time loading_rate valve valve_rate flow",
    "branches": "setting target rate held charge last_flow",
}
_SET_POINTS = [f"{field}{part}" for field in ("low", "high", "most") for part in ("", "_target", "_rate")]


def put_steady_flow(layout: Layout, memory: Memory, liquids: Liquids, steady: SteadyState) -> None:
    distance, downstream = layout.grid.distance, layout.grid.downstream
    piezometric = steady.pressure + liquids.datum(steady.distance)
    memory.nodes[tables.PRESSURE] = sample(steady.distance, piezometric, distance, downstream)
    leaving, arriving = (np.searchsorted(steady.distance, distance, side) for side in ("right", "left"))
    flows = np.append(steady.flows, steady.signals["outlet.flow"])
    index = np.where(downstream, leaving, arriving)
    swell = steady.contents.swell(distance) / steady.contents.swell(
        np.append(steady.distance, layout.line.length)[index]
    )
    memory.nodes[tables.FLOW] = flows[index] * swell
    _fill_junctions(layout, memory)
    for valve in (each for each in layout.line.valves if each.control):
        _put_output(memory.links[layout.links[valve.name]], steady.signals[f"{valve.name}.position"], "opening")
    for name, drop in steady.throttle.items():
        link, tap = memory.links[layout.links[name]], layout.links[name]
        flow, density = float(link["flow"]), memory.junctions["density"][layout.junction_of_tap[tap]]
        opening = (flow**2 / (flow**2 + drop * link["area"] ** 2 / CONTROL_LOSS)) ** 0.25
        if link["kv"] and flow:
            opening = valve_opening(drop / density / flow**2, 0, link["kv"], link["area"])
        _put_output(link, opening, "opening")
    for station in (each for each in layout.line.stations if each.speed_control):
        link = memory.links[layout.links[station.name]]
        suction, discharge = (steady.signals[f"{station.name}.{side}_pressure"] for side in ("suction", "discharge"))
        pumps = memory.pumps[link["first_pump"] : link["end_pump"]]
        pumps["speed"] = pumps["target"] = [
            steady.signals[f"{station.name}.{each.name}.speed"] for each in station.pumps
        ]
        met = suction >= link["low"] and discharge <= link["high"] and link["flow"] <= link["most"]
        _put_output(link, pumps["speed"].max() or link["most_output" if met else "least_output"])


def _put_output(link: Record, output: float, *more: str) -> None:
    put(link, dict.fromkeys(("output", "integral", *more), output))


def carry_over(old: tuple[Layout, Memory, Liquids], layout: Layout, memory: Memory, liquids: Liquids) -> None:
    """Take the waves, the cavities, and the state of all equipment that both lines have."""
    old_layout, old_memory, old_liquids = old
    known, distance, downstream = old_layout.grid.distance, layout.grid.distance, layout.grid.downstream
    before, nodes = old_memory.nodes, memory.nodes
    full = np.maximum(before[tables.PRESSURE], before[tables.FLOOR])
    shift = liquids.datum(distance) - old_liquids.datum(distance)
    nodes[tables.PRESSURE] = sample(known, full, distance, downstream) + shift
    nodes[tables.FLOW] = sample(known, before[tables.FLOW], distance, downstream)
    _fill_junctions(layout, memory)
    if old_memory.clock["parted_nodes"] or old_memory.taps["cavity"].any():
        carry_cavities(old_layout, old_memory, layout, memory, shift)
    for table, fields in _MOVING.items():
        old_indexes, indexes = getattr(old_layout, table), getattr(layout, table)
        shared = [name for name in indexes if name in old_indexes]
        source, target = [old_indexes[name] for name in shared], [indexes[name] for name in shared]
        for field in fields.split():
            getattr(memory, table)[field][target] = getattr(old_memory, table)[field][source]
    controls = {each.name: each.control for each in old_layout.line.topology.in_line}
    for each in layout.line.topology.in_line:  # set points that events have moved stay, unless the new line moves them
        if each.control and each.control == controls.get(each.name):
            old_link = old_memory.links[old_layout.links[each.name]]
            put(memory.links[layout.links[each.name]], {field: old_link[field] for field in _SET_POINTS})
    for side in (0, -1):
        if not np.isnan(memory.junctions["end_flow"][side] + old_memory.junctions["end_flow"][side]):
            for field in ("end_flow", "target", "rate"):
                memory.junctions[field][side] = old_memory.junctions[field][side]


def _fill_junctions(layout: Layout, memory: Memory) -> None:
    """First guesses for the junctions, from the nodes beside them."""
    node = layout.grid.junction_nodes[layout.junction_of_tap] + 1
    node[memory.junctions["first_tap"]] -= 1
    memory.taps["pressure"] = memory.nodes[tables.PRESSURE, node]
    memory.taps["inflow"] = memory.taps["outflow"] = memory.nodes[tables.FLOW, node]
    memory.links["flow"] = memory.nodes[tables.FLOW, layout.grid.junction_nodes[layout.junction_of_tap] + 1]
    _fill_devices(layout, memory)


def shift_devices(layout: Layout, memory: Memory, change: Array) -> None:
    """Keep vessels and standpipes in step with a change of pressure that is made at each tap."""
    for device in layout.line.surge_devices:
        record, tap = memory.branches[layout.branches[device.name]], layout.taps[device.name]
        if isinstance(device, GasVessel) and record["held"] < record["emptiest"]:
            record["charge"] = max(
                record["charge"] + change[tap] * record["held"] ** device.exponent, 0.1 * record["charge"]
            )
        elif isinstance(device, Standpipe) and device.level is None:
            level = record["held"] + change[tap] / (GRAVITY * memory.junctions["density"][layout.junction_of_tap[tap]])
            record["held"] = min(max(level, device.bottom), device.height)


def _fill_devices(layout: Layout, memory: Memory) -> None:
    """Each at rest at the pressure beside it."""
    atmosphere = layout.line.atmosphere
    for device in layout.line.surge_devices:
        record, tap = memory.branches[layout.branches[device.name]], layout.taps[device.name]
        junction = memory.junctions[layout.junction_of_tap[tap]]
        pressure = max(float(memory.taps["pressure"][tap] - junction["datum"]), 1.0 - atmosphere)
        if isinstance(device, GasVessel):
            record["held"] = gas = device.gas_volume_at(pressure, atmosphere)
            least = pressure if device.precharge is None else device.precharge
            record["charge"] = (max(pressure, least) + atmosphere) * gas**device.exponent
        elif isinstance(device, Standpipe):
            record["held"] = pressure / (GRAVITY * junction["density"]) if device.level is None else device.level
