"""JSON as the commands and the API write it: null for what is not finite, and times in ISO 8601 UTC."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np


def iso_time(seconds: float) -> str:
    """Seconds since 1970, to the millisecond.

    >>> iso_time(1.5)
    '1970-01-01T00:00:01.500Z'
    """
    return datetime.fromtimestamp(round(seconds, 3), UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def epoch_seconds(text: str) -> float:
    """The reverse of `iso_time`. A time without an offset is UTC, and anything else raises `ValueError`.

    >>> epoch_seconds("1970-01-01 00:01"), epoch_seconds("1970-01-01T02:00+01:00")
    (60.0, 3600.0)
    """
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def plain(value: Any) -> Any:
    """`value` in JSON's own types. Dataclasses and named tuples become objects, and arrays lists."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    return [plain(each) for each in value]


def json_text(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)
