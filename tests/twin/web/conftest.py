import pytest

from tests.twin.web.served import Served


@pytest.fixture
async def web(tmp_path):
    async with Served(tmp_path).running() as served:
        yield served
