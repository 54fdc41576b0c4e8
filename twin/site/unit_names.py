"""The units that pipeline people write, each as its size in SI.

They are listed by what they measure, so that case need not matter: `mpa` among pressures can only be MPa.
"""

import math
import re
import unicodedata
from enum import StrEnum

from models.constants import FOOT, GRAVITY, INCH, MILE, PSI, STANDARD_ATMOSPHERE, WATER_DENSITY
from models.signals import Dimension


class Measure(StrEnum):
    """What a setting may measure, though no signal does."""

    ABSOLUTE_PRESSURE = "absolute_pressure"
    TEMPERATURE_DIFFERENCE = "temperature_difference"
    DYNAMIC_VISCOSITY = "dynamic_viscosity"
    AREA = "area"
    MASS_FLOW = "mass_flow"
    HEAT_TRANSFER = "heat_transfer"  # W/m2/K
    SPECIFIC_HEAT = "specific_heat"  # J/kg/K
    FREQUENCY = "frequency"
    ROTATION = "rotation"  # rad/s
    INERTIA = "inertia"
    DATA_SIZE = "data_size"  # bytes


POUND = 0.45359237
GALLON = 231 * INCH**3
IMPERIAL_GALLON = 4.54609e-3
BARREL = 42 * GALLON
DAY = 86400.0
BTU = 1055.05585262  # J
KILOCALORIE = 4186.8  # J

_RUSSIAN = {
    "па": "pa",
    "кпа": "kpa",
    "мпа": "mpa",
    "\u0431\u0430\u0440": "bar",
    "кгс": "kgf",
    "кг": "kg",
    "см": "cm",
    "мм": "mm",
}
_RUSSIAN |= {"м": "m", "км": "km", "л": "l", "т": "t", "ч": "h", "сут": "d", "мин": "min", "гц": "hz"}


def spelling(unit: str) -> str:
    """One form for the ways to type a unit: `m³/H`, `m^3 per h` and `m3/h` are the same."""
    text = (
        unicodedata.normalize("NFKC", unit.replace("º", "°").replace("°\u0421", "°C")).casefold().replace("\u03bc", "u")
    )
    text = text if text.isascii() else re.sub(r"[\u0430-\u044f]+", lambda found: _RUSSIAN.get(found[0], found[0]), text)
    text = re.sub(r"\s+per\s+", "/", text)
    return re.sub(r"^deg(rees?)?(?=.)|[\s.*^°·⋅()_]|(?<=\w)-(?=[a-z])", "", text)


