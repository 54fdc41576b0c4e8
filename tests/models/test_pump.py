from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.constants import FOOT, GALLON_PER_MINUTE, GRAVITY, RPM
from models.npsh import MarginRule, estimate_npsh_required, margin_of, with_margin
from models.pump import PumpCurve, PumpType, Region
from tests.models.lines import parabola


@pytest.mark.parametrize("flows", [(0, 0.2, 0.4), (0.1, 0.15, 0.3, 0.4)])
def test_a_parabola_comes_back_exactly_inside_and_outside_its_table(flows):
    kind = PumpType("p", PumpCurve(flows, tuple(300 - 500 * q * q for q in flows)))
    for flow in np.linspace(0, 1, 21):
        assert kind.head(flow) == pytest.approx(300 - 500 * flow**2)
        assert kind.curve.heads.crossing(300 - 500 * flow**2) == pytest.approx(flow, abs=1e-6)


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(0, 50)), min_size=2, max_size=8))
def test_a_falling_table_gives_a_curve_that_never_rises(steps):
    flow, fall = np.cumsum(steps, axis=0).T
    curve = PumpCurve(tuple(flow), tuple(500 - fall))
    heads = [curve.heads.at(each) for each in np.linspace(0, 2 * flow[-1], 200)]
    assert np.all(np.diff(heads) <= 1e-9)
    assert [curve.heads.at(each) for each in flow] == pytest.approx(curve.head)


def test_affinity():
    kind = parabola()
    full, slow = kind.head(0.3), kind.head(0.24, 0.8)
    assert slow == pytest.approx(0.8**2 * full)
    assert kind.npsh_required(0.24, 0.8) == pytest.approx(0.8**2 * 8)
    assert kind.power(0.3, 1, full, 850) == pytest.approx(850 * GRAVITY * 0.3 * 255 / 0.8)
    assert kind.power(0.24, 0.8, slow, 850) == pytest.approx(0.8**3 * kind.power(0.3, 1, full, 850))


@pytest.mark.parametrize(
    ("rule", "required", "needed"),
    [
        ("general", 3, 3 + 3 * FOOT),
        ("general", 20, 22),
        ("high_energy", 20, 24),
        ("hot", 20, 26),
        ("process", 3, 3 + 2 * FOOT),
        ("process", 20, 23),
        ("fixed", 20, 20.5),
    ],
)
def test_margin_rules(rule, required, needed):
    assert with_margin(required, *margin_of(MarginRule(rule))[:2]) == pytest.approx(needed)


def test_the_overflow_rule_reads_the_curve_past_rated_flow():
    kind = parabola(margin_rule=MarginRule.OVERFLOW, best_efficiency_flow=0.24)
    assert kind.npsh_needed(0.1, 1, 850) == pytest.approx(8 + 1)
    assert kind.npsh_needed(0.45, 1, 850) == pytest.approx(13 + 1)


def test_the_default_rule_goes_by_the_power_of_one_stage():
    assert parabola(stages=10).rule(850) is MarginRule.HIGH_ENERGY  # 107 hp a stage
    assert parabola(stages=11).rule(850) is MarginRule.GENERAL


def test_npsh_required_is_estimated_from_suction_specific_speed():
    feet = (3560 * 1000**0.5 / 11_000) ** (4 / 3) + 2
    assert estimate_npsh_required(2000 * GALLON_PER_MINUTE, 3560 * RPM, True) == pytest.approx(feet * FOOT)


def test_regions_follow_the_speed():
    kind = parabola(allowable_region=(0.4, 1.3))
    found = [kind.region(flow, 0.5) for flow in (0.05, 0.07, 0.15, 0.19, 0.2)]
    assert found == [Region.OUTSIDE, Region.ALLOWABLE, Region.PREFERRED, Region.ALLOWABLE, Region.OUTSIDE]
    assert parabola().region(0.2) is Region.OUTSIDE


def test_what_a_bare_curve_cannot_tell_is_none():
    bare = PumpType("bare", PumpCurve((0, 0.4), (300, 200)))
    assert [bare.npsh_required(0.2), bare.efficiency(0.2), bare.region(0.2), bare.power(0, 1, 300, 850)] == [None] * 4
    assert bare.region(0.5) is Region.OUTSIDE
    assert bare.power(0.2, 1, 250, 850) == pytest.approx(850 * GRAVITY * 0.2 * 250 / 0.875)
    assert replace(bare, rated_speed=3000 * RPM).npsh_required(0.2) > 0


def test_a_pump_at_shut_off_still_takes_power():
    assert parabola().power(0, 1, 300, 850) == pytest.approx(850 * GRAVITY * 300 * 0.15 / 0.8, rel=0.01)
