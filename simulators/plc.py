"""A simulated PLC: one server, the links that lead to it, and what can go wrong with them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass
from typing import NamedTuple

from connectors.sources import Host
from connectors.tags import Tag
from simulators.link import Link

LOOPBACK = "127.0.0.1"


class Scan(NamedTuple):
    """What every instrument showed at one time, in SI. NaN is an instrument that has failed."""

    time: float
    readings: Mapping[str, float]


Read = Callable[[], Scan]
Server = Callable[[int], AbstractAsyncContextManager[Host]]  # from the count of earlier boots to its own socket


@dataclass(frozen=True)
class Drop:
    """Every connection is cut. A client may connect again at once."""

    source: str


@dataclass(frozen=True)
class Delay:
    """Every reply comes at least `seconds` of real time late."""

    source: str
    seconds: float


@dataclass(frozen=True)
class Silence:
    """Connections stay open, and nothing gets through."""

    source: str


@dataclass(frozen=True)
class PowerOff:
    """The PLC refuses connections, and forgets its sessions."""

    source: str


@dataclass(frozen=True)
class Restore:
    """The PLC is on, and its link is sound."""

    source: str


LinkEvent = Drop | Delay | Silence | PowerOff | Restore


class Plc:
    """Faults of the wire strike the first of `links`, so that a backup endpoint can take over."""

    def __init__(self, server: Server, links: Sequence[Link]) -> None:
        self.links = links
        self._server = server
        self._boots = 0
        self._running: AsyncExitStack | None = None

    async def power_on(self) -> None:
        if self._running is None:
            self._running = AsyncExitStack()
            address = await self._running.enter_async_context(self._server(self._boots))
            self._boots += 1
            for link in self.links:
                await link.connect(address)
                self._running.push_async_callback(link.disconnect)

    async def power_off(self) -> None:
        running, self._running = self._running, None
        if running is not None:
            await running.aclose()

    async def apply(self, event: LinkEvent) -> None:
        link = self.links[0]
        match event:
            case Drop():
                await link.drop()
            case Delay(seconds=seconds):
                link.delay = seconds
            case Silence():
                link.silent = True
            case PowerOff():
                await self.power_off()
            case Restore():
                link.delay, link.silent = 0.0, False
                await self.power_on()


def raw_value(tags: Sequence[Tag], readings: Mapping[str, float]) -> float | None:
    """What the PLC holds at the one address that `tags` share; None if an instrument has failed.

    A state is a bool, and a word of bits an int.
    """
    raws = [_raw(tag, readings) for tag in tags]
    if any(math.isnan(raw) for raw in raws):
        return None
    if bits := {tag.bit: bool(round(raw)) for tag, raw in zip(tags, raws, strict=True) if tag.bit is not None}:
        return sum(value << bit for bit, value in bits.items())
    scaling = tags[0].scaling
    if scaling.state and {scaling.to_raw(0), scaling.to_raw(1)} == {0, 1}:
        return bool(round(raws[0]))
    return raws[0]


def _raw(tag: Tag, readings: Mapping[str, float]) -> float:
    """A signal that the plant does not have, such as `aux.vibration`, rests in the middle of its range, or at 0."""
    if tag.signal in readings:
        return tag.scaling.to_raw(readings[tag.signal])
    return sum(tag.scaling.raw_range) / 2 if tag.scaling.raw_range else 0.0


def sharing(tags: Iterable[Tag], address: Callable[[Tag], object]) -> list[list[Tag]]:
    """The tags, gathered by address."""
    groups: dict[object, list[Tag]] = {}
    for tag in tags:
        groups.setdefault(address(tag), []).append(tag)
    return list(groups.values())
