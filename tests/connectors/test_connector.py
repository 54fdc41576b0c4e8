"""The retry loop that every connector shares."""

import asyncio

import pytest

from connectors.clock import Clock
from connectors.connector import Connector, LinkError, LoginRefused
from connectors.sources import OpcUaSource
from connectors.tags import Tag
from tests.connectors.listening import Listener
from tests.support import eventually


class CancelledWithResult(asyncio.CancelledError):
    """What asyncua raises on Python 3.11 when a reply and a cancellation coincide."""


class Failing(Connector):
    def __init__(self, failure):
        super().__init__(OpcUaSource(name="plc", url="there"), ["there"], [Tag(signal="p")], Clock())
        self.failure, self.fail = failure, asyncio.Event()

    async def _session(self, endpoint):
        self._alive()
        self._emit([self.channels[0].read(1, self._clock.now())])
        try:
            await self.fail.wait()
        finally:
            self.fail.clear()
            raise self.failure


@pytest.mark.parametrize(
    "failure",
    [
        KeyError("in a library"),
        asyncio.CancelledError(),
        BaseExceptionGroup("session", [CancelledWithResult(), TimeoutError()]),
    ],
    ids=lambda failure: type(failure).__name__,
)
async def test_no_failure_of_a_session_ends_the_connector_or_keeps_it_from_stopping(failure):
    plc = Listener(Failing(failure))
    running = asyncio.create_task(plc.connector.run(plc.take))
    await plc.sees("p")
    plc.connector.fail.set()
    await eventually(lambda: plc.health.reconnects == 1, timeout=10)
    assert [sample.quality for sample in plc.samples] == ["good", "stale", "good"]
    running.cancel()
    await asyncio.wait([running])
    assert running.cancelled()


@pytest.mark.parametrize(("failure", "least"), [(LinkError("closed"), 0.1), (LoginRefused("no"), 1.0)], ids=str)
async def test_a_peer_that_answers_and_fails_at_once_is_not_stormed(failure, least, monkeypatch):
    plc, pauses, sleep = Failing(failure), [], asyncio.sleep

    async def noted(seconds):
        if asyncio.current_task() is running:
            pauses.append(seconds)
            plc.fail.set()
        await sleep(0.001)

    monkeypatch.setattr("asyncio.sleep", noted)
    plc.fail.set()
    running = asyncio.create_task(plc.run(lambda samples: None))
    await eventually(lambda: len(pauses) > 8)
    running.cancel()
    await asyncio.wait([running])
    assert min(pauses[5:]) > least > 4 * pauses[0]
