"""One run of each case of the campaign in benchmarks/diagnosis, and some hours of its month."""

import pytest

from benchmarks.diagnosis.cases import CASES
from benchmarks.diagnosis.month import HOUR, ordinary_days


@pytest.mark.parametrize("case", CASES)
def test_the_case_meets_its_bar(case):
    outcome = CASES[case](1)
    assert outcome.passed, outcome


def test_starts_trips_and_sensor_faults_raise_no_leak_alarm():
    trial = ordinary_days(3, 1.0)
    trial.run(5 * HOUR)
    assert sum(time < 5 * HOUR for time, _ in trial.script) >= 3
    assert trial.alarms("leak") + trial.alarms("rupture") == []
