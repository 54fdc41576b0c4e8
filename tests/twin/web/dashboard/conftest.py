import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import program
from tests.twin.web.dashboard.control_room import control_room
from twin.access.roles import Role

CHROMIUM_FLAGS = [
    "--autoplay-policy=no-user-gesture-required",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE = 60_000  # ms


@pytest.fixture
def room(tmp_path):
    with control_room(tmp_path) as room:
        yield room


# Not for the session: while Playwright runs, no other event loop can on this thread.
@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    expect.set_options(timeout=PATIENCE)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS) as it,
    ):
        yield it


@pytest.fixture
def page(browser):
    """A page that must end the test with nothing in `errors`, and must have asked nothing of another host."""
    with browser.new_context(viewport={"width": 1280, "height": 720}, timezone_id="Asia/Kolkata") as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.errors, asked = [], []
        page.on("console", lambda message: page.errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: page.errors.append(error.stack))
        page.on("request", lambda request: asked.append(request.url))
        yield page
        assert page.errors == []
        assert [url for url in asked if not url.startswith("http://127.0.0.1:")] == []


@pytest.fixture
def screen(room, page):
    """The dashboard, signed in as an engineer."""
    page.goto(f"{room.url}/sign-in/link?token={room.token(Role.ENGINEER)}")
    expect(page.get_by_label("Alarm banner")).to_be_visible()
    return page
