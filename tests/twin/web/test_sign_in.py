import pytest
from argon2 import PasswordHasher, profiles

from tests.twin.web.served import URL, Served
from twin.access import accounts
from twin.access.roles import Role
from twin.web.sign_in import sign_in_link

RIGHT = {"name": "night-desk", "password": "correct horse"}
WRONG = RIGHT | {"password": "wrong horse"}
SESSION = "/api/v1/session"


@pytest.fixture
def served(tmp_path, monkeypatch):
    monkeypatch.setattr(accounts, "_hasher", PasswordHasher.from_parameters(profiles.CHEAPEST))
    served = Served(tmp_path)
    served.accounts.create_user("night-desk", Role.OPERATOR, RIGHT["password"])
    return served


@pytest.fixture
async def web(served):
    async with served.running():
        yield served


async def signed_in(web):
    browser = web.client()
    assert (await browser.post("/sign-in", json=RIGHT)).json() == {"name": "night-desk", "role": "operator"}
    return browser


async def test_signing_out_ends_the_session_and_not_just_the_cookie(web):
    browser, copy = await signed_in(web), web.client()
    copy.cookies = browser.cookies
    assert (await copy.get(SESSION)).status_code == 200
    assert (await browser.delete(SESSION)).status_code == 204
    assert (await copy.get(SESSION)).status_code == 401


async def test_the_cookie_is_kept_from_scripts_and_from_plain_http(web):
    for url, secure in ((URL, False), ("https://127.0.0.1:8443", True)):
        cookie = (await web.client(url=url).post("/sign-in", json=RIGHT)).headers["Set-Cookie"]
        assert ("HttpOnly" in cookie, "SameSite=lax" in cookie, "Secure" in cookie) == (True, True, secure)


async def test_a_failure_tells_neither_which_half_was_wrong_nor_the_password(web):
    replies = [await web.client().post("/sign-in", json=body) for body in (WRONG, RIGHT | {"name": "nobody"})]
    assert {(reply.status_code, reply.text) for reply in replies} == {(401, '{"detail":"Wrong name or password."}')}
    reply = await web.client().post("/sign-in", json={"password": "correct horse"})
    assert (reply.status_code, "horse" in reply.text) == (422, False)


async def test_guessing_is_throttled_without_locking_out_other_addresses(web):
    guesser = web.client(address="127.0.0.9")
    statuses = [(await guesser.post("/sign-in", json=body)).status_code for body in [WRONG] * 5 + [RIGHT]]
    assert statuses == [401] * 5 + [429]
    assert (await guesser.post("/sign-in", json=RIGHT | {"name": " NIGHT-desk"})).status_code == 429
    for _ in range(10):
        await signed_in(web)
    web.wall.advance(60)
    assert (await guesser.post("/sign-in", json=RIGHT)).status_code == 200


async def test_guessing_across_names_or_addresses_is_throttled_too(web):
    names = [await web.client().post("/sign-in", json=WRONG | {"name": str(number)}) for number in range(31)]
    addresses = [await web.client(address=f"127.0.1.{number}").post("/sign-in", json=WRONG) for number in range(51)]
    for replies in (names, addresses):
        assert [reply.status_code for reply in replies[-2:]] == [401, 429]


async def test_a_session_outlives_a_restart_and_lasts_while_it_is_used(served):
    async with served.running():
        cookies = (await signed_in(served)).cookies
    async with served.running():
        browser = served.client()
        browser.cookies = cookies
        for hours, status in ((11, 200), (11, 200), (13, 401)):
            served.wall.advance(hours * 3600)
            assert (await browser.get(SESSION)).status_code == status


async def test_changes_to_a_user_reach_open_sessions(web):
    browser = await signed_in(web)
    web.accounts.set_role("night-desk", Role.VIEWER)
    assert (await browser.get(SESSION)).json()["role"] == "viewer"
    web.accounts.set_role("night-desk", Role.OPERATOR)
    web.accounts.set_password("night-desk", RIGHT["password"])
    assert (await browser.get(SESSION)).status_code == 401
    browser = await signed_in(web)
    web.accounts.revoke("user", "night-desk")
    web.accounts.create_user("night-desk", Role.ENGINEER, "another person")
    assert (await browser.get(SESSION)).status_code == 401


async def test_a_link_signs_in_until_it_is_replaced_and_its_session_until_it_is_revoked(web):
    link, browser = sign_in_link(web.folder, URL, "demo", Role.ENGINEER), web.client()
    reply = await browser.get(link)
    assert (reply.status_code, reply.headers["Location"]) == (303, "/")
    sign_in_link(web.folder, URL, "demo", Role.ENGINEER)
    assert (await web.client().get(link)).status_code == 401
    assert (await web.client().get("/sign-in/link")).status_code == 401
    assert (await browser.get(SESSION)).json() == {"name": "demo", "role": "engineer"}
    web.accounts.revoke("token", "demo")
    assert (await browser.get(SESSION)).status_code == 401


async def test_a_store_that_takes_no_writes_still_lets_the_controller_in(web):
    with web.accounts.store.transaction() as db:
        db.execute("CREATE TRIGGER full BEFORE INSERT ON sessions BEGIN SELECT raise(FAIL, 'disk is full'); END")
    assert (await (await signed_in(web)).get(SESSION)).status_code == 200
