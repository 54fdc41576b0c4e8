import math
from dataclasses import replace

import pytest

from models.design.piping import Piping, Run
from models.design.pump import PumpCase, design_pump
from models.design.suction import Impeller, Vessel
from models.design.system import ControlValve, Mode
from models.npsh import MarginRule
from models.pump import PumpCurve, PumpType
from models.route import Pipe
from tests.models.lines import LENGTH, LOSS, OIL, PIPE, WEIGHT, parabola

MODE = Mode("rated", 0.28, OIL, Vessel(Piping(), 10), Vessel(Piping([Run(PIPE)]), 50))
CASE = PumpCase([MODE], Impeller(parabola()))


def violated(design):
    return [(check.name, check.subject) for check in design.checks if check.status == "violated"]


def test_operating_points_alone_in_series_and_in_parallel():
    flows = [each.operating.flow for each in design_pump(CASE).alternatives]
    curves = (300, 500), (600, 1000), (300, 125)
    assert flows == pytest.approx([math.sqrt((head - 40) / (fall + LOSS * LENGTH)) for head, fall in curves])


def test_the_speed_that_just_gives_the_flow():
    (design,) = design_pump(CASE).modes
    assert 300 * design.speed_for_flow**2 == pytest.approx(40 + (500 + LOSS * LENGTH) * 0.28**2)


def test_a_valve_given_by_its_flow_area():
    valved = replace(MODE, valve=ControlValve(kv=0.03))
    assert valved.system_head(0.2) - MODE.system_head(0.2) == pytest.approx(850 * (0.2 / 0.03) ** 2 / WEIGHT)


def test_the_motor_serves_the_hardest_mode():
    modes = [MODE, replace(MODE, name="heavy", fluid=replace(OIL, density=1000))]
    design = design_pump(replace(CASE, modes=modes))
    assert design.motor_needed == pytest.approx(1.15 * design.modes[1].operating.shaft_power)


def test_the_worst_case_is_low_hot_and_fast_and_sizes_the_booster():
    design = design_pump(replace(CASE, hottest=310.0))
    hot, worst = OIL.at_temperature(310), design.suctions[-1]
    assert worst.npsh_available == pytest.approx((101_325 - hot.vapor_pressure) / (hot.density * 9.80665) + 0.1524)
    assert worst.flow > MODE.flow
    assert design.booster_head == pytest.approx(1.2 * parabola().npsh_required(worst.flow) - worst.npsh_available)
    assert violated(design) == [("NPSH available", "worst case")]


def test_a_mode_beyond_the_given_extremes_keeps_its_own_temperature():
    modes = [replace(MODE, name=f"at {kelvin}", fluid=OIL.at_temperature(kelvin)) for kelvin in (270, 315)]
    design = design_pump(replace(CASE, modes=modes, hottest=300.0, coldest=280.0))
    assert (design.suctions[-2].temperature, design.cold_start.mode.fluid.temperature) == (315, 270)
    assert design.booster_head == design_pump(replace(CASE, modes=modes)).booster_head > 0


def test_a_cold_start_can_starve_a_pump_that_runs_well_warm():
    heavy = replace(OIL, viscosity=300e-6, vapor_pressure=1e3)
    mode = Mode("warm", 0.02, heavy, Vessel(Piping([Run(Pipe(40, 0.15))]), 1), Vessel(Piping(), 30))
    design = design_pump(PumpCase([mode], Impeller(npsh_required=3), coldest=260.0))
    assert violated(design) == [("NPSH available", "cold start")]


@pytest.mark.parametrize(
    ("vapor_pressure", "stages", "rule"),
    [(30e3, 1, MarginRule.HIGH_ENERGY), (30e3, 20, MarginRule.GENERAL), (95e3, 1, MarginRule.HOT)],
)
def test_the_default_margin_rule(vapor_pressure, stages, rule):
    mode = replace(MODE, fluid=replace(OIL, vapor_pressure=vapor_pressure))
    assert design_pump(replace(CASE, modes=[mode], stages=stages)).suctions[0].requirement.rule is rule


def test_a_pump_too_weak_for_the_lift_has_no_operating_point():
    design = design_pump(replace(CASE, modes=[replace(MODE, speed=0.3)]))
    assert design.modes[0].operating is None
    assert ("head of the pumps", "rated") in violated(design)


def test_a_drooping_curve_has_an_unstable_point():
    drooping = PumpType("d", PumpCurve((0, 0.1, 0.2, 0.4), (35, 80, 75, 10)))
    (design,) = design_pump(replace(CASE, impeller=Impeller(drooping))).modes
    assert 0 < design.unstable_flow < 0.02 < design.operating.flow
