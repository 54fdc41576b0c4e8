"""The costliest requests that viewers can make of dn700, all at once: the daemon's memory, and an alarm's delay.

python -m benchmarks.viewers [SECONDS]     (on Linux, with a database, as for the storage tests)
"""

import asyncio
import contextlib
import multiprocessing
import re
import socket
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import structlog

from connectors.sample import Sample
from tests.support import ManualClock, eventually
from tests.twin.service.daemon import Daemon
from tests.twin.service.pairs import Webhook
from tests.twin.service.plc import LEVEL_ALARM, Plc
from tests.twin.storage.filling import forward_all, store_sealed
from tests.twin.storage.servers import open_server, scratch_database
from twin.access.accounts import Accounts
from twin.access.roles import Role
from twin.alarms import Annunciator
from twin.alarms.history import MOST_EVENTS
from twin.findings import Finding, Kind, Status
from twin.site.alarms import AlarmSettings
from twin.site.storage import StorageSettings
from twin.storage import Topic
from twin.storage.housekeeping import Forwarded
from twin.storage.journal import Journal

DAYS, RATE = 4, 5  # of each signal, at this many samples a second
IN_DATABASE, IN_JOURNAL = "CP4.pressure", "CP5.pressure"
CROWD = {  # how many clients ask for each, again and again
    f"GET /api/v1/history?signal={IN_DATABASE}&start=0&points=20000": 16,
    f"GET /api/v1/history?signal={IN_JOURNAL}&start=0&points=20000": 16,
    f"GET /api/v1/history.csv?signal={IN_DATABASE}&signal={IN_JOURNAL}&start=0": 6,
    "GET /api/v1/alarms/report?start=0": 3,
    "GET /api/v1/alarms/history?limit=10000": 3,
    "GET /api/v1/alarms/history.csv?limit=10000&search=nowhere": 3,
    'POST /api/v1/predict {"events": [], "duration": 0.001, "step": 2e-5}': 2,
    'POST /api/v1/predict {"events": [], "duration": 60, "step": 0.02, "every": 0.02}': 3,
    'POST /api/v1/predict {"events": [], "duration": 5000, "every": 1}': 3,
    'POST /sign-in {"name": "nobody", "password": "not the password"}': 2,
    "GET /api/v1/state": 40,
    "GET /api/v1/profile": 40,
    "GET /metrics": 40,
    "GET /api/v1/stream": 100,
}
NEVER_READ = {"GET /static/plotly.min.js": 50, "GET /api/v1/line": 50}
CLIENTS = list(Counter(CROWD | NEVER_READ).elements())


async def fill(folder, signal, events):
    clock, chance = ManualClock(time.time() - DAYS * 86400 - 3600), np.random.default_rng(1)
    journal, alarms = Journal(folder, "dn700", StorageSettings(), clock), Annunciator(AlarmSettings())
    for number in range(events):
        finding = Finding(Kind.PUMP_TRIP, "OPS2.P1", Status.OK if number % 2 else Status.VIOLATED, "It has tripped.")
        for event in alarms.update([finding], [], when := clock.now() + 3 * number) + alarms.update([], [], when + 3):
            journal.append(Topic.ALARM, event.time, event.alarm.id, event.as_json())
        if number % 5000 == 0:
            await journal.flush()
    for _ in range(DAYS * 96):
        values = chance.normal(2e6, 1e3, 900 * RATE).tolist()
        await store_sealed(
            journal, clock, [Sample(signal, clock.now() + at / RATE, each) for at, each in enumerate(values)]
        )
    return journal


async def ask(port, token, request, statuses, *, reads=True):
    method, path, *body = request.split(" ", 2)
    text = "".join(body)
    head = f"{method} {path} HTTP/1.0\r\nAuthorization: Bearer {token}\r\nContent-Type: application/json\r\n"
    loop = asyncio.get_running_loop()
    while True:
        with socket.create_connection(("127.0.0.1", port)) as link, contextlib.suppress(ConnectionError):
            began = time.monotonic()
            link.sendall(f"{head}Content-Length: {len(text)}\r\n\r\n{text}".encode())
            link.setblocking(False)
            if not reads:
                await asyncio.Event().wait()
            status = (await loop.sock_recv(link, 12))[9:].decode()
            statuses[path.partition("?")[0], status].append(time.monotonic() - began)
            while await loop.sock_recv(link, 2**18):
                await asyncio.sleep(0)
        await asyncio.sleep(0.5)


def crowd(port, tokens, seconds):
    """In a process of its own, so that it does not hold up the PLC and the webhook."""

    async def run():
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds), asyncio.TaskGroup() as group:
                for number, request in enumerate(CLIENTS if tokens else ()):
                    group.create_task(
                        ask(port, tokens[number % len(tokens)], request, statuses, reads=request in CROWD)
                    )

    statuses = defaultdict(list)
    asyncio.run(run())
    return statuses


async def delays(plc, webhook, seconds):
    found, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        for plc.level, change in (80, "raised"), (0, "cleared"):
            began, heard = time.time(), len(webhook.senders(LEVEL_ALARM, change))
            await eventually(lambda change=change, heard=heard: len(webhook.senders(LEVEL_ALARM, change)) > heard)
            found.append(webhook.heard[-1][0] - began)
            await asyncio.sleep(0.23)
    return found


def report(name, daemon, found):
    peak = int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1]) * 1024
    print(f"{name}: most memory {peak / 1e6:.0f} MB (target 600); ", end="")
    print(f"from register to webhook, {len(found)} times: median {np.median(found):.2f} s, slowest {max(found):.2f} s")


async def main(seconds=60):
    structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    with contextlib.ExitStack() as stack:
        url = stack.enter_context(scratch_database(stack.enter_context(closing(open_server())).url))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with closing(await fill(folder / "earlier", IN_DATABASE, 0)) as journal:
            forward_all(journal, url)
        with closing(await fill(folder / "data", IN_JOURNAL, MOST_EVENTS - 1000)) as journal:
            await asyncio.to_thread(journal.reconcile, Forwarded(2**62))  # as after a restore
            forward_all(journal, url)
        plc, webhook = stack.enter_context(Plc()), stack.enter_context(Webhook())
        daemon = stack.enter_context(Daemon(plc.write_site(folder, webhook.output("a")), "--database", url))
        tokens = [Accounts(daemon.data_dir).create_token(f"viewer{each}", Role.VIEWER) for each in range(10)]
        daemon.start()
        await asyncio.sleep(10)
        report("alone", daemon, await delays(plc, webhook, 10))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(crowd, daemon.port, [], 0).result()  # which only starts the process
            asking = pool.submit(crowd, daemon.port, tokens, seconds)
            report(f"with {len(CLIENTS)} clients", daemon, await delays(plc, webhook, seconds))
            statuses = asking.result()
        print(f"the event loop's worst delay: {daemon.metric('pipetwin_loop_lag_seconds'):.2f} s")
        for (path, status), times in sorted(statuses.items()):
            print(f"  {path} {status}: {len(times)}, median {np.median(times):.2f} s")


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:])))
