"""Whether an endpoint that answers is of any use, judged by its tags, and how long to bear with one that is not."""

from collections.abc import Iterable, Sequence

from connectors.channel import Channel, Provisional
from connectors.health import Outage
from connectors.sample import Quality

FIRST_DWELL = 2.0  # how long an endpoint that answers may be of no use, before the other is tried
LONGEST_DWELL = 30.0


def have_spoken(channels: Iterable[Channel], outages: Iterable[Outage]) -> bool:
    """Whether no tag's first value may still be on its way."""
    lost = {signal for each in outages if not isinstance(each.reason, Provisional) for signal in each.signals}
    return all(
        each.tag.signal in lost or (each.last.quality is not Quality.STALE and not isinstance(each.fault, Provisional))
        for each in channels
    )


def why_unreadable(channels: Sequence[Channel], outages: Iterable[Outage]) -> str | None:
    """None unless every tag is bad or out of reach."""
    if any(channel.has_value for channel in channels):
        return None
    reasons = {signal: outage.reason for outage in outages for signal in outage.signals}
    faults = [each.fault if each.last.quality is Quality.BAD else reasons.get(each.tag.signal) for each in channels]
    return f"none of its tags can be read: {faults[0]}" if faults and all(faults) else None


class Dwell:
    """While neither endpoint is of use, each is given twice as long as the last."""

    def __init__(self) -> None:
        self._allowed = FIRST_DWELL
        self._since = 0.0

    def begin(self, moment: float) -> None:
        self._since = moment

    def is_over(self, ailment: str | None, channels: Iterable[Channel], moment: float) -> bool:
        if not ailment:
            self._since = moment
            if any(channel.has_value for channel in channels):
                self._allowed = FIRST_DWELL
        if over := moment - self._since > self._allowed:
            self._allowed = min(2 * self._allowed, LONGEST_DWELL)
        return over
