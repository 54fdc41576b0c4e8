from dataclasses import replace

import pytest

from models.constants import FOOT, GALLON_PER_MINUTE, PSI, RPM, WATER_DENSITY
from models.design.piping import Piping, Run, WaterLoss, least_suction_bore
from models.design.suction import Impeller, Vessel
from models.design.vessel import VesselCase, centreline_height, design_vessel
from models.errors import ModelError
from models.npsh import MarginRule
from models.route import Pipe
from tests.models.lines import BAR, OIL, WEIGHT

FLOW = 1000 * GALLON_PER_MINUTE
DRUM = VesselCase(OIL, FLOW, Vessel(Piping(), 0.5 * FOOT, pressure=None), Impeller(npsh_required=10 * FOOT))


def test_a_dirty_strainer_is_250_diameters_of_pipe():
    strained, longer = Run(Pipe(10, 0.2), strainer=True), Run(Pipe(60, 0.2))
    assert Piping([strained]).loss(FLOW, OIL) == pytest.approx(Piping([longer]).loss(FLOW, OIL))


def test_a_loss_tabled_for_water_is_scaled():
    drop = WaterLoss("meter", BAR, FLOW).head(FLOW, OIL) * WEIGHT
    assert drop == pytest.approx(BAR * 850 / WATER_DENSITY * (5 / 0.6) ** 0.2)


def test_a_suction_line_is_sized_by_whichever_rule_allows_more():
    small, large = least_suction_bore(FLOW, OIL), least_suction_bore(50 * FLOW, OIL)
    assert FLOW / Pipe(1, small).area == pytest.approx(500 * FOOT / 60)
    assert Pipe(1, large).friction_slope(50 * FLOW, OIL.viscosity, 1) * WEIGHT * 100 * FOOT == pytest.approx(0.35 * PSI)
    assert 50 * FLOW / Pipe(1, large).area > 500 * FOOT / 60


@pytest.mark.parametrize(("gallons", "feet"), [(600, 2.5), (601, 3), (1800, 3), (2500, 3.5), (8000, 4)])
def test_centreline_height(gallons, feet):
    assert centreline_height(gallons * GALLON_PER_MINUTE) == feet * FOOT


def test_no_centreline_height_is_made_up_past_the_table():
    with pytest.raises(ModelError, match="centreline_height"):
        centreline_height(8001 * GALLON_PER_MINUTE)


def test_least_elevation_at_the_bubble_point():
    design = design_vessel(DRUM)
    assert design.least_elevation == pytest.approx((10 + 2 + 3 - 0.5) * FOOT)
    assert (design.npsh_available, design.npsh_available_less_margin) == pytest.approx((12 * FOOT, 10 * FOOT))


def test_a_given_elevation_that_is_too_low_is_violated():
    design = design_vessel(replace(DRUM, elevation=12 * FOOT))
    assert design.npsh_available == pytest.approx(9.5 * FOOT)
    assert [check.name for check in design.checks if check.status == "violated"] == ["NPSH available"]


def test_only_a_tank_or_sump_may_stand_under_five_feet():
    open_drum = replace(DRUM, vessel=replace(DRUM.vessel, pressure=0.0))
    assert design_vessel(open_drum).least_elevation == 5 * FOOT
    lift = (101_325 - 30e3) / WEIGHT - 14.5 * FOOT
    assert design_vessel(replace(open_drum, stands_on_grade=True)).least_elevation == pytest.approx(-lift)


def test_the_overflow_rule_estimates_npsh_at_a_quarter_more_flow():
    impeller = Impeller(shaft_speed=3560 * RPM, suction_specific_speed=13_000, margin_rule=MarginRule.OVERFLOW)
    needed = design_vessel(replace(DRUM, impeller=impeller)).requirement.needed
    assert needed == pytest.approx(((3560 * 1250**0.5 / 13_000) ** (4 / 3) + 2) * FOOT + 1)
