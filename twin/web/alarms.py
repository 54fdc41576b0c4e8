"""The alarm list, and what an operator does to an alarm."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import AfterValidator, AliasChoices, BaseModel, BeforeValidator, Field

from models.signals import Dimension
from twin.access.roles import Caller
from twin.site.units import parse_quantity
from twin.web.dependencies import Running
from twin.web.guard import Engineer, Operator

LONGEST_COMMENT = 1000

router = APIRouter(prefix="/api/v1/alarms", tags=["alarms"])

Json = dict[str, Any]


def _seconds(value: object) -> object:
    return parse_quantity(value, Dimension.DURATION) if isinstance(value, str) else value


def _visible(text: str) -> str:
    """It will be shown in terminals and logs, where control characters would act."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text).strip()


Text = Annotated[str, Field(max_length=LONGEST_COMMENT), AfterValidator(_visible)]
Seconds = Annotated[float, Field(strict=True, gt=0), BeforeValidator(_seconds, json_schema_input_type=float | str)]


class Comment(BaseModel):
    comment: Text = Field(default="", validation_alias=AliasChoices("comment", "reason"))


class Reason(BaseModel):
    reason: Text = Field(validation_alias=AliasChoices("reason", "comment"), examples=["Transmitter under test"])


class Shelving(Reason):
    duration: Seconds = Field(description='Seconds, or a quantity such as "2 h"', examples=["2 h", 3600])


NO_COMMENT = Comment()


@router.get("")
async def list_alarms(
    service: Running, every: Annotated[bool, Query(alias="all", description="Normal ones too")] = False
) -> Json:
    """All alarms that are not normal: the highest priority first, then the newest."""
    annunciator = service.monitor.alarms
    return {"alarms": [alarm.as_json() for alarm in (annunciator.conditions() if every else annunciator.alarms())]}


@router.post("/{id}/acknowledge")
async def acknowledge(id: str, caller: Operator, service: Running, body: Comment = NO_COMMENT) -> Json:
    """Operator role. On disk before the reply, and harmless to repeat."""
    seen = service.monitor.alarms.alarm(id).raised_at or 0.0
    return await _act(service, "acknowledge", id, caller, comment=body.comment, raised_at=seen)


@router.post("/{id}/shelve")
async def shelve(id: str, caller: Operator, service: Running, body: Shelving) -> Json:
    """Operator role. Hide an alarm until the duration has passed."""
    return await _act(service, "shelve", id, caller, comment=body.reason, duration=body.duration)


@router.post("/{id}/unshelve")
async def unshelve(id: str, caller: Operator, service: Running, body: Comment = NO_COMMENT) -> Json:
    """Operator role. An alarm that is still active is annunciated afresh."""
    return await _act(service, "unshelve", id, caller, comment=body.comment)


@router.post("/{id}/remove-from-service")
async def remove_from_service(id: str, caller: Engineer, service: Running, body: Reason) -> Json:
    """Engineer role. Hide an alarm until it is returned to service."""
    return await _act(service, "remove_from_service", id, caller, comment=body.reason)


@router.post("/{id}/return-to-service")
async def return_to_service(id: str, caller: Engineer, service: Running, body: Comment = NO_COMMENT) -> Json:
    """Engineer role. An alarm that is still active is annunciated afresh."""
    return await _act(service, "return_to_service", id, caller, comment=body.comment)


async def _act(service: Running, name: str, id: str, caller: Caller, **details: object) -> Json:
    stored = service.actions.take(name, id, caller.name, **details)
    alarm = service.monitor.alarms.alarm(id)
    await stored
    return alarm.as_json()
