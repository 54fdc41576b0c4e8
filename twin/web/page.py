"""The dashboard's files. Those under `open/` are all that the sign-in page needs."""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

STATIC = Path(__file__).with_name("static")
# Not from `mimetypes`, which on some hosts calls a script plain text; browsers then refuse to run it.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

open_router = APIRouter(include_in_schema=False)
router = APIRouter(include_in_schema=False)


@open_router.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return _file("open/sign-in.html", request)


@open_router.get("/static/open/{name}")
def open_file(name: str, request: Request) -> Response:
    return _file(f"open/{name}", request)


@router.get("/")
def dashboard(request: Request) -> Response:
    return _file("index.html", request)


@router.get("/static/{name:path}")
def dashboard_file(name: str, request: Request) -> Response:
    return _file(name, request)


@cache
def _files() -> dict[str, Path]:
    """Every file that is served, by name. A request's text is only ever looked up here, never made into a path."""
    ours = {path.relative_to(STATIC).as_posix(): path for path in STATIC.rglob("*") if path.suffix in MEDIA_TYPES}
    return ours | {"plotly.min.js": Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))}


def _file(name: str, request: Request) -> Response:
    if (path := _files().get(name)) is None:
        raise HTTPException(404, "There is no such file.")
    headers = {"Cache-Control": "private, no-cache"}
    response = FileResponse(path, headers=headers, media_type=MEDIA_TYPES[path.suffix], stat_result=path.stat())
    if response.headers["etag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers | {"ETag": response.headers["etag"]})
    return response
