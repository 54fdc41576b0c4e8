"""The quick estimate of a pump's wave: half of the pump's pressure goes each way, and fades exponentially."""

from dataclasses import dataclass, replace

import numpy as np

from models.constants import GRAVITY
from models.roots import root
from models.station import station_head
from models.transient.commands import pumps_of
from models.transient.events import Action, Event
from models.transient.simulation import Simulation
from models.viscous_curve import station_in


@dataclass(frozen=True)
class QuickEstimate:
    """The change of pressure at a station's suction and discharge, which is exp(-fading x) of that x metres away."""

    subject: str
    at: float
    suction: float
    discharge: float
    fading: float


def quick_estimate(start: Simulation, event: Event) -> QuickEstimate | None:
    """For an event on a pump or a station; None for any other.

    The two waves of equal size change the flow by jump / (density a / A), and the pumps work at that new flow. Friction
    takes from a small wave the share g (dS/dv) / 2a per metre, where S is the friction slope at the velocity v.
    """
    line, changed = start.line, pumps_of(start.line, event.name)
    if not changed:
        return None
    station = next(each for each in line.stations if each.name == changed[0].rpartition(".")[0])
    now = dict(zip(start.signals, start.read().tolist(), strict=True))
    names = [f"{station.name}.{pump.name}" for pump in station.pumps]
    before = [now[f"{name}.speed"] * now[f"{name}.running"] for name in names]
    new = event.value or 0.0
    if event.action is Action.START and not new:
        demand = float(start.memory.links["output"][start.layout.links[station.name]])
        new = demand if station.speed_control else line.pumps[event.name].speed
    after = [new if name in changed else speed for name, speed in zip(names, before, strict=True)]

    pipe = line.pipe_at(station.at + 1.0)
    density, viscosity, _, speed_ratio, _ = start.liquids.stretches.at(np.array([station.at]))[0].tolist()
    speed, flow = speed_ratio * pipe.wave_speed_in(line.fluid), now[f"{station.name}.flow"]
    station = station_in(station, replace(line.fluid, viscosity=viscosity))
    impedance = density * speed / pipe.area
    # An end that holds its pressure beside the station takes no wave, which leaves the whole change to the other side.
    reach = speed * start.step
    upstream = float(station.at >= reach or line.inlet.flow is not None)
    downstream = float(line.length - station.at >= reach or line.outlet.flow is not None or not upstream)

    def unmet(change: float) -> float:
        heads = station_head(station, flow + change, after) - station_head(station, flow, before)
        return float(density * GRAVITY * heads - (upstream + downstream) * impedance * change)

    most = density * GRAVITY * sum(pump.type.curve.peak_head for pump in station.pumps) * 3 / impedance
    change = root(unmet, -flow, most) if unmet(-flow) > 0 else -flow  # the check valve stops the flow at zero
    at_flow = max(flow, abs(change) / 2, 1e-9)
    slopes = [pipe.friction_slope(share * at_flow, viscosity, line.length) for share in (0.99, 1.01)]
    fading = GRAVITY * (slopes[1] - slopes[0]) / (0.02 * at_flow / pipe.area) / (2 * speed)
    jump = impedance * change
    return QuickEstimate(event.name, station.at, -upstream * jump + 0.0, downstream * jump, fading)
