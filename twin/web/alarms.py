"""The alarm list, and what an operator does to an alarm."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request
from pydantic import BaseModel, BeforeValidator, Field

from models.signals import Dimension
from twin.access.roles import Caller
from twin.alarms import AlarmEvent, Annunciator
from twin.service import Service
from twin.site.units import parse_quantity
from twin.storage.records import StorageError
from twin.web.guard import Engineer, Operator

LONGEST_COMMENT = 1000

router = APIRouter(prefix="/api/v1/alarms", tags=["alarms"])

Json = dict[str, Any]


def _seconds(value: object) -> object:
    return parse_quantity(value, Dimension.DURATION) if isinstance(value, str) else value


class Comment(BaseModel):
    comment: str = Field("", max_length=LONGEST_COMMENT)


class Reason(BaseModel):
    reason: str = Field(max_length=LONGEST_COMMENT, pattern=r"\S")


class Shelving(Reason):
    duration: Annotated[float, Field(strict=True), BeforeValidator(_seconds, json_schema_input_type=float | str)] = (
        Field(description='Seconds, or a quantity such as "2 h"', examples=[3600])
    )


NO_COMMENT = Comment()


@router.get("")
async def list_alarms(
    request: Request, every: Annotated[bool, Query(alias="all", description="Normal ones too")] = False
) -> Json:
    """All alarms that are not normal: the highest priority first, then the newest."""
    annunciator = _annunciator(request)
    return {"alarms": [alarm.as_json() for alarm in (annunciator.conditions() if every else annunciator.alarms())]}


@router.post("/{id}/acknowledge")
async def acknowledge(id: str, caller: Operator, request: Request, body: Comment = NO_COMMENT) -> Json:
    """Operator role. On disk before the reply, and harmless to repeat."""
    return await _act(request, Annunciator.acknowledge, id, caller, body.comment)


@router.post("/{id}/shelve")
async def shelve(id: str, caller: Operator, request: Request, body: Shelving) -> Json:
    """Operator role. Hide an alarm until the duration has passed."""
    return await _act(request, Annunciator.shelve, id, caller, body.duration, body.reason)


@router.post("/{id}/unshelve")
async def unshelve(id: str, caller: Operator, request: Request, body: Comment = NO_COMMENT) -> Json:
    """Operator role. An alarm that is still active is annunciated afresh."""
    return await _act(request, Annunciator.unshelve, id, caller, body.comment)


@router.post("/{id}/remove-from-service")
async def remove_from_service(id: str, caller: Engineer, request: Request, body: Reason) -> Json:
    """Engineer role. Hide an alarm until it is returned to service."""
    return await _act(request, Annunciator.remove_from_service, id, caller, body.reason)


@router.post("/{id}/return-to-service")
async def return_to_service(id: str, caller: Engineer, request: Request, body: Comment = NO_COMMENT) -> Json:
    """Engineer role. An alarm that is still active is annunciated afresh."""
    return await _act(request, Annunciator.return_to_service, id, caller, body.comment)


async def _act(
    request: Request, action: Callable[..., list[AlarmEvent]], id: str, caller: Caller, *details: object
) -> Json:
    service: Service = request.app.state.service
    annunciator = _annunciator(request)
    events = action(annunciator, id, caller.name, service.clock.now(), *details)
    alarm = annunciator.alarm(id)
    try:
        await service.commit(events)
    except StorageError as error:
        raise HTTPException(503, f"This is in effect, but a restart may undo it: {error}.") from error
    return alarm.as_json()


def _annunciator(request: Request) -> Annunciator:
    service: Service = request.app.state.service
    return service.monitor.alarms
