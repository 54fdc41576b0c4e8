import math
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support import ManualClock, eventually
from tests.twin.storage.filling import forwarder_to, noisy, store, store_sealed
from tests.twin.storage.servers import query
from twin.site.storage import StorageSettings
from twin.storage import Topic, salvage
from twin.storage.journal import Journal
from twin.storage.pages import PAGE
from twin.storage.reader import reading

SIGNALS = "abcdefgh"


def zero(path, page):
    with path.open("r+b") as file:
        file.seek((page - 1) * PAGE)
        file.write(bytes(PAGE))


def contents(path):
    with reading(path) as file:
        names = {number: name for name, number in file.signals().items()}
        rows = file.samples(list(names), 0, 2**62).tolist()
        records = file.records_after(None, 0, 10**6)
        return {(names[row[0]], *row[1:]) for row in rows}, {each.id: each for each in records}, file.uuid()


async def fill(journal, clock):
    """Sealed blocks, small and large batches, records, and free pages that still hold what was sealed."""
    for _ in range(2):
        await store_sealed(journal, clock, [each for name in SIGNALS for each in noisy(name, clock.now(), 700)])
    for size in [600, *[30] * 20]:
        await store(journal, noisy("a", clock.now(), size))
        clock.advance(size / 100 + 1e-3)
    for number in range(30):
        journal.append(Topic.ALARM, clock.now(), f"alarm {number}", {"text": "x" * (6000 if number == 7 else 300)})
    journal.remember("learnt", {"friction": 1.07})


async def test_whichever_page_is_lost_nothing_else_is_and_the_loss_is_counted(tmp_path):
    clock, whole = ManualClock(), tmp_path / "journal.sqlite"
    with closing(Journal(tmp_path, "dn700", StorageSettings(), clock)) as journal:
        await fill(journal, clock)
    samples, records, uuid = contents(whole)
    assert salvage.faults(whole) == []
    harmless = 0
    for page in range(1, whole.stat().st_size // PAGE + 1):
        (tmp_path / str(page)).mkdir()
        zero(path := shutil.copyfile(whole, tmp_path / str(page) / whole.name), page)
        noticed = salvage.faults(path)
        loss = salvage.repair(path, "dn700", 0)
        left, kept, identity = contents(path)
        assert left <= samples, page
        assert all(records[number] == record for number, record in kept.items()), page
        assert (len(samples) - len(left), len(records) - len(kept), identity) == (*loss, uuid), page
        assert loss.samples <= 8 * 700, page  # a page holds the beginnings of at most eight blocks
        assert loss.records <= PAGE // 300, page
        assert noticed or not any(loss), page
        assert salvage.faults(path) == [], page
        harmless += not any(loss)
    assert 10 < harmless < page


async def test_a_running_journal_mends_itself_and_the_rest_is_forwarded(open_journal, clock, database):
    journal = open_journal(database_keep="100000 d")
    await fill(journal, clock)
    journal = open_journal(database_keep="100000 d")
    samples, _, _ = contents(journal.path)
    with closing(sqlite3.connect(journal.path)) as file:
        (root,) = file.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'blocks'").fetchone()
        (block,) = file.execute("SELECT data FROM blocks LIMIT 1").fetchone()
    zero(journal.path, root)
    zero(journal.path, journal.path.read_bytes().index(block[-20:]) // PAGE + 1)
    forwarder = forwarder_to(journal, database)
    forwarder.forward()
    await eventually(lambda: journal.health().mended)
    await store(journal, noisy("a", clock.now() + 1e4, 5))
    while forwarder.forward():
        pass
    forwarder.disconnect()
    health = journal.health()
    assert 0 < health.damaged == health.dropped <= 8 * 700
    assert query(database, "SELECT count(*) FROM samples") == [(len(samples) + 5 - health.damaged,)]
    assert forwarder.health().error is None


@pytest.mark.parametrize("page", [1, 3])
async def test_a_journal_that_cannot_even_be_opened_is_mended_at_the_start(open_journal, clock, tmp_path, page):
    await fill(journal := open_journal(), clock)
    with journal._writer.editing():  # as a crash leaves it, with most of it in the log
        shutil.copytree(tmp_path / "data", tmp_path / "crashed")
    samples, _, _ = contents(tmp_path / "crashed" / "journal.sqlite")
    assert salvage.repair(tmp_path / "crashed" / "journal.sqlite", "dn700", 0) == (0, 0)
    assert contents(tmp_path / "crashed" / "journal.sqlite")[0] == samples
    journal.close()
    zero(journal.path, page)
    reopened = open_journal()
    assert (reopened.health().mended, reopened.uuid) == (1, journal.uuid)
    assert reopened.recall("learnt") == {"friction": 1.07}
    assert len(await reopened.between(Topic.ALARM, 0, math.inf)) == 30
    assert contents(reopened.path)[0] == samples
