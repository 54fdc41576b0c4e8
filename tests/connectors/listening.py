"""Runs a connector and keeps what it says."""

import asyncio
import contextlib
import time

import pytest

from connectors.clock import Clock
from connectors.protocols import connector_for
from connectors.sample import Quality
from connectors.sources import Host
from simulators.link import TcpLink


class Listener:
    """`latest` is what a consumer holds that keeps each signal's newest sample."""

    def __init__(self, connector):
        self.connector = connector
        self.samples = []
        self.latest = {}

    @property
    def health(self):
        return self.connector.health

    def take(self, samples):
        self.samples += samples
        for sample in samples:
            if sample.signal not in self.latest or sample.time >= self.latest[sample.signal].time:
                self.latest[sample.signal] = sample

    def good(self, signal):
        return [each.value for each in self.samples if each.signal == signal and each.quality is Quality.GOOD]

    async def sees(self, signal, value=None, quality="good"):
        deadline = time.monotonic() + 30
        while True:
            sample = self.latest.get(signal)
            if sample and sample.quality == quality and (value is None or sample.value == pytest.approx(value)):
                return sample
            assert time.monotonic() < deadline, f"{signal} is {sample}, not {quality} {value}; {self.health}"
            await asyncio.sleep(0.01)

    async def loses(self, signal):
        return await self.sees(signal, quality="stale")

    async def refuses(self, signal):
        """The reason why the signal is bad, once it is."""
        await self.sees(signal, quality="bad")
        return self.health.faults[signal]


@contextlib.asynccontextmanager
async def listening(source, tags, clock=None):
    listener = Listener(connector_for(source, tags, clock or Clock()))
    task = asyncio.create_task(listener.connector.run(listener.take))
    try:
        yield listener
        assert not task.done(), task.exception()
    finally:
        task.cancel()
        await asyncio.wait([task])


@contextlib.asynccontextmanager
async def relayed(server, kind=TcpLink):
    """A link to `server` that can be tapped, silenced and cut."""
    link = kind(Host("127.0.0.1", 0), exact=True)
    await link.connect(Host("127.0.0.1", server.port))
    try:
        yield link
    finally:
        await link.disconnect()
        link.close()
