import math

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.errors import InputError
from models.signals import Dimension as D
from twin.site.display import METRIC, US, Display
from twin.site.unit_names import SIZES, USUAL
from twin.site.units import Measure, conversion, parse_quantity

PSI = 6894.757293168
BBL = 0.158987294928


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("5.6 barg", D.PRESSURE, 5.6e5),
        ("5.6 bar", D.PRESSURE, 5.6e5),
        ("5,6 bar (g)", D.PRESSURE, 5.6e5),
        ("3 bara", D.PRESSURE, 198_675),
        ("300 kPaa", D.PRESSURE, 198_675),
        ("300 kPa abs", D.PRESSURE, 198_675),
        ("1,440 PSIG", D.PRESSURE, 1440 * PSI),
        ("0.5 mpa", D.PRESSURE, 5e5),
        ("10 kg/cm2", D.PRESSURE, 980_665),
        ("10 kgf/cm²g", D.PRESSURE, 980_665),
        ("45 kPa", Measure.ABSOLUTE_PRESSURE, 45e3),
        ("0.5 barg", Measure.ABSOLUTE_PRESSURE, 151_325),
        ("760 mmHg", Measure.ABSOLUTE_PRESSURE, 101_325),
        ("1 atm", Measure.ABSOLUTE_PRESSURE, 101_325),
        ("25 psid", D.PRESSURE_DIFFERENCE, 25 * PSI),
        ("3600 m³/h", D.FLOW, 1),
        ("3600 m^3 per hour", D.FLOW, 1),
        ("3 600 m3/hr", D.FLOW, 1),
        ("86,400 bbl/d", D.FLOW, BBL),
        ("86400 BPD", D.FLOW, BBL),
        ("3600 bbl/h", D.FLOW, BBL),
        ("2520 gpm", D.FLOW, BBL),
        ("20in", D.DIAMETER, 0.508),
        ('12 3/4"', D.DIAMETER, 0.32385),
        ("46 µm", D.DIAMETER, 46e-6),
        ("0,046 mm", D.DIAMETER, 46e-6),
        ("1,200 ft", D.HEAD, 365.76),
        ("\u221212 m", D.HEAD, -12),
        ("1,200.5 km", D.DISTANCE, 1_200_500),
        ("1.200,5 km", D.DISTANCE, 1_200_500),
        ("10 miles", D.DISTANCE, 16_093.44),
        ("2 furlong", D.DISTANCE, 402.3368),
        ("212 °F", D.TEMPERATURE, 373.15),
        ("15 deg C", D.TEMPERATURE, 288.15),
        ("9 degF", Measure.TEMPERATURE_DIFFERENCE, 5),
        ("25 mm2/s", D.VISCOSITY, 25e-6),
        ("20 cP", Measure.DYNAMIC_VISCOSITY, 0.02),
        ("20 mPa·s", Measure.DYNAMIC_VISCOSITY, 0.02),
        ("10 °API", D.DENSITY, 999.016),
        ("53 lb/ft3", D.DENSITY, 848.9786),
        ("200 ms", D.DURATION, 0.2),
        ("1h30m", D.DURATION, 5400),
        ("5 %", D.FRACTION, 0.05),
        ("3,000 rpm", Measure.ROTATION, 100 * math.pi),
        ("2 GiB", Measure.DATA_SIZE, 2**31),
    ],
)
def test_quantities_as_people_type_them(text, dimension, si):
    assert parse_quantity(text, dimension) == pytest.approx(si, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "dimension", "says"),
    [
        ("55", D.PRESSURE, 'has no unit. Write it like "55 barg"'),
        ("55 km", D.PRESSURE, "not a unit of pressure"),
        ("1 atm", D.PRESSURE, "gauge or absolute"),
        ("1,140 m3/h", D.FLOW, "may mean 1140 or 1.140"),
        ("50 Mbbl/d", D.FLOW, "a thousand or a million"),
        ("5 hbarrel/s", D.FLOW, "not a unit of flow"),
        ("1e999 m", D.HEAD, "too large"),
        ("nan m", D.HEAD, "not a number"),
        ("1 m**9**9**9", D.HEAD, "not a unit"),
        ("1.2.3 m", D.HEAD, "not a number"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_reason(text, dimension, says):
    with pytest.raises(InputError, match=says):
        parse_quantity(text, dimension)


def test_the_listed_sizes_agree_with_pint():
    registry = pint.UnitRegistry()
    theirs = {
        D.PRESSURE: {"ksi": "ksi", "kgf/cm2": "kgf/cm**2", "mmhg": "mmHg", "inhg": "inHg", "fth2o": "ftH2O"},
        D.FLOW: {"bph": "oil_barrel/h", "gpm": "gal/min", "cfs": "ft**3/s", "impgal/min": "imperial_gallon/min"},
        D.DISTANCE: {"mi": "mile", "yd": "yard", "thou": "thou"},
        D.POWER: {"hp": "hp"},
        D.DENSITY: {"ppg": "lb/gal", "pcf": "lb/ft**3"},
        D.ENERGY_INTENSITY: {"wh/t/km": "Wh/t/km", "wh/ton/mi": "Wh/ton/mile"},
        Measure.INERTIA: {"lbft2": "lb*ft**2", "slugft2": "slug*ft**2"},
    }
    for dimension, names in theirs.items():
        for ours, name in names.items():
            assert SIZES[dimension][ours] == pytest.approx(registry.Quantity(1, name).to_base_units().m, rel=1e-6)


def test_every_unit_that_a_message_offers_is_read():
    for dimension, units in USUAL.items():
        for unit in set(units) - {"no unit", "cP"}:
            assert conversion(unit, dimension, rated_speed=300).scale > 0


@given(st.text("0123456789.,eE+- /'\"mkgftsbar%^*()", max_size=14), st.sampled_from([*D, *Measure]))
def test_any_text_is_a_finite_number_or_an_input_error(text, dimension):
    try:
        value = parse_quantity(text, dimension)
    except InputError:
        return
    assert math.isfinite(value)


def test_display_rounds_to_what_is_worth_reading():
    assert METRIC.format(18.43e5, D.PRESSURE) == "18.4 barg"
    assert US.format(18.43e5, D.PRESSURE) == "267 psig"
    assert US.format(288.15, D.TEMPERATURE) == "59.0 °F"
    assert METRIC.format(1140.4 / 3600, D.FLOW) == "1140 m3/h"
    assert METRIC.format(1.167 / 3600, D.FLOW) == "1.17 m3/h"
    assert [METRIC.number(each / 3600, D.FLOW) for each in (0.0042, 1e-9)] == ["0.0042", "0"]
    assert METRIC.format(-1.0, D.PRESSURE) == "0.0 barg"
    assert METRIC.format(math.nan, D.PRESSURE) == "-"
    assert Display("metric", {D.PRESSURE: "bara"}, 1e5).format(2e5, D.PRESSURE) == "3.0 bara"
