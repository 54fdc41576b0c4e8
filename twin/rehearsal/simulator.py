"""A site's simulated PLCs, running for the length of a block."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from connectors.clock import FastClock
from connectors.errors import InputError
from connectors.sources import Host
from models.signals import line_signals
from models.steady import solve
from models.transient import warm_up
from simulators.field import Field, Scenario
from simulators.plant import Plant
from simulators.sensors import fit_sensors
from twin.rehearsal.scenarios import find_scenario
from twin.rehearsal.site_copy import SiteCopy
from twin.rehearsal.wiring import Placement, Wiring, update_period
from twin.site import Site

SPEEDS = (0.01, 1000.0)


@dataclass(frozen=True)
class Simulator:
    """`site` is the copy that reads these PLCs. The plant stays steady until `field.play(scenario)`.

    `borrowed` has, by source, each broker that was there already.
    """

    site: Site
    scenario: Scenario
    field: Field
    clock: FastClock
    borrowed: Mapping[str, Host]


@asynccontextmanager
async def simulate(
    site: Site,
    copy_to: Path,
    scenario: str | Path = "steady",
    speed: float = 1.0,
    *,
    placement: Placement | None = None,
    wall_stamps: bool = False,
    make_clock: Callable[[float], FastClock] = FastClock,
) -> AsyncIterator[Simulator]:
    """`wall_stamps` is for a twin in another process, which cannot share the clock."""
    if not SPEEDS[0] <= speed <= SPEEDS[1]:
        raise InputError(f"the speed must lie between {SPEEDS[0]:g} and {SPEEDS[1]:g} times real time, not {speed:g}.")
    if any(pump.running for pump in site.line.pumps.values()):
        solve(site.line)  # refuses a line-up with no operating point; a line with no pump on may well stand still
    copy = SiteCopy(site, copy_to, scan=0.2 if speed < 5 else 0.1)
    wired = site if site.sources else copy.load()
    script = find_scenario(scenario, wired)
    warm_up()
    clock = make_clock(speed)
    field = Field(_plant(wired, script, clock), clock, wall_stamps)
    wiring = Wiring(wired, copy, placement or Placement(), generated=not site.sources, speed=speed)
    async with AsyncExitStack() as stack:
        await wiring.build(field.read, stack)
        field.plcs = wiring.plcs
        try:
            async with asyncio.TaskGroup() as tasks:
                running = tasks.create_task(field.run(), name="simulated plant")
                yield Simulator(copy.save(), script, field, clock, wiring.borrowed)
                running.cancel()
        except BaseExceptionGroup as failures:
            raise failures.exceptions[0] from failures.exceptions[0].__cause__


def _plant(site: Site, scenario: Scenario, clock: FastClock) -> Plant:
    known = line_signals(site.line)
    sources = {tag.signal: site.sources[tag.source] for tag in site.tags if tag.source and tag.signal in known}
    sensors = [
        replace(sensor, scan=update_period(source, clock.speed) * clock.speed)
        for sensor, source in zip(
            fit_sensors(site.line, sources, scenario.accuracy, scenario.seed), sources.values(), strict=True
        )
    ]
    return Plant(site.line, sensors, seed=scenario.seed, start=clock.now())
