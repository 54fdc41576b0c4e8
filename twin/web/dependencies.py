"""What routes ask for: the running service, and the period that a request names."""

import re
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Depends, Query, Request

from connectors.errors import InputError
from twin.json_text import epoch_seconds, iso_time
from twin.service import Service

LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Running = Annotated[Service, Depends(_service)]
Moment = Annotated[str, Query(description="ISO 8601, in UTC unless it gives an offset; or seconds since 1970")]


def period(start: str, end: str, now: float, usual: float) -> tuple[float, float]:
    """Unless told otherwise, a period ends `now` and holds `usual` seconds of the past."""
    last = _seconds("end", end) if end else now
    first = _seconds("start", start) if start else max(min(last, now) - usual, 0.0)
    if end and first > last:
        raise InputError(f"start, {iso_time(first)}, is after end, {iso_time(last)}.")
    return first, max(first, last)


def _seconds(name: str, text: str) -> float:
    if re.fullmatch(r"\d+(\.\d*)?", text) and len(text) != len("YYYYMMDD") and float(text) < LATEST:
        return float(text)
    try:
        # A plus sign that was not escaped arrives as a space.
        time = epoch_seconds(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text))
    except ValueError:
        raise InputError(f'{name}: "{text[:40]}" is not a time. Write it as 2025-03-01T14:00:00Z.') from None
    return min(max(time, 0.0), LATEST)
