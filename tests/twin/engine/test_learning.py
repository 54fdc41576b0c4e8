import json
from dataclasses import replace

import numpy as np
import pytest

from models.equipment import Offtake
from models.fluid import Fluid
from models.pump import Loading
from models.transient import Action, Event
from simulators.instruments import Bias, Repair
from simulators.process import Batch, EndPressure, Leak, Wax, Wear
from simulators.sensors import Accuracy, usual_signals
from tests.support import ROOT
from tests.twin.engine.driving import BAR, Live, dn700, varied
from twin.site import load_site

FLOW = 1140 / 3600
ROUGH = Accuracy(pressure_offset=5e3, meter_bias=0.005)


def test_what_the_sensors_cannot_determine_is_said_to_be_so():
    desk = Live(signals=usual_signals(dn700().line, meters=False))
    desk.run(400)
    friction, idle = desk.estimate("friction", "OPS2-OPS3"), desk.estimate("pump_head", "OPS2.P1")
    assert (friction.value, idle.value, desk.estimate("wave_speed", "inlet-outlet").value) == (None, None, None)
    assert "flow meter" in friction.note
    assert desk.estimate("pump_head", "OPS1.P1").value == pytest.approx(1.0, abs=0.005)


def test_a_loading_curve_is_learnt_from_a_start_whose_status_is_late():
    line = dn700().line
    slow = replace(line.pumps["OPS2.P1"].type, loading=Loading((0.0, 60.0), (0.0, 1.0)))
    stations = tuple(replace(s, pumps=tuple(replace(p, type=slow) for p in s.pumps)) for s in line.stations)
    script = [(60, Event(Action.START, "OPS2.P1"))]
    desk = Live(script=script, line=replace(line, stations=stations), accuracy=Accuracy(status_delay=2.0))
    desk.run(390)
    after_30 = desk.estimate("loading", "OPS2.P1 after 30 s")
    assert (after_30.design, after_30.value) == (pytest.approx(0.847), pytest.approx(0.5, abs=0.03))
    learnt = desk.engine.snapshot().line.pumps["OPS2.P1"].type.loading
    assert np.interp(30.0, learnt.time, learnt.share) == after_30.value


def test_a_leak_is_never_learnt_and_is_found_again_after_a_restart():
    desk = Live(script=[(700, Leak(230e3, 0.02 * FLOW))], accuracy=ROUGH)
    desk.run(800)
    before = desk.estimate("meter_offset", "outlet.flow").value
    desk.run(900)
    assert desk.estimate("meter_offset", "outlet.flow").value == before
    assert desk.engine.insight().learning == "Learning is paused while a leak is suspected."
    desk.monitor.restart(json.loads(json.dumps(desk.engine.learnt())))
    desk.engine = desk.monitor.engine
    desk.run(700)
    assert desk.raised_ids() == ["leak-CP7-CP8"]
    assert not desk.active()["leak-CP7-CP8"].unknown
    assert desk.engine.diagnoses()[0].size == pytest.approx(0.02 * FLOW, rel=0.1)


def test_a_leak_alarm_clears_when_the_leak_is_stopped():
    desk = Live(script=[(500, Leak(60e3, 0.05 * FLOW)), (700, Leak(60e3, 0.0))])
    desk.run(1200)
    assert (desk.raised_ids(), desk.active()) == (["leak-CP1-CP2"], {})


def test_a_leak_that_grows_slowly_is_not_taken_up_as_normal():
    desk = Live(script=[(1600, Leak(230e3, 0.04 * FLOW, over=4 * 3600.0))])
    desk.run(1600 + 5400, every=2.0)
    assert [alarm.kind for alarm in desk.raised] == ["leak"]


def test_a_leak_is_still_found_beside_a_gauge_that_has_been_left_out():
    script = [(400, Bias("CP8.pressure", 0.6 * BAR)), (1100, Leak(250e3, 0.03 * FLOW))]
    desk = Live(script=script)
    desk.run(1300)
    assert [alarm.kind for alarm in desk.raised] == ["instrument_fault", "leak"]
    assert desk.raised[1].at == pytest.approx(250e3, abs=3e3)
    desk.plant.apply(Repair("CP8.pressure"))
    desk.run(300)
    assert [alarm.kind for alarm in desk.active().values()] == ["leak"]


def test_a_cleaned_pipe_becomes_the_new_normal():
    desk = Live(script=[(400, Wax(102.91e3, 198.25e3, -0.1, over=60.0))])
    desk.run(1300)
    assert desk.estimate("friction", "OPS2-OPS3").value == pytest.approx(0.9, abs=0.015)
    assert desk.active() == {}


def test_a_delivery_that_grows_is_an_imbalance_unless_it_is_metered():
    site = varied(offtakes=(Offtake("D1", 230e3, 0.01),))
    for signals in (None, [name for name in usual_signals(site.line) if name != "D1.flow"]):
        desk = Live(site, [(400, Event(Action.FLOW, "D1", over=20.0, value=0.02))], signals=signals)
        desk.run(650)
        assert desk.raised_ids() == ([] if signals is None else ["imbalance-D1"])


