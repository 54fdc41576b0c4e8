import asyncio
import math
import shutil

import pytest

from connectors.connector import Connector
from connectors.sample import Quality, Sample
from tests.support import eventually, free_port
from tests.twin.service.plc import COUNTERS, LEVEL_ALARM, Plc
from tests.twin.storage.servers import query
from twin.alarms import State
from twin.engine.engine import Engine
from twin.engine.views import Estimate, Insight
from twin.service import Service, off_scan
from twin.service import service as service_module
from twin.service.engine_loop import EngineFailed
from twin.site import load_site
from twin.storage import Topic

SUCTION = "OPS2.suction_pressure"


@pytest.fixture
def plc(monkeypatch):
    monkeypatch.setattr(service_module, "WATCH_EVERY", 0.05)
    with Plc() as plc:
        yield plc


def service_of(plc, folder, more="", data="data", **options):
    return Service(load_site(plc.write_site(folder, more)), folder / data, **options)


def alarms(service):
    return {alarm.id: alarm for alarm in service.monitor.alarms.alarms()}


def standing(service):
    return [alarm.id for alarm in service.monitor.alarms.alarms() if alarm.standing]


def reading(service, signal=SUCTION):
    return service.monitor.engine.reading(signal)


async def until_read(service):
    await eventually(lambda: reading(service).quality is Quality.GOOD)


async def test_a_register_reaches_the_engine_the_alarms_and_the_history(plc, tmp_path, monkeypatch):
    monkeypatch.setattr("twin.engine.engine._HISTORY_PERIOD", 0.2)
    async with service_of(plc, tmp_path) as service:
        await until_read(service)
        assert reading(service).value == pytest.approx(18.4e5)
        plc.level = 80
        await eventually(lambda: standing(service) == [LEVEL_ALARM])
        await service.journal.flush()
        assert (await service.history("aux.level", 0, math.inf, 1000)).value[[0, -1]].tolist() == [0, 80]
        assert [record.subject for record in await service.journal.latest(Topic.ALARM)] == [LEVEL_ALARM]

        async def derived_is_stored():
            return len((await service.history("OPS3.P1.npsh_available", 0, math.inf, 10)).time)

        await eventually(derived_is_stored)
        assert service.not_ready() is None
    assert service.not_ready() == "stopping"


async def test_the_dip_behind_an_alarm_is_in_the_history_however_short(plc, tmp_path, monkeypatch):
    monkeypatch.setattr("twin.engine.engine._HISTORY_PERIOD", math.inf)
    path = plc.write_site(tmp_path, '[alarms.npsh_margin]\non_delay = "0 s"\noff_delay = "0 s"')
    path.write_text(path.read_text().replace(SUCTION, "OPS3.suction_pressure"))
    plc.pressure = 1.0
    async with Service(load_site(path), tmp_path / "data") as service:
        alarm = await eventually(lambda: alarms(service).get("npsh_margin-OPS3.P1"))
        plc.pressure = 7.5
        await eventually(lambda: alarm.id not in standing(service))
        await service.journal.flush()
        trend = await service.history("OPS3.P1.npsh_available", 0, math.inf, 1000)
    assert trend.value[[0, -1]] == pytest.approx([18.4, 94.5], abs=0.3)


async def test_so_is_a_derived_value_that_passes_a_limit(plc, tmp_path, monkeypatch):
    monkeypatch.setattr("twin.engine.engine._HISTORY_PERIOD", math.inf)
    async with service_of(plc, tmp_path, '[[alarms.limits]]\nsignal = "OPS3.P1.head"\nhigh = "100 m"') as service:
        alarm = await eventually(lambda: alarms(service).get("high_limit-OPS3.P1.head"))
        await service.journal.flush()
        trend = await service.history("OPS3.P1.head", 0, math.inf, 1000)
    assert trend.value[-1] == pytest.approx(alarm.value, rel=0.01)
    assert trend.time[-1] == pytest.approx(alarm.raised_at, abs=1e-5)


