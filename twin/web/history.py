"""The past of signals: thinned for a trend, or whole as CSV."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import Response, StreamingResponse

from connectors.sample import Sample
from models.constants import Array
from twin.json_text import iso_time, plain
from twin.service import Service
from twin.site.suggestions import suggestion
from twin.storage.history import FEWEST_POINTS
from twin.web.dependencies import Moment, Running, period
from twin.web.line_json import display_in, line_json
from twin.web.pieces import in_pieces

USUAL_PERIOD = 3600.0  # s
USUAL_POINTS = 5000
MOST_POINTS = 20_000
MOST_EXPORTED = 50  # signals at once

# One thread for all exports, so that however many there are they cannot crowd out the engine.
_exporter = ThreadPoolExecutor(1, "export")

router = APIRouter(tags=["readings"])


@router.get("/api/v1/history", responses={404: {"description": "No such signal"}})
async def history(
    service: Running,
    signal: Annotated[str, Query(max_length=300)],
    start: Moment = "",
    end: Moment = "",
    points: Annotated[int, Query(ge=FEWEST_POINTS, le=MOST_POINTS)] = USUAL_POINTS,
) -> Response:
    """By default the last hour. Past `points` samples it is thinned, keeping every peak, dip and gap."""
    first, last = period(start, end, service.clock.now(), USUAL_PERIOD)
    trend = await service.history(signal, first, last, points)
    # A signal that has left the site file still has its past.
    if not trend.quality and trend.before is None and not _in_site(service, signal):
        raise _unknown(service, signal)

    def reply() -> str:
        samples = {"time": _iso_times(trend.time), "value": trend.value, "quality": trend.quality}
        asked = {"start": iso_time(first), "end": iso_time(last)}
        return in_pieces(samples | asked | {"before": trend.before and _sample(trend.before), "note": trend.note})

    return Response(await asyncio.to_thread(reply), media_type="application/json")


@router.get(
    "/api/v1/history.csv",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {}}}, 404: {"description": "No such signal"}},
)
async def history_csv(
    service: Running,
    signal: Annotated[list[str], Query(max_length=MOST_EXPORTED, description="Repeat it for more signals")],
    start: Moment = "",
    end: Moment = "",
    units: Annotated[Literal["metric", "us"] | None, Query(description="By default the site's")] = None,
) -> StreamingResponse:
    """Every sample of the period in display units, as `pipetwin export` writes it and `pipetwin replay` reads it."""
    first, last = period(start, end, service.clock.now(), USUAL_PERIOD)
    for name in dict.fromkeys(signal):
        if not _in_site(service, name) and not await service.stores.has_history(name):
            raise _unknown(service, name)
    display = display_in(service.site, units or service.site.display.system)
    pieces = service.export(list(dict.fromkeys(signal)), first, last, display)
    opening = await _next_piece(pieces)  # while a store that fails can still be answered with an error

    async def text() -> AsyncIterator[str]:
        piece = opening
        while piece is not None:
            yield piece
            piece = await _next_piece(pieces)

    file_name = f"history-{iso_time(first)[:19].replace(':', '')}Z.csv"
    headers = {"Content-Disposition": f'attachment; filename="{file_name}"'}
    return StreamingResponse(text(), media_type="text/csv", headers=headers)


async def _next_piece(pieces: Iterator[str]) -> str | None:
    return await asyncio.get_running_loop().run_in_executor(_exporter, copy_context().run, lambda: next(pieces, None))


def _in_site(service: Service, signal: str) -> bool:
    known = line_json(service.site)["signals"]
    return signal in known or signal.removesuffix(".expected") in known


def _unknown(service: Service, signal: str) -> HTTPException:
    known = line_json(service.site)["signals"]
    return HTTPException(404, f'There is no signal "{signal[:100]}". {suggestion(signal[:100], known)}')


def _iso_times(seconds: Array) -> Any:
    """As `iso_time` writes them, at a tenth of the cost."""
    return np.datetime_as_string((seconds * 1000).round().astype("datetime64[ms]"), timezone="UTC").tolist()


def _sample(sample: Sample) -> dict[str, Any]:
    return {"time": iso_time(sample.time), "value": plain(sample.value), "quality": sample.quality}
