"""The standing verdicts, what-ifs, and the stored predictions of real starts and trips."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse, Response
from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field

from models.errors import ModelError
from models.signals import Dimension
from twin.events import event_text, parse_event
from twin.json_text import iso_time, plain
from twin.lookahead import Busy, NoState, PumpVerdict
from twin.messages.predictions import remedy_sentence
from twin.prediction_json import prediction_json
from twin.service import Service
from twin.site.units import parse_quantity
from twin.web.dependencies import Running
from twin.web.pieces import in_pieces

MOST_EVENTS = 20
LONGEST = 6 * 3600.0  # s

router = APIRouter(tags=["predictions"])


def _seconds(value: object) -> object:
    return parse_quantity(value[:100], Dimension.DURATION) if isinstance(value, str) else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Seconds = Annotated[
    float,
    Field(ge=1e-6, le=LONGEST, strict=True, description='Seconds, or text such as "25 min"'),
    BeforeValidator(_seconds),
]


class Question(BaseModel):
    model_config = ConfigDict(extra="forbid")

    events: Annotated[
        list[Annotated[str, Field(max_length=200)]],
        Field(max_length=MOST_EVENTS, validation_alias=AliasChoices("events", "event"), examples=[["start OPS2.P1"]]),
        BeforeValidator(_listed),
    ]
    duration: Seconds | None = None
    step: Seconds | None = None
    every: Seconds | None = None


def lookahead_json(service: Service) -> dict[str, Any]:
    time = service.lookahead.standing.time
    pumps = {each.pump: _verdict_json(each) for each in service.lookahead.verdicts()}
    return {"time": None if time is None else iso_time(time), "pumps": pumps}


@router.get("/api/v1/lookahead")
async def lookahead(service: Running) -> JSONResponse:
    """For every pump, the verdict on starting it if it is stopped, or on losing it if it runs."""
    return JSONResponse(lookahead_json(service))


@router.post(
    "/api/v1/predict",
    responses={429: {"description": "Too many what-ifs are waiting"}, 503: {"description": "No live state"}},
)
async def what_if(service: Running, question: Question) -> Response:
    """Run events forward from the live state. The reply is that of `pipetwin predict --json`, with its `start`."""
    line, display = service.site.line, service.site.display
    events = [parse_event(text, line) for text in question.events]
    try:
        start, prediction = await service.lookahead.what_if.ask(
            events, question.duration, question.step, question.every
        )
    except Busy as error:
        raise HTTPException(429, str(error), {"Retry-After": "2"}) from None
    except NoState as error:
        raise HTTPException(503, str(error)) from None
    except ModelError as error:
        raise HTTPException(422, error.worded(lambda value, each: display.format(value, Dimension(each)))) from None

    def reply() -> str:
        return in_pieces({"start": iso_time(start), **prediction_json(line, prediction, display)})

    return Response(await asyncio.to_thread(reply), media_type="application/json")


@router.get("/api/v1/predictions")
async def predictions(service: Running, limit: Annotated[int, Query(ge=1, le=100)] = 20) -> JSONResponse:
    """What was predicted when pumps really started, stopped or tripped, newest first."""
    return JSONResponse({"predictions": await service.lookahead.record.recent(limit)})


@router.get("/api/v1/predictions/{id}", responses={404: {"description": "No such prediction"}})
async def prediction(service: Running, id: str) -> JSONResponse:
    """One of them, with its traces: predicted against measured."""
    if (found := await service.lookahead.record.find(id)) is None:
        raise HTTPException(404, "There is no such prediction. /api/v1/predictions lists them.")
    return JSONResponse(found)


def _verdict_json(each: PumpVerdict) -> dict[str, Any]:
    remedy = each.remedy and {
        "events": [event_text(event) for event in each.remedy.events],
        "verdict": each.remedy.verdict,
        "summary": remedy_sentence(each.remedy),
    }
    return {
        "action": each.event and each.event.action,
        "event": each.event and event_text(each.event),
        "verdict": each.verdict,
        "summary": each.summary,
        "deciding": plain(each.assessment and each.assessment.deciding),
        "remedy": remedy,
        "remedy_searched": each.searched,
    }