async def test_a_dead_plc_is_one_alarm_with_its_signals_and_one_period_off_scan(plc, tmp_path):
    async with service_of(plc, tmp_path) as service:
        await until_read(service)
        started = service.clock.now()
        plc.stop()
        assert await eventually(lambda: standing(service)) == ["communication_lost-plc"]
        assert set(alarms(service)["communication_lost-plc"].signals) == {SUCTION, "aux.level", *COUNTERS}
        assert reading(service).quality is Quality.STALE

        async def periods(*, lasting):
            return [each for each in await service.off_scan(started, math.inf) if (each.end is None) == lasting]

        async def only_the_source_is_off():
            return [each[:2] for each in await periods(lasting=True)] == [("source", "plc")]

        await eventually(only_the_source_is_off)  # until the next note, its tags are still off from the start
        (period,) = await periods(lasting=True)
        assert service.not_ready() is None
        plc.start()
        await eventually(lambda: not standing(service))
        events = await service.journal.between(Topic.ALARM, 0, math.inf)
        assert [each.body["change"] for each in events] == ["raised", "cleared"]

        async def ended():
            return [each for each in await periods(lasting=False) if each.kind == "source"]

        assert [each[:3] for each in await eventually(ended)] == [period[:3]]


async def test_a_bad_tag_is_off_scan_by_itself(plc, tmp_path, monkeypatch):
    monkeypatch.setattr(off_scan, "SHORTEST", 0.0)
    async with service_of(plc, tmp_path) as service:
        await until_read(service)
        plc.level = math.nan

        async def off():
            return [each[:2] for each in await service.off_scan(0, math.inf) if each.end is None]

        await eventually(lambda: reading(service, "aux.level").quality is Quality.BAD)
        assert await eventually(off) == [("tag", "aux.level")]


@pytest.mark.parametrize("data", ["data", "as a crash left it"])
async def test_a_restart_keeps_the_alarms_and_shows_its_gap(plc, tmp_path, data):
    plc.level = 80
    async with service_of(plc, tmp_path) as service:
        await eventually(lambda: standing(service))
        await service.commit(service.monitor.alarms.shelve(LEVEL_ALARM, "night-desk", service.clock.now(), 600, "why"))
        with service.journal._writer.editing():
            shutil.copytree(tmp_path / "data", tmp_path / "as a crash left it")
    async with service_of(plc, tmp_path, data=data) as service:
        assert alarms(service)[LEVEL_ALARM].state is State.SHELVED
        await until_read(service)
        await service.journal.flush()
        trend = await service.history("aux.level", 0, math.inf, 1000)
        assert trend.quality.count(Quality.STALE) == 1
        gap = trend.quality.index(Quality.STALE)
        before_the_record, down = [each for each in await service.off_scan(0, math.inf) if each.kind == "service"]
        assert before_the_record.start == 0
        assert trend.time[gap - 1] <= down.start <= down.end <= trend.time[gap + 1]


async def test_what_was_learnt_comes_back_and_calibrations_are_recorded(plc, tmp_path, database, monkeypatch):
    handed, friction = [], Estimate("friction", "OPS1-OPS2", "fraction", 1.0, 1.07, 0.01)
    async with service_of(plc, tmp_path, database_url=database) as service:
        monkeypatch.setattr(service.monitor.engine, "learnt", lambda: {"marker": 7})
        monkeypatch.setattr(service.monitor.engine, "insight", lambda: Insight("Learning.", (friction,)))
        await eventually(lambda: service.health().database.connected)
    assert query(database, "SELECT parameter, subject, value FROM calibrations") == [("friction", "OPS1-OPS2", 1.07)]
    monitor = service_module.Monitor
    monkeypatch.setattr(
        service_module, "Monitor", lambda site, learnt, **more: handed.append(learnt) or monitor(site, **more)
    )
    async with service_of(plc, tmp_path):
        assert handed == [{"marker": 7}]


async def test_an_exception_in_the_engine_is_alarmed_and_leaves_no_old_value_good(plc, tmp_path, monkeypatch):
    async with service_of(plc, tmp_path) as service:
        await until_read(service)
        engine, step = service.monitor.engine, Engine.step

        def fails_on_a_stale_value(self, samples, now):
            if any(each.quality is Quality.STALE for each in samples):
                raise ZeroDivisionError("a bug")
            return step(self, samples, now)

        monkeypatch.setattr(Engine, "step", fails_on_a_stale_value)
        plc.stop()
        await eventually(lambda: "service_fault-engine" in standing(service))
        assert "a bug" in alarms(service)["service_fault-engine"].message
        assert service.monitor.engine is not engine
        assert reading(service).quality is Quality.BAD
        plc.start()
        await until_read(service)


async def test_an_engine_that_keeps_failing_stops_the_service(plc, tmp_path, monkeypatch):
    async def run():
        async with service_of(plc, tmp_path):
            monkeypatch.setattr(Engine, "step", lambda *_: 1 / 0)
            await asyncio.Event().wait()

    with pytest.RaisesGroup(EngineFailed):
        await run()
    monkeypatch.undo()
    async with service_of(plc, tmp_path) as service:
        await until_read(service)


