"""Whether an event is this daemon's to send, where another may have sent it, or be about to."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from twin.alarms.alarm import AlarmEvent
from twin.storage.rows import microseconds
from twin.storage.spans import holds

SAME_WITHIN = 3.0  # s between the two nodes' events for one change
PASSED_BY = 5.0  # s; a peer that has got this far beyond an event had none like it
PATIENCE = 11.0  # s; after this a standby sends what the active node has not

_OPPOSITES = {"raised": "cleared", "cleared": "raised", "shelved": "unshelved", "unshelved": "shelved"}


class Progress(NamedTuple):
    """An output has dealt with every event before `through`. `sent` has the last few: alarm id, change and time."""

    through: float = 0.0
    sent: Sequence[tuple[str, str, float]] = ()


class Verdict(Enum):
    SEND = auto()
    SKIP = auto()
    WAIT = auto()


@dataclass
class Turns:
    """As the pair last saw things. Left as it is made, every event is sent."""

    speaking: bool = True
    company: bool = False  # another daemon may use, or have used, the same outputs
    usurped: Collection[str] = ()  # the keys of outputs to which the line's rightful daemon sends
    peer_progress: Mapping[str, Progress] = field(default_factory=dict)  # by the output's name
    peer_watched: Sequence[Sequence[int]] = ()
    peer_alarms: Collection[str] = ()

    def speaks(self, key: str) -> bool:
        return self.speaking and key not in self.usurped

    def verdict(self, name: str, key: str, event: AlarmEvent, now: float, *, still_stands: bool) -> Verdict:
        progress = self.peer_progress.get(name, Progress())
        if key in self.usurped or _among(event, progress.sent):
            return Verdict.SKIP
        if self.speaking:
            return Verdict.SEND
        unheard = event.annunciated and still_stands and event.alarm.id not in self.peer_alarms
        seen = holds(self.peer_watched, microseconds(event.time)) or not event.annunciated
        if progress.through >= event.time + PASSED_BY and seen and not unheard:
            return Verdict.SKIP
        return Verdict.SEND if abs(now - event.time) >= PATIENCE else Verdict.WAIT


def _among(event: AlarmEvent, sent: Sequence[tuple[str, str, float]]) -> bool:
    """Whether the same change was sent just before or just after, and not undone in between."""
    changes = (event.change, _OPPOSITES.get(event.change))
    near = [
        (time, change)
        for alarm, change, time in sent
        if alarm == event.alarm.id and change in changes and abs(time - event.time) <= SAME_WITHIN
    ]
    before, after = [each for each in near if each[0] <= event.time], [each for each in near if each[0] > event.time]
    return any(change == event.change for _, change in before[-1:] + after[:1])
