from itertools import pairwise

import numpy as np
import pytest

from benchmarks.diagnosis.trial import dn700
from models.estimation.sampling import SamplingEstimator
from models.transient import Action, Event
from simulators.instruments import Instruments, Sensor
from simulators.plant import Plant
from simulators.scada import Scada

GAUGES = ("CP2.pressure", "CP4.pressure")


def polled(scada):
    plant = Plant(dn700().line, [Sensor(name, noise=500.0) for name in GAUGES], [(100, Event(Action.START, "OPS2.P1"))])
    samples = [each for _, reply in scada.poll(plant, dict.fromkeys(GAUGES, 6e6), 1500.0) for each in reply]
    return {name: [each for each in samples if each.signal == name] for name in GAUGES}


def test_a_value_is_reported_when_it_passes_its_deadband_or_the_integrity_period_and_the_twin_works_that_out():
    runs = polled(Scada(scan=5.0, deadband=0.001, integrity=300.0))
    for run in runs.values():
        assert all(abs(b.value - a.value) > 6e3 or 300 <= b.time - a.time < 306 for a, b in pairwise(run))
    assert runs[GAUGES[1]][0].time - runs[GAUGES[0]][0].time == pytest.approx(2.5, abs=0.5)
    estimator = SamplingEstimator({}, dict.fromkeys(GAUGES, 1e4))
    estimator.note(runs)
    assert estimator.estimate()[GAUGES[0]][:3] == (pytest.approx(5, abs=0.5), True, pytest.approx(6e3, rel=0.25))


def test_without_a_deadband_every_poll_is_reported_and_nothing_is_held():
    estimator = SamplingEstimator({}, dict.fromkeys(GAUGES, 1e4))
    estimator.note(polled(Scada(scan=10.0, deadband=0.0)))
    assert estimator.estimate()[GAUGES[1]] == (pytest.approx(10, abs=0.5), False, 0.0, 0.0)


def test_damping_resolution_a_meters_curve_and_coloured_noise():
    sensors = [
        Sensor("a", damping=10.0),
        Sensor("b", resolution=0.3),
        Sensor("c", curve=0.01),
        Sensor("d", noise=1.0, noise_time=20.0),
    ]
    bank, readings = Instruments(sensors, seed=0), []
    for time in range(4000):
        bank.observe(float(time), np.full(4, float(time > 0)))
        readings.append(bank.read())
    assert readings[10][:3] == pytest.approx([1 - np.exp(-1), 0.9, 1.01])
    noise = np.array(readings)[:, 3]
    assert (noise.std(), np.corrcoef(noise[1:], noise[:-1])[0, 1]) == pytest.approx((1.0, 0.475), abs=0.1)
