"""The dashboard in Chromium, as a controller uses it."""

import csv
import re
from datetime import datetime
from urllib.parse import parse_qsl, urlsplit

import pytest
from playwright.sync_api import expect

from models.constants import GRAVITY, PSI
from models.steady import solve
from tests.support import DN700, wait_for
from tests.twin.web.dashboard.control_room import control_room
from twin.access.accounts import Accounts
from twin.access.roles import Role

VIEWS = (
    "line",
    "stations",
    "what-if",
    "what-if?page=measured",
    "alarms",
    "alarms?page=history",
    "alarms?page=report",
    "trends",
    "diagnosis",
    "health",
)
PASSWORD = "correct horse battery"

# Counts the notes of the horn, and notes on the page's own clock when the daemon was last heard.
SPY = """
    window.notes = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (time) { notes += 1; start.call(this, time); };
    window.EventSource = class extends EventSource {
        constructor(url) { super(url); this.addEventListener("clock", () => (window.heard = performance.now())); }
    };
"""


def show(page, view):
    page.evaluate("view => location.hash = `#/${view}`", view)
    expect(page.locator(f"main.{view.partition('?')[0]}")).to_be_visible()
    expect(page.get_by_text("Loading…")).to_have_count(0)


def button(within, name):
    return within.get_by_role("button", name=name)


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def value(page, signal):
    return page.locator(f'main [data-signal="{signal}"]').first


def plotted(page, expression):
    """Of the first chart, as soon as `expression` of its `data` and `layout` is something."""
    script = f"""() => {{
        const {{ data, layout }} = document.querySelector(".js-plotly-plot") ?? {{}};
        const named = (name) => data.filter((trace) => trace.hovertemplate?.startsWith(`${{name}}<br>`));
        return data && {expression};
    }}"""
    return wait_for(lambda: page.evaluate(script))


def await_updates(page, count):
    for _ in range(count):
        expect(page.locator(".clock")).not_to_have_text(page.locator(".clock").text_content())


def forgive(page, words):
    """Chromium itself logs each request that fails."""
    page.errors[:] = [error for error in page.errors if not re.match(f"Failed to load resource: .*{words}", error)]


def test_a_shift_on_the_demo_line(page, tmp_path):
    with control_room(tmp_path, DN700, speed=10.0, demo=True) as room:
        Accounts(tmp_path).create_user("night-desk", Role.OPERATOR, PASSWORD)
        page.add_init_script(SPY)
        sign_in(page, room)
        expect(value(page, "OPS2.suction_pressure")).to_have_text(re.compile(r"18\.[345]barg"))
        run_a_what_if(page)
        acknowledge_and_shelve_a_fault(page)
        compare_a_real_start_with_its_prediction(page)
        lose_and_regain_the_daemon(page, room)
        button(page, "Sign out").click()
        expect(page.get_by_label("Password")).to_be_visible()
        forgive(page, "401")  # the stream may have asked once more


def sign_in(page, room):
    page.goto(f"{room.url}/#/stations?station=OPS2")
    page.get_by_label("Name").fill("night-desk")
    page.get_by_label("Password").fill("not the password")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("Wrong name or password.")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(region(page, "OPS2.P1")).to_contain_text("If it starts now")
    forgive(page, "401")


def run_a_what_if(page):
    page.get_by_role("link", name="What if").click()
    page.get_by_label("Subject 1").select_option("OPS2.P1")
    page.get_by_label("after").fill("10")
    page.get_by_label("Look ahead").select_option("300")
    button(page, re.compile("^Run$")).click()
    expect(region(page, "Start OPS2.P1 after 10 s").get_by_role("status")).to_contain_text("safe")
    arrival = region(page, "Arrival of the wave").get_by_role("row", name="CP4").get_by_role("cell").last
    assert float(arrival.inner_text().split()[0]) == pytest.approx(10 + 18_400 / 1112, abs=1.5)
    assert plotted(page, "Math.max(...named('Highest')[0].y)") > plotted(page, "Math.max(...named('Before')[0].y)") + 3
    button(region(page, "Arrival of the wave"), "CP4").click()
    expect(region(page, "Traces")).to_contain_text("CP4.pressure")


def acknowledge_and_shelve_a_fault(page):
    button(page, "Demo controls").click()
    button(page, "Inject: Partly shut valve").click()
    banner = region(page, "Alarm banner")
    expect(banner).to_contain_text(re.compile("CP5.*CP6"))
    expect(page).to_have_title(re.compile(r"\d unacknowledged"))
    wait_for(lambda: page.evaluate("notes"))
    button(page, "Demo controls").click()
    show(page, "diagnosis")
    expect(region(page, "Diagnoses")).to_contain_text("Restriction: CP5-CP6")
    button(banner, "Acknowledge").click()
    show(page, "alarms")
    expect(region(page, "Alarms")).to_contain_text("by night-desk")
    button(page, re.compile("Shelve.*CP5")).click()
    page.get_by_label("Reason").fill("Pig run")
    button(page.get_by_role("dialog"), "Shelve").click()
    expect(region(page, "Shelved and out of service")).to_contain_text("Pig run")
    expect(banner).to_contain_text("1 set aside")


