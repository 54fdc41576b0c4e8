"""Quantities as people write them, turned into SI. Pressures come out as Pa gauge."""

import math
import re
import unicodedata
from functools import cache
from typing import Any, NamedTuple

from connectors.errors import InputError
from models.constants import GRAVITY, STANDARD_ATMOSPHERE, WATER_DENSITY
from models.line import Line
from models.signals import Dimension, line_signals
from twin.site.unit_names import LEVELS, LIQUID_COLUMNS, SIZES, STANDARD_FLOWS, US_UNIT, USUAL, ZEROS, Measure, spelling

__all__ = ["Conversion", "Measure", "conversion", "parse_quantity", "signal_conversion", "split_quantity"]

_PRESSURES = (Dimension.PRESSURE, Dimension.PRESSURE_DIFFERENCE, Measure.ABSOLUTE_PRESSURE)
_DATUM = re.compile(r"(.+?),?(?:(gauge|gage|g)|(absolute|abs|a))")
_QUANTITY = re.compile(r"([-+]?(?:\d(?:[\d.,]|[ _'](?=\d{3}(?!\d)))*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_VULGAR = re.compile(r"(?:(\d{1,4})[ -])?(\d{1,3})/([1-9]\d{0,2})\s*(in|inch|inches|\")")
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?)\s*([a-zA-Z]+)\s*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_PINT_BASE: dict[str, str] = {
    **dict.fromkeys((Dimension.HEAD, Dimension.DISTANCE, Dimension.DIAMETER), "m"),
    **dict.fromkeys(_PRESSURES, "Pa"),
    Dimension.FLOW: "m**3/s",
    Dimension.VELOCITY: "m/s",
    Dimension.POWER: "W",
    Dimension.DENSITY: "kg/m**3",
    Dimension.VISCOSITY: "m**2/s",
    Dimension.DURATION: "s",
    Measure.DYNAMIC_VISCOSITY: "Pa*s",
    Measure.AREA: "m**2",
}


class Conversion(NamedTuple):
    """SI = scale x value + offset."""

    scale: float
    offset: float = 0.0

    def __call__(self, value: float) -> float:
        return self.scale * value + self.offset


def parse_quantity(
    text: str, dimension: Dimension | Measure, *, atmosphere: float = STANDARD_ATMOSPHERE, density: float | None = None
) -> float:
    """`text` in SI.

    >>> parse_quantity("3 bara", Dimension.PRESSURE)
    198675.0
    """
    if dimension == Dimension.DURATION and len(parts := _DURATION_PART.findall(text)) > 1:
        if _DURATION_PART.sub("", text).strip():
            raise InputError(f'"{text}" is not a duration. Write it like "90 s" or "1 h 30 min".')
        return sum(conversion(unit, dimension)(float(number)) for number, unit in parts)
    number, unit = split_quantity(text, dimension)
    if not unit and "" not in SIZES[dimension]:
        raise InputError(f'{text.strip()} has no unit. Write it like "{text.strip()} {USUAL[dimension][0]}".')
    if dimension == Dimension.DENSITY and spelling(unit) == "api":
        if math.isnan(api_density(number)):
            raise InputError(f"{number:g} is no liquid's API gravity. Crude oils lie between 10 and 50.")
        return api_density(number)
    return within_reason(conversion(unit, dimension, atmosphere=atmosphere, density=density)(number), text)


def within_reason(value: float, text: str) -> float:
    """`value`, unless no figure in SI is of its size, and sums with it could overflow."""
    if value and not 1e-15 < abs(value) < 1e15:
        raise InputError(f'"{text}" is too {"small" if abs(value) < 1 else "large"}. Check the exponent.')
    return value


def api_density(gravity: float) -> float:
    """The density in kg/m3 of a liquid of this API gravity; NaN for a gravity that no liquid has."""
    return WATER_DENSITY * 141.5 / (131.5 + gravity) if -30 < gravity < 400 else math.nan


def split_quantity(text: str, dimension: Dimension | Measure) -> tuple[float, str]:
    """The number in `text`, and its unit as written."""
    clean = re.sub(r"\s+", " ", text.replace("\u2212", "-")).strip()
    if vulgar := _VULGAR.fullmatch(clean):
        return int(vulgar[1] or 0) + int(vulgar[2]) / int(vulgar[3]), vulgar[4]
    if found := _QUANTITY.fullmatch(clean):
        digits, unit = re.sub("[ _']", "", found[1]), found[2]
        if _GROUPED.fullmatch(digits):
            _refuse_if_ambiguous(digits, unit)
            digits = digits.replace(",", "")
        elif re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+,\d+", digits):
            digits = digits.replace(".", "")
        try:
            return float(digits.replace(",", ".")), unit
        except ValueError:
            pass
    raise InputError(f'"{text}" is not a number with a unit. Write it like "12.5 {USUAL[dimension][0]}".')


def _refuse_if_ambiguous(digits: str, unit: str) -> None:
    """Those who write `1,200 ft` mean thousands. With a metric unit the comma may as well be a decimal one."""
    if digits.count(",") == 1 and "." not in digits and not US_UNIT.search(spelling(unit)) and spelling(unit) != "rpm":
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise InputError(f'"{digits} {unit}" may mean {whole} or {decimal}. Write it without the comma.')


