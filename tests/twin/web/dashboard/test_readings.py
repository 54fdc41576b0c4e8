"""The read routes, on a daemon that polls a simulated PLC."""

import csv
import io
from datetime import UTC, datetime

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from connectors.errors import InputError
from connectors.sample import Quality, Sample
from models.constants import GRAVITY, PSI
from models.steady import solve
from tests.support import ROOT, wait_for
from tests.twin.web.dashboard.control_room import control_room
from twin.engine.views import LiveProfile
from twin.web.dependencies import period
from twin.web.profile_json import telling_places

PAST = 1_600_000_000.0  # 2020-09-13T12:26:40Z


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    """Its history has 6000 s of TOP.pressure from PAST, with one surge and one gap."""
    samples = [Sample("TOP.pressure", PAST + second, 1e6 + second) for second in range(6000)]
    samples[1234] = samples[1234]._replace(value=5e6)
    samples[4000] = samples[4000]._replace(value=np.nan, quality=Quality.STALE)
    with control_room(tmp_path_factory.mktemp("steady")) as room:
        room.do(room.service.journal.add, samples)
        room.do(room.service.journal.flush)
        yield room


def get(room, path, **query):
    return room.client.get(f"/api/v1/{path}", params=query).raise_for_status().json()


def test_state_is_si_with_quality_time_and_the_twins_expectation(steady):
    design, signals = solve(steady.plant.site.line).signals, get(steady, "state")["signals"]
    gauge, flow = signals["TOP.pressure"], signals["A.flow"]
    assert (gauge["quality"], gauge["inferred"]) == ("good", False)
    assert [gauge["value"], gauge["expected"], gauge["design"]] == pytest.approx([design["TOP.pressure"]] * 3, abs=3e4)
    assert datetime.fromisoformat(gauge["time"]).tzinfo is UTC
    assert flow["inferred"]
    assert flow["value"] == pytest.approx(design["A.flow"], rel=0.03)
    assert signals["A.power"]["design"] == pytest.approx(design["A.power"])
    assert signals["A.P2.npsh_available"]["value"] is None
    assert signals["aux.<i>x</i>%{y}"]["quality"] == "good"


def test_a_dead_plc_shows_in_state_and_health_and_leaves_the_daemon_ready(room):
    room.do(room.panel.inject, "dead-plc")
    wait_for(lambda: get(room, "state")["signals"]["TOP.pressure"]["quality"] == "stale")
    (outage,) = wait_for(lambda: get(room, "health")["sources"][0]["outages"])
    assert "TOP.pressure" in outage["signals"]
    assert outage["since"].endswith("Z")
    wait_for(lambda: get(room, "profile")["twin"]["quality"] == "stale")
    assert [httpx.get(room.url + path).json() for path in ("/healthz", "/readyz")] == [{"status": "ok"}] * 2
    room.service.stopping = True
    assert [httpx.get(room.url + path).status_code for path in ("/healthz", "/readyz")] == [200, 503]


def test_the_line_gives_places_pump_curves_and_unit_factors(steady):
    line = get(steady, "line")
    assert [each["name"] for each in line["elements"]] == ["inlet", "A", "TOP", "V1", "outlet"]
    pump = line["stations"][0]["pumps"][0]
    assert (pump["name"], pump["curve"]["head"][0]) == ("A.P1", 300)
    assert pump["preferred_flow"] == pytest.approx([0.7 * 400 / 3600, 1.2 * 400 / 3600])
    assert (line["signals"]["TOP.pressure"]["measured"], line["signals"]["A.flow"]["measured"]) == (True, False)
    assert line["display"]["units"]["us"]["pressure"]["scale"] == pytest.approx(PSI)
    assert line["demo"] is False


def test_the_profile_follows_the_steady_state(steady):
    profile, state = get(steady, "profile"), solve(steady.plant.site.line)
    assert profile["design"] == pytest.approx(state.pressure, abs=1)
    assert profile["twin"]["pressure"] == pytest.approx(state.pressure, abs=5e4)
    assert max(profile["elevation"]) == 140
    assert profile["specific_weight"][0] == pytest.approx(850 * GRAVITY, abs=0.1)


def test_a_long_profile_keeps_its_hilltop_valley_station_and_change_of_maop():
    distance = np.insert(np.arange(100_000.0), 40_001, 40_000.0)
    elevation = np.random.default_rng(1).normal(size=len(distance))
    maop = np.where(distance < 70_123, 5e6, np.inf)
    kept = telling_places(LiveProfile(distance, elevation, maop, maop, None, None, Quality.STALE))
    assert len(kept) < 620
    assert {0, 40_000, 40_001, 70_123, 70_124, 100_000, elevation.argmax(), elevation.argmin()} <= set(kept)


