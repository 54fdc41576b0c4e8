import pytest

from simulators.process import Leak
from tests.twin.engine.other_lines import random_desk

FAULTS = ("leak", "rupture", "instrument_fault", "pump_degraded")


@pytest.mark.parametrize("seed", range(2, 12))
def test_a_sound_line_has_no_fault_named_and_a_leak_is_found_where_the_twin_says_it_can_be(seed):
    desk = random_desk(seed)
    desk.run(2000, every=2.0)
    assert [alarm.message for alarm in desk.raised if alarm.kind in FAULTS] == []
    for section in desk.engine.insight().sensitivity:
        if section.flow is not None and section.flow < 0.02 * desk.flow:
            at = (section.start + section.end) / 2
            desk.plant.apply(Leak(at, 0.04 * desk.flow))
            desk.run(400, every=2.0)
            (leak,) = (each for each in desk.engine.diagnoses() if each.cause == "leak")
            assert leak.at == pytest.approx(at, abs=3 * leak.at_uncertainty)
            break
