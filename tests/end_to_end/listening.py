"""The connectors, without the rest of the daemon, reading a simulator."""

import asyncio
from contextlib import asynccontextmanager
from pathlib import Path

from connectors.protocols import connector_for
from connectors.sample import Quality

EVERY_PROTOCOL = Path(__file__).with_name("every_protocol.toml")


class Listener:
    def __init__(self, simulator, watch):
        self.latest = {}
        self.tags = simulator.site.tags
        self.connectors = {
            name: connector_for(source, self.tags, simulator.clock) for name, source in simulator.site.sources.items()
        }
        self._watch = watch

    def take(self, samples):
        for sample in samples:
            self._watch(sample)
            if sample.signal not in self.latest or sample.time >= self.latest[sample.signal].time:
                self.latest[sample.signal] = sample

    def quality(self, signal):
        return self.latest[signal].quality if signal in self.latest else None

    def all_are(self, quality=Quality.GOOD, source=None):
        return all(self.quality(tag.signal) is quality for tag in self.tags if source in (None, tag.source))


@asynccontextmanager
async def listening(simulator, watch=lambda sample: None):
    listener = Listener(simulator, watch)
    tasks = [asyncio.create_task(connector.run(listener.take)) for connector in listener.connectors.values()]
    try:
        yield listener
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        assert [task.exception() for task in tasks if not task.cancelled()] == []