def test_insight_and_metrics(steady):
    insight = get(steady, "insight")
    assert "friction" in {each["parameter"] for each in insight["estimates"]}
    assert [each["subject"] for each in insight["sensitivity"]] == ["A-TOP", "TOP-outlet"]
    assert insight["batches"][0]["density"] == 850
    metrics = steady.client.get("/metrics")
    assert metrics.headers["content-type"].startswith("text/plain; version=0.0.4")
    assert any(family.name.startswith("pipetwin_") for family in text_string_to_metric_families(metrics.text))


def test_history_gives_each_sample_and_the_one_in_force_before(steady):
    found = get(steady, "history", signal="TOP.pressure", start=PAST + 3998.5, end=PAST + 4001.5)
    assert found["time"] == [f"2020-09-13T13:33:{second}.000Z" for second in (19, 20, 21)]
    assert found["value"] == [1_003_999, None, 1_004_001]
    assert found["quality"] == ["good", "stale", "good"]
    assert found["before"] == {"time": "2020-09-13T13:33:18.000Z", "value": 1_003_998, "quality": "good"}


def test_thinned_history_keeps_the_surge_and_the_gap(steady):
    found = get(steady, "history", signal="TOP.pressure", start=PAST, end=PAST + 6000, points=50)
    assert len(found["value"]) <= 50
    assert {5e6, None} <= set(found["value"])


def test_history_is_by_default_the_last_hour(steady):
    times = wait_for(lambda: get(steady, "history", signal="TOP.pressure", start="", end="")["time"])
    assert not times[0].startswith("2020")
    assert wait_for(lambda: get(steady, "history", signal="TOP.pressure.expected")["value"])


def test_history_as_csv_holds_every_sample_in_the_units_asked_for(steady):
    query = {"signal": ["TOP.pressure", "A.flow"], "start": PAST, "end": PAST + 6000, "units": "us"}
    rows = list(csv.DictReader(io.StringIO(steady.client.get("/api/v1/history.csv", params=query).text)))
    assert len(rows) == 6000
    assert (float(rows[0]["value"]), rows[0]["unit"]) == (pytest.approx(1e6 / PSI), "psig")


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/api/v1/history?signal=TOP.presure", 404, 'Did you mean "TOP.pressure"?'),
        ("/api/v1/history.csv?signal=%3Dcmd", 404, 'There is no signal "=cmd"'),
        ("/api/v1/history", 422, "signal"),
        ("/api/v1/history?signal=A.flow&start=yesterday", 422, 'start: "yesterday" is not a time'),
        ("/api/v1/history?signal=A.flow&start=2021-01-02&end=2021-01-01", 422, "is after end"),
        ("/api/v1/history?signal=A.flow&points=1000000", 422, "points"),
        ("/api/v1/stream?events=alarm", 422, 'there is no "alarm"'),
        ("/static/..%2Fpage.py", 404, "no such file"),
    ],
)
def test_a_bad_request_is_told_why(steady, path, status, words):
    reply = steady.client.get(path)
    assert reply.status_code == status
    assert words in reply.json()["detail"]


@pytest.mark.parametrize(
    "text", ["2020-09-13T12:26:40Z", "2020-09-13 12:26:40", "2020-09-13T14:26:40 02:00", "1600000000", "1600000000.0"]
)
def test_times_are_read_as_scripts_write_them(text):
    assert period(text, "", now=2e9, usual=60) == (PAST, 2e9)


def test_an_end_in_the_future_does_not_crowd_out_the_past():
    assert period("", "2000000000", now=PAST, usual=60) == (PAST - 60, 2e9)


@pytest.mark.parametrize("text", ["nan", "1e400", "-5", "1600000000000", "13/09/2020"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        period("", text, now=2e9, usual=60)


def test_the_manual_lists_every_route(steady):
    manual = (ROOT / "docs" / "api.md").read_text()
    paths = steady.client.get("/openapi.json").json()["paths"]
    routes = [f"`{method.upper()} {path}`" for path, methods in paths.items() for method in methods]
    assert len(routes) > 20
    assert [route for route in routes if route not in manual] == []


def test_plotly_comes_from_its_wheel_and_is_not_sent_twice(steady):
    first = steady.client.get("/static/plotly.min.js")
    assert "plotly.js v" in first.text[:100]
    assert first.headers["content-type"].startswith("text/javascript")
    again = steady.client.get("/static/plotly.min.js", headers={"If-None-Match": first.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")
