import asyncio
from contextlib import asynccontextmanager, closing, suppress

import pytest

from connectors.clock import Clock
from connectors.opcua.certificates import create_key_pair
from connectors.sources import KeyPair
from tests.support import DN700
from tests.twin.alarms.desk import Desk
from twin.alarms.outputs import Outputs
from twin.site import load_site
from twin.storage.journal import Journal
from twin.storage.records import Topic


class Sender(Desk):
    """A desk whose events go to a real journal, and from there to the site's outputs."""

    def __init__(self, folder):
        super().__init__()
        self.now = Clock().now() - 600
        self.folder = folder
        self.recorded = 0

    @asynccontextmanager
    async def running(self, text, clock=None):
        path = self.folder / "site.toml"
        path.write_text(f"{DN700.read_text()}\n{text}")
        site = load_site(path)
        with closing(Journal(self.folder, site.name, site.storage, Clock())) as self.journal:
            self.outputs = Outputs(site, self.journal, lambda: self.annunciator.alarms(), clock or Clock())
            task = asyncio.create_task(self.outputs.run())
            try:
                yield
            finally:
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task

    def record(self):
        for event in self.events[self.recorded :]:
            self.journal.append(Topic.ALARM, event.time, event.alarm.id, event.as_json())
        self.recorded = len(self.events)

    @property
    def health(self):
        return self.outputs.health()[0]


@pytest.fixture
def sender(tmp_path):
    return Sender(tmp_path)


@pytest.fixture
def keys(tmp_path):
    pair = KeyPair(tmp_path / "receiver.crt", tmp_path / "receiver.key")
    create_key_pair(pair, "urn:receiver", ["127.0.0.1"])
    return pair
