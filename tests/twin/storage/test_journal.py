import asyncio
import math
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from connectors.errors import InputError
from connectors.sample import Quality, Sample
from tests.support import eventually
from tests.twin.storage.filling import noisy, store, store_sealed
from twin.site.storage import StorageSettings
from twin.storage import StorageError, Topic, journal_file
from twin.storage import journal as journal_module
from twin.storage.history import read_trend
from twin.storage.journal import Journal
from twin.storage.writer import Writer

DAY = 86400


async def trend(journal, signal="a", start=0, end=math.inf, points=100_000):
    return await read_trend(journal, None, signal, start, end, points)


async def test_samples_come_back_exactly_from_blocks_and_batches_after_a_restart(open_journal, clock):
    journal, samples = open_journal(), noisy("a", clock.now(), 300, step=0.25)
    await store_sealed(journal, clock, samples[:200] + noisy("b", clock.now(), 50))
    journal.add(samples[200:])
    found = await trend(open_journal())
    assert list(zip(found.time, found.value, strict=True)) == [(each.time, each.value) for each in samples]
    assert set(found.quality) == {Quality.GOOD}


async def test_late_samples_are_filed_by_their_time_and_a_repeat_counts_once(open_journal, clock):
    journal = open_journal()
    await store_sealed(journal, clock, [Sample("a", 10, 1.0), Sample("a", 30, 3.0)])
    await store(journal, [Sample("a", 20, 2.0), Sample("a", 30, 3.0, Quality.UNCERTAIN), Sample("a", math.nan, 9.0)])
    found = await trend(journal)
    assert (found.time.tolist(), found.value.tolist()) == ([10, 20, 30], [1, 2, 3])
    assert journal.health().dropped == 1


async def test_a_range_includes_its_ends_and_names_the_sample_in_force_before_it(open_journal, clock):
    journal = open_journal()
    await store_sealed(journal, clock, [Sample("a", time, time) for time in range(10)])
    await store(journal, [Sample("a", time, time) for time in range(10, 20)])
    for start in 3, 10, 12:
        found = await trend(journal, start=start, end=15)
        assert found.value.tolist() == list(range(start, 16))
        assert found.before == Sample("a", start - 1, start - 1)
    assert len((await trend(journal, "never stored")).time) == 0


@pytest.mark.parametrize("points", [8, 50, 2000])
async def test_a_long_trend_keeps_a_surge_a_dip_and_a_gap_of_one_sample_each(open_journal, clock, points):
    journal, start = open_journal(), clock.now()
    samples = noisy("a", start, 27_000)
    samples[12_345] = samples[12_345]._replace(value=9e6)
    samples[12_346] = samples[12_346]._replace(value=-5e4)
    samples[20_000] = Sample("a", start + 20_000, math.nan, Quality.STALE)
    for first in range(0, len(samples), 900):
        await store_sealed(journal, clock, samples[first : first + 900])
    found = await trend(journal, points=points)
    assert len(found.time) <= points
    kept = dict(zip((found.time - start).tolist(), zip(found.value.tolist(), found.quality, strict=True), strict=True))
    assert (kept[12_345][0], kept[12_346][0], kept[20_000][1]) == (9e6, -5e4, Quality.STALE)


async def test_records_and_remembered_values_survive_a_restart(open_journal):
    journal = open_journal()
    for time, subject in enumerate("xyx"):
        journal.append(Topic.ALARM, time, subject, {"text": "Drück\0e \ud800", "value": math.nan})
    journal.append(Topic.ACTION, 1, "z", {})
    journal.remember("cursor", {"at": 5})
    last_id, journal = journal.last_id, open_journal()
    assert journal.recall("cursor") == {"at": 5}
    assert journal.append(Topic.PREDICTION, 9, "", {}).id > last_id
    assert [each.body for each in await journal.between(Topic.ALARM, 0, 0)] == [{"text": "Drück?e ?", "value": None}]
    assert [each.time for each in await journal.between(Topic.ALARM, 0, 9, limit=2)] == [1, 2]
    assert [(each.subject, each.time) for each in await journal.latest(Topic.ALARM)] == [("y", 1), ("x", 2)]


async def test_a_reader_waits_for_the_next_record_of_its_topic(open_journal):
    journal = open_journal()
    waiting = asyncio.create_task(journal.after(Topic.ALARM, journal.last_id, 10))
    journal.append(Topic.ACTION, 1, "other", {})
    await journal.flush()
    assert not waiting.done()
    record = journal.append(Topic.ALARM, 2, "wanted", {})
    assert await waiting == [record]


def test_a_second_daemon_on_the_data_directory_is_refused(open_journal, tmp_path, clock):
    open_journal()
    with pytest.raises(InputError, match="already in use by another pipetwin"):
        Journal(tmp_path / "data", "dn700", StorageSettings(), clock)


def test_another_lines_journal_is_refused(open_journal):
    open_journal()
    with pytest.raises(InputError, match='the line "dn700", not "other"'):
        open_journal(line="other")
    assert open_journal().line == "dn700"


@pytest.mark.parametrize(
    ("statement", "message"),
    [("PRAGMA user_version = 99", "newer pipetwin"), ("PRAGMA application_id = 5", "not a pipetwin journal")],
)
def test_a_file_that_is_not_for_this_release_is_refused_untouched(tmp_path, clock, statement, message):
    Journal(tmp_path, "dn700", StorageSettings(), clock).close()
    path = tmp_path / "journal.sqlite"
    with closing(sqlite3.connect(path)) as file:
        file.execute(statement)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Journal(tmp_path, "dn700", StorageSettings(), clock)
    assert path.read_bytes() == before


