"""Stores that released versions have written. Every later version must go on with them."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from connectors.sample import Quality
from tests.support import DN700, ManualClock
from tests.twin.storage.filling import forward_all
from tests.twin.storage.servers import query, scratch_database
from twin.alarms import State
from twin.service import Service
from twin.site import load_site

RELEASED = Path(__file__).parent / "released"
START = 1_700_000_000.0
PRESSURES = [
    (0, 13.75e5, "good"),
    (1.25, 60e5, "good"),
    (2, 14e5, "uncertain"),
    (3, None, "stale"),
    (901, None, "bad"),
    (902, 15e5, "good"),
]


@pytest.fixture
def clock():
    return ManualClock(START + 1000)


def versions(store):
    return sorted(int(path.stem.rpartition("-")[2]) for path in RELEASED.glob(f"{store}-*.sql"))


def restore_journal(folder, version):
    folder.mkdir()
    with closing(sqlite3.connect(folder / "journal.sqlite")) as file:
        file.executescript((RELEASED / f"journal-{version}.sql").read_text())


@pytest.mark.parametrize("version", versions("journal"))
async def test_a_released_journal_gives_its_history_alarms_and_periods(tmp_path, clock, version):
    restore_journal(tmp_path / "data", version)
    async with Service(load_site(DN700), tmp_path / "data", clock) as service:
        trend = await service.history("CP4.pressure", START, START + 902, 100)
        alarm = service.monitor.alarms.alarm("overpressure-OPS2-OPS3")
        periods = await service.off_scan(START, math.inf)
    values = [None if math.isnan(value) else value for value in trend.value]
    assert list(zip(trend.time - START, values, map(Quality, trend.quality), strict=True)) == PRESSURES
    assert (alarm.state, alarm.set_aside_by, alarm.reason) == (State.OUT_OF_SERVICE, "night-desk", "Gauge under test")
    assert [(kind, subject, start - START, end - START) for kind, subject, start, end in periods] == [
        ("source", "ops2", 3, 60),
        ("tag", "CP5.pressure", 800, 902),
        ("service", "dn700", 902, 1000),
    ]


@pytest.mark.parametrize("version", versions("database"))
def test_a_released_database_is_carried_on_and_ends_up_like_a_new_one(
    open_journal, tmp_path, server, database, version
):
    restore_journal(tmp_path / "data", 1)
    query(database, (RELEASED / f"database-{version}.sql").read_text())
    journal = open_journal(database_keep="100000 d", extremes_keep="100000 d")
    assert forward_all(journal, database).health().forwarded == 2
    samples = "SELECT extract(epoch FROM time)::float8 - %s, value, quality FROM samples WHERE signal = %s ORDER BY 1"
    assert query(database, samples, START, "CP4.pressure") == PRESSURES
    assert query(database, "SELECT line, change, kind, subject, state, who FROM alarm_events ORDER BY sequence") == [
        ("dn700", "raised", "overpressure", "OPS2-OPS3", "unacknowledged", None),
        ("dn700", "removed_from_service", "overpressure", "OPS2-OPS3", "out_of_service", "night-desk"),
    ]
    columns = "SELECT table_name, column_name, data_type FROM information_schema.columns WHERE table_schema = 'public'"
    with scratch_database(server.url) as new:
        forward_all(journal, new)
        assert set(query(database, columns)) == set(query(new, columns))
