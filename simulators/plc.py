"""A simulated PLC: one server, the links that lead to it, and what can go wrong with them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass
from itertools import count
from time import monotonic
from typing import Any, NamedTuple

from connectors.paths import Steps
from connectors.sources import WATCHDOG, Host
from connectors.tags import Tag
from simulators.link import Link

LOOPBACK = "127.0.0.1"
_COUNT_EVERY = 0.618  # real seconds; so that no round scan finds a toggling bit always the same
_NEAR_STATE = 0.02  # of the span of a tag's states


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


def raw_value(tags: Sequence[Tag], readings: Mapping[str, float]) -> float | str | None:
    """What the PLC holds at the one address that `tags` share; None if an instrument has failed.

    A state is a bool, and a code or a word of bits an int.
    """
    raws = [_raw(tag, readings) for tag in tags]
    if any(isinstance(raw, float) and math.isnan(raw) for raw in raws):
        return None
    fields = ((tag.scaling.bits if tag.bit is None else (tag.bit,), raw) for tag, raw in zip(tags, raws, strict=True))
    if bits := {bit: round(float(raw)) >> place & 1 for field, raw in fields for place, bit in enumerate(field)}:
        return sum(value << bit for bit, value in bits.items())
    scaling = tags[0].scaling
    if scaling.state and not scaling.states and {scaling.to_raw(0), scaling.to_raw(1)} == {0, 1}:
        return bool(round(float(raws[0])))
    return raws[0]


def _raw(tag: Tag, readings: Mapping[str, float]) -> float | str:
    """A signal that the plant does not have, such as `aux.vibration`, rests in the middle of its range, or at 0."""
    if tag.scaling.states:
        return _code(tag, readings.get(tag.signal))
    if tag.signal in readings:
        raw = tag.scaling.to_raw(readings[tag.signal])
        return raw % 2 if tag.signal == WATCHDOG and tag.type == "bool" else raw
    return sum(tag.scaling.raw_range) / 2 if tag.scaling.raw_range else 0.0


def _code(tag: Tag, reading: float | None) -> float | str:
    """Between two states, as a valve in travel is, it is a code that none has."""
    states = dict(tag.scaling.states)
    if reading is None:
        return next(iter(states))
    if math.isnan(reading):
        return reading
    value, near = tag.scaling.to_raw(reading), _NEAR_STATE * (max(states.values()) - min(states.values()))
    code = min(states, key=lambda code: abs(states[code] - value))
    if abs(states[code] - value) <= near:
        return code
    return "between" if isinstance(code, str) else next(each for each in count() if each not in states)


def flag_value(tag: Tag, sound: bool) -> float | str:
    """What the flag of `tag` says of a sound or a failed instrument."""
    if not tag.good or {*tag.good} <= {0, 1}:
        return sound == (not tag.good or tag.good[0] == 1)
    if sound:
        return tag.good[0]
    return "bad" if isinstance(tag.good[0], str) else next(each for each in count() if each not in tag.good)


def with_diagnostics(read: Read, tags: Sequence[Tag]) -> Read:
    """Adds what the PLC's program makes itself: its watchdog's count, and the flags that quality tags read."""
    flagged = [(tag.quality_tag, tag) for tag in tags if tag.quality_tag]

    def diagnosed() -> Scan:
        time, readings = read()
        made = {WATCHDOG: float(int(monotonic() / _COUNT_EVERY) % 10_000)}
        for flag, tag in sorted(flagged, key=lambda each: math.isnan(readings.get(each[1].signal, 0.0))):
            value = flag_value(tag, sound=not math.isnan(readings.get(tag.signal, 0.0)))
            made[flag] = math.nan if isinstance(value, str) else float(value)
        return Scan(time, {**made, **readings})

    return diagnosed if flagged or any(tag.signal == WATCHDOG for tag in tags) else read


def placed(document: Any, path: Steps, value: object) -> Any:
    """The lists and dictionaries of `document`, grown so that `path` leads to `value`."""
    if not path:
        return value
    step = path[0]
    if isinstance(step, int) and not isinstance(document, dict):
        document = document if isinstance(document, list) else []
        document += [None] * (step + 1 - len(document))
    else:
        document, step = document if isinstance(document, dict) else {}, str(step)
        document.setdefault(step, None)
    document[step] = placed(document[step], path[1:], value)
    return document


def sharing(tags: Iterable[Tag], address: Callable[[Tag], object]) -> list[list[Tag]]:
    """The tags, gathered by address."""
    groups: dict[object, list[Tag]] = {}
    for tag in tags:
        groups.setdefault(address(tag), []).append(tag)
    return list(groups.values())
