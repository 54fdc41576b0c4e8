"""A simulated plant and the daemon on a thread of their own, so that a test can be a blocking client of them."""

import asyncio
import contextlib
import inspect
import socket
import threading
from pathlib import Path

import httpx
from anyio.from_thread import start_blocking_portal

from simulators.tasks import background
from tests.support import eventually
from twin.access.accounts import Accounts
from twin.access.roles import Role
from twin.findings import Finding, Kind, Status
from twin.rehearsal.panel import Panel
from twin.rehearsal.simulator import simulate
from twin.service import Service
from twin.site import load_site
from twin.web.demo import demo_router
from twin.web.server import listen, serve

HILL = Path(__file__).with_name("hill.toml")


class ControlRoom:
    def __init__(self, portal, plant, folder, demo):
        self.plant = plant
        self.panel = Panel(plant)
        self.folder = folder
        self.port = 0
        self._portal = portal
        self._routers = [demo_router(self.panel)] if demo else []
        self._running = contextlib.ExitStack()

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def start(self):
        """The daemon, on the port that it had before."""
        self._running.enter_context(self._portal.wrap_async_context_manager(self._serving()))

    def stop(self):
        self._running.close()

    def do(self, function, *arguments):
        """On the daemon's loop."""

        async def call():
            result = function(*arguments)
            return await result if inspect.isawaitable(result) else result

        return self._portal.call(call)

    def token(self, role=Role.VIEWER):
        return Accounts(self.folder).reissue_token(f"test-{role}", role)

    def raise_alarm(self, subject, headline, **more):
        finding = Finding(Kind.HIGH_LIMIT, subject, Status.VIOLATED, headline, **more)
        self.do(lambda: self.service.commit(self.service.monitor.alarms.update([finding], [], self.plant.clock.now())))

    @contextlib.contextmanager
    def hung(self):
        """Its connections stay open, and nothing comes through them."""
        stopped, released = threading.Event(), threading.Event()
        self._portal.start_task_soon(lambda: (stopped.set(), released.wait()))
        stopped.wait()
        try:
            yield
        finally:
            released.set()

    @contextlib.asynccontextmanager
    async def _serving(self):
        self.service, ready = Service(self.plant.site, self.folder, self.plant.clock), asyncio.Event()
        self.listener = listen("127.0.0.1", self.port)
        self.port = self.listener.getsockname()[1]
        async with background(serve(self.service, self.listener, self._routers, lambda url: ready.set()), "daemon"):
            await eventually(ready.is_set)
            await eventually(lambda: self.service.monitor.engine.snapshot())
            yield

    def shrink_send_buffers(self):
        """So that a client which stops reading blocks the daemon's writes at once, and not megabytes later."""
        self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)


@contextlib.contextmanager
def control_room(folder, site=HILL, speed=5.0, demo=False):
    """`client` is a viewer of the API."""
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(simulate(load_site(site), folder / "simulated.toml", speed=speed)) as plant,
    ):
        room = portal.call(ControlRoom, portal, plant, folder, demo)
        room.start()
        try:
            with httpx.Client(
                base_url=room.url, headers={"Authorization": f"Bearer {room.token()}"}, timeout=60
            ) as client:
                room.client = client
                yield room
        finally:
            room.stop()
