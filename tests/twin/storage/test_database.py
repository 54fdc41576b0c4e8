import math
import secrets
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from connectors.errors import InputError
from connectors.sample import Quality, Sample
from tests.support import ROOT, ManualClock, eventually
from tests.twin.storage.filling import drain, forward_all, forwarder_to, noisy, store, store_sealed
from tests.twin.storage.servers import has_timescaledb, query, scratch_database
from twin.storage import StorageError, Topic, database_schema
from twin.storage import forwarder as forwarder_module
from twin.storage.database import DatabaseUrl
from twin.storage.database_schema import Edition, migrate, use_licence
from twin.storage.database_writer import LineWriter
from twin.storage.history import read_trend

DAY = 86400


@pytest.fixture
def clock():
    """Retention goes by the server's clock, so samples must be recent."""
    return ManualClock(float(int(time.time()) // 60 * 60 - 10 * DAY))


@pytest.fixture
def plain_database(server):
    """One whose role may make tables, but not the extension."""
    role, password = f"pipetwin_test_{secrets.token_hex(6)}", secrets.token_hex()
    query(server.url, f"CREATE ROLE {role} LOGIN PASSWORD '{password}'")
    with scratch_database(server.url) as url:
        query(url, f"GRANT CREATE ON SCHEMA public TO {role}")
        yield make_conninfo(url, user=role, password=password)
    query(server.url, f"DROP ROLE {role}")


def stored(url, line="dn700"):
    rows = "SELECT signal, extract(epoch FROM time)::float8, value, quality FROM samples WHERE line = %s ORDER BY 1, 2"
    return query(url, rows, line)


async def test_many_lines_share_the_views(open_journal, clock, database):
    now = clock.now()
    for line, value in ("dn700", 1.5), ("O'Brien; Süd", 2.5):
        journal = open_journal(line, line)
        doubtful = Sample("a", now + 1, value, Quality.UNCERTAIN)
        await store(journal, [Sample("a", now, value), doubtful, Sample("a", now + 2.5, math.nan, Quality.STALE)])
        journal.append(Topic.ACTION, now, "x", {"who": "night-desk", "action": "noted", "comment": "a\0b\ud800"})
        edition = forward_all(journal, database).health().edition
        expected = [("a", now, value, "good"), ("a", now + 1, value, "uncertain"), ("a", now + 2.5, None, "stale")]
        assert stored(database, line) == expected
    assert query(database, "SELECT DISTINCT who, action, comment FROM operator_actions") == [
        ("night-desk", "noted", "a?b?")
    ]
    assert (edition != Edition.PLAIN) == has_timescaledb(database)
    if edition != Edition.PLAIN:
        tables = query(database, "SELECT hypertable_name FROM timescaledb_information.hypertables ORDER BY 1")
        assert tables == [("pipetwin_extremes",), ("pipetwin_samples",)]


async def test_live_samples_pass_a_backlog_and_a_cut_at_any_round_doubles_nothing(
    open_journal, clock, database, monkeypatch
):
    monkeypatch.setattr(forwarder_module, "PIECE", 100)
    journal, samples = open_journal(), []
    for _ in range(3):
        segment = [each for signal in "abc" for each in noisy(signal, clock.now(), 100)]
        await store_sealed(journal, clock, segment)
        samples += segment
    for rounds in range(1, 7):
        samples.append(live := Sample("live", clock.now() + rounds, 1.0))
        await store(journal, [live])
        forwarder = forwarder_to(journal, database)
        for _ in range(rounds):
            forwarder.forward()
            assert live in stored(database)
        forwarder.disconnect()
        assert (len(stored(database)) == len(samples)) == (rounds == 6)
    assert stored(database) == sorted(samples)


async def test_a_transaction_that_fails_moves_nothing(open_journal, clock, database, monkeypatch):
    journal, samples = open_journal(), noisy("a", clock.now(), 10)
    await store(journal, samples)
    journal.append(Topic.ACTION, clock.now(), "x", {"who": "night-desk"})
    forwarder = forwarder_to(journal, database)
    with monkeypatch.context() as patch:
        patch.setattr(LineWriter, "add_samples", lambda self, rows: self.database.execute("SELECT 1 / 0"))
        with pytest.raises(StorageError, match="division by zero"):
            forwarder.forward()
    assert query(database, "SELECT count(*) FROM operator_actions") == [(0,)]
    drain(forwarder)
    forwarder.disconnect()
    assert stored(database) == samples
    assert query(database, "SELECT count(*) FROM operator_actions") == [(1,)]


async def test_a_new_database_gets_all_that_the_journal_still_holds(open_journal, clock, database, server):
    journal, samples = open_journal(), noisy("a", clock.now(), 20)
    await store_sealed(journal, clock, samples[:10])
    await store(journal, samples[10:])
    forward_all(journal, database)
    with scratch_database(server.url) as replacement:
        forward_all(journal, replacement)
        assert stored(replacement) == samples


@pytest.mark.parametrize("clock_moves", [60, -60])
async def test_a_journal_restored_from_a_backup_goes_on_without_loss(
    open_journal, clock, database, tmp_path, clock_moves
):
    samples = noisy("a", clock.now(), 30)
    await store(open_journal(), samples[:10])
    journal = open_journal()
    (tmp_path / "backup").mkdir()
    with closing(sqlite3.connect(journal.path)) as file:
        file.execute("VACUUM INTO ?", (str(tmp_path / "backup" / "journal.sqlite"),))
    for sample in samples[10:20]:
        await store(journal, [sample])
    forward_all(journal, database)
    clock.advance(clock_moves)
    restored = open_journal("backup")
    await store(restored, samples[20:])
    forwarder = forward_all(restored, database)
    assert stored(database) == samples
    if clock_moves > 0:
        found = await read_trend(restored, forwarder, "a", samples[0].time, math.inf, 100)
        assert found.time.tolist() == [each.time for each in samples]


async def test_the_forwarder_rides_out_a_restart_of_the_database(open_journal, clock, database, server):
    journal, samples = open_journal(), noisy("a", clock.now(), 20)
    forwarder = forwarder_to(journal, database)
    forwarder.start()
    await store(journal, samples[:10])
    await eventually(lambda: forwarder.health().forwarded == 10)
    server.stop()
    try:
        await store(journal, samples[10:])
        await eventually(lambda: forwarder.health().error and journal.health().backlog == 10)
        found = await read_trend(journal, forwarder, "a", 0, math.inf, 100)
        assert len(found.time) == 20
        assert "out of reach" in found.note
    finally:
        server.start()
    await eventually(lambda: forwarder.health().connected and journal.health().backlog == 0)
    forwarder.close()
    assert stored(database) == samples


async def test_what_waits_for_the_database_does_not_expire(open_journal, clock, database):
    journal = open_journal(journal_keep="1 h")
    forwarder, samples = forwarder_to(journal, database), noisy("a", clock.now(), 10)
    await store_sealed(journal, clock, samples)
    clock.advance(DAY)
    journal.tidy()
    drain(forwarder)
    forwarder.disconnect()
    journal.tidy()
    assert stored(database) == samples
    assert len((await read_trend(journal, None, "a", 0, math.inf, 100)).time) == 0


async def test_a_trend_joins_the_database_to_the_journal_and_keeps_the_surge(open_journal, clock, database):
    journal, start = open_journal(journal_keep="1 h"), clock.now()
    forwarder, samples = forwarder_to(journal, database), noisy("a", start, 18_000)
    samples[1234] = samples[1234]._replace(value=9e6)
    samples[5000] = Sample("a", start + 5000, math.nan, Quality.BAD)
    for first in range(0, len(samples), 901):
        await store_sealed(journal, clock, samples[first : first + 901])
        drain(forwarder)
    forwarder.disconnect()
    assert (await read_trend(journal, None, "a", 0, math.inf, 100)).time[0] > start + 10_000

    whole = await read_trend(journal, forwarder, "a", start + 10, math.inf, 20_000)
    assert whole.time.tolist() == [each.time for each in samples[10:]]
    assert whole.before == samples[9]
    thinned = await read_trend(journal, forwarder, "a", start + 10.5, math.inf, 60)
    assert len(thinned.time) <= 60
    assert thinned.time[0] == start + 11
    assert thinned.value[thinned.time == start + 1234].tolist() == [9e6]
    assert thinned.quality[thinned.time.tolist().index(start + 5000)] is Quality.BAD
    assert thinned.note is None
    minute = [each.value for each in samples[900:960]]  # which lies across two segments
    found = query(database, "SELECT low, high, quality FROM sample_minutes WHERE time = to_timestamp(%s)", start + 900)
    assert found == [(min(minute), max(minute), "good")]
    assert query(database, "SELECT max(high) FROM sample_hours") == [(9e6,)]


@pytest.mark.parametrize("kind", ["database", "plain_database"])
async def test_old_samples_expire_and_their_extremes_stay(open_journal, clock, request, kind):
    url, start = request.getfixturevalue(kind), clock.now()
    journal, old = open_journal(database_keep="5 d", journal_keep="1 h"), noisy("a", start, 60)
    await store_sealed(journal, clock, old)
    clock.advance(9 * DAY)
    await store(journal, [recent := Sample("a", clock.now(), 1.0)])
    forward_all(journal, url)
    forwarder = forward_all(journal, url)
    journal.tidy()
    assert stored(url) == [recent]
    found = await read_trend(journal, forwarder, "a", start, start + 60, 1000)
    assert sorted(found.value) == [min(each.value for each in old), max(each.value for each in old)]
    assert kind == "database" or forwarder.health().edition == "PostgreSQL, with ordinary tables"


async def test_the_manuals_steps_turn_plain_tables_into_hypertables(open_journal, clock, database, plain_database):
    if not has_timescaledb(database):
        pytest.skip("the server has no TimescaleDB")
    journal, samples = open_journal(), noisy("a", clock.now(), 20)
    await store_sealed(journal, clock, samples[:10])
    assert forward_all(journal, plain_database).health().edition == Edition.PLAIN
    steps = (ROOT / "docs" / "storage.md").read_text().partition('title="hypertables.sql"')[2].partition("```")[0]
    query(make_conninfo(database, dbname=conninfo_to_dict(plain_database)["dbname"]), steps)
    await store(journal, samples[10:])
    assert forward_all(journal, plain_database).health().edition != Edition.PLAIN
    assert stored(plain_database) == samples


def test_a_role_that_reads_every_table_sees_no_hash_of_a_password(open_journal, database, plain_database):
    forward_all(open_journal(), database)
    reader = conninfo_to_dict(plain_database)
    query(database, "INSERT INTO pipetwin_shared VALUES (1, 'account/night-desk', 1, 'a hash')")
    query(database, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {reader['user']}")
    assert (
        query(make_conninfo(database, user=reader["user"], password=reader["password"]), "TABLE pipetwin_shared") == []
    )
    query(database, f"DROP OWNED BY {reader['user']}")


async def test_a_newer_schema_that_allows_it_is_written_to(open_journal, clock, database):
    forward_all(journal := open_journal(), database)
    query(database, "INSERT INTO pipetwin_migrations (version, works_with) VALUES (99, 2)")
    await store(journal, samples := noisy("a", clock.now(), 5))
    forward_all(journal, database)
    assert stored(database) == samples


async def test_one_lines_short_keep_never_removes_anothers_samples(open_journal, clock, database):
    keeping, samples = open_journal(), noisy("a", clock.now(), 5)
    await store(keeping, samples)
    forward_all(keeping, database)
    forward_all(open_journal("other", "other", database_keep="1 d"), database)
    assert stored(database) == samples


def test_daemons_that_start_together_migrate_once(open_journal, database):
    journals = [open_journal(line, line) for line in "abcd"]
    with ThreadPoolExecutor(4) as pool:
        editions = {each.health().edition for each in pool.map(forward_all, journals, [database] * 4)}
    assert len(editions) == 1
    assert query(database, "SELECT count(*) FROM pipetwin_migrations") == [(len(database_schema.MIGRATIONS),)]
    assert query(database, "SELECT count(*) FROM pipetwin_lines") == [(4,)]


async def test_a_database_from_a_newer_release_is_refused_untouched(open_journal, clock, database):
    journal = open_journal()
    forwarder = forwarder_to(journal, database)
    forwarder.forward()
    query(database, "INSERT INTO pipetwin_migrations (version) VALUES (99)")
    await store(journal, noisy("a", clock.now(), 5))
    for _ in "while connected", "on connecting":
        with pytest.raises(StorageError, match=r"newer pipetwin \(schema 99"):
            forwarder.forward()
        assert forwarder.health().refused
    assert query(database, "SELECT (SELECT count(*) FROM samples), (SELECT count(*) FROM signals)") == [(0, 0)]


def test_licensed_features_are_on_exactly_where_the_licence_allows(database):
    with psycopg.connect(database, autocommit=True) as connection:
        edition = migrate(connection)
        (licence,) = connection.execute("SELECT current_setting('timescaledb.license', true)").fetchone()
        assert (edition is Edition.LICENSED) == (licence == "timescale")
        if edition is not Edition.LICENSED:
            assert not use_licence(connection)
        assert connection.execute("SELECT * FROM sample_hours").fetchall() == []


@pytest.mark.parametrize(
    "text",
    ["mysql://me:s3cret@host/db", "postgresql://me:s3cret@x@host/db", "postgresql://me:s3cret/x@host/db", "s3cret"],
)
def test_an_unreadable_url_is_refused_without_showing_its_password(text):
    with pytest.raises(InputError, match="cannot be read") as refusal:
        DatabaseUrl(text)
    assert "s3cret" not in str(refusal.value)


def test_a_url_is_shown_without_its_password():
    assert str(DatabaseUrl("postgresql://me:s3cret@db.example:6432/history")) == "db.example:6432/history"
