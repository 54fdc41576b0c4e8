from dataclasses import replace

import numpy as np
import pytest

from models.batches import MOST_BATCHES, Batches
from models.equipment import Offtake
from models.route import Pipe
from tests.models.lines import LENGTH, OIL, PIPE, line

HEAVY = replace(OIL, density=920.0, viscosity=80e-6)


def test_an_interface_moves_by_volume_through_pipes_of_two_sizes():
    batches = Batches(line(pipes=(Pipe(10e3, 1.0), PIPE)))
    batches.advance(np.pi / 4 * 10e3 + PIPE.area * 5e3, HEAVY)
    assert batches.stretches() == [(0, pytest.approx(15e3), HEAVY), (pytest.approx(15e3), LENGTH, OIL)]
    assert (batches.fluid_at(14e3), batches.fluid_at(16e3)) == (HEAVY, OIL)


@pytest.mark.parametrize(("share", "left"), [(1, HEAVY), (-1, OIL)])
def test_a_batch_leaves_by_either_end(share, left):
    batches = Batches(line())
    batches.advance(100, HEAVY)
    batches.advance(share * batches.volume)
    assert batches.stretches() == [(0, LENGTH, left)]


@pytest.mark.parametrize("steps", [1, 7])
def test_a_delivery_slows_what_has_passed_it(steps):
    batches = Batches(line(offtakes=(Offtake("D", 10e3, 0.1),)))
    for _ in range(steps):
        batches.advance(PIPE.area * 30e3 / steps, HEAVY, {"D": PIPE.area * 15e3 / steps})
    assert batches.stretches()[0].end == pytest.approx(20e3)


def test_a_noisy_density_keeps_the_count_bounded_and_the_mean_true():
    batches, noise = Batches(line()), np.random.default_rng(1)
    for _ in range(3000):
        batches.advance(batches.volume / 2000, replace(OIL, density=noise.normal(880, 5)))
    assert len(batches.stretches()) <= MOST_BATCHES + 2
    mean = sum((end - start) * fluid.density for start, end, fluid in batches.stretches()) / LENGTH
    assert mean == pytest.approx(880, abs=0.5)
