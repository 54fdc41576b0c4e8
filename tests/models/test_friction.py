import csv
import math
import statistics

import pytest
from fluids.friction import Colebrook
from hypothesis import given
from hypothesis import strategies as st

from models.constants import FOOT, PSI
from models.fluid import Fluid
from models.friction import darcy_factor
from models.route import Pipe, barlow_maop


@given(st.floats(math.log10(4000), 8), st.sampled_from([0, 1e-6, 1e-4, 1e-2, 0.05]))
def test_turbulent_friction_is_colebrooks(exponent, roughness):
    reynolds = max(10**exponent, 4000)
    assert darcy_factor(reynolds, roughness) == pytest.approx(Colebrook(reynolds, roughness), rel=1e-10)


@pytest.mark.parametrize("reynolds", [2300, 4000])
def test_the_blend_is_continuous(reynolds):
    assert darcy_factor(reynolds - 1e-6, 1e-3) == pytest.approx(darcy_factor(reynolds + 1e-6, 1e-3))


def measured_factors(folder):
    for name, scale in (
        ("wall_shear_stress_measurements.csv", 8),
        ("wall_shear_stress_measurements_thick_oil.csv", 0.08),
    ):
        with open(folder / "stanton-pannell" / name) as file:
            for row in csv.DictReader(file, skipinitialspace=True):
                yield float(row["Reynolds number"]), scale * float(row["Friction coefficient"])


@pytest.mark.parametrize(("low", "high"), [(0, 2300), (4000, math.inf)], ids=["laminar", "turbulent"])
def test_friction_meets_stanton_and_pannells_measurements(shared_data, low, high):
    errors = [abs(darcy_factor(re, 0) / f - 1) for re, f in measured_factors(shared_data) if low < re < high]
    print(f"{len(errors)} points, median error {statistics.median(errors):.2%}")
    assert len(errors) > 20
    assert statistics.median(errors) < 0.05


def test_laminar_slope_is_poiseuilles_and_keeps_its_sign():
    pipe = Pipe(1000, 0.1)
    slope = 128 * 1e-3 * 0.002 / (math.pi * 9.80665 * 0.1**4)
    assert [pipe.friction_slope(flow, 1e-3, 1000) for flow in (-0.002, 0, 0.002)] == pytest.approx([-slope, 0, slope])


def test_hazen_williams_meets_its_us_form():
    gpm, inches = 1000, 8
    feet_per_foot = 4.52 * gpm**1.852 / (120**1.852 * inches**4.8704) * PSI / (999 * 9.80665) / FOOT
    pipe = Pipe(1000, inches * 0.0254, hazen_williams=120)
    assert pipe.friction_slope(gpm * 6.30902e-5, 1e-6, 1000) == pytest.approx(feet_per_foot, rel=0.005)


def test_fittings_cost_their_velocity_heads():
    bare, fitted = Pipe(200, 0.1), Pipe(200, 0.1, fittings=6)
    extra = 200 * (fitted.friction_slope(0.02, 1e-6, 200) - bare.friction_slope(0.02, 1e-6, 200))
    assert extra == pytest.approx(6 * (0.02 / bare.area) ** 2 / (2 * 9.80665))


def test_wave_speed_comes_from_the_liquid_and_the_wall_unless_it_is_given():
    water = Fluid(1000, 1e-6, 2e3, bulk_modulus=2.06e9)
    assert Pipe(1, 0.5, wall=0.005).wave_speed_in(water) == pytest.approx(math.sqrt(2.06e6 / 2))
    assert Pipe(1, 0.5, wall=0.005, wave_speed=1112).wave_speed_in(water) == 1112


def test_barlow():
    assert barlow_maop(52_000 * PSI, 0.375, 24) == pytest.approx(1170 * PSI)