async def test_a_crashed_connector_is_alarmed_marks_its_values_stale_and_comes_back(plc, tmp_path, monkeypatch):
    async with service_of(plc, tmp_path) as service:
        await until_read(service)
        with monkeypatch.context() as patch:
            patch.setattr(Connector, "_expire", lambda *_: 1 / 0)
            await eventually(lambda: service.health().crashes.get("plc connector"))
        await eventually(lambda: any(alarm.subject == "plc connector" for alarm in alarms(service).values()))
        await until_read(service)
        await service.journal.flush()
        assert Quality.STALE in (await service.history(SUCTION, 0, math.inf, 1000)).quality


async def test_a_fault_in_the_look_ahead_is_alarmed_and_the_line_is_still_watched(plc, tmp_path, monkeypatch):
    async with service_of(plc, tmp_path) as service:
        monkeypatch.setattr(service.lookahead, "observe", lambda *_: 1 / 0)
        plc.level = 80
        await eventually(lambda: {LEVEL_ALARM, "service_fault-look-ahead"} <= set(standing(service)))


async def test_a_burst_beyond_the_queue_is_counted_and_alarmed(plc, tmp_path):
    async with service_of(plc, tmp_path) as service:
        service._loop.take([Sample("aux.level", 1.0, 0.0)] * 200_001)
        await eventually(lambda: any(alarm.subject == "engine queue" for alarm in alarms(service).values()))
        assert service.health().engine.dropped >= 200_000


async def test_a_long_outage_of_the_database_raises_storage_while_alarms_go_on(plc, tmp_path):
    nobody = f"postgresql://me:s3cret@127.0.0.1:{free_port()}/history"
    async with service_of(plc, tmp_path, '[storage]\noutage_alarm_after = "0 s"', database_url=nobody) as service:
        await eventually(lambda: standing(service) == ["storage-database"])
        assert "s3cret" not in alarms(service)["storage-database"].message + repr(service.health())
        plc.level = 80
        await eventually(lambda: LEVEL_ALARM in standing(service))


async def settings_record(service):
    return [each.body for each in await service.journal.between(Topic.ACTION, 0, math.inf)]


async def test_a_reload_takes_new_limits_and_records_them(plc, tmp_path):
    plc.level = 40
    async with service_of(plc, tmp_path) as service:
        await until_read(service)
        path = service.site.path
        edited = path.read_text().replace("high = 50", "high = 30").replace('"55 barg"', '"15 barg"')
        path.write_text(edited.replace('"50 ms"', '"60 ms"'))
        await service.reload("SIGHUP")
        await eventually(lambda: {"high_limit", "overpressure"} <= {each.kind for each in alarms(service).values()})
        (record,) = await settings_record(service)
    assert (record["who"], record["action"], record["awaiting_restart"]) == ("SIGHUP", "reloaded", ["sources"])
    assert {"setting": "alarms.limits[0].high", "old": "50", "new": "30"} in record["changes"]
    assert {"setting": "line.pipes[0].maop", "old": 55e5, "new": 15e5} in record["changes"]
    assert record["file"]["owner"]


@pytest.mark.parametrize(("old", "new", "cause"), [("high = 30", "hihg = 30", "hihg"), ('"CP32"', '"CP33"', "restart")])
async def test_a_bad_reload_keeps_the_old_limits(plc, tmp_path, old, new, cause):
    plc.level = 40
    async with service_of(plc, tmp_path) as service:
        path, site = service.site.path, service.site
        good = path.read_text()
        path.write_text(good.replace("high = 50", "high = 30").replace(old, new))
        await service.reload("SIGHUP")
        assert service.site is site
        assert cause in service.health().reload_error
        assert b'pipetwin_last_reload_successful{line="dn700"} 0.0' in service.metrics()
        path.write_text(good)
        await service.reload("SIGHUP")
        assert service.health().reload_error is None
        assert [each["action"] for each in await settings_record(service)] == ["reload_refused", "reloaded"]


async def test_a_limit_changed_between_runs_is_recorded_too(plc, tmp_path):
    for more in "", "", '[alarms.leak]\npriority = "low"':
        async with service_of(plc, tmp_path, more) as service:
            records = await settings_record(service)
    assert [(each["who"], each["changes"]) for each in records] == [
        ("restart", [{"setting": "alarms.leak.priority", "old": None, "new": "low"}])
    ]
