"""What a connector knows of one tag, and the rules by which its samples are made."""

from math import inf, nan

from connectors.sample import Quality, Sample
from connectors.tags import Tag

_TICK = 0.001


class Channel:
    """Each sample of the present is stamped after the one before it, whatever the clocks do.

    A consumer that keeps the newest sample of a signal therefore always holds the connector's latest word on it.
    `raw` and `wire` are the last number and its bytes as they arrived; `heard` is when, on the monotonic clock.
    """

    __slots__ = ("_held", "fault", "heard", "last", "raw", "tag", "wire")

    def __init__(self, tag: Tag) -> None:
        self.tag = tag
        self.last = Sample(tag.signal, -inf, nan, Quality.STALE)
        self.fault: str | None = None
        self.heard = -inf
        self.raw: float | None = None
        self.wire = b""
        self._held: tuple[Sample, str | None] = (self.last, None)

    @property
    def reported(self) -> bool:
        return self.last.time > -inf

    @property
    def needs_stale(self) -> bool:
        """Whether the consumer has yet to be told that the value is stale."""
        return self.last.quality is not Quality.STALE or not self.reported

    def read(self, raw: float, time: float, doubt: str | None = None) -> Sample:
        """The present value. `doubt` is a reason to call it uncertain."""
        self.raw = raw
        value, quality, self.fault = self.tag.scaling.judge(raw, self.tag.bit)
        if doubt and quality is Quality.GOOD:
            quality, self.fault = Quality.UNCERTAIN, doubt
        return self._stamp(time, value, quality)

    def late(self, raw: float, time: float, now: float, doubt: str | None = None) -> list[Sample]:
        """A value of the past, for the record alone. If it would be the newest, the present is said again after it."""
        value, quality, _ = self.tag.scaling.judge(raw, self.tag.bit)
        late = Sample(self.tag.signal, time, value, Quality.UNCERTAIN if doubt and quality is Quality.GOOD else quality)
        if time < self.last.time:
            return [late]
        return [late, self._stamp(max(now, time + _TICK), self.last.value, self.last.quality)]

    def confirm(self, time: float) -> Sample:
        """The source vouches that the value has not changed since it last sent one."""
        held = self.last
        if held.quality is Quality.STALE:
            held, self.fault = self._held
        return self._stamp(time, held.value, held.quality)

    def bad(self, reason: str, time: float) -> Sample:
        self.raw, self.fault = None, reason
        return self._stamp(time, nan, Quality.BAD)

    def stale(self, time: float) -> Sample:
        self._held, self.fault = (self.last, self.fault), None
        return self._stamp(time, nan, Quality.STALE)

    def _stamp(self, time: float, value: float, quality: Quality) -> Sample:
        if time < self.last.time + _TICK:
            time = self.last.time + _TICK
        self.last = Sample(self.tag.signal, time, value, quality)
        return self.last
