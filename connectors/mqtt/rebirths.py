"""When a Sparkplug node may be asked for its birth certificate, which it sends to every host, over its whole link."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

REBIRTH_EVERY = 5.0
LONGEST_PAUSE = 120.0
_ON_CONNECTING = 0.4  # of the pause
_CONTENT_AFTER = 10.0  # s without a need, after which the pauses start afresh
_ON_BEHALF_FOR = 2.0


@dataclass
class Rebirths:
    """What a daemon's connectors share, so that of a pair of daemons only one asks, and for both.

    `wanted` names the nodes whose births this daemon lacks. `for_peer` has the moment at which the other said so.
    """

    may_request: Callable[[], bool] = lambda: True
    wanted: set[str] = field(default_factory=set)
    for_peer: dict[str, float] = field(default_factory=dict)


class Pace:
    """The pause between requests to one node doubles for as long as they keep being needed."""

    def __init__(self, name: str, shared: Rebirths) -> None:
        self._name, self._shared = name, shared
        self._asked = self._needed = -inf
        self._count = 0
        self._hasten = False

    def hasten(self) -> None:
        """On a new connection, or at a death: the next request is the first that could be of use."""
        self._hasten = True
        self._shared.wanted.discard(self._name)

    def is_due(self, needed: bool, moment: float) -> bool:
        (self._shared.wanted.add if needed else self._shared.wanted.discard)(self._name)
        if not needed and moment - self._shared.for_peer.get(self._name, -inf) > _ON_BEHALF_FOR:
            self._count *= moment - self._needed < _CONTENT_AFTER
            return False
        self._needed = moment
        pause = min(REBIRTH_EVERY * 2 ** min(max(self._count - 1, 0), 16), LONGEST_PAUSE)
        if moment - self._asked < pause * (_ON_CONNECTING if self._hasten else 1) or not self._shared.may_request():
            return False
        self._asked, self._count, self._hasten = moment, self._count + 1, False
        return True