def compare_a_real_start_with_its_prediction(page):
    show(page, "what-if?page=measured")
    button(page, "Demo controls").click()
    button(page, "Start: OPS2.P1").click()
    expect(region(page, "Real events")).to_contain_text("Pump start OPS2.P1")
    assert plotted(page, "named('Measured')[0].y.some((bar) => bar != null && bar < 17)")
    button(page, "Demo controls").click()


def lose_and_regain_the_daemon(page, room):
    show(page, "alarms")
    room.stop()
    expect(page.get_by_text("No connection to pipetwin")).to_be_visible()
    expect(button(page, "Unshelve")).to_be_disabled()
    room.start()
    expect(page.get_by_text("No connection to pipetwin")).to_be_hidden()
    button(page, "Unshelve").click()
    expect(region(page, "Shelved and out of service")).to_contain_text("None.")
    forgive(page, "net::ERR_")


def test_a_daemon_that_hangs_is_declared_lost_within_five_seconds(room, page):
    page.clock.install()
    page.add_init_script(SPY)
    page.goto(f"{room.url}/sign-in/link?token={room.token()}#/health")
    expect(region(page, "Sources")).to_contain_text("connected")
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    paused = page.evaluate("performance.now()")
    wait_for(lambda: (page.clock.run_for(50), page.evaluate("heard") > paused and not page.locator(".lost").count())[1])
    with room.hung():
        wait_for(lambda: (page.clock.run_for(250), page.locator(".lost").count())[1])
        assert 1000 < page.evaluate("performance.now() - heard") <= 5000
        assert page.locator(".lost").bounding_box()["width"] == 1280
        expect(page).to_have_title(re.compile("NO CONNECTION"))
    page.clock.resume()
    expect(page.locator(".lost")).to_have_count(0)


def test_the_line_is_drawn_true_in_both_units_and_unknown_values_look_it(room, screen):
    design = solve(room.plant.site.line)
    top = design.signals["TOP.pressure"]
    expect(region(screen, "Alarm banner")).to_have_text("No alarms")
    assert plotted(screen, "named('Design')[1].y") == pytest.approx(design.pressure / 1e5, abs=1e-3)
    heads = design.elevation + design.pressure / (850 * GRAVITY)
    assert plotted(screen, "named('Design')[0].y") == pytest.approx(heads, abs=0.05)
    expect(value(screen, "A.flow")).to_have_text(re.compile(r"≈\d+m³/h"))
    button(screen, "Metric").click()
    expect(value(screen, "outlet.pressure")).to_have_text(re.compile(r"11[567]psig"))
    gauges = plotted(screen, "data.filter(({ hovertext }) => hovertext?.[2]?.startsWith('TOP.pressure')).at(-1)?.y")
    assert gauges[2] == pytest.approx(top / PSI, abs=2)

    room.do(room.panel.inject, "dead-plc")
    expect(value(screen, "outlet.pressure")).to_have_text(re.compile(r"11[567]stale"))
    expect(value(screen, "outlet.pressure").locator(".value")).to_have_css("text-decoration-line", "line-through")
    expect(screen.locator('[data-pump="A.P1"]')).to_have_text("?")
    expect(screen.get_by_text("twin stale")).to_be_visible()
    expect(region(screen, "Alarm banner")).to_contain_text("6 values unknown")
    show(screen, "stations")
    expect(region(screen, "A.P1").locator(".verdict")).to_have_text("unknown")
    show(screen, "health")
    expect(region(screen, "Sources")).to_contain_text("not connected")


def test_names_and_comments_stay_text_on_every_view_and_nothing_overflows(room, screen):
    markup = '<a href="/x">link</a><img src=x onerror=alert(1)> &amp;'
    room.raise_alarm("aux.<i>x</i>%{y}", markup, at=5000.0, signals=("aux.<i>x</i>%{y}",))
    room.raise_alarm("TOP.pressure", f"Second {markup}")
    show(screen, "alarms")
    button(screen, "Out of service: Second").click()
    screen.get_by_label("Reason").fill(markup)
    screen.keyboard.press("Enter")
    expect(region(screen, "Shelved and out of service").get_by_role("cell", name=markup, exact=True)).to_be_visible()
    for view in VIEWS:
        show(screen, view)
        expect(region(screen, "Alarm banner")).to_contain_text(markup)
        expect(screen.locator('#screen :is(img, b, u, a[href="/x"], .failure)')).to_have_count(0)
        assert screen.evaluate(
            "[...document.querySelectorAll('html, main')].every(e => e.scrollWidth <= e.clientWidth)"
        )
    expect(screen.get_by_role("heading", level=1)).to_contain_text("<b>hill</b> & dale")

    show(screen, "line")
    screen.locator(".subplot.xy .point").last.hover(force=True)
    expect(screen.locator(".hoverlayer")).to_have_text(markup)
    region(screen, "Alarm banner").get_by_role("link", name="Trend").click()
    expect(screen.locator(".annotation-text")).to_have_text("aux.<i>x</i>%{y}")
    expect(region(screen, "Trends")).to_contain_text(markup)


