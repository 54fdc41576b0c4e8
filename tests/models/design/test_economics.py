import math
from dataclasses import replace

import pytest

from models.constants import HORSEPOWER
from models.design.drives import Drives, payback
from models.design.economics import Costs, Duty, choose, options
from models.design.motors import standard_motor
from tests.models.lines import BAR, LOSS, PIPE, WEIGHT, line

LENGTH = 400e3
DUTY = Duty(line([(0, 0), (LENGTH, 0)], pipes=(replace(PIPE, to=LENGTH),)), 0.4, 70 * BAR, 5 * BAR)
OUTER = 0.516  # of the 0.5 m bore
COSTS = Costs(200, 0.258, 10e6, 100, 1e3, 5, 1e4, 0.1 / 3.6e6, 4e5, 20, 0.1, 0.9, 0.95)


def test_one_option_worked_by_hand():
    (option,) = options(DUTY, COSTS, [OUTER])
    friction, annuity = WEIGHT * LOSS * 0.4**2 * LENGTH, sum(1.1**-year for year in range(1, 21))
    kilowatts = 0.4 * friction / 0.875 / 0.95 / 1e3
    assert option.stations == 5
    assert option.least_diameter == pytest.approx(OUTER * (friction / (5 * 65 * BAR)) ** 0.2, rel=1e-3)
    running = kilowatts * 8760 * 0.9 * 0.1 + 5 * 4e5
    assert option.total() == pytest.approx(200 * 4 * LENGTH + 5 * 10.15e6 + running * annuity)


def test_a_near_tie_goes_to_fewer_stations():
    found = options(DUTY, Costs(station=5e6, upkeep=2e5))
    cheapest, chosen = choose(found, 0), choose(found, 0.05)
    assert cheapest.total() == min(option.total() for option in found)
    assert chosen.stations < cheapest.stations
    assert chosen.total() <= 1.05 * cheapest.total()


def test_dearer_electricity_buys_a_larger_pipe():
    found = options(DUTY, Costs())
    assert choose(found, 0, 0.25).outer_diameter < choose(found, 0, 4).outer_diameter


def test_drives_never_pay_at_the_design_flow():
    result = payback(DUTY, COSTS, Drives(loads=[(1, 1)]))
    assert result.loads[0].variable_speed == pytest.approx(result.loads[0].throttled / 0.97, rel=1e-4)
    assert result.years is None


def test_on_a_friction_line_slowing_saves_by_the_cube_of_the_flow():
    result = payback(DUTY, COSTS, Drives(0.1, 1.0, [(1, 0.5), (0.8, 0.5)]))
    full, part = result.loads
    assert part.variable_speed == pytest.approx(0.8**3 * full.throttled, rel=1e-3)
    assert part.throttled == pytest.approx(full.throttled * 0.8 * (1.25 - 0.25 * 0.64) / 0.96)
    saving = 0.5 * (part.throttled - part.variable_speed) / 1e3 * 8760 * 0.9 * 0.1
    assert result.years == pytest.approx(0.1 * 1.15 * 0.95 * full.throttled / saving, rel=1e-3)


@pytest.mark.parametrize(
    ("shaft", "nema", "motor"),
    [(19e3, False, 22e3), (19.6e3, False, 30e3), (9e6, False, 11e6), (90 * HORSEPOWER, True, 125 * HORSEPOWER)],
)
def test_motor_sizes(shaft, nema, motor):
    assert math.isclose(standard_motor(shaft, nema), motor)
