"""The simulator on its own: what it tells the terminal, and how it stops."""

import asyncio
import shlex
import signal
from contextlib import suppress
from pathlib import Path

import structlog

from twin.rehearsal.simulator import Simulator, simulate
from twin.rehearsal.wiring import Placement
from twin.site import Site

log = structlog.get_logger()


async def serve_plcs(site: Site, copy_to: Path, scenario: str, speed: float, placement: Placement) -> None:
    """Until SIGTERM or SIGINT."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError, RuntimeError):  # on Windows, or off the main thread
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with simulate(site, copy_to, scenario, speed, placement=placement, wall_stamps=True) as simulator:
        simulator.field.play(simulator.scenario)
        print("\n".join(_welcome(simulator, copy_to)), flush=True)
        if speed != 1:
            log.warning(f"a twin in another process keeps real time, and will see waves at {speed:g} times their speed")
        await stop.wait()


def _welcome(simulator: Simulator, copy: Path) -> list[str]:
    site = simulator.site
    width = max(map(len, site.sources))
    lines = [f"Playing {simulator.scenario.name} at {simulator.clock.speed:g} times real time. Ctrl-C stops it.", ""]
    for name, source in site.sources.items():
        place = ", ".join(map(str, source.endpoints))
        if name in simulator.borrowed:
            place += f", which leads to the broker already on {simulator.borrowed[name]}"
        tags = sum(tag.source == name for tag in site.tags)
        lines.append(f"  {name:{width}}  {source.protocol:19} {tags:5} tags  {place}")
    run = shlex.join(["pipetwin", "run", str(copy), "--data-dir", f"{copy.with_suffix('')}-data"])
    return [*lines, "", "To watch it:", "", f"  {run}", ""]
