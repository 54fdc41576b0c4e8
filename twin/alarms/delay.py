"""On and off delays."""

from twin.findings import Status
from twin.site.alarms import Rule

LONGEST_HOVER_DELAY = 120.0  # s


class Delay:
    """When a condition's status will have disagreed with its alarm for long enough to change it.

    Time with unknown inputs does not count. Each time an active condition returns during its off-delay, that delay
    doubles, so a value that hovers at its limit holds one alarm while a clean recovery still clears promptly.
    """

    __slots__ = ("_bounces", "_left", "due")

    def __init__(self) -> None:
        self.due: float | None = None
        self._left: float | None = None
        self._bounces = 0

    def follow(self, status: Status, active: bool, rule: Rule, now: float) -> None:
        if status is Status.UNKNOWN:
            if self.due is not None:
                self._left, self.due = self.due - now, None
        elif (status is Status.VIOLATED) == active:
            if active and (self.due is not None or self._left is not None):
                self._bounces = min(self._bounces + 1, 16)
            self.due = self._left = None
        elif self._left is not None:
            self.due, self._left = now + self._left, None
        elif self.due is None:
            lengthened = min(rule.off_delay * 2**self._bounces, max(rule.off_delay, LONGEST_HOVER_DELAY))
            self.due = now + (lengthened if active else rule.on_delay)

    def reset(self) -> None:
        self.due = self._left = None
        self._bounces = 0
