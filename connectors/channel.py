"""What a connector knows of one tag, and the rules by which its samples are made."""

from math import inf, nan

from connectors.sample import Quality, Sample
from connectors.tags import Tag

_TICK = 0.001

Veto = tuple[Quality, str | None]  # the best that a value may be called, and why


class Late(Sample):
    """A sample of the past, for the record alone."""

    __slots__ = ()


class Provisional(str):
    """A reason that holds only until a first value comes, which may be on its way."""

    __slots__ = ()


class Channel:
    """Each sample of the present is stamped after the one before it, until our own clock is set back.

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
    def has_value(self) -> bool:
        return self.last.quality in (Quality.GOOD, Quality.UNCERTAIN)

    @property
    def needs_stale(self) -> bool:
        """Whether the consumer has yet to be told that the value is stale."""
        return self.last.quality is not Quality.STALE or not self.reported

    def read(self, raw: float | str, time: float, doubt: str | None = None) -> Sample:
        """The present value. `doubt` is a reason to call it uncertain."""
        self.raw = None if isinstance(raw, str) else raw
        value, quality, self.fault = self.tag.scaling.judge(raw, self.tag.bit)
        if doubt and quality is Quality.GOOD:
            quality, self.fault = Quality.UNCERTAIN, doubt
        return self._stamp(time, value, quality)

    def late(self, raw: float | str, time: float, now: float, doubt: str | None = None) -> list[Sample]:
        """A value of the past. If it would be the newest, the present is said again after it."""
        value, quality, _ = self.tag.scaling.judge(raw, self.tag.bit)
        quality = Quality.UNCERTAIN if doubt and quality is Quality.GOOD else quality
        return self.backfill(Late(self.tag.signal, time, value, quality), now)

    def backfill(self, late: Sample, now: float) -> list[Sample]:
        if late.time < self.last.time:
            return [late]
        return [late, self._stamp(max(now, late.time + _TICK), self.last.value, self.last.quality)]

    def follow(self, leader: "Channel", sample: Sample, veto: Veto | None = None) -> Sample:
        """Say what another channel of the same tag has said, but no better than `veto` allows."""
        _, time, value, quality = sample
        self.raw, self.wire, self.fault = leader.raw, leader.wire, leader.fault
        if veto and quality in (Quality.GOOD, Quality.UNCERTAIN):
            quality, self.fault = veto
            value = value if quality is Quality.UNCERTAIN else nan
        return self._stamp(time, value, quality)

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

    def rewind(self, now: float) -> list[Sample]:
        """Our clock has been set back. What was stamped in its future is said again, so that stamps go on from now."""
        if self.last.time <= now:
            return []
        self.last = self.last._replace(time=now)
        return [self.last]

    def _stamp(self, time: float, value: float, quality: Quality) -> Sample:
        if time < self.last.time + _TICK:
            time = self.last.time + _TICK
        self.last = Sample(self.tag.signal, time, value, quality)
        return self.last
