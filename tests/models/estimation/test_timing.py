import numpy as np
import pytest

from benchmarks.diagnosis.trial import dn700
from models.detection.isolation import is_sudden
from models.detection.location import Location, combined, locate_by_timing
from models.estimation.fronts import delay, onset
from models.estimation.tuning import SPEED_RANGE
from models.estimation.wave_speed import FrontRun, WaveSpeeds

TIME = np.arange(300.0)


def noise(seed, size=1e3):
    return size * np.random.default_rng(seed).standard_normal(len(TIME))


def front(begins, height):
    return height * (1 - np.exp(-np.maximum(TIME - begins, 0.0) / 12))


def test_a_faded_front_is_timed_between_samples():
    found = delay(TIME, front(60.0, 9e5) + noise(1), front(87.4, 6e5) + noise(2), 61.0, (18.0, 40.0))
    assert found.time == pytest.approx(27.4, abs=0.3)


def test_noise_has_no_front_and_no_onset():
    assert delay(TIME, front(60.0, 9e5), noise(3), 61.0, (18.0, 40.0)) is None
    assert onset(TIME, noise(4)) is None


def test_a_leak_is_placed_by_when_its_wave_reaches_each_side():
    residuals = np.column_stack(
        [-2e4 * (200 + run / 1000 < TIME) + noise(seed) for seed, run in enumerate((6e3, 19e3))]
    )
    place = locate_by_timing(TIME, residuals, np.array([100e3, 125e3]), 1000.0, 0.003)
    assert place.at == pytest.approx(106e3, abs=2 * place.sigma)
    assert place.sigma < 700


def test_a_timing_that_contradicts_the_gradient_is_dropped():
    gradient = Location(10e3, 400.0)
    assert combined(gradient, Location(15e3, 300.0)) == gradient
    assert combined(gradient, Location(10.5e3, 300.0)) == Location(pytest.approx(10320.0), pytest.approx(240.0))


def test_a_step_is_told_from_a_ramp_only_when_the_noise_allows():
    ages, small = np.arange(0.0, 420.0, 30.0), np.full(14, 0.05)
    assert is_sudden(ages, 1.0 * (ages < 100), small) is True
    assert is_sudden(ages, 1.0 - ages / 600, small) is False
    assert is_sudden(ages, 1.0 * (ages < 100), 40 * small) is None


def test_one_wild_passage_does_not_move_the_wave_speed():
    waves = WaveSpeeds.prior(dn700().line).updated(
        [FrontRun(0.0, run, run / 1200, 0.5) for run in (30e3, 60e3, 90e3)] + [FrontRun(0.0, 50e3, 60.0, 0.5)]
    )
    assert waves.speeds[0] == pytest.approx(1200.0, rel=0.002)
    assert waves.sigmas[0] < 0.01


def test_the_wave_speed_stays_within_bounds():
    waves = WaveSpeeds.prior(dn700().line).updated([FrontRun(0.0, 90e3, 10.0, 0.1)])
    assert waves.speeds[0] == pytest.approx(1112 * SPEED_RANGE[1])
