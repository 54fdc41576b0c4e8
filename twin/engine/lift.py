"""On a line with a meter but no gauge, learns the pumps' heads from the lift between its two ends.

In steady flow the stations' rise equals the ends' difference in pressure, the lift and the losses. That is the one
parity equation which such a line has.
"""

import math
from dataclasses import replace

import numpy as np

from models.constants import GRAVITY, Array
from models.estimation.blocks import Block, Window
from models.estimation.parameter_filter import ParameterFilter
from models.openings import CHARACTERISTICS, valve_resistance
from models.station import station_head
from twin.engine import tuning
from twin.engine.state import LineState


def learn_from_lift(state: LineState, block: Block, filters: ParameterFilter) -> ParameterFilter:
    layout, line, (parameters, (mean, _), *_) = state.layout, state.layout.line, filters
    if layout.taps or not layout.meters or line.offtakes or line.inlet.flow is not None or line.outlet.flow is not None:
        return filters
    flow, heads = float(block.flows.value[0]), mean[parameters.heads]
    steady = block.settled and all(each.on_curve for each in block.stations.values()) and not block.flows.absent[0]
    levels = (state.measurements.by_name.get(f"{end}.level") for end in ("inlet", "outlet"))
    if not steady or flow < tuning.AT_REST * layout.design_flow or not all(each.usable for each in levels if each):
        return filters
    weight, step = state.estimation.fill.at(0.0).density * GRAVITY, 0.01
    loss, rise = _loss(state, flow), _rise(state, flow, heads)
    ends = state.tracked.value("outlet.pressure") - state.tracked.value("inlet.pressure")
    needed = ends / weight + float(np.diff(line.route.elevation_at(np.array([0.0, line.length])))[0]) + loss
    if not math.isfinite(needed) or rise <= 0:
        return filters
    slope = (_loss(state, flow * (1 + step)) - loss - _rise(state, flow * (1 + step), heads) + rise) / step
    sensitivity = np.zeros(len(mean))  # in metres of head
    running = [index for index, name in enumerate(line.pumps) if state.operation.speeds[name]]
    for index in running:
        stronger = heads + step * (np.arange(len(heads)) == index)
        sensitivity[parameters.heads.start + index] = (_rise(state, flow, stronger) - rise) / step
    value = needed - rise + sensitivity @ mean
    sensitivity[[0, parameters.meters.start, parameters.lift.start]] = -loss, slope, 1.0
    variance = (tuning.LIFT_ERROR * rise) ** 2 + (slope * block.flows.noise[0] / flow) ** 2
    none = np.zeros(0)
    equation = np.array([value]), sensitivity[None], np.array([[variance * max(60.0 / block.seconds, 1.0)]])
    window = Window(block.time - block.seconds, block.time, *equation, [], none, none, none, none)
    return filters.updated(window, 1.0, [], [])._replace(trained=filters.trained)


def _loss(state: LineState, flow: float) -> float:
    """In metres: to friction as designed, and in the valves."""
    line, viscosity = state.layout.line, state.estimation.fill.at(0.0).viscosity
    lengths = np.diff(state.layout.joints).tolist()
    head = sum(
        pipe.friction_slope(flow, viscosity, each) * each for pipe, each in zip(line.pipes, lengths, strict=True)
    )
    for valve in line.valves:
        law, area = CHARACTERISTICS.index(valve.characteristic), line.pipe_at(valve.at).area
        head += valve_resistance(state.operation.openings[valve.name], law, valve.kv or 0.0, area) * flow**2 / GRAVITY
    return head


def _rise(state: LineState, flow: float, gains: Array) -> float:
    """In metres, with each pump's head raised by its share in `gains`."""
    head, each_gain = 0.0, iter(gains.tolist())
    for station in state.layout.line.stations:
        pumps = tuple(replace(pump, head_factor=pump.head_factor * (1 + next(each_gain))) for pump in station.pumps)
        head += station_head(
            replace(station, pumps=pumps), flow, state.speeds_at(station), state.estimation.fill.at(station.at)
        )
    return head
