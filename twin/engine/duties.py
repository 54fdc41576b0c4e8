"""Each pump's duty, from the live readings."""

from dataclasses import replace
from typing import NamedTuple

from connectors.sample import Quality
from models.constants import GRAVITY
from models.equipment import Station
from models.line import Line
from models.station import MEASURED, PumpDuty, station_duty, station_head
from models.viscous_curve import station_in
from twin.engine import tuning
from twin.engine.operation import pump_names
from twin.engine.state import LineState


class StationDuty(NamedTuple):
    station: Station
    duties: list[PumpDuty]
    flow: float
    density: float
    quality: Quality  # `uncertain` where the suction is the twin's, and `stale` where an input is lost


def live_duty(line: Line, station: Station, state: LineState) -> StationDuty:
    measurements, speeds, design_flow = state.measurements, state.speeds_at(station), state.layout.design_flow
    inlet, outlet, meter = (f"{station.name}.{each}" for each in ("suction_pressure", "discharge_pressure", "flow"))
    gauge = measurements.by_name.get(inlet)
    if gauge is not None and measurements.trusted(inlet) is not None:
        suction, quality = gauge.value, gauge.quality
    else:
        suction, quality = state.inferred(inlet), Quality.UNCERTAIN
        if gauge is not None and gauge.usable:
            suction = min(suction, gauge.value)  # a suspicion of the gauge must not hide what it says
        elif gauge is not None or state.blind:
            quality = Quality.STALE
    discharge = (
        measurements.usable(outlet) if measurements.trusted(outlet) is not None and quality is Quality.GOOD else None
    )
    flow, fluid = state.best(meter), state.estimation.fill.at(station.at)
    # A station's own instruments know its liquid best.
    if (temperature := measurements.usable(f"{station.name}.temperature")) is not None:
        fluid = fluid.at_temperature(temperature)
    if (density := measurements.usable(f"{station.name}.density")) is not None:
        fluid = replace(fluid, density=density)
    station = station_in(station, fluid)
    if discharge is not None and meter not in measurements.by_name and flow > design_flow:
        # A rise that these pumps cannot give is a gauge's error, and so is the flow that the tracker makes of it.
        curve = station_head(station, flow, speeds) * fluid.density * GRAVITY
        flow = design_flow if discharge - suction > tuning.BEYOND_THE_CURVE * curve else flow
    own = (f"{pump}.{quantity}" for pump in pump_names(station) for quantity in MEASURED)
    measured = {name: value for name in own if (value := measurements.trusted(name)) is not None}
    duties = station_duty(line, station, suction, flow, speeds, fluid, discharge, measured)
    return StationDuty(station, duties, flow, fluid.density, quality)
