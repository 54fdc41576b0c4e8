"""A design figure beside the range that it should lie in."""

import math
from dataclasses import dataclass
from typing import Literal

from models.signals import Dimension


@dataclass(frozen=True)
class Check:
    """`advice` is a rule of thumb that is not met, and `violated` a limit."""

    name: str
    subject: str
    dimension: Dimension
    value: float
    low: float
    high: float
    status: Literal["ok", "advice", "violated"]


def limit(
    name: str, subject: str, dimension: Dimension, value: float, low: float = -math.inf, high: float = math.inf
) -> Check:
    return Check(name, subject, dimension, value, low, high, "ok" if _within(value, low, high) else "violated")


def guide(
    name: str, subject: str, dimension: Dimension, value: float, low: float = -math.inf, high: float = math.inf
) -> Check:
    return Check(name, subject, dimension, value, low, high, "ok" if _within(value, low, high) else "advice")


def _within(value: float, low: float, high: float) -> bool:
    rounding = 1e-9 * abs(value)
    return low - rounding <= value <= high + rounding
