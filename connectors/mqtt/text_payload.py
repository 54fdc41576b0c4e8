"""MQTT payloads that are text: a plain number, or JSON with paths to the value and its time."""

import json
import re
from datetime import datetime

from connectors.errors import InputError

JsonPath = tuple[str | int, ...]

_STEP = re.compile(r"""\.([^.\[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]""")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.ASCII)
_STATES = {"true": 1, "on": 1, "false": 0, "off": 0}
_YEAR_5000 = 9.6e10


def parse_path(text: str) -> JsonPath:
    """
    >>> parse_path('$.readings[0]["PT-101.PV"]')
    ('readings', 0, 'PT-101.PV')
    """
    written = re.sub(r"^\$(?=[.\[])", "", text)
    written = written if written.startswith((".", "[")) else f".{written}"
    if _STEP.sub("", written):
        raise InputError(f'"{text}" is not a path. Write it like "value", "data.pressure" or "readings[0].value".')
    return tuple(int(step[2]) if step[2] else step[step.lastindex or 0] for step in _STEP.finditer(written))


def read_text(payload: bytes) -> str:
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


def find(document: object, path: JsonPath) -> object:
    """Raises LookupError when the path leads nowhere."""
    for step in path:
        if isinstance(document, dict):
            document = document[str(step)]
        elif isinstance(document, list) and isinstance(step, int):
            document = document[step]
        else:
            raise LookupError(step)
    return document


def as_number(value: object) -> float:
    """A number, a truth value, or the text of either. Whole numbers stay whole, so that their bits can be read."""
    if isinstance(value, str):
        text = value.strip().strip('"').lower()
        if text in _STATES:
            return _STATES[text]
        if len(text) <= 400 and _NUMBER.fullmatch(text):
            return int(text) if len(text) <= 20 and text.lstrip("+-").isdigit() else float(text)
    elif isinstance(value, float):
        return value
    elif isinstance(value, int) and abs(value) < 10**300:
        return int(value)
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
