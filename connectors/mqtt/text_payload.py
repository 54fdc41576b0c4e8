"""MQTT payloads that are text: a plain number, or JSON with paths to the value and its time."""

import json
import re
from datetime import datetime

LARGEST_PAYLOAD = 4 * 2**20
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.ASCII)
_STATES = {"true": True, "on": True, "false": False, "off": False}
_YEAR_5000 = 9.6e10


def check_size(payload: bytes) -> None:
    if len(payload) > LARGEST_PAYLOAD:
        raise ValueError(f"the payload is larger than {LARGEST_PAYLOAD // 2**20} MiB")


def read_text(payload: bytes) -> str:
    check_size(payload)
    try:
        return payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeError:
        raise ValueError("the payload is not text") from None


def read_json(payload: bytes) -> object:
    text = read_text(payload)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"the payload is not JSON: {_excerpt(text)}") from None


def as_number(value: object) -> float:
    """A number, a truth value, or the text of either. Whole numbers stay whole, so that their bits can be read."""
    if isinstance(value, str):
        text = value.strip().strip('"').lower()
        if text in _STATES:
            return _STATES[text]
        if len(text) <= 400 and _NUMBER.fullmatch(text):
            return int(text) if len(text) <= 20 and text.lstrip("+-").isdigit() else float(text)
    elif isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**300):
        return value
    if isinstance(value, dict | list) or (isinstance(value, str) and value.startswith(("{", "["))):
        raise ValueError("this is a JSON object or list, not a number: give the path to the value")
    raise ValueError(f"{_excerpt(value)} is not a number")


def as_time(value: object) -> float:
    """Seconds since the epoch, from ISO 8601 with its zone, or from an epoch count in s, ms, µs or ns."""
    if isinstance(value, str) and not _NUMBER.fullmatch(value.strip()[:400]):
        try:
            moment = datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(f"the time {_excerpt(value)} is neither ISO 8601 nor a count from the epoch") from None
        if moment.tzinfo is None:
            raise ValueError(f"the time {_excerpt(value)} has no zone: have it sent with one, or leave time_path out")
        return moment.timestamp()
    if not isinstance(value, bool | dict | list | None):
        count = as_number(value)
        for per_second in (1, 1e3, 1e6, 1e9):
            if 0 <= count / per_second < _YEAR_5000:
                return count / per_second
    raise ValueError(f"{_excerpt(value)} is not a time")


def _excerpt(value: object) -> str:
    text = json.dumps(value[:60] if isinstance(value, str) else value)
    return text if len(text) <= 40 else f"{text[:40]}..."