def test_sensitivity_improves_with_learning_and_is_lower_without_meters():
    def smallest(desk):
        return {each.subject: each.flow for each in desk.engine.insight().sensitivity}

    metered, bare = Live(), Live(signals=usual_signals(dn700().line, meters=False))
    metered.run(60)
    early = smallest(metered)
    metered.run(640)
    bare.run(700)
    assert smallest(metered)["CP7-CP8"] < 0.01 * FLOW < early["CP7-CP8"]
    assert smallest(metered)["OPS1-CP32"] < 0.01 * FLOW
    assert smallest(bare)["OPS1-CP32"] is None
    assert smallest(bare)["CP7-CP8"] < 0.02 * FLOW


@pytest.mark.parametrize("told_by", ["inlet.density", "inlet.batch"])
def test_a_batch_is_tracked_and_its_friction_is_expected(told_by):
    heavy = Fluid(900.0, 60e-6, 30e3)
    site = varied(products={"heavy": heavy})
    desk = Live(site, [(600, Batch(heavy, 1))], signals=[*usual_signals(site.line), told_by])
    desk.run(600 + 4 * 3600, every=10.0)
    new, *mixed, old = desk.engine.insight().batches
    travelled = 4 * 3600 * desk.plant.truth("inlet.flow") / site.line.pipes[0].area
    assert (new.density, new.viscosity, old.density) == (900.0, pytest.approx(60e-6), 870.0)
    assert all(870 < each.density < 900 for each in mixed)
    assert (new.end + old.start) / 2 == pytest.approx(travelled, rel=0.03)
    assert desk.raised == []
    desk.monitor.restart(json.loads(json.dumps(desk.engine.learnt())))
    desk.run(10)
    first, *_, last = desk.monitor.engine.insight().batches
    assert first.end + last.start == pytest.approx(new.end + old.start, rel=1e-3)


def test_what_was_learnt_for_other_design_data_is_set_aside():
    desk = Live()
    desk.run(200)
    wider = varied(pipes=(replace(dn700().line.pipes[0], inner_diameter=0.71),))
    other = Live(wider, learnt=desk.engine.learnt())
    other.run(5)
    assert other.estimate("friction", "OPS1-OPS2").value is None
    assert "design data has changed" in other.engine.insight().learning


def test_what_the_first_release_learnt_is_still_read():
    stored = json.loads((ROOT / "tests" / "twin" / "engine" / "learnt-1.json").read_text())
    desk = Live(
        load_site(ROOT / "twin" / "examples" / "dn700.toml"), signals=stored["signals"], learnt=stored["learnt"]
    )
    desk.run(2)
    assert desk.estimate("wave_speed", "inlet-outlet").value == pytest.approx(1200.0, rel=0.01)
    assert desk.estimate("friction", "OPS2-OPS3").value == pytest.approx(1.0, abs=0.03)
    assert desk.estimate("loading", "OPS2.P1 after 30 s").value == pytest.approx(0.847, abs=0.02)


@pytest.mark.parametrize(("over", "cause"), [(60.0, "restriction"), (1800.0, "growing_friction")])
def test_a_loss_in_one_section_is_named_by_how_fast_it_came(over, cause):
    desk = Live(script=[(400, Wax(146.72e3, 169.83e3, 0.4, over=over))])
    desk.run(1700, every=2.0)
    assert [(each.cause, each.subject) for each in desk.engine.diagnoses()] == [(cause, "CP5-CP6")]


def test_wax_in_one_section_leaves_the_others_as_they_were():
    desk = Live(script=[(700, Wax(198.25e3, 294.65e3, 0.15, over=2400.0))], accuracy=ROUGH)
    desk.run(3600, every=2.0)
    friction = [each.value for each in desk.engine.insight().estimates if each.parameter == "friction"]
    assert friction == pytest.approx([1.0, 1.0, 1.15, 1.0], abs=0.02)


def test_the_meters_never_drift_together_to_hide_a_change_of_friction():
    line = dn700().line
    slow = replace(line, pipes=(replace(line.pipes[0], wave_speed=980.0, roughness=2e-4),))
    script = [(time, EndPressure("outlet", bar * BAR, 30.0)) for time, bar in ((200, 8), (700, 3), (1200, 9))]
    desk = Live(script=script, line=slow)
    desk.run(2000, every=2.0)
    offsets = [each.value for each in desk.engine.insight().estimates if each.parameter == "meter_offset"]
    assert offsets == pytest.approx([0.0] * 5, abs=0.003)


def test_a_pump_that_is_weak_from_the_first_is_not_taken_as_normal():
    desk = Live(script=[(0, Wear("OPS3.P1", 0.15))])
    desk.plant.advance(2000.0)
    desk.run(300)
    assert desk.active()["pump_degraded-OPS3.P1"].value == pytest.approx(0.15, abs=0.01)


def test_a_reload_never_reports_a_standing_leak_as_over():
    desk = Live(script=[(400, Leak(230e3, 0.05 * FLOW))])
    desk.run(1001)
    desk.monitor.reconfigure(desk.site)
    now, samples = next(desk.plant.run(1))
    assert {each.status for each in desk.monitor.step(samples, now)[0].findings if each.kind == "leak"} <= {"violated"}
    assert list(desk.active()) == ["leak-CP7-CP8"]
