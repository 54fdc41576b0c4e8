"""One run of each case of the campaign in benchmarks/diagnosis, and some hours of its month."""

import pytest

from benchmarks.diagnosis.cases import CASES
from benchmarks.diagnosis.month import HOUR, ordinary_days
from benchmarks.diagnosis.trial import Trial
from models.transient import Action, Event
from simulators.instruments import Drift


@pytest.mark.parametrize("case", CASES)
def test_the_case_meets_its_target(case):
    outcome = CASES[case](1)
    assert outcome.passed, outcome


def test_starts_trips_and_sensor_faults_raise_no_leak_alarm():
    trial = ordinary_days(3, 1.0)
    trial.run(5 * HOUR)
    assert sum(time < 5 * HOUR for time, _ in trial.script) >= 3
    assert trial.alarms("leak") + trial.alarms("rupture") == []


@pytest.mark.parametrize(("meter", "hourly", "start_after"), [("outlet.flow", -0.026, 9), ("OPS1.flow", 0.05, 800)])
def test_an_end_meter_that_drifts_through_a_pump_start_is_no_leak(meter, hourly, start_after):
    trial = Trial(223)
    trial.at(1000, Drift(meter, hourly * trial.flow / HOUR))
    trial.at(1000 + start_after, Event(Action.START, "OPS1.P2"))
    trial.run(2500 + start_after)
    assert trial.alarms("leak") == []
