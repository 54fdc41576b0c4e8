"""Listens to both of a source's brokers at once, since each publisher chooses for itself which one it speaks to."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NoReturn

from connectors.channel import Channel, Late, Provisional
from connectors.clock import Clock
from connectors.connector import Sink
from connectors.fitness import have_spoken
from connectors.health import Health, Outage
from connectors.mqtt.subscriber import Subscriber
from connectors.sample import Quality, Sample
from connectors.sources import MqttSource

BRIDGE_LAG = 1.0  # s by which one broker may trail the other with the same messages
_LOOK_EVERY = 0.25
_AHEAD = 0.5


class BrokerPair:
    """Each tag follows one broker, until only the other can speak for it, or has newer word of it."""

    def __init__(self, source: MqttSource, sides: Sequence[Subscriber], clock: Clock) -> None:
        self.source = source
        self.shown = [Channel(each.tag) for each in sides[0].shown]
        self._sides, self._clock = sides, clock
        self._places = {each.tag.signal: place for place, each in enumerate(self.shown)}
        self._followed = [0] * len(self.shown)
        self._sink: Sink = lambda samples: None
        self._samples = 0

    async def run(self, sink: Sink) -> NoReturn:
        self._sink = sink
        async with asyncio.TaskGroup() as tasks:
            for number, side in enumerate(self._sides):
                tasks.create_task(side.run(partial(self._hear, number)), name=f"{self.source.name} broker {number}")
            while True:
                await asyncio.sleep(_LOOK_EVERY)
                self._emit([sample for place in range(len(self.shown)) for sample in self._choose(place)])
        raise AssertionError("unreachable")

    def _hear(self, side: int, samples: list[Sample]) -> None:
        now, passed = self._clock.now(), []
        for sample in samples:
            place = self._places[sample.signal]
            shown, followed = self.shown[place], self._followed[place] == side
            if shown.last.time > now + _AHEAD:
                passed += shown.rewind(now)
            if isinstance(sample, Late):
                copy = not followed and self._clock.monotonic() - self._heard(1 - side, place) < BRIDGE_LAG
                passed += [] if copy else shown.backfill(sample, now)
            elif taken_over := self._choose(place):
                passed += taken_over
            elif followed:
                passed.append(shown.follow(self._sides[side].shown[place], sample))
        self._emit(passed)

    def _choose(self, place: int) -> list[Sample]:
        """The other broker's word on a tag, if it takes over. It never does with a value older than ours."""
        side = self._followed[place]
        ours, theirs = self._sides[side].shown[place], self._sides[1 - side].shown[place]
        if theirs.last.quality is Quality.STALE:
            return []
        heard, heard_there = self._heard(side, place), self._heard(1 - side, place)
        if ours.last.quality is Quality.STALE:
            better = heard_there > heard - BRIDGE_LAG
        else:
            differs = ours.last.quality is not theirs.last.quality or (
                ours.has_value and ours.last[2] != theirs.last[2]
            )
            retained = isinstance(theirs.fault, Provisional)
            better = differs and not retained and heard_there > heard and self._clock.monotonic() - heard > BRIDGE_LAG
        if not better:
            return []
        self._followed[place] = 1 - side
        return [self.shown[place].follow(theirs, theirs.last._replace(time=self._clock.now()))]

    def _heard(self, side: int, place: int) -> float:
        return self._sides[side].channels[place].heard

    def _emit(self, samples: list[Sample]) -> None:
        if samples:
            self._samples += len(samples)
            self._sink(samples)

    @property
    def health(self) -> Health:
        first, second = (side.health for side in self._sides)
        used = {side for side, each in zip(self._followed, self.shown, strict=True) if each.has_value}
        on_backup = second.connected and (not first.connected or used == {1})
        lost = {outage.subject for outage in self.outages}
        units = {unit: f"{self.source.name} {unit}" not in lost for unit in (*first.units, *second.units)}
        return replace(
            second if on_backup else first,
            on_backup=on_backup,
            error=first.error or ("its publishers speak to the backup" if on_backup else second.error),
            samples=self._samples,
            dropped=first.dropped + second.dropped,
            units={unit: answers and (first.connected or second.connected) for unit, answers in units.items()},
            outages=self.outages,
            faults={each.tag.signal: each.fault for each in self.shown if each.fault},
        )

    @property
    def outages(self) -> tuple[Outage, ...]:
        """What neither broker brings. One that is down is no outage while the other answers."""
        of_each = [side.outages for side in self._sides]
        if not any(side.connected for side in self._sides):
            return of_each[0] if all(of_each) else ()
        found: dict[str, Outage] = {}
        for side in (0, 1):
            for outage in of_each[side] if self._sides[side].connected else ():
                places = ((signal, self._places[signal]) for signal in outage.signals)
                followed = not self._sides[1 - side].connected
                if lost := tuple(signal for signal, place in places if followed or self._followed[place] == side):
                    found.setdefault(outage.subject, replace(outage, signals=lost))
        return tuple(found.values())

    @property
    def settled(self) -> bool:
        if not any(side.connected for side in self._sides):
            return all(side.settled for side in self._sides)
        return have_spoken(self.shown, self.outages)

    @property
    def first_within(self) -> float:
        return self._sides[0].first_within
