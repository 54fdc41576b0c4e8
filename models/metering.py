"""What a meter reports: actual volume, standard volume or mass. The factors are those of API MPMS 11.1.

The models' own flow is the volume at the liquid's temperature and at atmospheric pressure, since they count what
pressure squeezes out of it as line pack.
"""

import math

from models.constants import PSI
from models.fluid import Fluid
from models.line import Line

STANDARD_TEMPERATURE = 288.15  # K, 15 C
SIXTY_FAHRENHEIT = 288.15 + 5 / 9  # K, which the standard's own formulas count from
# K0 and K1 of the expansion per degree F, K0 / density^2 + K1 / density.
COMMODITIES = {
    "crude": (341.0957, 0.0),
    "fuel_oil": (103.872, 0.2701),
    "jet": (330.301, 0.0),
    "gasoline": (192.4571, 0.2438),
}


def ctl(density: float, temperature: float, commodity: str = "crude") -> float:
    """Volume at 60 F over volume at `temperature` K, for `density` kg/m3 at 60 F: exp(-a dT (1 + 0.8 a dT)).

    >>> round(ctl(946.92, 239.98), 4)  # crude of 17.785 API at -27.7 F
    1.033
    """
    k0, k1 = COMMODITIES[commodity]
    swell = (k0 / density**2 + k1 / density) * 1.8 * (temperature - SIXTY_FAHRENHEIT)
    return math.exp(-swell * (1 + 0.8 * swell))


def compressibility(density: float, temperature: float) -> float:
    """Of petroleum, per Pa. Per psi and with T in F: 1e-5 exp(-1.9947 + 0.00013427 T + (793920 + 2326 T) / density^2).

    >>> round(1e-5 / compressibility(850.0, 278.15), -2)  # bar
    14700.0
    """
    fahrenheit = 60 + 1.8 * (temperature - SIXTY_FAHRENHEIT)
    return 1e-5 * math.exp(-1.9947 + 0.00013427 * fahrenheit + (793920 + 2326 * fahrenheit) / density**2) / PSI


def cpl(density: float, temperature: float, pressure: float) -> float:
    """Volume at atmospheric pressure over volume at a gauge `pressure`, for petroleum: 1 / (1 - F P)."""
    return 1 / (1 - compressibility(density, temperature) * pressure)


def meter_factor(line: Line, element: str, fluid: Fluid, pressure: float) -> float:
    """The signal `<element>.flow` over the models' flow there, in this liquid at this gauge pressure.

    The liquid's own expansion and bulk modulus serve, so that the meter and the models agree on its mass. A mass
    flow's signal is the volume that the mass has at the density of the line's `fluid`.
    """
    match line.meters.get(element):
        case "actual":
            return 1 - pressure / fluid.bulk_modulus
        case "standard":
            return math.exp(fluid.expansion * (STANDARD_TEMPERATURE - fluid.temperature))
        case "mass":
            return fluid.density / line.fluid.density
    return 1.0


def meter_gauge(line: Line, element: str) -> str:
    """The signal of the pressure in an element's meter: before a valve, and after a station's pumps."""
    station = element.partition(".")[0]
    if any(each.name == station for each in line.stations):
        return f"{station}.discharge_pressure"
    return f"{element}.{'upstream_pressure' if any(each.name == element for each in line.valves) else 'pressure'}"
