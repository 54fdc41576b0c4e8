"""One line's history from two journals."""

import math
import time

import pytest

from connectors.sample import Quality, Sample
from tests.support import ManualClock
from tests.twin.storage.filling import drain, forward_all, store
from tests.twin.storage.servers import query
from twin.storage.database import DatabaseUrl
from twin.storage.forwarder import Forwarder, Turn
from twin.storage.history import read_trend
from twin.storage.housekeeping import SEAL_AFTER


@pytest.fixture
def clock():
    return ManualClock(float(int(time.time()) + 600))


@pytest.mark.parametrize("sealed", [False, True])
async def test_the_standby_fills_just_the_stretch_in_which_the_active_node_was_blind(
    open_journal, clock, database, sealed
):
    a, b, start = open_journal("a"), open_journal("b"), clock.now()
    a.node, b.node = "a", "b"
    for second in range(30):
        blind = 5 <= second < 10
        for journal, value, offset in (a, 1.0, 0.0), (b, 2.0, -0.3):
            lost = blind and journal is a
            journal.watched.note(not lost)
            sample = Sample("p", clock.now() + offset, *((math.nan, Quality.STALE) if lost else (value,)))
            await store(journal, [sample])
        clock.advance(1)
    if sealed:
        clock.advance(SEAL_AFTER)
        a.tidy()
        b.tidy()
    active = forward_all(a, database)
    drain(standby := Forwarder(b, DatabaseUrl(database), lambda: Turn.LEADS if sealed else Turn.FOLLOWS))
    standby.disconnect()
    whole = [1.0] * 5 + [2.0] * 6 + [1.0] * 19
    assert [
        value
        for (value,) in query(
            database, "SELECT value FROM samples WHERE time > to_timestamp(%s) ORDER BY time", start - 0.1
        )
    ] == whole
    assert (await read_trend(a, active, "p", start, math.inf, 5000)).value.tolist() == whole


async def test_a_node_whose_clock_is_in_the_past_deletes_no_older_history(open_journal, clock, database):
    clock.advance(-86400)
    await store(old := open_journal("old"), [Sample("p", clock.now() + 1.5, 1.0)])
    forward_all(old, database)
    node = open_journal("b")
    node.node = "b"
    for _ in range(3):
        node.watched.note(True)
        await store(node, [Sample("p", clock.now(), 2.0)])
        clock.advance(1)
    forward_all(node, database)
    assert query(database, "SELECT count(*) FROM samples WHERE value = 1") == [(1,)]


def test_the_moments_after_a_pause_do_not_count_as_watched(open_journal, clock):
    watched, start = open_journal().watched, clock.now()
    for pause in 0.25, 5, 0.25, 0.25, 0.25, 0:
        watched.note(True)
        clock.advance(pause)
    assert [(since / 1e6 - start, until / 1e6 - start) for since, until in watched.spans()] == [(0, 0.25), (5.75, 6)]