def test_zoom_focus_and_typed_text_outlive_updates(room, screen):
    chart = screen.get_by_role("img", name="Pressure along the line")
    whole = plotted(screen, "layout.xaxis.range")
    box = chart.bounding_box()
    screen.mouse.move(box["x"] + 200, box["y"] + 100)
    screen.mouse.down()
    screen.mouse.move(box["x"] + 400, box["y"] + 100, steps=3)
    await_updates(screen, 1)
    screen.mouse.up()
    expect(button(screen, "Zoomed")).to_be_visible()
    zoomed = plotted(screen, "layout.xaxis.range")
    await_updates(screen, 2)
    assert plotted(screen, "layout.xaxis.range") == zoomed != whole
    chart.press("0")
    plotted(screen, f"layout.xaxis.range[1] == {whole[1]}")

    room.raise_alarm("TOP.pressure", "First.")
    screen.keyboard.press("4")
    button(screen, "Shelve: First").focus()
    room.raise_alarm("outlet.pressure", "Second.")
    expect(region(screen, "Alarms").get_by_role("row").nth(1)).to_contain_text("Second.")
    screen.keyboard.press("Enter")
    screen.keyboard.type("Work order 1")
    await_updates(screen, 1)
    screen.keyboard.type("2\n")
    expect(region(screen, "Shelved and out of service")).to_contain_text(re.compile(r"First\..*Work order 12"))

    show(screen, "alarms?page=history")
    screen.get_by_role("searchbox").fill("order")
    await_updates(screen, 1)
    screen.keyboard.press("Enter")
    expect(screen.locator("tbody tr")).to_have_text([re.compile("Shelved.*Work order 12")])


def test_a_trend_is_in_local_time_shows_its_gap_and_exports(room, screen):
    show(screen, "trends?signal=outlet.pressure&span=300")
    times, bars = plotted(
        screen, "named('outlet.pressure')[0].y.length && ['x', 'y'].map(k => named('outlet.pressure')[0][k])"
    )
    assert bars == pytest.approx([8.0] * len(bars), abs=0.2)
    first = room.client.get("/api/v1/history?signal=outlet.pressure").json()["time"][0]
    assert screen.evaluate("([local, utc]) => Date.parse(local) - Date.parse(utc)", [times[0], first]) == 0
    expect(region(screen, "Trends")).to_contain_text("UTC+05:30")
    room.do(room.panel.inject, "dead-plc")
    plotted(screen, "named('outlet.pressure')[0].y.at(-1) === null && data.at(-1).y.at(-1) !== null")
    with screen.expect_download() as download:
        screen.get_by_role("link", name="Export CSV").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["unit"], rows[0]["quality"], rows[-1]["quality"]) == ("barg", "good", "stale")

    def half_the_period(request):
        query = dict(parse_qsl(urlsplit(request.url).query))
        return (
            "end" in query
            and round((datetime.fromisoformat(query["end"]) - datetime.fromisoformat(query["start"])).total_seconds())
            == 150
        )

    with screen.expect_request(half_the_period):
        screen.get_by_role("img", name="Trends of").press("+")


def test_a_trend_has_a_gap_where_the_daemon_was_down_and_ends_now(room, screen):
    wait_for(lambda: room.client.get("/api/v1/history?signal=A.flow").json()["value"])
    room.stop()
    room.start()
    room.raise_alarm("A.flow", "The flow is high.", signals=("A.flow", "outlet.pressure"))
    region(screen, "Alarm banner").get_by_role("link", name="Trend").click()
    for trace in ("A.flow, by the twin", "outlet.pressure"):
        plotted(screen, f"named('{trace}')[0]?.y.some((y, i, all) => i && y !== null && all[i - 1] === null)")
    ahead = plotted(screen, "Date.parse(named('outlet.pressure')[0].x.at(-1))") / 1000 - room.plant.clock.now()
    assert ahead < 1
    forgive(screen, "net::ERR_")


def test_a_screen_that_loses_its_role_says_so_and_a_revoked_one_goes_to_sign_in(room, page):
    room.raise_alarm("TOP.pressure", "TOP is high.")
    page.goto(f"{room.url}/sign-in/link?token={room.token(Role.OPERATOR)}#/alarms")
    expect(region(page, "Alarms")).to_contain_text("TOP is high.")
    Accounts(room.folder).reissue_token("test-operator", Role.VIEWER)
    button(region(page, "Alarms"), "Acknowledge").click()
    expect(page.locator(".notice")).to_contain_text("Acknowledge (TOP.pressure) failed: This needs the operator role")
    page.reload()
    expect(region(page, "Alarms")).to_contain_text("TOP is high.")
    expect(button(page, re.compile("Acknowledge|Shelve|Demo"))).to_have_count(0)
    button(page, "Silence").click()
    expect(button(page, "Silence")).to_be_hidden()
    room.raise_alarm("outlet.pressure", "The outlet is high.")
    expect(button(page, "Silence")).to_be_visible()
    Accounts(room.folder).revoke("token", "test-operator")
    expect(page.get_by_label("Password")).to_be_visible()
    forgive(page, "40[13]")
