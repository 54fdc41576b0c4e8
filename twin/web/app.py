"""The web application: every router behind the gate, and errors as `{"detail": "..."}`."""

import json
from collections.abc import Sequence
from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from pydantic import BaseModel

from connectors.clock import Clock
from connectors.errors import InputError
from models.errors import ModelError
from twin.access.roles import Role
from twin.access.store import StoreUnavailable
from twin.alarms import ActionRefused, UnknownAlarm
from twin.json_text import json_text
from twin.service import Service
from twin.storage.records import StorageError
from twin.web import alarm_record, alarms, history, page, predict, probes, readings, sign_in, stream
from twin.web.gate import Gate
from twin.web.guard import Guard, require
from twin.web.lanes import Lanes

_OPEN = (probes.router, page.open_router, sign_in.open_router)  # the gate must list their paths too
_CLOSED = tuple(module.router for module in (page, readings, history, stream, predict, alarms, alarm_record, sign_in))

_STATUS_OF: dict[type[Exception], int] = {
    UnknownAlarm: 404,
    ActionRefused: 409,
    StoreUnavailable: 503,
    StorageError: 503,
    RequestValidationError: 422,
    InputError: 422,
    ModelError: 422,
}


class Problem(BaseModel):
    detail: str


def create_app(service: Service, routers: Sequence[APIRouter] = (), clock: Clock | None = None) -> FastAPI:
    """Every route of `routers` needs at least the viewer role. `clock` times sessions and throttles."""
    app = FastAPI(
        title="pipetwin",
        version=version("pipetwin"),
        description="SI units throughout, with pressures in Pa gauge and times in ISO 8601 UTC.",
        docs_url=None,  # these two pages fetch their scripts from elsewhere
        redoc_url=None,
        responses={"4XX": {"model": Problem, "description": "Refused, and why"}},
    )
    app.state.service = service
    app.state.guard = Guard(
        service.site.web, service.data_dir, clock or Clock(), service.journal.uuid + (service.pair.node or "")
    )
    app.add_middleware(Lanes)
    app.add_middleware(Gate)
    for error in _STATUS_OF:
        app.add_exception_handler(error, _explain)
    for router in _OPEN:
        app.include_router(router)
    for router in (*_CLOSED, *routers):
        app.include_router(router, dependencies=[Depends(require(Role.VIEWER))])
    return app


async def _explain(request: Request, error: Exception) -> Response:
    status = next(status for kind, status in _STATUS_OF.items() if isinstance(error, kind))
    detail = _faults(error) + _example(request) if isinstance(error, RequestValidationError) else str(error)
    return Response(json_text({"detail": detail}), status, media_type="application/json")


def _faults(error: RequestValidationError) -> str:
    """Without the values that were sent, since one may be a password."""
    sentences = []
    for fault in error.errors()[:10]:
        if fault["type"] == "json_invalid" or tuple(fault["loc"]) == ("body",):
            sentences.append("The body must be a JSON object, sent with Content-Type: application/json.")
        else:
            message = fault["msg"].removeprefix("Value error, ").rstrip(".")
            sentences.append(f"{'.'.join(map(str, fault['loc'][1:]))}: {message}.")
    return " ".join(sentences)


def _example(request: Request) -> str:
    """A body that the route would take, from the examples in its OpenAPI description."""
    body = request.scope["route"].body_field
    fields = body.field_info.annotation.model_fields if body else {}
    example = {name: field.examples[0] for name, field in fields.items() if field.examples}
    return f" For example: {json.dumps(example)}" if example else ""
