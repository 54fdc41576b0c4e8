"""The backlog's drain beside bare psycopg, a 30-day trend, and the bytes per sample in both stores.

python -m benchmarks.storage [drain] [live] [trends]     (with a database, as for the storage tests)
"""

import asyncio
import math
import statistics
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psycopg
import structlog

from connectors.sample import Sample
from tests.support import ManualClock, eventually
from tests.twin.storage.filling import forward_all, forwarder_to, store
from tests.twin.storage.servers import open_server, query, scratch_database
from twin.site.storage import StorageSettings
from twin.storage.database import COLUMNS, UNNESTED, DatabaseUrl, as_arrays
from twin.storage.database_schema import migrate
from twin.storage.forwarder import PIECE
from twin.storage.history import read_trend
from twin.storage.housekeeping import SEAL_AFTER
from twin.storage.journal import Journal
from twin.storage.reader import reading
from twin.storage.rows import in_order

SIGNALS = [f"aux.p{number}" for number in range(100)]
BACKLOG = 9000  # s at 1 Hz
ROUNDS = 3
DAY = 86400


@contextmanager
def journal_from(start):
    clock = ManualClock(start)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Journal(Path(folder), "line", StorageSettings(), clock)) as journal,
    ):
        yield journal, clock


async def fill(journal, clock, signals, seconds, kind=np.float32):
    """Pressures at 1 Hz, with 0.01 bar of noise and 5 ms of jitter, as a PLC's float32 gives them."""
    chance, count = np.random.default_rng(1), int(SEAL_AFTER)
    for _ in range(seconds // count):
        times = (clock.now() + np.arange(count) + chance.uniform(0, 0.005, count)).tolist()
        for signal in signals:
            values = chance.normal(18.4, 0.01, count).astype(kind).astype(float) * 1e5
            journal.add([Sample(signal, *each) for each in zip(times, values.tolist(), strict=True)])
        await journal.flush()
        clock.advance(count)
        journal.tidy()


def bare_rate(url, journal):
    """The same rows in the same order into the same table, encoded beforehand."""
    pieces, segment = [], 0
    with reading(journal.path) as file:
        while segment := file.segment_after(segment):
            rows = in_order(file.blocks_after(segment, 0, sys.maxsize))
            pieces += [as_arrays(rows[first : first + PIECE]) for first in range(0, len(rows), PIECE)]
    with DatabaseUrl(url).connect() as database:
        migrate(database)
        began, count = time.perf_counter(), 0
        for piece in pieces:
            insert = f"INSERT INTO pipetwin_samples ({COLUMNS}) SELECT * FROM {UNNESTED} ON CONFLICT DO NOTHING"
            count += database.execute(insert, piece).rowcount
        return count / (time.perf_counter() - began)


async def drain_rate(url, journal, clock):
    """With every signal still arriving at 5 Hz. Also gives the longest that a live sample took to show."""
    forwarder, sent, waits = forwarder_to(journal, url), [], []
    newest = "SELECT max(value) FROM samples WHERE signal = 'aux.live'"

    async def feed():
        with psycopg.connect(url, autocommit=True) as database:
            while True:
                clock.advance(0.2)
                await store(journal, [Sample(each, clock.now(), len(sent)) for each in [*SIGNALS, "aux.live"]])
                sent.append(time.perf_counter())
                await asyncio.sleep(0.2)
                seen = int(database.execute(newest).fetchone()[0] or 0)
                waits.append(time.perf_counter() - sent[min(seen + 1, len(sent) - 1)])

    with psycopg.connect(url, autocommit=True) as database:
        migrate(database)
    with reading(journal.path) as file:
        last = segment = 0
        while segment := file.segment_after(segment):
            last = segment
    began, feeding = time.perf_counter(), asyncio.create_task(feed())
    forwarder.start()
    await eventually(lambda: journal.forwarded.segment >= last, 600)
    elapsed = time.perf_counter() - began
    feeding.cancel()
    forwarder.close()
    return BACKLOG * len(SIGNALS) / elapsed, max(waits)


def database_size(url, table):
    hypertable = query(url, "SELECT to_regproc('hypertable_size')")[0][0]
    return query(url, f"SELECT {hypertable or 'pg_total_relation_size'}('{table}')")[0][0]


async def drain(server):
    ratios, count = [], BACKLOG * len(SIGNALS)
    for _ in range(ROUNDS):
        with journal_from(time.time() - BACKLOG) as (journal, clock):
            await fill(journal, clock, SIGNALS, BACKLOG)
            size = journal.health().size
            with scratch_database(server.url) as url:
                bare = bare_rate(url, journal)
            with scratch_database(server.url) as url:
                ours, wait = await drain_rate(url, journal, clock)
                sizes = [database_size(url, table) / count for table in ("pipetwin_samples", "pipetwin_extremes")]
        ratios.append(ours / bare)
        print(f"drain {ours:,.0f} rows/s, bare psycopg {bare:,.0f}: {ratios[-1]:.0%}; live samples waited {wait:.1f} s")
    print(f"drain against bare psycopg, median: {statistics.median(ratios):.0%} (the bar is 60%)")
    with journal_from(time.time()) as (journal, clock):
        await fill(journal, clock, SIGNALS, 1800, float)
        derived = journal.health().size / 1800 / len(SIGNALS)
    print(f"bytes per sample: journal {size / count:.1f} (float32), {derived:.1f} (float64); ", end="")
    print(f"database {sizes[0]:.1f}, and {sizes[1]:.1f} for the extremes")


async def live(server):
    """What one line costs the database: 54 tags at 200 ms and what is derived, twice a second."""
    with journal_from(time.time()) as (journal, clock), scratch_database(server.url) as url:
        forwarder, times = forwarder_to(journal, url), []
        for _ in range(300):
            clock.advance(0.5)
            await store(journal, [Sample(SIGNALS[each % 54], clock.now() + each * 1e-3, each) for each in range(112)])
            began = time.perf_counter()
            forwarder.forward()
            times.append(time.perf_counter() - began)
        forwarder.disconnect()
    print(f"a live round of 112 samples, commit included: median {statistics.median(times) * 1e3:.1f} ms")


async def timed_trend(store_name, journal, forwarder, surge):
    times = []
    for _ in range(5):
        began = time.perf_counter()
        trend = await read_trend(journal, forwarder, SIGNALS[0], 0, math.inf, 2000)
        times.append(time.perf_counter() - began)
    assert trend.value.max() == surge.value
    assert trend.time[-1] - trend.time[0] > 29.9 * DAY
    print(f"30-day trend from the {store_name}: median {statistics.median(times) * 1e3:.0f} ms, ", end="")
    print(f"slowest {max(times) * 1e3:.0f} ms (the bar is 500)")


async def trends(server):
    with journal_from(time.time() - 30 * DAY) as (journal, clock), scratch_database(server.url) as url:
        await store(journal, [surge := Sample(SIGNALS[0], clock.now() + 1000.5, 60e5)])
        await fill(journal, clock, SIGNALS[:1], 30 * DAY)
        await timed_trend("journal", journal, None, surge)
        forward_all(journal, url)
        with journal_from(time.time()) as (empty, _):
            await timed_trend("database", empty, forwarder_to(empty, url), surge)


async def main():
    structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    with closing(open_server()) as server:
        for part in drain, live, trends:
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                await part(server)


if __name__ == "__main__":
    asyncio.run(main())
