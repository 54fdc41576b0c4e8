"""Many lines' journals, leases and forwarders at dn700's rate into one database: the delay, and the cost of a row.

python -m benchmarks.fleet [LINES ...]     (on Linux, with a TimescaleDB of the tests' own)
"""

import multiprocessing
import os
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import psycopg
import structlog

from connectors.clock import Clock
from connectors.sample import Sample
from tests.support import wait_for
from tests.twin.storage.servers import open_server, query, scratch_database
from twin.service.pair import Pair
from twin.site.storage import StorageSettings
from twin.storage.database import COLUMNS, UNNESTED, DatabaseUrl, as_arrays
from twin.storage.forwarder import FORWARD_EVERY, Forwarder
from twin.storage.journal import Journal
from twin.storage.lease import Lease
from twin.storage.rows import to_rows

SIGNALS = [f"aux.p{number}" for number in range(220)]
SCAN, EACH_SCAN = 0.2, 44  # 220 samples a second
LINES_IN_A_PROCESS = 25
SETTLE, MEASURE = 15, 45  # s


def scan_of(number, now):
    first = number * EACH_SCAN % len(SIGNALS)
    return [Sample(signal, now, now % 1000) for signal in SIGNALS[first : first + EACH_SCAN]]


def run_lines(names, url, folder, stop):
    structlog.configure(logger_factory=structlog.PrintLoggerFactory(Path(os.devnull).open("w")))  # noqa: SIM115
    with ExitStack() as stack:
        lines = []
        for name in names:
            journal = stack.enter_context(closing(Journal(folder / name, name, StorageSettings(), Clock())))
            pair = Pair(None, lease := Lease(journal, DatabaseUrl(url), ()), 0)
            for part in lease, Forwarder(journal, DatabaseUrl(url), pair.turn):
                part.start()
                stack.callback(part.close)
            lines.append((journal, pair))
        for thread in threading.enumerate():
            Path(f"/proc/self/task/{thread.native_id}/comm").write_text(thread.name[:15])
        number = 0
        while not stop.wait(SCAN - time.time() % SCAN):
            number += 1
            for journal, pair in lines:
                journal.add(scan_of(number, time.time()))
                journal.watched.note(True)
                pair.look((), {})


def cpu(paths):
    fields = (path.read_text().rpartition(")")[2].split() for path in paths if path.exists())
    return sum(int(each[11]) + int(each[12]) for each in fields) / os.sysconf("SC_CLK_TCK")


def server_cpu(url):
    return cpu(Path(f"/proc/{pid}/stat") for (pid,) in query(url, "SELECT pid FROM pg_stat_activity"))


def forwarding_cpu(workers):
    threads = (task for worker in workers for task in Path(f"/proc/{worker.pid}/task").iterdir())
    return cpu(task / "stat" for task in threads if (task / "comm").read_text().startswith(("lease", "database")))


def bare_cost(url, rounds=1500):
    """The server's CPU for a row, with the same rows in transactions of one plain INSERT each, back to back."""
    ids = {signal: 10**6 + number for number, signal in enumerate(SIGNALS)}
    insert = f"INSERT INTO pipetwin_samples ({COLUMNS}) SELECT * FROM {UNNESTED} ON CONFLICT DO NOTHING"
    with DatabaseUrl(url).connect() as database:
        before, count = server_cpu(url), int(FORWARD_EVERY / SCAN * EACH_SCAN)
        for _ in range(rounds):
            database.execute(
                insert, as_arrays(to_rows([Sample(each, time.time(), 1.0) for each in SIGNALS[:count]], ids))
            )
        return (server_cpu(url) - before) / (rounds * count)


def trial(url, count):
    context, names = multiprocessing.get_context("spawn"), [f"line{number}" for number in range(count)]
    newest = "SELECT extract(epoch FROM now())::float8 - max(until) / 1e6 FROM pipetwin_spans GROUP BY line"
    with tempfile.TemporaryDirectory() as folder, psycopg.connect(url, autocommit=True) as database:
        stop, shares = context.Event(), range(0, count, LINES_IN_A_PROCESS)
        workers = [
            context.Process(target=run_lines, args=(names[first : first + LINES_IN_A_PROCESS], url, Path(folder), stop))
            for first in shares
        ]
        for worker in workers:
            worker.start()
        try:
            wait_for(lambda: database.execute("SELECT to_regclass('pipetwin_spans')").fetchone()[0], 300)
            wait_for(lambda: time.sleep(0.5) or len(database.execute(newest).fetchall()) == count, 300)
            time.sleep(SETTLE)
            began, before, ages = time.time(), np.array([server_cpu(url), forwarding_cpu(workers)]), []
            while time.time() - began < MEASURE:
                ages += [age for (age,) in database.execute(newest)]
                time.sleep(0.37)
            spent, ended = np.array([server_cpu(url), forwarding_cpu(workers)]) - before, time.time()
            load = os.getloadavg()[0]
        finally:
            stop.set()
            for worker in workers:
                worker.join()
    during = "SELECT count(*) FROM pipetwin_samples WHERE time BETWEEN to_timestamp(%s) AND to_timestamp(%s)"
    ((rows,),), bare = query(url, during, began, ended), bare_cost(url)
    server, forwarders = spent / rows * 1e6
    print(f"{count} lines, {rows / (ended - began):,.0f} rows/s, load average {load:.1f}")
    print(
        "  age of a line's newest row: median {:.2f} s, p99 {:.2f} s, most {:.2f} s".format(
            *np.percentile(ages, [50, 99, 100])
        )
    )
    print(
        f"  CPU for a row: server {server:.0f} us ({server / bare / 1e6:.1f} x a bare INSERT), ours {forwarders:.0f} us"
    )
    print("  cores: server {:.2f}, ours {:.2f}".format(*spent / (ended - began)))


def main(*counts):
    with closing(open_server()) as server:
        query(server.url, "ALTER SYSTEM SET max_connections = 300")
        server.stop()
        server.start()
        for count in counts or (10, 100):
            with scratch_database(server.url) as url:
                trial(url, count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
