import math

import pytest

from models.errors import ModelError
from models.fluid import Fluid

CRUDE = Fluid(870, 25e-6, 45e3)


def properties(fluid):
    return fluid.density, fluid.viscosity, fluid.vapor_pressure


def test_warming_in_steps_is_the_same_as_at_once_and_can_be_undone():
    stepped = CRUDE.at_temperature(300).at_temperature(330)
    assert properties(stepped) == pytest.approx(properties(CRUDE.at_temperature(330)))
    assert properties(stepped.at_temperature(CRUDE.temperature)) == pytest.approx(properties(CRUDE))


def test_a_second_point_is_met():
    fitted = CRUDE.through(323.15, density=846, viscosity=9e-6, vapor_pressure=110e3)
    assert properties(fitted.at_temperature(323.15)) == pytest.approx((846, 9e-6, 110e3))
    assert properties(fitted) == properties(CRUDE)


def test_water_follows_the_steam_tables_without_a_second_point():
    hot = Fluid(999.1, 1.139e-6, 1706).at_temperature(333.15)
    assert hot.density == pytest.approx(983.2, rel=0.002)
    assert (hot.viscosity, hot.vapor_pressure) == pytest.approx((0.474e-6, 19_946), rel=0.05)


def test_viscosity_between_two_points_follows_the_astm_chart():
    cold, hot = (math.log(math.log(cst + 0.7)) for cst in (100, 11))
    chart = math.exp(math.exp(cold + (hot - cold) * math.log(343.15 / 313.15) / math.log(373.15 / 313.15))) - 0.7
    oil = Fluid(880, 100e-6, 0, temperature=313.15).through(373.15, viscosity=11e-6)
    assert oil.at_temperature(343.15).viscosity == pytest.approx(chart * 1e-6, rel=0.01)


@pytest.mark.parametrize(
    ("temperature", "given", "cause"),
    [(288.15, {}, "must differ"), (320, {"viscosity": 40e-6}, "warmer"), (20, {}, "outside")],
)
def test_an_impossible_second_point_is_refused(temperature, given, cause):
    with pytest.raises(ModelError, match=cause):
        CRUDE.through(temperature, **given)
