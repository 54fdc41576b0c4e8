"""A site's twin against its simulated PLCs, in one process and on one fast clock: for tests."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from connectors.errors import InputError
from models.signals import Dimension
from twin.alarms import Alarm
from twin.engine.views import Reading
from twin.rehearsal.event_settings import EventSettings
from twin.rehearsal.simulator import Simulator, simulate
from twin.service import Service
from twin.site import Site, load_site
from twin.site.faults import faults_of
from twin.site.loader import written_place
from twin.site.section import FileContext
from twin.site.suggestions import signal_fault
from twin.site.units import parse_quantity

Found = TypeVar("Found")

_FIRST_VALUES_WITHIN = 60.0  # real seconds


class Rehearsal:
    """Durations are written as in a site file, and count in the plant's time."""

    def __init__(self, simulator: Simulator, service: Service) -> None:
        self._simulator, self._service = simulator, service

    def do(self, event: str, **keys: str) -> None:
        """One entry of a scenario's `[[events]]`, from now. Write `for_` and `from_` for the keys `for` and `from`."""
        site, entry = self._simulator.site, {"do": event} | {key.rstrip("_"): value for key, value in keys.items()}
        try:
            settings = EventSettings.model_validate(entry, context=FileContext(atmosphere=site.line.atmosphere))
            faults = list(settings.self_check())
        except ValidationError as error:
            faults = faults_of(error, entry)
        if faults:
            raise InputError("\n".join(f"{written_place(place)}: {message}" for place, message in faults))
        for cue in settings.cues(site):
            self._simulator.field.apply(cue)

    def reading(self, signal: str) -> Reading:
        """What the twin makes of a signal: `value` in SI, `quality`, `time` and `expected`."""
        if (reading := self._service.monitor.engine.reading(signal)) is None:
            raise InputError(signal_fault(self._simulator.site.line, signal) or f"nothing is known of {signal}.")
        return reading

    def alarms(self) -> list[Alarm]:
        """Every alarm that is not normal."""
        return self._service.monitor.alarms.alarms()

    async def alarm(self, kind: str, subject: str | None = None, within: str = "10 min") -> Alarm:
        """Wait for an alarm of this kind to stand. Raises AssertionError if none does in time."""

        def standing() -> Alarm | None:
            alike = (each for each in self.alarms() if each.kind == kind and subject in (None, each.subject))
            return next((each for each in alike if each.active), None)

        return await self.until(standing, within)

    async def until(self, condition: Callable[[], Found | None], within: str = "10 min") -> Found:
        """Wait for `condition()` to be true, and give its value. Raises AssertionError if it is not in time."""
        deadline = self._simulator.clock.now() + parse_quantity(within, Dimension.DURATION)
        while not (found := condition()):
            if self._simulator.clock.now() > deadline:
                alarms = "".join(f"\n  {each.kind} {each.subject}: {each.message}" for each in self.alarms())
                raise AssertionError(f"It did not happen within {within}. Alarms:{alarms or ' none'}")
            await asyncio.sleep(0.02)
        return found

    async def wait(self, duration: str) -> None:
        await asyncio.sleep(parse_quantity(duration, Dimension.DURATION) / self._simulator.clock.speed)


@asynccontextmanager
async def rehearse(
    site: Site | Path | str, folder: Path | str, scenario: str | Path = "steady", speed: float = 10.0
) -> AsyncIterator[Rehearsal]:
    """Run the twin against simulated PLCs on free loopback ports, keeping its files in `folder`.

    The block and the scenario start once every tag has been read.
    """
    site = site if isinstance(site, Site) else load_site(site)
    async with (
        simulate(site, Path(folder) / "simulated.toml", scenario, speed) as simulator,
        Service(simulator.site, Path(folder) / "data", simulator.clock) as service,
    ):
        rehearsal = Rehearsal(simulator, service)
        signals = [tag.signal for tag in simulator.site.tags if tag.source]
        await rehearsal.until(
            lambda: all(rehearsal.reading(signal).time is not None for signal in signals),
            within=f"{_FIRST_VALUES_WITHIN * speed:f} s",
        )
        simulator.field.play(simulator.scenario)
        yield rehearsal
