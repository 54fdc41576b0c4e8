"""A plant that keeps pace with a clock, plays a scenario, and stands behind simulated PLCs."""

import asyncio
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import structlog

from connectors.clock import FastClock
from models.errors import ModelError
from simulators.plant import Plant, PlantEvent
from simulators.plc import LinkEvent, Plc, Scan
from simulators.sensors import Accuracy

FieldEvent = PlantEvent | LinkEvent

_PACE = 0.05  # real seconds between looks at the clock, when no client asks
_FURTHEST_BEHIND = 10.0  # real seconds of work in one go

log = structlog.get_logger()


class Cue(NamedTuple):
    """An event, its time, a sentence for whoever watches, and the cue that would undo it."""

    time: float
    event: FieldEvent
    text: str
    ending: "Cue | None" = None


@dataclass(frozen=True)
class Scenario:
    """The times of `cues` count from the scenario's start. With `repeat`, it starts again after so many seconds."""

    name: str
    cues: Sequence[Cue] = ()
    repeat: float | None = None
    seed: int = 0
    accuracy: Accuracy = field(default_factory=Accuracy)


class Field:
    """The instruments are read at even steps of plant time, whoever asks and when, so a seed repeats its values.

    With `wall_stamps`, values carry the wall's time and not the clock's, for clients in another process.
    """

    def __init__(self, plant: Plant, clock: FastClock, wall_stamps: bool = False) -> None:
        self.plant = plant
        self.plcs: Mapping[str, Plc] = {}  # by source
        self.coming: deque[Cue] = deque()
        self.recent: deque[Cue] = deque(maxlen=20)
        self.standing: list[Cue] = []  # faults that nothing has undone
        self.playing = False
        self._clock = clock
        self._wall_stamps = wall_stamps
        self._period = max(0.1, clock.speed / 100)
        self._scenario = Scenario("")
        self._began = plant.time
        self._link_events: asyncio.Queue[LinkEvent] = asyncio.Queue()
        self._scan = Scan(time.time() if wall_stamps else plant.time, plant.read())

    def play(self, scenario: Scenario) -> None:
        for cue in scenario.cues:
            if not isinstance(cue.event, LinkEvent):
                self.plant.prepare(cue.event)
        self.read()
        self._scenario, self.playing = scenario, True
        self._begin(self.plant.time)

    def pause(self) -> None:
        self.coming.clear()
        self.playing = False

    def apply(self, cue: Cue) -> None:
        """`cue.time` counts from now."""
        if not isinstance(cue.event, LinkEvent):
            self.plant.prepare(cue.event)
        self.read()
        timed = cue._replace(time=self.plant.time + cue.time)
        self.coming = deque(sorted((*self.coming, timed), key=lambda each: each.time))
        self._give_cues()

    def read(self) -> Scan:
        """The instruments as of now."""
        now, deadline = self._clock.now(), time.process_time() + _FURTHEST_BEHIND
        while self.plant.time + self._period <= now:
            self.plant.advance(self._period)
            self._give_cues()
            self._scan = Scan(time.time() if self._wall_stamps else self.plant.time, self.plant.read())
            if time.process_time() > deadline:
                raise ModelError(f"this machine cannot simulate the line at {self._clock.speed:g} times real time")
        return self._scan

    async def stepped(self) -> None:
        """Wait until the plant shows what has been applied."""
        await asyncio.sleep((2 * self.plant.simulation.step + self._period) / self._clock.speed)
        self.read()

    async def run(self) -> NoReturn:
        while True:
            self.read()
            with suppress(TimeoutError):
                async with asyncio.timeout(_PACE):
                    event = await self._link_events.get()
                await self.plcs[event.source].apply(event)

    def _begin(self, began: float) -> None:
        self._began = began
        cues = (cue._replace(time=began + cue.time) for cue in self._scenario.cues)
        self.coming = deque(sorted((*self.coming, *cues), key=lambda cue: cue.time))

    def _give_cues(self) -> None:
        now = self.plant.time + 1e-4
        if self.playing and self._scenario.repeat and now >= self._began + self._scenario.repeat:
            self._begin(self._began + self._scenario.repeat)
        while self.coming and self.coming[0].time <= now:
            cue = self.coming.popleft()
            if isinstance(cue.event, LinkEvent):
                self._link_events.put_nowait(cue.event)
            else:
                self.plant.apply(cue.event)
            self.recent.append(cue)
            log.info("simulated event", text=cue.text)
            self.standing = [each for each in self.standing if not _ends(cue, each)] + ([cue] if cue.ending else [])


def _ends(cue: Cue, earlier: Cue) -> bool:
    """A cue ends an earlier one by undoing it, or by setting the same thing anew."""
    return earlier.ending is not None and earlier.ending.event in (cue.event, cue.ending and cue.ending.event)