def conversion(
    unit: str,
    dimension: Dimension | Measure,
    *,
    atmosphere: float = STANDARD_ATMOSPHERE,
    rated_speed: float | None = None,
    density: float | None = None,
) -> Conversion:
    """From `unit` to SI.

    A pump speed in rpm needs `rated_speed`. A pressure as a height of the liquid, or a head as a pressure, needs
    the liquid's `density`.
    """
    name = spelling(unit)
    if needs_density(unit, dimension):
        if density is None:
            usual = ", ".join(USUAL[dimension])
            raise InputError(f'"{unit}" depends on the liquid\'s density, which is not known here. Use {usual}.')
        if dimension == Dimension.HEAD:
            return Conversion(_pressure(unit, Dimension.PRESSURE, atmosphere).scale / (density * GRAVITY))
        return Conversion(LIQUID_COLUMNS[name] * density * GRAVITY)
    if dimension in _PRESSURES:
        return _pressure(unit, dimension, atmosphere)
    if name in SIZES[dimension]:
        return Conversion(SIZES[dimension][name], ZEROS.get(name, 0.0) if dimension == Dimension.TEMPERATURE else 0.0)
    if dimension == Dimension.SPEED and name in SIZES[Measure.ROTATION]:
        if rated_speed is None:
            raise InputError(f"a speed in {unit} needs the pump's rated speed. Give its type a speed, or use %.")
        return Conversion(SIZES[Measure.ROTATION][name] / rated_speed)
    if dimension == Dimension.DENSITY and name == "api":
        raise InputError("API gravity is not proportional to density, so it cannot be scaled. Use kg/m3, lb/ft3 or SG.")
    return Conversion(_rare_size(unit, dimension))


def needs_density(unit: str, dimension: Dimension | Measure) -> bool:
    if dimension == Dimension.HEAD:
        name, datum = pressure_datum(unit)
        return name in SIZES[Dimension.PRESSURE] and datum != "absolute"
    return dimension in _PRESSURES and spelling(unit) in LIQUID_COLUMNS


def signal_conversion(line: Line, signal: str, unit: str) -> Conversion:
    """From `unit` to SI for one of the line's signals. An `aux.` signal is kept as it comes."""
    if signal.startswith("aux."):
        return Conversion(1.0)
    known = line_signals(line)[signal]
    pump, name = line.pumps.get(known.element), spelling(unit)
    if known.dimension is Dimension.SPEED and name in SIZES[Measure.FREQUENCY]:
        if not (pump and pump.type.frequency):
            raise InputError('a speed in Hz needs the Hz of rated speed. Give the pump type rated_frequency = "50 Hz".')
        return Conversion(1 / pump.type.frequency)
    if known.quantity == "flow" and (name in STANDARD_FLOWS or name in SIZES[Measure.MASS_FLOW]):
        basis = "standard" if name in STANDARD_FLOWS else "mass"
        if line.meters.get(known.element) != basis:
            raise InputError(f'"{unit}": under [meters] in the site file, add "{known.element}" = "{basis}"')
        # A mass is held as the volume that it has at the density of [fluid]: see `models.metering`.
        return Conversion(STANDARD_FLOWS.get(name) or SIZES[Measure.MASS_FLOW][name] / line.fluid.density)
    if name in LEVELS and (tank := {"inlet.level": line.inlet.tank, "outlet.level": line.outlet.tank}.get(signal)):
        return Conversion(LEVELS[name], -float(line.route.elevation_at(known.at)) - tank.elevation)
    rated_speed, density = pump.type.rated_speed if pump else None, line.fluid.density
    return conversion(unit, known.dimension, atmosphere=line.atmosphere, rated_speed=rated_speed, density=density)


def pressure_datum(unit: str) -> tuple[str, str | None]:
    """A pressure unit without its suffix, and `gauge`, `absolute` or None for what the suffix says."""
    name = spelling(unit)
    found = _DATUM.fullmatch(name)
    if name in SIZES[Dimension.PRESSURE] or not found or found[1] not in SIZES[Dimension.PRESSURE]:
        return name, None
    return found[1], "gauge" if found[2] else "absolute"


def _pressure(unit: str, dimension: Dimension | Measure, atmosphere: float) -> Conversion:
    name, datum = pressure_datum(unit)
    size = SIZES[dimension].get(name) or _rare_size(unit, dimension)
    if dimension == Measure.ABSOLUTE_PRESSURE:
        return Conversion(size, atmosphere if datum == "gauge" else 0.0)
    if dimension == Dimension.PRESSURE and name == "atm" and datum is None:
        raise InputError('"atm" may be gauge or absolute. Write "atm g" or "atm abs".')
    return Conversion(size, -atmosphere if dimension == Dimension.PRESSURE and datum == "absolute" else 0.0)


def _rare_size(unit: str, dimension: Dimension | Measure) -> float:
    """Ask pint, which takes too long to start to be asked about the usual units."""
    what = dimension.replace("_", " ")
    offer = f"Use {', '.join(USUAL[dimension])}."
    if not unit.strip():
        raise InputError(f"a {what} needs its unit. {offer}")
    if re.match(r"mm?(bbl|bo?p?d|b/)", spelling(unit)):
        raise InputError(f'the M in "{unit}" may mean a thousand or a million. {offer}')
    text = unicodedata.normalize("NFKC", unit).strip().replace("^", "")
    # Only names, small powers and operators, since pint would work out any sum. Its barrel is not the oil barrel.
    plain = re.fullmatch(r"[^\W\d]{1,20}\d?([ */][^\W\d]{1,20}\d?){0,4}", text) and not re.search("bbl|barrel", text)
    if plain and dimension in _PINT_BASE:
        from pint import PintError

        try:
            return float(_registry().Quantity(1.0, re.sub(r"(\d)", r"**\1", text)).to(_PINT_BASE[dimension]).magnitude)
        except (PintError, ValueError, TypeError, ArithmeticError, KeyError):
            pass
    raise InputError(f'"{unit}" is not a unit of {what}. {offer}')


@cache
def _registry() -> Any:
    from pint import UnitRegistry

    return UnitRegistry()
