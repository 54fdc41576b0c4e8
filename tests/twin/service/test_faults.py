import asyncio

import pytest

from tests.support import eventually
from twin.findings import Status
from twin.service.faults import Faults, Part


async def returns():
    pass


async def lets_a_cancellation_out():
    raise asyncio.CancelledError


async def raises_a_base_group():
    raise BaseExceptionGroup("from a library", [asyncio.CancelledError()])


async def has_a_child_fail():
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(asyncio.wait_for(asyncio.Event().wait(), 0.001))


@pytest.mark.parametrize("failure", [returns, lets_a_cancellation_out, raises_a_base_group, has_a_child_fail])
async def test_however_a_part_ends_it_is_alarmed_for_a_minute_and_started_again(clock, failure):
    faults, happened = Faults(clock), []

    async def run():
        happened.append("started")
        if len(happened) == 1:
            return await failure()
        try:
            return await asyncio.Event().wait()
        finally:
            happened.append("closed")

    supervising = asyncio.create_task(faults.supervise(Part("part", run, lambda: happened.append("recovered"))))
    await eventually(lambda: len(happened) == 3)
    supervising.cancel()
    await asyncio.wait([supervising])
    assert happened == ["started", "recovered", "started", "closed"]
    assert faults.crashes == {"part": 1}
    assert [each.status for each in faults.findings()] == [Status.VIOLATED]
    clock.advance(61)
    assert [each.status for each in faults.findings()] == [Status.OK]
