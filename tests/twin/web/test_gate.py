from fastapi import APIRouter

from tests.twin.web.served import URL, Served, bearer

ACKNOWLEDGE = "/api/v1/alarms/none/acknowledge"


async def test_a_router_that_asks_for_no_role_is_closed_all_the_same(tmp_path):
    careless = APIRouter()
    careless.get("/careless")(lambda: "secret")
    async with Served(tmp_path).running(routers=[careless]) as web:
        assert (await web.client().get("/careless")).status_code == 401
        assert (await web.client("viewer").get("/careless")).json() == "secret"


async def test_only_a_whole_live_token_is_a_credential(web):
    token = web.accounts.create_token("script", "viewer")
    for header in ("", "Bearer", f"Bearer {token[:-1]}", f"Basic {token}", token, "Bearer é".encode()):
        reply = await web.client().get("/api/v1/alarms", headers={"Authorization": header})
        assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert (await web.client().get("/api/v1/alarms", headers=bearer(token))).status_code == 200
    web.accounts.revoke("token", "script")
    assert (await web.client().get("/api/v1/alarms", headers=bearer(token))).status_code == 401


async def test_a_browser_is_sent_to_the_sign_in_page(web):
    reply = await web.client().get("/", headers={"Accept": "text/html"})
    assert (reply.status_code, reply.headers["Location"]) == (303, "/sign-in")


async def test_anonymous_viewers_may_look_but_not_act(tmp_path):
    async with Served(tmp_path).running('[web]\nanonymous_viewing = true\nhost_names = ["Twin.Plant"]') as web:
        client = web.client()
        assert (await client.get("/api/v1/session")).json() == {"name": None, "role": "viewer"}
        assert (await client.post(ACKNOWLEDGE)).status_code == 401
        assert (await client.get("/api/v1/alarms", headers=bearer("revoked"))).status_code == 401
        for host, status in {"localhost:8080": 200, "twin.plant": 200, "[::1]:80": 200, "other.test": 401}.items():
            assert (await client.get("/api/v1/alarms", headers={"Host": host})).status_code == status, host


async def test_another_sites_page_can_neither_act_nor_sign_in(web):
    client = web.client("operator")
    foreign = [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": "http://127.0.0.1:3000"},
        {"Origin": "http://127.0.0.1:3000"},
        {"Origin": "null"},
        {"Origin": "http://["},
    ]
    for headers in foreign:
        for path in (ACKNOWLEDGE, "/sign-in"):
            assert (await client.post(path, headers=headers)).status_code == 403
    for headers in ({}, {"Origin": URL}, {"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy.test"}):
        assert (await client.post(ACKNOWLEDGE, headers=headers)).status_code == 404


async def test_every_reply_carries_the_content_security_policy(web):
    for client, path in ((web.client(), "/api/v1/alarms"), (web.client(), "/sign-in"), (web.client("viewer"), "/")):
        headers = (await client.get(path)).headers
        assert "script-src 'self';" in headers["Content-Security-Policy"]
        assert headers["X-Content-Type-Options"] == "nosniff"


async def test_a_large_body_is_refused_whether_or_not_it_declares_its_size(web):
    async def endless():
        while True:
            yield b"x" * 1000

    for content in (b"x" * 65537, endless()):
        assert (await web.client().post("/sign-in", content=content)).status_code == 413


async def test_one_caller_is_slowed_without_slowing_another(tmp_path):
    async with Served(tmp_path).running("[web]\nrequests_per_second = 50") as web:
        for client, usual in ((web.client(), 401), (web.client("viewer"), 200)):
            replies = [await client.get("/api/v1/session") for _ in range(101)]
            assert [reply.status_code for reply in replies] == [usual] * 100 + [429]
            assert replies[-1].headers["Retry-After"] == "1"
        assert (await web.client("operator").get("/api/v1/session")).status_code == 200
        web.wall.advance(1)
        assert (await client.get("/api/v1/session")).status_code == 200


async def test_a_damaged_accounts_file_lets_nobody_in(web):
    web.accounts.store.path.write_bytes(b"not a database" * 100)
    assert (await web.client("engineer").get("/api/v1/alarms")).status_code == 503
