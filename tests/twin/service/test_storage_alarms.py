from dataclasses import replace

import pytest

from twin.findings import Status
from twin.service.storage_alarms import StorageAlarms
from twin.site.storage import StorageSettings
from twin.storage.forwarder import DatabaseHealth
from twin.storage.journal import JournalHealth

JOURNAL = JournalHealth(
    size=10**8, limit=10**9, disk_free=10**10, stored=5, waiting=0, dropped=0, backlog=0, error=None
)
DOWN = DatabaseHealth("db:5432/history", False, None, "Connection refused", False, outage=0.0, forwarded=0)


@pytest.fixture
def judge(clock):
    alarms = StorageAlarms(StorageSettings(), clock)

    def not_ok(database=None, **journal):
        findings = alarms.findings(replace(JOURNAL, **journal), database)
        return {each.subject: each.status for each in findings if each.status is not Status.OK}

    return not_ok


def test_nearing_the_limit_is_raised_before_anything_is_lost_and_has_a_deadband(judge):
    assert [bool(judge(size=share * 1e9)) for share in (0.69, 0.71, 0.69, 0.66)] == [False, True, True, False]


def test_a_loss_stands_for_a_minute_or_while_the_journal_is_at_its_limit(judge, clock):
    assert judge(dropped=3) == {"history": Status.VIOLATED}
    clock.advance(61)
    assert set(judge(dropped=3, size=0.78e9)) == {"history", "journal"}
    assert judge(dropped=3) == {}


def test_a_filling_disk_warns_and_a_full_one_is_heard_afresh(judge):
    assert set(judge(disk_free=10**8)) == {"disk"}
    assert set(judge(disk_free=0, error="the disk is full")) == {"disk", "history"}


def test_only_a_long_outage_or_a_refusal_is_raised(judge):
    assert judge(replace(DOWN, outage=59)) == {"database": Status.UNKNOWN}
    assert judge(replace(DOWN, outage=61)) == {"database": Status.VIOLATED}
    assert judge(replace(DOWN, refused=True)) == {"database": Status.VIOLATED}
    assert judge(replace(DOWN, connected=True, error=None)) == {}
