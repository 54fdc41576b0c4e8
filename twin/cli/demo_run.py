"""The demo: dn700's simulated PLCs and the daemon in one process, on one fast clock."""

import asyncio
import socket
import time
import tomllib
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import NoReturn

import tomli_w

from connectors.clock import FastClock
from simulators.tasks import background
from twin.access.roles import Role
from twin.rehearsal.panel import Panel
from twin.rehearsal.simulator import simulate
from twin.service import Service
from twin.site import Site, load_site
from twin.web.demo import demo_router
from twin.web.server import serve
from twin.web.sign_in import sign_in_link

_NOTE_EVERY = 1.0  # real seconds


class _WaitingClock(FastClock):
    """Keeps the wall's pace until it is released, so that starting up does not carry it minutes ahead."""

    def __init__(self, speed: float, start: float) -> None:
        super().__init__(speed, start)
        self._running = FastClock(1.0, start)

    def now(self) -> float:
        return self._running.now()

    def release(self) -> None:
        self._running = FastClock(self.speed, self.now())


async def run_demo(
    listener: socket.socket, data_dir: Path, scenario: str, speed: float, on_ready: Callable[[str], None]
) -> None:
    """Until SIGTERM, SIGINT or cancellation. `on_ready` is told a link that signs its user in."""
    reached = data_dir / "simulated-time"
    clock = _WaitingClock(speed, _start(reached))
    async with simulate(
        demo_site(data_dir), data_dir / "simulated.toml", scenario, speed, make_clock=lambda _: clock
    ) as plcs:

        def ready(url: str) -> None:
            clock.release()
            plcs.field.play(plcs.scenario)
            local = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
            on_ready(sign_in_link(data_dir, local, "demo-visitor", Role.ENGINEER))

        async with background(_note_time(plcs.clock, reached), "demo clock"):
            await serve(Service(plcs.site, data_dir, plcs.clock), listener, [demo_router(Panel(plcs))], ready)


def demo_site(folder: Path) -> Site:
    """dn700 as published runs its pumps at 46 % of their best flow. Here the maker allows that, so it starts quiet."""
    site = tomllib.loads((files("twin") / "examples" / "dn700.toml").read_text(encoding="utf-8"))
    for pump_type in site["pump_types"].values():
        pump_type["allowable_region"] = ["20 %", "120 %"]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "demo-site.toml").write_text(tomli_w.dumps(site), encoding="utf-8")
    return load_site(folder / "demo-site.toml")


def _start(reached: Path) -> float:
    """A fast clock leaves history in the wall's future, and the next run must not write over it."""
    with suppress(OSError, ValueError):
        return max(time.time(), float(reached.read_text()))
    return time.time()


async def _note_time(clock: FastClock, reached: Path) -> NoReturn:
    draft = reached.with_suffix(".new")
    while True:
        with suppress(OSError):  # a full disk is the journal's to report
            draft.write_text(str(clock.now() + 2 * _NOTE_EVERY * clock.speed))
            draft.replace(reached)
        await asyncio.sleep(_NOTE_EVERY)
