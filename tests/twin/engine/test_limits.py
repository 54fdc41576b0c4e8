from dataclasses import replace

import numpy as np
import pytest

from connectors.sample import Quality, Sample
from models.route import Route
from tests.twin.engine.driving import BAR, Registers, dn700, varied

NPSH = "npsh_margin-OPS1.P1"


def test_a_line_that_runs_as_designed_is_quiet():
    desk = Registers()
    desk.run(400)
    assert desk.raised == []
    assert desk.engine.diagnoses() == ()
    assert desk.engine.profile().quality is Quality.GOOD


def test_falling_suction_raises_npsh_and_recovery_clears_it():
    desk = Registers(signals=["OPS1.suction_pressure", "OPS1.P1.running"])
    desk.values["OPS1.suction_pressure"] = 1.0 * BAR
    desk.run(5)
    alarm = desk.active()[NPSH]
    assert alarm.value == pytest.approx((1e5 + 101325 - 45e3) / (870 * 9.80665), abs=0.1)
    assert alarm.limit == pytest.approx(1.2 * 23.4, abs=0.3)
    desk.values["OPS1.suction_pressure"] = 5.6 * BAR
    desk.run(15)
    assert NPSH not in desk.active()


def test_a_lost_suction_gauge_neither_clears_its_alarm_nor_gives_a_good_npsh():
    desk = Registers()
    desk.values |= {"OPS1.suction_pressure": 1.0 * BAR, "inlet.pressure": 1.0 * BAR}
    desk.run(5)
    desk.values |= {"OPS1.suction_pressure": None, "inlet.pressure": 5.6 * BAR}
    desk.run(60)
    assert desk.active()[NPSH].unknown
    assert desk.engine.reading("OPS1.P1.npsh_available")[:2] == (None, Quality.STALE)
    assert desk.engine.reading("OPS1.suction_pressure")[:2] == (1.0 * BAR, Quality.STALE)


def test_a_stopped_pump_has_no_npsh_alarm():
    desk = Registers(signals=["OPS2.suction_pressure", "OPS2.P1.running"])
    desk.values["OPS2.suction_pressure"] = 1.5 * BAR
    desk.run(10)
    assert not any(alarm.kind == "npsh_margin" and "OPS2" in alarm.subject for alarm in desk.raised)


def test_a_gauge_that_is_thought_to_have_drifted_still_raises_a_limit():
    desk = Registers()
    desk.values["CP7.pressure"] += 2 * BAR
    desk.run(360)
    assert "instrument_fault-CP7.pressure" in desk.active()
    assert desk.engine.reading("CP7.pressure").quality is Quality.UNCERTAIN
    desk.values["CP7.pressure"] = 56 * BAR
    desk.run(1)
    assert desk.active()["overpressure-OPS3-OPS4"].at == 216_630


def test_a_peak_between_two_steps_is_not_missed():
    desk = Registers()
    usual = desk.values["CP4.pressure"]
    samples = [Sample("CP4.pressure", desk.now + 0.3, 57 * BAR), Sample("CP4.pressure", desk.now + 0.6, usual)]
    desk.step(samples, desk.now + 1)
    assert [(alarm.id, alarm.value) for alarm in desk.raised] == [("overpressure-OPS2-OPS3", 57 * BAR)]


def test_the_least_step_over_maop_is_seen_at_once():
    site = varied(pipes=(replace(dn700().line.pipes[0], maop=40 * BAR),))
    desk = Registers(site, ["OPS3.discharge_pressure"])
    desk.values["OPS3.discharge_pressure"] = 39.99 * BAR
    desk.run(20)
    earlier = len(desk.raised)
    desk.values["OPS3.discharge_pressure"] = 40.01 * BAR
    desk.run(0.2, every=0.2)
    assert desk.raised_ids()[earlier:] == ["overpressure-OPS3-OPS4"]


def test_a_hilltop_between_gauges_is_held_to_the_minimum():
    route = dn700().line.route
    distance = np.union1d(route.distance, [351e3, 352e3, 353e3])
    hill = Route(distance, route.elevation_at(distance) + 105.0 * (distance == 352e3))
    desk = Registers(varied(route=hill))
    alarm = desk.active()["low_pressure-OPS4-outlet"]
    assert alarm.at == 352e3
    assert "The twin puts it at" in alarm.detail


def test_a_hotter_liquid_takes_the_npsh_margin():
    desk = Registers(signals=["OPS1.suction_pressure"])
    cool = desk.engine.reading("OPS1.P1.npsh_available").value
    desk.values["OPS1.temperature"] = 375.0
    desk.run(10)
    assert desk.engine.reading("OPS1.P1.npsh_available").value < cool / 2
    assert NPSH in desk.active()


def test_new_limits_apply_without_restarting_the_tracker():
    desk = Registers()
    desk.run(200)
    learning = desk.engine.insight().learning
    desk.monitor.reconfigure(varied(pipes=(replace(dn700().line.pipes[0], maop=25 * BAR),)))
    desk.run(1)
    assert "overpressure-OPS1-OPS2" in desk.active()
    assert desk.engine.insight().learning == learning


def test_a_discharge_gauge_that_reads_far_too_high_is_overpressure_and_no_cavitation():
    desk = Registers()
    desk.values["OPS1.discharge_pressure"] = 60 * BAR
    desk.run(60)
    assert "overpressure-OPS1-OPS2" in desk.active()
    assert NPSH not in desk.raised_ids()


def test_one_low_sample_does_not_outlast_the_on_delay():
    desk = Registers()
    usual, desk.values["CP14.pressure"] = desk.values["CP14.pressure"], 0.0
    desk.run(1)
    desk.values["CP14.pressure"] = usual
    desk.run(20)
    assert desk.raised == []