def test_an_unusable_data_directory_names_the_cause(tmp_path, clock):
    (tmp_path / "journal.sqlite").write_text("not a database, though long enough to be taken for one" * 40)
    with pytest.raises(InputError, match=r"not a database\. Restore a backup"):
        Journal(tmp_path, "dn700", StorageSettings(), clock)
    with pytest.raises(InputError, match="it is a file"):
        Journal(tmp_path / "journal.sqlite", "dn700", StorageSettings(), clock)


async def test_a_migration_runs_once_and_a_failed_one_changes_nothing(open_journal, monkeypatch):
    await store(open_journal(), [Sample("a", 1, 1.0)])
    released, adding = journal_file.MIGRATIONS, "ALTER TABLE signals ADD COLUMN unit TEXT"
    monkeypatch.setattr(journal_file, "MIGRATIONS", (*released, (adding, "NO SQL")))
    with pytest.raises(InputError, match="syntax error"):
        open_journal()
    monkeypatch.setattr(journal_file, "MIGRATIONS", (*released, (adding,)))
    open_journal()
    assert (await trend(open_journal())).value.tolist() == [1.0]


async def test_samples_expire_with_age_but_alarm_events_do_not(open_journal, clock):
    journal = open_journal(journal_keep="2 d")
    journal.append(Topic.ALARM, clock.now(), "old", {})
    journal.append(Topic.PREDICTION, clock.now(), "old", {})
    for day in range(4):
        await store_sealed(journal, clock, [Sample("a", clock.now(), day)])
        clock.advance(DAY - 1000)
        journal.tidy()
    assert (await trend(journal)).value.tolist() == [2, 3]
    assert len(await journal.latest(Topic.ALARM)) == 1
    assert await journal.latest(Topic.PREDICTION) == []
    assert journal.health().dropped == 0


async def test_at_its_limit_the_journal_gives_up_the_oldest_samples_and_counts_them(open_journal, clock, tmp_path):
    journal, samples = open_journal(journal_limit="1 MB"), noisy("a", clock.now(), 200_000)
    journal.append(Topic.ALARM, clock.now(), "first of all", {})
    for first in range(0, len(samples), 2000):
        await store(journal, samples[first : first + 2000])
        journal.tidy()
        assert sum(file.stat().st_size for file in (tmp_path / "data").iterdir()) <= 1.1e6
    kept = (await trend(journal, points=len(samples))).value.tolist()
    assert 50_000 < len(kept) == len(samples) - journal.health().dropped < len(samples)
    assert kept == [each.value for each in samples[-len(kept) :]]
    assert len(await journal.latest(Topic.ALARM)) == 1


async def test_alarm_events_are_given_up_last_and_never_an_alarms_latest(open_journal):
    journal, body = open_journal(journal_limit="1 MB"), {"text": "x" * 900}
    journal.append(Topic.ALARM, 0, "out of service for years", body)

    async def add(topic, count):
        for time in range(count):
            journal.append(topic, time, "busy", body)
        await journal.flush()
        journal.tidy()
        return [len(await journal.between(each, 0, math.inf)) for each in (Topic.PREDICTION, Topic.ALARM)]

    assert await add(Topic.ALARM, 400) == [0, 401]
    predictions, alarms = await add(Topic.PREDICTION, 600)
    assert 0 < predictions < 600
    assert alarms == 401
    predictions, alarms = await add(Topic.ALARM, 600)
    assert predictions == 0
    assert 500 < alarms < 1001
    assert (await journal.latest(Topic.ALARM))[0].subject == "out of service for years"


async def test_short_of_disk_records_get_the_reserve_and_samples_wait(open_journal, monkeypatch, tmp_path):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(journal_module, "RETRY_EVERY", 0.0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=1000))
    journal = open_journal()
    record = journal.append(Topic.ALARM, 1, "x", {})
    await store(journal, [Sample("a", 1, 1.0)])
    assert await journal.read(lambda file: file.records_after(None, 0, 9)) == [record]
    assert (journal.health().error, journal.health().waiting, journal.health().stored) == ("the disk is full", 1, 0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    await journal.flush()
    assert (await trend(journal)).value.tolist() == [1.0]
    assert (journal.health().error, (tmp_path / "data" / "journal.reserve").exists()) == (None, True)


async def test_a_hung_disk_holds_nobody_up_and_is_reported(open_journal, monkeypatch):
    journal, answers, write = open_journal(), threading.Event(), Writer.write
    monkeypatch.setattr(journal_module, "PATIENCE", 0.05)
    monkeypatch.setattr(Writer, "write", lambda *given, **named: answers.wait() and write(*given, **named))
    cursor, record = journal.last_id, journal.append(Topic.ALARM, 1, "x", {})
    journal.add([Sample("a", 1, 1.0)])
    try:
        with pytest.raises(StorageError, match="does not answer"):
            await journal.flush()
        await eventually(lambda: journal.health().error == "the disk does not answer")
        assert await journal.after(Topic.ALARM, cursor, 10) == [record]
    finally:
        monkeypatch.undo()
        answers.set()
    await journal.flush()
    assert (await trend(journal)).value.tolist() == [1.0]
    assert journal.health().error is None
