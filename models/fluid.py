"""The liquid in the line, and how it changes with temperature."""

import math
from dataclasses import dataclass, replace

from models.constants import STANDARD_ATMOSPHERE, WATER_DENSITY
from models.errors import ModelError

CENTISTOKES = 1e-6  # m2/s
TEMPERATURE_RANGE = (150.0, 700.0)  # K


@dataclass(frozen=True)
class ThermalSlopes:
    """How a liquid's properties follow its absolute temperature T."""

    density: float  # fall of ln(density) per K
    viscosity: float  # fall of ln ln(1 + cSt) per ln T: Walther's law, with 1 for 0.7 so that it holds for LPG too
    vapor_pressure: float  # fall of ln(vapour pressure) per 1/T: Clausius-Clapeyron


@dataclass(frozen=True)
class Fluid:
    """A liquid's properties at `temperature`."""

    density: float  # kg/m3
    viscosity: float  # kinematic, m2/s
    vapor_pressure: float  # Pa absolute
    bulk_modulus: float = 1.5e9  # Pa
    temperature: float = 288.15  # K
    slopes: ThermalSlopes | None = None  # None: typical of petroleum, or of water
    specific_heat: float | None = None  # J/kg/K; None: typical, likewise
    drag_reduction: float = 0.0  # the share of friction that the drag reducer in it takes away

    @property
    def expansion(self) -> float:
        """The share by which it swells for each kelvin."""
        return (self.slopes or self._typical_slopes()).density

    @property
    def heat_capacity(self) -> float:
        """In J/m3/K. Lacking a specific heat: water's, or Cragoe's for petroleum at 15 C, 1735 / sqrt(SG) J/kg/K."""
        standard = self.density * math.exp(self.expansion * (self.temperature - Fluid.temperature))
        typical = 4186.0 if self._watery else 1735.0 / math.sqrt(standard / WATER_DENSITY)
        return self.density * (self.specific_heat or typical)

    def at_temperature(self, temperature: float) -> "Fluid":
        """The same liquid at another temperature, in K.

        >>> round(Fluid(870.0, 25e-6, 45e3).at_temperature(313.15).viscosity / CENTISTOKES, 1)
        10.0
        """
        _check_temperature(temperature)
        slopes = self.slopes or self._typical_slopes()
        walther = _walther(self.viscosity) * (self.temperature / temperature) ** slopes.viscosity
        volatility = slopes.vapor_pressure * (1 / self.temperature - 1 / temperature)
        return Fluid(
            density=self.density * math.exp(slopes.density * (self.temperature - temperature)),
            viscosity=math.expm1(min(walther, 30.0)) * CENTISTOKES,  # the cap is a solid's; it keeps the sum finite
            vapor_pressure=self.vapor_pressure * math.exp(min(volatility, 30.0)),
            bulk_modulus=self.bulk_modulus,
            temperature=temperature,
            slopes=slopes,
            specific_heat=self.specific_heat,
            drag_reduction=self.drag_reduction,
        )

    def through(
        self,
        temperature: float,
        density: float | None = None,
        viscosity: float | None = None,
        vapor_pressure: float | None = None,
    ) -> "Fluid":
        """This liquid, with slopes that also meet the properties measured at a second temperature."""
        _check_temperature(temperature)
        if abs(temperature - self.temperature) < 1.0:
            raise ModelError("the second temperature must differ from the first by at least 1 K")
        slopes = self.slopes or self._typical_slopes()
        if density is not None:
            slopes = replace(slopes, density=math.log(self.density / density) / (temperature - self.temperature))
        if viscosity is not None:
            fall = math.log(_walther(self.viscosity) / _walther(viscosity))
            slopes = replace(slopes, viscosity=fall / math.log(temperature / self.temperature))
        if vapor_pressure is not None:
            if min(vapor_pressure, self.vapor_pressure) <= 0:
                raise ModelError("the vapour pressure must be above zero absolute at both temperatures")
            rise = math.log(vapor_pressure / self.vapor_pressure)
            slopes = replace(slopes, vapor_pressure=rise / (1 / self.temperature - 1 / temperature))
        if min(slopes.density, slopes.viscosity, slopes.vapor_pressure) < 0:
            raise ModelError("the warmer liquid cannot be denser, more viscous or less volatile than the colder")
        return replace(self, slopes=slopes)

    @property
    def _watery(self) -> bool:
        return self.density > 955 and self.viscosity < 2 * CENTISTOKES

    def _typical_slopes(self) -> ThermalSlopes:
        """Crude oil's expansion (API MPMS 11.1), a usual Walther slope and Trouton's rule; for water, its own."""
        under_boiling = math.log(STANDARD_ATMOSPHERE / max(self.vapor_pressure, 1.0))
        if self._watery:
            return ThermalSlopes(3.5e-4, 4.6, 5150.0)
        return ThermalSlopes(613.9723 / self.density**2, 3.7, self.temperature * (10.6 + under_boiling))


def _walther(viscosity: float) -> float:
    return math.log1p(viscosity / CENTISTOKES)


def _check_temperature(temperature: float) -> None:
    low, high = TEMPERATURE_RANGE
    if not low <= temperature <= high:
        raise ModelError(f"a liquid at {temperature:.4g} K is outside the {low:.0f} to {high:.0f} K that is modelled")
