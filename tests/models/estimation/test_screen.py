import numpy as np
import pytest

from models.estimation.screen import Screen


def screened(values, screen=None):
    screen = screen or Screen(jump=0.2, hold=2.0)
    passed = []
    for time, value in enumerate(values):
        screen.take(float(value), float(time))
        passed.append(screen.value)
    return screen, np.array(passed)


def noisy(count, seed=0):
    return 20.0 + 0.01 * np.random.default_rng(seed).standard_normal(count)


def test_noise_is_measured():
    assert screened(noisy(2000))[0].noise == pytest.approx(0.01, rel=0.3)


def test_spikes_are_held_back_and_three_make_a_fault():
    values = noisy(300)
    values[[100, 150, 151]] += 5
    screen, passed = screened(values)
    assert np.ptp(passed) < 0.1
    assert not screen.spiking(299.0, already=False)
    values[200] -= 3
    screen = screened(values)[0]
    assert screen.spiking(299.0, already=False)
    assert screen.spiking(790.0, already=True)
    assert not screen.spiking(810.0, already=True)


def test_a_front_is_late_by_one_sample_and_a_step_by_the_hold():
    front = noisy(120) + np.clip(np.arange(120) - 100, 0, 10)
    assert np.flatnonzero(screened(front)[1] != front).tolist() == [101]
    step = noisy(120) + 5 * (np.arange(120) >= 100)
    assert np.flatnonzero(screened(step)[1] != step).tolist() == [100, 101]


def test_a_jittering_gauge_that_stops_is_stuck_at_once_and_frozen_after_a_minute():
    screen = screened([*noisy(200), *[20.0] * 10])[0]
    assert screen.stuck
    assert not screen.frozen_for(209.0)
    assert screen.frozen_for(261.0) == 61.0


@pytest.mark.parametrize(
    "values",
    [
        np.full(500, 20.0),
        np.round(20 + 5 * np.exp(-np.arange(900) / 60), 2),
        np.round(noisy(20_000) / 0.03) * 0.03,
        np.round(noisy(3000) + np.clip(np.arange(3000) - 500, 0, 1) * 0.05 + 0.05, 1),
        [*(noisy(200) - 19.9), *[0.0] * 100],
    ],
    ids=["constant", "settling", "coarse", "flicker", "cut-off"],
)
def test_a_steady_gauge_is_not_frozen(values):
    screen = Screen(jump=0.2, hold=2.0)
    for time, value in enumerate(values):
        screen.take(float(value), float(time))
        assert not screen.frozen_for(float(time))
