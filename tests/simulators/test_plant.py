import math
from dataclasses import replace

import numpy as np
import pytest

from connectors.errors import InputError
from connectors.sample import Quality
from models.equipment import End, Tank
from models.errors import ModelError
from models.steady import solve
from models.transient import Action, Event
from simulators.instruments import Bias, Drift, Fail, Freeze, Noise, Repair, Sensor, Spike
from simulators.plant import Plant
from simulators.process import Batch, EndPressure, Leak, Restriction, TankLevel, Wax, Wear
from simulators.sensors import Accuracy, fit_sensors, usual_signals
from tests.support import DN700
from twin.site import load_site

BAR = 1e5
LINE = load_site(DN700).line
STEADY = solve(LINE)
START = Event(Action.START, "OPS2.P1")


def trace(sensor, script=(), duration=20, every=1.0, **options):
    plant = Plant(LINE, [sensor], script, **options)
    return np.array([samples[0].value for _, samples in plant.run(duration, every)])


def settled(*events, line=LINE):
    plant = Plant(line, script=[(0, event) for event in events], step=1.0)
    plant.advance(7200)
    return plant


def test_an_undisturbed_plant_reads_its_steady_state_with_noise():
    values = trace(Sensor("CP4.pressure", noise=1000), duration=2000)
    assert values.mean() == pytest.approx(STEADY.signals["CP4.pressure"], abs=200)
    assert values.std() == pytest.approx(1000, rel=0.06)


def test_a_seed_repeats_its_samples_and_another_does_not():
    def run(seed):
        return list(Plant(LINE, script=[(2, START)], seed=seed).run(10))

    assert run(1) == run(1) != run(2)


def test_samples_are_stamped_with_the_time_asked_for_whatever_the_step():
    plant = Plant(LINE, [Sensor("CP4.pressure")], step=0.37, start=100.0)
    assert [(now, samples[0].time) for now, samples in plant.run(3)] == [(101, 101), (102, 102), (103, 103)]


def test_a_wave_is_the_same_on_another_grid():
    fine, coarse = (trace(Sensor("CP4.pressure"), [(0, START)], 120, step=step) for step in (0.1, 0.37))
    assert fine[-1] - fine[0] > 7 * BAR
    assert np.abs(fine - coarse).max() < 0.2 * BAR


def test_meters_have_bias_and_gauges_an_offset():
    assert trace(Sensor("outlet.flow", bias=0.005))[-1] == pytest.approx(1.005 * STEADY.flow, rel=1e-4)
    assert trace(Sensor("outlet.pressure", offset=-5000))[-1] == pytest.approx(3 * BAR - 5000)


@pytest.mark.parametrize(("delay", "seen"), [(0, 6), (0.7, 6), (1.5, 7)])
def test_a_status_bit_is_late_by_its_delay_and_never_between_states(delay, seen):
    values = trace(Sensor("OPS2.P1.running", delay=delay), [(5, START)], 10, step=0.23)
    assert values.tolist() == [float(second >= seen) for second in range(1, 11)]


def test_each_sensor_draws_its_errors_within_the_accuracy():
    accuracy = Accuracy(pressure_offset=5000, meter_bias=0.005, status_delay=2)
    sensors = fit_sensors(LINE, accuracy=accuracy, seed=3)
    for error, bound in (("offset", 5000), ("bias", 0.005), ("delay", 2)):
        assert bound / 2 < max(abs(getattr(sensor, error)) for sensor in sensors) <= bound


def test_meters_stand_at_the_stations_and_the_outlet():
    flows = [name for name in usual_signals(LINE) if name.endswith(".flow")]
    assert flows == ["OPS1.flow", "OPS2.flow", "OPS3.flow", "OPS4.flow", "outlet.flow"]


@pytest.mark.parametrize(
    ("fault", "errors"),
    [
        (Bias("outlet.pressure", 50), [0, 50, 50, 50, 0]),
        (Drift("outlet.pressure", 10), [0, 5, 15, 25, 0]),
        (Spike("outlet.pressure", 70), [0, 70, 0, 0, 0]),
        (Fail("outlet.pressure"), [0, math.nan, math.nan, math.nan, 0]),
    ],
)
def test_an_instrument_fault_lasts_until_its_repair(fault, errors):
    values = trace(Sensor("outlet.pressure"), [(1.5, fault), (4.5, Repair("outlet.pressure"))], 5, step=0.5)
    assert values - 3 * BAR == pytest.approx(errors, nan_ok=True, abs=1e-3)


def test_a_frozen_instrument_misses_the_wave():
    values = trace(Sensor("CP4.pressure", noise=1000), [(0, START), (5.5, Freeze("CP4.pressure"))], 60)
    assert set(values[4:]) == {values[4]}


def test_added_noise_and_repeated_spikes_have_their_size():
    noisy = trace(Sensor("outlet.pressure"), [(0, Noise("outlet.pressure", 500))], 1000)
    assert noisy.std() == pytest.approx(500, rel=0.1)
    spiky = trace(Sensor("outlet.pressure"), [(0, Spike("outlet.pressure", BAR, every=20))], 2000)
    assert 70 < np.count_nonzero(spiky > 3.5 * BAR) < 130


