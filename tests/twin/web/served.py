"""The real service behind its real application, with a token for each role."""

from contextlib import asynccontextmanager

import httpx

from tests.support import DN700, ManualClock
from twin.access.accounts import Accounts
from twin.access.roles import Role
from twin.findings import Finding, Status
from twin.service import Service
from twin.site import load_site
from twin.web.app import create_app

URL = "http://127.0.0.1:8080"


def write_site(folder, text=""):
    path = folder / "site.toml"
    path.write_text(f"{DN700.read_text()}\n{text}")
    return path


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


async def tell(service, kind, subject, status=Status.VIOLATED, **more):
    """Hand the alarms a finding, as a check would."""
    finding = Finding(kind, subject, status, **more)
    await service.commit(service.monitor.alarms.update([finding], (), service.clock.now()))


class Served:
    """`clock` is the plant's, and `wall` times sessions and throttles."""

    def __init__(self, folder):
        self.folder = folder
        self.clock, self.wall = ManualClock(), ManualClock()
        self.accounts = Accounts(folder)
        self.headers = {role: bearer(self.accounts.create_token(f"{role}-desk", role)) for role in Role}

    @asynccontextmanager
    async def running(self, text="", routers=()):
        async with Service(load_site(write_site(self.folder, text)), self.folder, self.clock) as self.service:
            self.app = create_app(self.service, routers, self.wall)
            yield self

    def client(self, role=None, address="127.0.0.1", url=URL):
        transport = httpx.ASGITransport(self.app, client=(address, 50000))
        return httpx.AsyncClient(transport=transport, base_url=url, headers=self.headers.get(role))
