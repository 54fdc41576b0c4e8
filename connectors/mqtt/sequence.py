"""Puts one Sparkplug node's messages back in the order in which it sent them."""

from collections import deque
from collections.abc import Iterator
from enum import Enum, auto
from math import inf
from typing import NamedTuple

from connectors.mqtt.sparkplug_payload import Payload

REORDER_WITHIN = 1.0  # s that a message waits for those before it
_MOST_WAITING = 32
_NUMBERS = 256


class Message(NamedTuple):
    """`mark` is a hash of the topic and the bytes."""

    kind: str
    device: str
    payload: Payload
    mark: int


class Order(Enum):
    NEXT = auto()
    AFTER_GAP = auto()
    STRAY = auto()  # older than one that has been taken already


class Sequence:
    """`missed` counts the messages known to be lost."""

    def __init__(self) -> None:
        self.missed = 0
        self._last: int | None = None
        self._newest = -inf
        self._waiting: list[tuple[float, Message]] = []
        self._taken: deque[int] = deque(maxlen=_NUMBERS // 2)

    def has_taken(self, message: Message) -> bool:
        return message.mark in self._taken

    def push(self, message: Message, moment: float) -> Iterator[tuple[Order, Message]]:
        """Whatever can now be taken. A message that comes twice is taken once."""
        time = message.payload.time
        if message.kind == "NBIRTH":
            self._waiting = [each for each in self._waiting if (each[1].payload.time or -inf) >= (time or inf)]
            self._newest = -inf
            yield Order.NEXT, self._take(message)
        elif not (gap := self._gap(message)):
            yield Order.NEXT, self._take(message)
        elif self.has_taken(message) or any(message.mark == each.mark for _, each in self._waiting):
            return
        elif (time is not None and time < self._newest) or (gap >= _NUMBERS // 2 and (time or -inf) <= self._newest):
            yield Order.STRAY, message
        else:
            self._waiting.append((moment, message))
        yield from self.release(moment)

    def release(self, moment: float) -> Iterator[tuple[Order, Message]]:
        """Those whose turn has come, or that have waited long enough."""
        while self._waiting:
            first = min(self._waiting, key=lambda each: self._gap(each[1]))
            gap = self._gap(first[1])
            if gap and len(self._waiting) < _MOST_WAITING and moment - self._waiting[0][0] < REORDER_WITHIN:
                return
            self._waiting.remove(first)
            if gap and (first[1].payload.time or inf) < self._newest:
                yield Order.STRAY, first[1]
                continue
            self.missed += gap if gap < _NUMBERS // 2 else 1
            yield Order.AFTER_GAP if gap else Order.NEXT, self._take(first[1])

    def _gap(self, message: Message) -> int:
        return 0 if self._last is None else ((message.payload.seq or 0) - self._last - 1) % _NUMBERS

    def _take(self, message: Message) -> Message:
        self._last = message.payload.seq
        self._newest = max(self._newest, message.payload.time or -inf)
        self._taken.append(message.mark)
        return message
