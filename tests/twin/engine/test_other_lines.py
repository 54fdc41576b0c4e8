import pytest

from simulators.process import Leak
from tests.twin.engine.other_lines import random_desk

FAULTS = ("leak", "rupture", "instrument_fault", "pump_degraded", "profile_deviation")


@pytest.mark.parametrize("seed", [3, 9])
def test_a_line_with_too_few_instruments_promises_no_sensitivity(seed):
    desk = random_desk(seed)
    desk.run(2000, every=2.0)
    assert [alarm.message for alarm in desk.raised if alarm.kind in FAULTS] == []
    assert {section.flow for section in desk.engine.insight().sensitivity} == {None}


@pytest.mark.parametrize("seed", [2, 4, 5, 6, 7, 8, 10, 11])
def test_a_sound_line_has_no_fault_named_and_a_leak_is_found_where_the_twin_says_it_can_be(seed):
    desk = random_desk(seed)
    desk.run(2000, every=2.0)
    assert [alarm.message for alarm in desk.raised if alarm.kind in FAULTS] == []
    section = min((each for each in desk.engine.insight().sensitivity if each.flow), key=lambda each: each.flow)
    at = (section.start + section.end) / 2
    desk.plant.apply(Leak(at, max(0.04 * desk.flow, 2 * section.flow)))
    desk.run(400, every=2.0)
    (leak,) = (each for each in desk.engine.diagnoses() if each.cause == "leak")
    assert leak.at == pytest.approx(at, abs=3 * leak.at_uncertainty)
