"""What viewers may ask at once, and history that is hard to come by."""

import asyncio

from connectors.sample import Sample
from models.transient import Simulation
from tests.support import eventually, free_port
from tests.twin.web.served import Served, tell
from twin.access.roles import Role
from twin.findings import Kind
from twin.storage.database import DatabaseUrl
from twin.storage.forwarder import Forwarder


async def test_past_the_limit_trends_are_refused_at_once_and_an_operator_never_waits(web, monkeypatch):
    released, history = asyncio.Event(), web.service.history

    async def slow(*asked):
        await released.wait()
        return await history(*asked)

    monkeypatch.setattr(web.service, "history", slow)
    await tell(web.service, Kind.HIGH_LIMIT, "tank")
    viewer = web.client(Role.VIEWER)
    asked = [asyncio.create_task(viewer.get("/api/v1/history?signal=inlet.flow")) for _ in range(30)]
    await eventually(lambda: sum(each.done() for each in asked) == 6)
    assert (await viewer.get("/api/v1/alarms")).status_code == 200
    assert (await web.client(Role.OPERATOR).post("/api/v1/alarms/high_limit-tank/acknowledge")).status_code == 200
    released.set()
    replies = await asyncio.gather(*asked)
    assert sorted(each.status_code for each in replies) == [200] * 24 + [429] * 6
    assert all(each.headers["retry-after"] == "2" for each in replies if each.status_code == 429)
    assert (await viewer.get("/api/v1/history?signal=inlet.flow")).status_code == 200


async def test_a_what_if_on_too_fine_a_grid_is_refused_before_it_is_built(web, monkeypatch):
    monkeypatch.setattr(web.service, "snapshot", lambda: Simulation(web.service.site.line))
    question = {"events": [], "duration": 0.001, "step": 2e-5}
    reply = await web.client(Role.VIEWER).post("/api/v1/predict", json=question)
    assert reply.status_code == 422
    assert "more than 100,000 reaches" in reply.json()["detail"]


async def test_csv_has_a_signal_that_has_left_the_site_and_blames_a_database_that_is_down(tmp_path):
    async with Served(tmp_path).running() as web:
        now, viewer, service = web.clock.now(), web.client(Role.VIEWER), web.service
        service.journal.add([Sample("OLD.suction_pressure", now, 12e5)])
        await service.journal.flush()
        asked = {"signal": "OLD.suction_pressure", "start": now - 60, "end": now + 60}
        reply = await viewer.get("/api/v1/history.csv", params=asked)
        assert reply.text.splitlines()[1].endswith(",OLD.suction_pressure,12,barg,good")
        service.stores.forwarder = Forwarder(service.journal, DatabaseUrl(f"postgresql://127.0.0.1:{free_port()}/x"))
        reply = await viewer.get("/api/v1/history.csv", params=asked)
        assert reply.status_code == 503
        assert "Ask for a period from" in reply.json()["detail"]
