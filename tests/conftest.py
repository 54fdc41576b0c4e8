import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from tests.peers.mosquitto import mosquitto  # noqa: F401
from tests.support import SHARED_DATA

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_terminal_summary(terminalreporter):
    """One line for each reason to skip, however many tests it holds back."""
    reasons = Counter(
        report.longrepr[2].removeprefix("Skipped: ") for report in terminalreporter.stats.get("skipped", ())
    )
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count} skipped: {reason}")


@pytest.fixture
def shared_data():
    """The folder of third-party reference data, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the third-party reference data is not in ../shared/data")
    return SHARED_DATA
