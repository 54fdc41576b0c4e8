"""A signal's past."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse

from connectors.sample import Sample
from models.constants import Array
from twin.reports.json_text import iso_time, plain
from twin.site.fields import suggestion
from twin.storage.history import FEWEST_POINTS
from twin.web.dependencies import Moment, Running, period
from twin.web.line_json import line_json

USUAL_PERIOD = 3600.0  # s
USUAL_POINTS = 5000
MOST_POINTS = 20_000

router = APIRouter(tags=["readings"])


@router.get("/api/v1/history", responses={404: {"description": "No such signal"}})
async def history(
    service: Running,
    signal: Annotated[str, Query(max_length=300)],
    start: Moment = "",
    end: Moment = "",
    points: Annotated[int, Query(ge=FEWEST_POINTS, le=MOST_POINTS)] = USUAL_POINTS,
) -> JSONResponse:
    """By default the last hour. Past `points` samples it is thinned, keeping every peak, dip and gap."""
    first, last = period(start, end, service.clock.now(), USUAL_PERIOD)
    trend = await service.history(signal, first, last, points)
    known = line_json(service.site)["signals"]
    # A signal that has left the site file still has its past.
    if signal not in known and not trend.quality and trend.before is None:
        raise HTTPException(404, f'There is no signal "{signal}". {suggestion(signal, known)}'.strip())
    return JSONResponse(
        {
            "time": _iso_times(trend.time),
            "value": plain(trend.value),
            "quality": trend.quality,
            "start": iso_time(first),
            "end": iso_time(last),
            "before": trend.before and _sample(trend.before),
            "note": trend.note,
        }
    )


def _iso_times(seconds: Array) -> Any:
    """As `iso_time` writes them, at a tenth of the cost."""
    return np.datetime_as_string((seconds * 1000).round().astype("datetime64[ms]"), timezone="UTC").tolist()


def _sample(sample: Sample) -> dict[str, Any]:
    return {"time": iso_time(sample.time), "value": plain(sample.value), "quality": sample.quality}
