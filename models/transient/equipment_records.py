"""Branches, valves and stations as the kernel holds them, at their design state."""

import math
from collections.abc import Mapping

from models.constants import GRAVITY
from models.equipment import (
    AirValve,
    GasVessel,
    Leak,
    Offtake,
    PressureControl,
    Relief,
    Station,
    Valve,
    ValveControl,
    control_bounds,
)
from models.line import Line
from models.openings import CHARACTERISTICS
from models.topology import Branch
from models.transient.kernel import tables

# The field of a link that holds each set point.
SET_POINT_FIELDS = {
    "min_suction": "low",
    "min_upstream": "low",
    "max_discharge": "high",
    "max_downstream": "high",
    "max_flow": "most",
}


def rate_of(change: float, time: float) -> float:
    return change / time if time > 0 else tables.AT_ONCE


def branch_fields(branch: Branch) -> dict[str, float]:
    """What a surge device holds is still to be set."""

    def of(kind: int, setting: float = 0.0) -> dict[str, float]:
        return {"kind": kind, "setting": setting, "target": setting}

    if isinstance(branch, Offtake):
        return of(tables.OFFTAKE, branch.flow)
    if isinstance(branch, Leak):
        return of(tables.LEAK, branch.area)
    if isinstance(branch, Relief):
        return of(tables.RELIEF, branch.capacity) | {
            "set_pressure": branch.set_pressure,
            "overpressure": branch.overpressure,
        }
    if isinstance(branch, AirValve):
        return of(tables.AIR_VALVE, branch.outflow_area) | {"area": branch.inflow_area}
    losses = {"inflow_loss": branch.inflow_loss, "outflow_loss": branch.outflow_loss}
    if isinstance(branch, GasVessel):
        return of(tables.VESSEL) | losses | {"emptiest": branch.volume, "exponent": branch.exponent}
    levels = {"emptiest": branch.bottom, "fullest": branch.height, "one_way": float(branch.level is not None)}
    return of(tables.STANDPIPE) | losses | levels | {"area": branch.area}


def valve_fields(line: Line, valve: Valve) -> dict[str, float]:
    return {
        "kind": tables.VALVE,
        "check": valve.one_way,
        "characteristic": CHARACTERISTICS.index(valve.characteristic),
        "kv": valve.kv or 0.0,
        **dict.fromkeys(("opening", "limit", "target", "output", "integral"), valve.opening),
        **_control_fields(line, valve.at, valve.control, valve.stroke_time),
    }


def station_fields(line: Line, station: Station, pumps: Mapping[str, int]) -> dict[str, float]:
    control, protection = station.control, station.protection
    first = pumps[f"{station.name}.{station.pumps[0].name}"] if station.pumps else 0
    low, high = (protection.low_suction, protection.high_discharge) if protection else (None, None)
    opening = float(station.bypass or any(pump.running for pump in station.pumps))
    fields = {
        "kind": tables.SERIES if station.arrangement == "series" else tables.PARALLEL,
        "first_pump": first,
        "end_pump": first + len(station.pumps),
        "check": True,
        "bypass": station.bypass,
        **dict.fromkeys(("opening", "output", "integral"), opening),
        "rate": rate_of(1.0, max((pump.type.valve_time for pump in station.pumps), default=0.0)),
        "kv": (control and control.kv) or 0.0,
        "low_suction": -math.inf if low is None else low,
        "high_discharge": math.inf if high is None else high,
        "delay": protection.delay if protection else 0.0,
        "gauge_height": station.gauge_height,
        "suction_loss": station.suction_loss,
        "suction_piping": station.suction_piping,
        "piping": station.suction_piping + station.discharge_piping,
        **_control_fields(line, station.at, control, control.stroke_time if control else 0.0),
    }
    if not (drive := station.speed_control):
        return fields
    ramp = drive.speed_ramp or max((pump.type.start_ramp for pump in station.pumps), default=0.0)
    return fields | {
        "control": tables.BY_SPEED,
        "least_output": drive.min_speed,
        **dict.fromkeys(("most_output", "output", "integral"), drive.max_speed),
        "output_rate": rate_of(1.0, ramp),
        "lift": line.fluid.density * GRAVITY * max((pump.type.curve.peak_head for pump in station.pumps), default=1.0),
    }


def _control_fields(
    line: Line, at: float, control: PressureControl | ValveControl | None, stroke: float
) -> dict[str, float]:
    if control is None:
        return {}
    fields: dict[str, float] = {"control": tables.BY_VALVE, "most_output": 1.0, "output_rate": rate_of(1.0, stroke)}
    for field, bound in zip(("low", "high", "most"), control_bounds(control), strict=True):
        fields |= {field: bound, f"{field}_target": bound}
    pipe = line.pipe_at(at)
    impedance = line.fluid.density * pipe.wave_speed_in(line.fluid) / pipe.area
    if band := control.proportional_band or (control.flow_band or 0.0) * impedance:
        fields |= {"gain": 1 / band, "flow_gain": 1 / (control.flow_band or band / impedance)}
        fields["reset"] = 1 / (control.reset_time or math.inf)
    return fields
