"""What the twin knows now. The stream sends the same objects as they change."""

import math
from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from starlette.routing import NoMatchFound

from twin.engine.views import Reading
from twin.insight_json import insight_json
from twin.json_text import iso_time, plain
from twin.service import Service
from twin.web.dependencies import Running
from twin.web.line_json import line_json
from twin.web.profile_json import profile_json

PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"

router = APIRouter(tags=["readings"])

Json = dict[str, Any]


@router.get("/api/v1/state")
async def state(service: Running) -> JSONResponse:
    """Every signal's latest value and quality, beside what the tracker expects and what the design says."""
    return JSONResponse(state_json(service.monitor.engine.readings()))


@router.get("/api/v1/line")
async def line(service: Running, request: Request) -> JSONResponse:
    """The line's elements, pump curves and signals, and the factors from SI to display units."""
    return JSONResponse(described(service, request))


@router.get("/api/v1/profile")
async def profile(service: Running) -> JSONResponse:
    """Pressure along the line by the design and by the twin, with the limits and the terrain."""
    route, twin = profile_json(service)
    return JSONResponse(route | {"twin": twin})


@router.get("/api/v1/insight")
async def insight(service: Running) -> JSONResponse:
    """Learnt against design values, diagnoses, the smallest detectable leak in each section, and batches."""
    return JSONResponse(insight_json(service.monitor.engine.insight()))


@router.get("/api/v1/health")
async def health(service: Running) -> JSONResponse:
    """How the engine, each source, the storage and the alarm outputs are doing."""
    return JSONResponse(health_json(service))


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def metrics(service: Running) -> Response:
    """For Prometheus."""
    return Response(service.metrics(), media_type=PROMETHEUS_TEXT)


def described(service: Service, request: Request) -> Json:
    try:
        demo = bool(request.app.url_path_for("demo"))
    except NoMatchFound:
        demo = False
    return line_json(service.site) | {"demo": demo}


def state_json(readings: Mapping[str, Reading]) -> Json:
    # Samples of one scan share a time, and writing a time costs more than all the rest.
    times = {time: _time(time) for time in {reading.time for reading in readings.values()}}
    signals = {
        name: {
            "value": _number(reading.value),
            "quality": reading.quality,
            "time": times[reading.time],
            "expected": _number(reading.expected),
            "design": _number(reading.design),
            "inferred": bool(reading.inferred),
        }
        for name, reading in readings.items()
    }
    return {"signals": signals}


def health_json(service: Service) -> Json:
    found: Json = plain(service.health())
    outages = [outage for source in found["sources"] for outage in source["outages"]]
    for part in (*found["sources"], *outages, *found["outputs"]):
        part["since"] = _time(part["since"])
    return found | {"started": _time(found["started"])}


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _time(seconds: float | None) -> str | None:
    return None if seconds is None else iso_time(seconds)
