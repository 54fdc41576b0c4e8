import numpy as np
import pytest

from models.estimation.validation import SignalValidator


def screened(values):
    """The validator, the values that it let through, and the times at which it named a spike."""
    validator, passed, spikes = SignalValidator(jump=0.2), [], []
    for time, value in enumerate(values):
        if validator.take(float(value), float(time), 2.0):
            spikes.append(time)
        passed.append(validator.value)
    return validator, np.array(passed), spikes


def noisy(count, seed=0):
    return 20.0 + 0.01 * np.random.default_rng(seed).standard_normal(count)


def test_noise_is_measured():
    assert screened(noisy(2000))[0].noise == pytest.approx(0.01, rel=0.3)


def test_spikes_are_held_back_and_named():
    values = noisy(300)
    values[[100, 150, 151]] += 5
    values[200] -= 3
    _, passed, spikes = screened(values)
    assert np.ptp(passed) < 0.1
    assert spikes == [101, 152, 201]


def test_a_front_is_late_by_one_sample_and_a_step_by_the_hold():
    front = noisy(120) + np.clip(np.arange(120) - 100, 0, 10)
    assert np.flatnonzero(screened(front)[1] != front).tolist() == [101]
    step = noisy(120) + 5 * (np.arange(120) >= 100)
    assert np.flatnonzero(screened(step)[1] != step).tolist() == [100, 101]


def test_a_jittering_gauge_that_stops_is_stuck_at_once():
    assert screened([*noisy(200), *[20.0] * 10])[0].stuck_since == 200.0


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
def test_a_steady_gauge_is_not_stuck_for_a_minute(values):
    validator = SignalValidator(jump=0.2)
    for time, value in enumerate(values):
        validator.take(float(value), float(time), 2.0)
        assert time - validator.stuck_since < 60
