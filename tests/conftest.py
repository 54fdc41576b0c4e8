import os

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


@pytest.fixture
def shared_data():
    """The folder of third-party reference data, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the third-party reference data is not in ../shared/data")
    return SHARED_DATA