def _table(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_US_LENGTHS = _table({"ft foot feet '": FOOT, 'in inch inches "': INCH, "mi mile miles": MILE, "yd": 3 * FOOT})
_LENGTHS = _US_LENGTHS | _table(
    {
        "m meter meters metre metres": 1.0,
        "km kilometer kilometers kilometre kilometres": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "um micron microns": 1e-6,
        "mil mils thou": INCH / 1000,
    }
)
_DURATIONS = _table(
    {
        "s sec secs second seconds": 1.0,
        "ms msec": 1e-3,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": DAY,
        "w wk week weeks": 7 * DAY,
        "y yr year years": 365.25 * DAY,
    }
)
_VOLUMES = _table(
    {
        "m3 cum": 1.0,
        "l liter liters litre litres": 1e-3,
        "bbl bbls barrel barrels b": BARREL,
        "kbbl kb": 1000 * BARREL,
        "gal gallon gallons usgal": GALLON,
        "impgal igal ukgal imperialgallon imperialgallons impgallons galimp galuk": IMPERIAL_GALLON,
        "kl": 1.0,
        "ml megalitre megalitres megaliter megaliters": 1e3,
        "mgal": 1e6 * GALLON,
        "acft acreft acrefoot acrefeet": 43560 * FOOT**3,
        "ft3 cuft": FOOT**3,
    }
)
_FLOWS = {f"{volume}/{time}": size / span for volume, size in _VOLUMES.items() for time, span in _DURATIONS.items()}
_FLOWS |= _table(
    {
        "gpm usgpm": GALLON / 60,
        "gph": GALLON / 3600,
        "bpm": BARREL / 60,
        "bph": BARREL / 3600,
        "bpd bopd": BARREL / DAY,
        "kbpd kbd": 1000 * BARREL / DAY,
        "cfs": FOOT**3,
        "lps": 1e-3,
        "lpm": 1e-3 / 60,
        "m3h cmh": 1 / 3600,
        "m3d kld": 1 / DAY,
        "cms cumec cumecs": 1.0,
        "lph": 1e-3 / 3600,
        "gpd": GALLON / DAY,
        "mgd usmgd": 1e6 * GALLON / DAY,
        "mld tcmd": 1e3 / DAY,
        "igpm impgpm ukgpm gpmimp gpmuk": IMPERIAL_GALLON / 60,
        "igph impgph": IMPERIAL_GALLON / 3600,
        "igpd": IMPERIAL_GALLON / DAY,
        "imgd migd mgdimp mgduk": 1e6 * IMPERIAL_GALLON / DAY,
        "afd": 43560 * FOOT**3 / DAY,
    }
)
_FLOWS |= {f"ml/{time}": 1e-6 / span for time, span in _DURATIONS.items() if span <= 60}  # no line carries ML/min
# Columns of water and of the pumped liquid, each as its height.
WATER_COLUMNS = _table(
    {
        "mh2o mwc mwg mws mce mca mwater mofwater metresofwater metersofwater": 1.0,
        "cmh2o cmwc": 1e-2,
        "mmh2o mmwc mmwg mmws mmce": 1e-3,
        "fth2o ftwc ftwg ftwater ftofwater feetofwater": FOOT,
        "inh2o inwc inwg": INCH,
    }
)
LIQUID_COLUMNS = _table(
    {
        "mlc mcl mfc mfls mliquid mofliquid metresofliquid metersofliquid mhead": 1.0,
        "ftlc flc ftliquid ftofliquid feetofliquid fthead fthd": FOOT,
    }
)
# Levels over sea level, by its English names and by national datums.
_DATUMS = "asl amsl msl aod od odn ahd rl nn ünn nhn ünhn üm nap taw ngf snm slm npm oh öh navd navd88 ngvd ngvd29"
LEVELS = {unit + datum: size for unit, size in (("m", 1.0), ("ft", FOOT)) for datum in _DATUMS.split()}
STANDARD_FLOWS = {
    f"{prefix}{volume}/{time}": _FLOWS[f"{volume}/{time}"]
    for prefix in ("s", "std")
    for volume in ("m3", "bbl")
    for time in _DURATIONS
} | {f"stb/{time}": BARREL / span for time, span in _DURATIONS.items()}
_MASSES = _table({"kg": 1.0, "t te tonne tonnes": 1e3, "lb lbs lbm": POUND, "klb": 1e3 * POUND})
_MASS_FLOWS = {f"{mass}/{time}": size / span for mass, size in _MASSES.items() for time, span in _DURATIONS.items()}


def _per_degree(size: float, degrees: str, *forms: str) -> dict[str, float]:
    """`W/m2/K`, `W/(m2 K)` and `W/m2 degC` are one unit."""
    tails = [f"{slash}{word}{degree}" for slash in ("/", "") for word in ("", "deg", "o") for degree in degrees]
    return {f"{form}{tail}": size for form in forms for tail in tails}


_PRESSURES = {name: GRAVITY * 1000 * height for name, height in WATER_COLUMNS.items()} | _table(
    {
        "pa n/m2": 1.0,
        "hpa mbar": 1e2,
        "kpa": 1e3,
        "mpa n/mm2": 1e6,
        "gpa": 1e9,
        "bar bars": 1e5,
        "psi lbf/in2 lb/in2 lb/sqin": PSI,
        "ksi kpsi": 1000 * PSI,
        "kgf/cm2 kg/cm2 kp/cm2": GRAVITY * 1e4,
        "atm": STANDARD_ATMOSPHERE,
        "mmhg torr": 133.322387,
        "inhg": 3386.389,
    }
)
_DEGREES = _table({"k kelvin c oc celsius": 1.0, "f of fahrenheit r rankine": 5 / 9})
_SHARES = _table({"% percent pct": 0.01, "fraction pu 1 -": 1.0}) | {"": 1.0}
_PLAIN = _table({"1 - bool boolean state on/off 0/1": 1.0}) | {"": 1.0}

# Kelvin at the zero of each scale that does not start from absolute zero.
ZEROS = _table({"c oc celsius": 273.15, "f of fahrenheit": 459.67 * 5 / 9})
US_UNIT = re.compile(r"psi|ksi|mgd|bbl|barrel|gal|gp[mh]|bo?p[dhm]|lb|ft|f[eo]+t|^(in|inch|inches|mi|miles?|hp|f|api)$")

SIZES: dict[str, dict[str, float]] = {
    Dimension.PRESSURE: _PRESSURES,
    Dimension.PRESSURE_DIFFERENCE: _PRESSURES | {"psid": PSI, "bard": 1e5},
    Measure.ABSOLUTE_PRESSURE: _PRESSURES,
    Dimension.FLOW: _FLOWS,
    Dimension.HEAD: _LENGTHS | LEVELS | LIQUID_COLUMNS,
    Dimension.DISTANCE: _LENGTHS,
    Dimension.DIAMETER: _LENGTHS,
    Dimension.VELOCITY: _table({"m/s m/sec": 1.0, "km/s": 1e3, "ft/s ft/sec fps": FOOT, "ft/min fpm": FOOT / 60}),
    Dimension.POWER: _table({"w": 1.0, "kw": 1e3, "mw": 1e6, "hp bhp": 550 * FOOT * POUND * GRAVITY}),
    Dimension.ENERGY_INTENSITY: _table(
        {
            "j/kg/m j/kgm": 1.0,
            "wh/t/km wh/tkm": 3.6e-3,
            "kwh/t/km kwh/tkm": 3.6,
            "wh/ton/mi": 3600 / 2000 / POUND / MILE,
        }
    ),
    Dimension.TEMPERATURE: _DEGREES,
    Measure.TEMPERATURE_DIFFERENCE: _DEGREES,
    Dimension.DENSITY: _table(
        {
            "kg/m3 g/l": 1.0,
            "g/cm3 g/cc g/ml kg/l kg/dm3 t/m3": 1e3,
            "lb/ft3 lbs/ft3 lbm/ft3 lb/cuft pcf": POUND / FOOT**3,
            "lb/gal ppg": POUND / GALLON,
            "lb/bbl": POUND / BARREL,
            "sg": WATER_DENSITY,
        }
    ),
    Dimension.VISCOSITY: _table({"m2/s": 1.0, "cst mm2/s centistokes": 1e-6, "st cm2/s": 1e-4, "ft2/s": FOOT**2}),
    Measure.DYNAMIC_VISCOSITY: _table({"pas": 1.0, "cp cps mpas centipoise": 1e-3, "p poise": 0.1}),
    Dimension.DURATION: _DURATIONS | {"m": 60.0},
    Dimension.FRACTION: _SHARES,
    Dimension.SPEED: _SHARES,
    Dimension.STATE: _PLAIN,
    Dimension.NUMBER: _PLAIN,
    Measure.AREA: {f"{name}2": _LENGTHS[name] ** 2 for name in ("m", "cm", "mm", "ft", "in")},
    Dimension.VOLUME: _VOLUMES,
    Dimension.CONCENTRATION: _table({"ppm ppmw wppm ppmv mg/kg g/t ml/m3": 1e-6}),
    Measure.MASS_FLOW: _MASS_FLOWS | {"tph": 1e3 / 3600},
    Measure.HEAT_TRANSFER: _per_degree(1.0, "kc", "w/m2")
    | _per_degree(KILOCALORIE / 3600, "kc", "kcal/h/m2", "kcal/hm2", "kcal/m2/h", "kcal/m2h")
    | _per_degree(BTU / 3600 / FOOT**2 * 1.8, "fr", "btu/h/ft2", "btu/hft2", "btu/hr/ft2", "btu/hrft2", "btu/ft2/h"),
    Measure.SPECIFIC_HEAT: _per_degree(1.0, "kc", "j/kg")
    | _per_degree(1e3, "kc", "kj/kg", "j/g")
    | _per_degree(KILOCALORIE, "kc", "kcal/kg", "cal/g")
    | _per_degree(BTU / POUND * 1.8, "fr", "btu/lb", "btu/lbm"),
    Measure.ROTATION: _table({"rad/s": 1.0, "rpm r/min rev/min 1/min min-1": math.tau / 60}),
    Measure.FREQUENCY: _table({"hz hertz": 1.0}),
    Measure.INERTIA: _table({"kgm2": 1.0, "lbft2 lbmft2": POUND * FOOT**2, "slugft2": POUND * GRAVITY * FOOT}),
    Measure.DATA_SIZE: _table(
        {
            "b bytes": 1,
            "kb": 1e3,
            "mb": 1e6,
            "gb": 1e9,
            "tb": 1e12,
            "kib": 2**10,
            "mib": 2**20,
            "gib": 2**30,
            "tib": 2**40,
        }
    ),
}

# What a message offers. The first of each serves as its example.
USUAL: dict[str, tuple[str, ...]] = {
    Dimension.PRESSURE: ("barg", "psig", "kPag", "MPa", "kgf/cm2", "bara", "psia"),
    Dimension.PRESSURE_DIFFERENCE: ("bar", "psi", "kPa", "MPa", "GPa"),
    Measure.ABSOLUTE_PRESSURE: ("kPaa", "psia", "bara"),
    Dimension.FLOW: ("m3/h", "bbl/h", "bbl/d", "gpm", "L/s", "m3/s", "ML/d", "MGD"),
    Dimension.HEAD: ("m", "ft"),
    Dimension.DISTANCE: ("km", "mi", "m", "ft"),
    Dimension.DIAMETER: ("mm", "in", "m"),
    Dimension.VELOCITY: ("m/s", "ft/s"),
    Dimension.POWER: ("kW", "MW", "hp"),
    Dimension.ENERGY_INTENSITY: ("Wh/t/km", "Wh/ton/mi"),
    Dimension.TEMPERATURE: ("degC", "degF", "K"),
    Measure.TEMPERATURE_DIFFERENCE: ("K", "degC", "degF"),
    Dimension.DENSITY: ("kg/m3", "lb/ft3", "SG"),
    Dimension.VISCOSITY: ("cSt", "mm2/s", "cP"),
    Measure.DYNAMIC_VISCOSITY: ("cP", "mPa s"),
    Dimension.DURATION: ("s", "ms", "min", "h", "d"),
    Dimension.FRACTION: ("%", "fraction"),
    Dimension.SPEED: ("%", "rpm", "fraction"),
    Dimension.STATE: ("no unit",),
    Dimension.NUMBER: ("no unit",),
    Measure.AREA: ("mm2", "in2", "m2"),
    Dimension.VOLUME: ("m3", "L", "bbl", "gal", "ft3"),
    Dimension.CONCENTRATION: ("ppm",),
    Measure.MASS_FLOW: ("t/h", "kg/s", "lb/h"),
    Measure.HEAT_TRANSFER: ("W/m2/K", "Btu/h/ft2/F"),
    Measure.SPECIFIC_HEAT: ("J/kg/K", "kJ/kg/K", "Btu/lb/F"),
    Measure.ROTATION: ("rpm",),
    Measure.FREQUENCY: ("Hz",),
    Measure.INERTIA: ("kg m2", "lb ft2"),
    Measure.DATA_SIZE: ("MB", "GB", "GiB"),
}


def is_unit(text: str, dimension: str | None = None) -> bool:
    """Whether `text` is one of the usual units, of `dimension` or of anything."""
    name = spelling(text)
    tables = SIZES.values() if dimension is None else [SIZES[dimension]]
    if dimension is None and (name in ("api", "deg", *STANDARD_FLOWS) or re.sub("(g|a|abs)$", "", name) in _PRESSURES):
        return True
    return name not in ("", "1") and any(name in table for table in tables)