def test_a_spike_lasts_for_one_scan():
    values = trace(Sensor("outlet.pressure", scan=1.0), [(2, Spike("outlet.pressure", BAR))], 5, every=0.1)
    assert np.flatnonzero(values > 3.5 * BAR).tolist() == list(range(19, 29))


def test_a_failed_instrument_gives_a_bad_sample():
    (sample,) = Plant(LINE, [Sensor("CP4.pressure")], [(0, Fail("CP4.pressure"))]).sample()
    assert sample.quality is Quality.BAD


def test_a_leak_opens_at_its_flow_and_closes_again():
    plant = settled(Leak(146.72e3, 0.015))
    fallen = math.sqrt(plant.truth("CP5.pressure") / STEADY.signals["CP5.pressure"])
    assert plant.truth("inlet.flow") - plant.truth("outlet.flow") == pytest.approx(0.015 * fallen, rel=0.005)
    plant.apply(Leak(146.72e3, 0.0))
    plant.advance(7200)
    assert plant.truth("outlet.flow") == pytest.approx(STEADY.flow, rel=1e-3)


def test_a_restriction_takes_its_drop_at_the_flow_that_it_found():
    plant = settled(Restriction(160e3, 3 * BAR, over=60))
    before, after = plant.simulation.pressure_along([160e3, 160e3])
    assert before - after == pytest.approx(3 * BAR * (plant.truth("inlet.flow") / STEADY.flow) ** 2, rel=0.01)


def test_a_place_for_a_later_fault_disturbs_nothing():
    values = trace(Sensor("CP5.pressure"), [(999, Restriction(160e3, BAR)), (999, Leak(150e3, 0.01))], 300)
    assert np.abs(values - STEADY.signals["CP5.pressure"]).max() < 100


def test_faults_outlast_a_later_change_of_grid():
    plant = settled(Wear("OPS3.P1", 0.1), Wax(0, 50e3, 0.2), EndPressure("inlet", 5 * BAR), Leak(150e3, 0.01))
    before = plant.truth("OPS3.discharge_pressure")
    plant.apply(Restriction(300e3, 0.0))
    plant.advance(600)
    assert plant.truth("OPS3.discharge_pressure") == pytest.approx(before, abs=200)


def test_a_worn_pump_loses_its_share_of_head():
    plant = settled(Wear("OPS3.P1", 0.1, over=600))
    assert plant.truth("OPS3.P1.head") == pytest.approx(0.9 * plant.truth("OPS1.P1.head"), rel=1e-3)


def test_wax_steepens_only_its_own_stretch():
    def gradient(plant, start, end):
        at = np.array([start, end])
        pressure = plant.simulation.pressure_along(at) + LINE.fluid.density * 9.80665 * LINE.route.elevation_at(at)
        return (pressure[0] - pressure[1]) / (end - start)

    plant = settled(Wax(120e3, 170e3, 0.2), Wax(150e3, 190e3, 0.1))
    clean = gradient(plant, 20e3, 60e3)
    assert gradient(plant, 125e3, 145e3) / clean == pytest.approx(1.2, rel=1e-3)
    assert gradient(plant, 152e3, 168e3) / clean == pytest.approx(1.3, rel=1e-3)


def test_a_tank_falls_evenly():
    line = replace(LINE, inlet=End(tank=Tank(level=12, elevation=60)))
    plant = Plant(line, [Sensor("inlet.level"), Sensor("inlet.pressure")], [(0, TankLevel("inlet", 2, over=1000))])
    full = plant.read()["inlet.pressure"]
    plant.advance(500)
    assert plant.read()["inlet.level"] == pytest.approx(7, abs=0.03)
    assert full - plant.read()["inlet.pressure"] == pytest.approx(5 * 870 * 9.81, rel=0.01)


def test_a_hot_batch_arrives_when_its_volume_has_been_pumped():
    hot = Batch(LINE.fluid.at_temperature(318.15), number=1)
    signals = ("inlet.batch", "inlet.temperature", "CP32.temperature", "inlet.flow")
    plant = Plant(LINE, [Sensor(name) for name in signals], [(0, hot)], step=1.0)
    pumped = 0.0
    for _, (batch, entering, passing, flow) in plant.run(50_000, every=100):
        assert (batch.value, entering.value) == (1, 318.15)
        pumped += 100 * flow.value
        if passing.value > 300:
            break
    assert pumped == pytest.approx(31.46e3 * LINE.pipes[0].area, rel=0.01)
    rise = plant.truth("OPS1.discharge_pressure") - plant.truth("OPS1.suction_pressure")
    assert rise == pytest.approx(hot.fluid.density * 9.80665 * plant.truth("OPS1.P1.head"), rel=1e-3)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (Leak(500e3, 0.01), "between the inlet and the outlet"),
        (TankLevel("inlet", 1), "has no tank"),
        (Wear("OPS9.P1", 0.1), "no pump"),
        (Freeze("CP4.flow"), "No simulated instrument reads CP4.flow"),
        (Event(Action.START, "OPS9.P1"), "OPS9.P1"),
    ],
)
def test_an_impossible_event_is_refused_before_its_time(event, words):
    with pytest.raises((InputError, ModelError), match=words):
        Plant(LINE, script=[(3600, event)])
