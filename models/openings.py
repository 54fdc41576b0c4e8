"""What passes through valves, holes and tank nozzles. Steady and transient flow share these laws.

Each is a function of plain floats, so that the transient kernel can compile it.
"""

import math

from models.constants import GRAVITY

CHARACTERISTICS = ("linear", "equal_percentage", "quick_opening")
RANGEABILITY = 50.0
FULL_BORE_LOSS = 0.1  # K of an open gate or ball valve
AIR_RT = 287.05 * 288.15  # J/kg: air's pressure over its density, at 15 C


def valve_resistance(opening: float, characteristic: int, kv: float, bore_area: float) -> float:
    """R in drop = density R Q |Q|; infinite when shut. `characteristic` indexes `CHARACTERISTICS`.

    With `kv` (m2) above zero, Q = kv share sqrt(drop / density). Otherwise the valve is full bore, and its open share
    is an orifice whose jet contracts by Weisbach's 0.63 + 0.37 share^3 and then loses its excess velocity.
    """
    if opening <= 1e-9:
        return math.inf
    share = min(opening, 1.0)
    if characteristic == 1:
        # The ideal characteristic never shuts, so its last twentieth of travel runs straight to the seat.
        share = math.pow(RANGEABILITY, max(share, 0.05) - 1.0) * min(share / 0.05, 1.0)
    elif characteristic == 2:
        share = math.sqrt(share)
    if kv > 0.0:
        return 1.0 / (kv * share) ** 2
    jet = share * (0.63 + 0.37 * share**3)
    return (FULL_BORE_LOSS + (1.0 / jet - 1.0) ** 2) / (2.0 * bore_area**2)


def valve_opening(resistance: float, characteristic: int, kv: float, bore_area: float) -> float:
    """The opening at which `valve_resistance` is this; 1 if the open valve has more."""
    if kv > 0.0:
        share = 1.0 / max(kv * math.sqrt(resistance), 1.0)
    else:
        share = jet = 1.0 / (1.0 + math.sqrt(max(2.0 * bore_area**2 * resistance - FULL_BORE_LOSS, 0.0)))
        for _ in range(5):  # Newton's method
            cube = share * share * share
            share -= (share * (0.63 + 0.37 * cube) - jet) / (0.63 + 1.48 * cube)
    if characteristic == 1:
        seated = math.pow(RANGEABILITY, -0.95)
        return 0.05 * share / seated if share < seated else 1.0 + math.log(share) / math.log(RANGEABILITY)
    return share * share if characteristic == 2 else share


def leak_flow(pressure: float, area: float, density: float) -> float:
    """Flow out of a hole of effective `area` at a gauge pressure; no air is drawn in."""
    return area * math.sqrt(2.0 * max(pressure, 0.0) / density)


def relief_flow(pressure: float, set_pressure: float, capacity: float, overpressure: float) -> float:
    """Flow through a relief valve: lift grows evenly from the set pressure to full lift, and it is an orifice."""
    if pressure <= set_pressure:
        return 0.0
    full = set_pressure * (1.0 + overpressure)
    lift = 1.0 if pressure >= full else (pressure - set_pressure) / (full - set_pressure)
    return capacity * lift * math.sqrt(pressure / full)


def tank_pressure(height: float, vapor_space: float, density: float, loss: float, outward_velocity: float) -> float:
    """Gauge pressure in the line at a tank whose surface is `height` above it; the velocity is out of the tank.

    Liquid that leaves the tank also pays for its velocity head; liquid that enters loses it there.
    """
    heads = loss + 1.0 if outward_velocity > 0.0 else -loss
    return vapor_space + density * (GRAVITY * height - heads * outward_velocity**2 / 2.0)


def air_flow(pressure: float, atmosphere: float, inflow_area: float, outflow_area: float) -> float:
    """kg/s of air into a pipe at a gauge pressure, by isentropic flow through an orifice; negative when it leaves.

    With r the lower absolute pressure over the higher P, but no less than the 0.528 at which the flow chokes, it is
    area P sqrt(7 (r^(10/7) - r^(12/7)) / RT).
    """
    inside = max(pressure + atmosphere, 1.0)
    higher = max(inside, atmosphere)
    ratio = max(min(inside, atmosphere) / higher, 0.528)
    flux = higher * math.sqrt(7.0 * max(math.pow(ratio, 10 / 7) - math.pow(ratio, 12 / 7), 0.0) / AIR_RT)
    return flux * (inflow_area if pressure < 0.0 else -outflow_area)
