import csv
import io
import json

import pytest

from tests.twin.web.served import Served, tell
from twin.findings import Kind, Status
from twin.storage.records import StorageError

ALARMS = "/api/v1/alarms"
LEAK = f"{ALARMS}/leak-CP5"


@pytest.fixture
async def web(tmp_path):
    async with Served(tmp_path).running() as served:
        await tell(served.service, Kind.LEAK, "CP5")
        yield served


async def listed(client, **params):
    alarms = (await client.get(ALARMS, params=params)).json()["alarms"]
    return {alarm["id"]: alarm["state"] for alarm in alarms if alarm["subject"].startswith("CP5")}


async def test_each_action_changes_the_state_and_is_recorded_with_its_author(web):
    operator, engineer = web.client("operator"), web.client("engineer")
    steps = [
        (operator, "acknowledge", None, "acknowledged"),
        (operator, "shelve", {"duration": "2 h", "reason": "pigging"}, "shelved"),
        (operator, "unshelve", {"comment": "\x1bdone\n"}, "unacknowledged"),
        (engineer, "remove-from-service", {"comment": "overhaul"}, "out_of_service"),
        (engineer, "return-to-service", {"reason": "mended"}, "unacknowledged"),
    ]
    for client, action, body, state in steps:
        assert (await client.post(f"{LEAK}/{action}", json=body)).json()["state"] == state
        assert await listed(client) == {"leak-CP5": state}
    events = (await operator.get(f"{ALARMS}/history", params={"id": "leak-CP5"})).json()["events"]
    assert [(event["change"], event["who"], event["comment"]) for event in reversed(events)] == [
        ("raised", None, ""),
        ("acknowledged", "operator-desk", ""),
        ("shelved", "operator-desk", "pigging"),
        ("unshelved", "operator-desk", "done"),
        ("removed_from_service", "engineer-desk", "overhaul"),
        ("returned_to_service", "engineer-desk", "mended"),
    ]
    assert events[3]["alarm"]["shelved_until"] == "2023-11-15T00:13:20.000Z"


async def test_normal_alarms_are_listed_only_when_asked_for(web):
    await tell(web.service, Kind.RUPTURE, "CP5", Status.OK)
    assert "rupture-CP5" not in await listed(web.client("viewer"))
    assert (await listed(web.client("viewer"), all=True))["rupture-CP5"] == "normal"


async def test_a_bad_action_is_explained_and_changes_nothing(web):
    client = web.client("operator")
    cases = [
        ("{}", 422, "reason: Field required. duration: Field required."),
        ("", 422, "JSON object"),
        ("{", 422, "JSON object"),
        ("[]", 422, "JSON object"),
        ('{"reason": " ", "duration": 60}', 422, "reason"),
        ('{"reason": "\\ud800", "duration": 60}', 422, "reason"),
        (f'{{"reason": "{"x" * 1001}", "duration": 60}}', 422, "1000 characters"),
        ('{"reason": "x", "duration": "2 km"}', 422, "not a unit of duration"),
        ('{"reason": "x", "duration": true}', 422, "duration"),
        ('{"reason": "x", "duration": NaN}', 422, "duration"),
        ('{"reason": "x", "duration": -5}', 422, "duration"),
        ('{"reason": "x", "duration": 1e9}', 422, "at most 24 h"),
    ]
    for body, status, words in cases:
        reply = await client.post(f"{LEAK}/shelve", content=body, headers={"Content-Type": "application/json"})
        assert (reply.status_code, words in reply.json()["detail"]) == (status, True), (body, reply.text)
    assert (await client.post(f"{ALARMS}/leak-nowhere/acknowledge")).status_code == 404
    assert await listed(client) == {"leak-CP5": "unacknowledged"}
    example = (await client.post(f"{LEAK}/shelve")).json()["detail"].partition("For example: ")[2]
    assert (await client.post(f"{LEAK}/shelve", json=json.loads(example))).json()["state"] == "shelved"
    assert (await client.post(f"{LEAK}/acknowledge")).status_code == 409


async def test_an_action_that_the_disk_refuses_is_not_called_safe(web, monkeypatch):
    async def refuse():
        raise StorageError("the disk is full")

    monkeypatch.setattr(web.service.journal, "flush", refuse)
    for _ in range(2):
        reply = await web.client("operator").post(f"{LEAK}/acknowledge")
        assert (reply.status_code, "the disk is full" in reply.json()["detail"]) == (503, True)


async def test_history_is_searched_by_words_and_period(web):
    for number in range(30):
        web.clock.advance(1)
        await tell(web.service, Kind.RUPTURE, f"Überland {number}")

    async def found(**params):
        page = (await web.client("viewer").get(f"{ALARMS}/history", params=params)).json()
        return [event["alarm"]["subject"] for event in page["events"]], page["more"]

    assert await found(search="überland", limit=2) == (["Überland 29", "Überland 28"], True)
    assert await found(search="LEAK cp5", limit=1) == (["CP5"], False)
    assert await found(start="2023-11-14T22:13:21Z", end="2023-11-14T23:13:21+01:00") == (["Überland 0"], False)
    assert (await web.client("viewer").get(f"{ALARMS}/history", params={"start": "yesterday"})).status_code == 422


async def test_comments_stay_text_in_a_spreadsheet(web):
    await web.client("operator").post(f"{LEAK}/acknowledge", json={"comment": ' =1+1;@SUM(A1)\n"quoted", ü'})
    reply = await web.client("viewer").get(f"{ALARMS}/history.csv", params={"search": "acknowledged"})
    (row,) = csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig")))
    assert (row["who"], row["comment"]) == ("operator-desk", "'=1+1;'@SUM(A1) \"quoted\", ü")


async def test_the_report_counts_only_the_time_that_was_watched_and_remembers_what_came_before(tmp_path):
    served = Served(tmp_path)
    async with served.running():
        await tell(served.service, Kind.LEAK, "CP5")
        await served.client("engineer").post(f"{LEAK}/remove-from-service", json={"reason": "overhaul"})
        served.clock.advance(1200)
    served.clock.advance(3600)
    async with served.running():
        client = served.client("viewer")
        served.clock.advance(600)
        assert await listed(client) == {"leak-CP5": "out_of_service"}
        day = (await client.get(f"{ALARMS}/report")).json()
        late = (await client.get(f"{ALARMS}/report", params={"start": served.clock.now() - 60})).json()
        assert (await client.get(f"{ALARMS}/report", params={"start": "2100-01-01T00:00Z"})).status_code == 422
    assert (day["watched"], day["per_10_minutes"]["mean"]) == pytest.approx((1800, day["annunciated"] / 3))
    assert day["off_scan"][-1]["duration"] == 3600
    assert [(row["id"], row["duration"], row["who"]) for row in late["out_of_service"]] == [
        ("leak-CP5", 60, "engineer-desk")
    ]
