"""The application's own list of routes is walked, so a new route is tested as soon as it exists."""

import re

from fastapi.routing import iter_route_contexts

from twin.access.roles import Role

OPEN = {
    ("GET", "/healthz"),
    ("GET", "/readyz"),
    ("HEAD", "/healthz"),
    ("HEAD", "/readyz"),
    ("GET", "/sign-in"),
    ("POST", "/sign-in"),
    ("GET", "/sign-in/link"),
    ("GET", "/static/open/{name}"),
}
# Any other route that is not a GET must ask for at least the operator role.
LEAST_ROLE = {
    ("DELETE", "/api/v1/session"): Role.VIEWER,
    ("POST", "/api/v1/predict"): Role.VIEWER,
    ("POST", "/api/v1/alarms/{id}/remove-from-service"): Role.ENGINEER,
    ("POST", "/api/v1/alarms/{id}/return-to-service"): Role.ENGINEER,
}


def routes(app):
    return {(method, route.path) for route in iter_route_contexts(app.routes) for method in route.methods}


def filled(path):
    return re.sub(r"\{.*?\}", "x", path) + "?events=none"  # which a stream refuses, instead of never ending


async def test_no_route_is_open_by_mistake(web):
    stranger, found = web.client(), routes(web.app)
    assert found > OPEN | {("GET", "/metrics"), ("GET", "/openapi.json"), ("GET", "/api/v1/stream")}
    for method, path in found:
        refused = "WWW-Authenticate" in (reply := await stranger.request(method, filled(path), content="{")).headers
        assert refused == ((method, path) not in OPEN), (method, path)
        assert not refused or reply.status_code == 401


async def test_each_route_admits_its_role_and_refuses_lower_ones(web):
    for method, path in routes(web.app) - OPEN:
        least = LEAST_ROLE.get((method, path), Role.VIEWER if method in ("GET", "HEAD") else Role.OPERATOR)
        for role in Role:
            status = (await web.client(role).request(method, filled(path))).status_code
            assert (status == 403) == (not role.includes(least)), (method, path, role, status)
            assert status not in (401, 500), (method, path, role)


async def test_the_open_folder_leads_nowhere_else(web):
    for path in ("/static/open/%2e%2e/index.html", "/static/open/..%2findex.html", "/static/open/a/b", "/healthz/x"):
        assert (await web.client().get(path)).status_code == 401, path


async def test_openapi_describes_the_api_and_its_credentials(web):
    described = (await web.client("viewer").get("/openapi.json")).json()
    for method, path in routes(web.app):
        if path.startswith("/api/"):
            assert described["paths"][path][method.lower()]["security"] == [{"HTTPBearer": []}], path
