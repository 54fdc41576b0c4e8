"""What can be done to a line, and when."""

import math
from dataclasses import dataclass
from enum import StrEnum

from models.errors import ModelError


class Action(StrEnum):
    START = "start"  # a pump
    STOP = "stop"  # a pump, or every pump of a station
    TRIP = "trip"  # a pump, or a station that loses its power
    SPEED = "speed"  # a pump, to `value`: a share of rated speed
    OPEN = "open"  # a valve, fully or to the opening `value`
    CLOSE = "close"  # a valve, likewise; or an offtake or an end with a set flow
    FLOW = "flow"  # an offtake or an end with a set flow, to `value` in m3/s
    SET = "set"  # one of `Line.set_points`, to `value`


@dataclass(frozen=True)
class Event:
    """`action` on the element `name`, begun `after` seconds from now and taking `over` seconds, or its usual time."""

    action: Action
    name: str
    after: float = 0.0
    over: float | None = None
    value: float | None = None

    def __post_init__(self) -> None:
        if self.action not in tuple(Action):
            raise ModelError(f"{self.action} is not an action. Choose from {', '.join(Action)}.")
        object.__setattr__(self, "action", Action(self.action))  # plain text will do
        if not all(0 <= each < math.inf for each in (self.after, self.over or 0.0)):
            raise ModelError(f"{self.action} {self.name}: a time must be zero or more")
        if not math.isfinite(self.value or 0.0):
            raise ModelError(f"{self.action} {self.name}: the value must be a finite number")
