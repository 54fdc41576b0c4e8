"""What is stored beside the samples: dated JSON documents, by topic."""

import json
import math
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple


class StorageError(Exception):
    """A store cannot be written or read just now. The message names the cause."""


class JournalUnreadable(StorageError):
    """The fault is the journal's, and not that of whatever its rows were meant for."""


class Damaged(JournalUnreadable):
    """Something in the journal is not as it was written."""


class Topic(StrEnum):
    """In the order in which a full journal gives them up."""

    PREDICTION = "prediction"
    CALIBRATION = "calibration"
    LINE_EVENT = "line_event"
    OFF_SCAN = "off_scan"
    ACTION = "action"
    ALARM = "alarm"


class Record(NamedTuple):
    """`id` rises in the order of writing, over all topics, with gaps."""

    id: int
    time: float
    topic: Topic
    subject: str
    body: dict[str, Any]


def storable(value: Any) -> Any:
    """A copy of `value` without what JSON or PostgreSQL would refuse: NaN, NUL and broken Unicode."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode().replace("\0", "?")
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {storable(str(key)): storable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [storable(each) for each in value]
    if value is None or isinstance(value, int):
        return value
    if hasattr(value, "tolist"):
        return storable(value.tolist())
    raise TypeError(f"{type(value).__name__} is not JSON")


def as_text(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
