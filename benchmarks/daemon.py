"""The whole daemon beside the bare asyncua client on 10,000 tags at 1 Hz, and the time from a register to an alarm.

python -m benchmarks.daemon throughput|memory|latency [SECONDS]     (on Linux)
"""

import asyncio
import json
import logging
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
from asyncua import Client

from benchmarks.busy_server import NAMESPACE
from connectors.modbus.codec import encode
from models.signals import Dimension, line_signals
from models.steady import solve
from tests.connectors.modbus.device import Device
from tests.support import DN700, PIPETWIN, eventually, free_port, wait_for
from twin.site import load_site

TAGS = 10_000
SETTLE = 8.0
LIMIT = 15e5
UNITS = {Dimension.PRESSURE: "Pa", Dimension.FLOW: "m3/s", Dimension.STATE: ""}
HEADER = ["signal", "address", "type", "unit"]


def steady_readings():
    """Every pressure and pump state of dn700, and its end flows: signal, unit and value."""
    line = load_site(DN700).line
    values = solve(line).signals
    measured = [each for each in line_signals(line).values() if each.measurable and each.name in values]
    measured = [each for each in measured if each.dimension in UNITS]
    chosen = [each for each in measured if each.quantity.endswith(("pressure", "running")) or "let.flow" in each.name]
    return [(each.name, UNITS[each.dimension], values[each.name]) for each in chosen]


def usage(process):
    """CPU seconds of all its threads, and resident megabytes."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * os.sysconf(
        "SC_PAGESIZE"
    ) / 1e6


@contextmanager
def running(command, core=max, **options):
    """On one core, the last or the first."""
    with subprocess.Popen(command, text=True, **options) as process:
        os.sched_setaffinity(process.pid, {core(os.sched_getaffinity(0))})
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def daemon(folder, rows, sections):
    site, listen = folder / "site.toml", f"127.0.0.1:{free_port()}"
    site.write_text(f"tags = {[HEADER, *rows]}\n{DN700.read_text()}\n[web]\nanonymous_viewing = true\n{sections}")
    command = [*PIPETWIN, "run", site, "--listen", listen, "--data-dir", folder / "data"]
    with (folder / "log").open("w") as log, running(command, stderr=log, stdout=log) as process:

        def ready():
            assert process.poll() is None, (folder / "log").read_text()
            try:
                return httpx.get(f"http://{listen}/readyz").is_success
            except httpx.TransportError:
                return False

        wait_for(ready, 180)
        yield process, f"http://{listen}"


@contextmanager
def busy_server():
    """Gives its address, and the tag list: the line's own tags, and others up to `TAGS`."""
    readings, port = steady_readings(), free_port()
    values = json.dumps({name: value for name, _, value in readings})
    command = [sys.executable, "-m", "benchmarks.busy_server", str(port), values]
    with running(command, min, stdout=subprocess.PIPE) as server:
        assert server.stdout.readline()
        named = [(name, unit) for name, unit, _ in readings] + [(f"aux.n{index}", "") for index in range(TAGS)]
        yield (
            f"opc.tcp://127.0.0.1:{port}",
            [[name, f"nsu={NAMESPACE};s={name}", "", unit] for name, unit in named[:TAGS]],
        )


@contextmanager
def busy_daemon(folder, server, rows):
    """Gives the process, and a function that reads the sum of a counter."""
    source = f'[sources.plc]\nprotocol = "opcua"\nurl = "{server}"\nsecurity = "none"\nscan = "1 s"\n'
    with daemon(folder, rows, source) as (process, url):

        def counter(name):
            found = re.findall(
                rf"^pipetwin_{name}(?:{{.*}})? (\S+)$", httpx.get(f"{url}/metrics", timeout=60).text, re.M
            )
            return sum(map(float, found))

        wait_for(lambda: counter("source_samples_total") > 2 * TAGS)
        time.sleep(SETTLE)
        yield process, counter


async def bare_client(url, mode):
    """Counts values and does nothing else. It answers each line of standard input with the count."""

    class Counter:
        count = 0

        def datachange_notification(self, node, value, data):
            self.count += 1

        async def drain(self, subscription):
            async for _ in subscription:
                self.count += 1

    logging.disable(logging.WARNING)
    counter = Counter()
    async with Client(url, timeout=60, watchdog_intervall=30) as client, asyncio.TaskGroup() as tasks:
        if mode == "handler":
            subscription = await client.create_subscription(1000, counter)
        else:
            subscription = await client.create_subscription(1000, queue_maxsize=10 * TAGS)
            tasks.create_task(counter.drain(subscription))
        index = await client.get_namespace_index(NAMESPACE)
        for first in range(0, TAGS, 500):
            nodes = [client.get_node(f"ns={index};s=n{each}") for each in range(first, first + 500)]
            await subscription.subscribe_data_change(nodes, queuesize=32, sampling_interval=250)
        while await asyncio.to_thread(sys.stdin.readline):
            print(counter.count, flush=True)


def rate(process, count, seconds):
    """Values per CPU-second, and per second."""
    counted, (cpu, _), began = count(), usage(process), time.monotonic()
    time.sleep(seconds)
    values = count() - counted
    return values / (usage(process)[0] - cpu), values / (time.monotonic() - began)


def bare_rate(server, mode, seconds):
    command = [sys.executable, "-m", "benchmarks.daemon", "bare", server, mode]
    with running(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def count():
            print(file=process.stdin, flush=True)
            return int(process.stdout.readline())

        wait_for(lambda: count() > 2 * TAGS)
        return rate(process, count, seconds)


def throughput(folder, seconds=30):
    with busy_server() as (server, rows):
        results = {f"asyncua, {mode}": bare_rate(server, mode, seconds) for mode in ("handler", "iterator")}
        best = max(per_cpu for per_cpu, _ in results.values())
        with busy_daemon(folder, server, rows) as (process, counter):
            results["pipetwin run"] = rate(process, lambda: counter("source_samples_total"), seconds)
            print(losses(counter))
    for name, (per_cpu, per_second) in results.items():
        print(f"{name:18} {per_cpu:8,.0f} values per CPU-second ({per_cpu / best:.2f}), at {per_second:,.0f} a second")


def losses(counter):
    dropped = ("source_dropped_samples_total", "engine_dropped_samples_total", "journal_dropped_total")
    read, stored = counter("source_samples_total"), counter("journal_stored_samples_total")
    return f"read {read:,.0f}, stored {stored:,.0f} with the derived, dropped {sum(map(counter, dropped)):.0f}"


def memory(folder, seconds=900):
    with busy_server() as (server, rows), busy_daemon(folder, server, rows) as (process, counter):
        cpu, began = usage(process)[0], time.monotonic()
        for tenth in range(1, 11):
            sizes = []
            while time.monotonic() < began + seconds * tenth / 10:
                time.sleep(0.5)
                sizes.append(usage(process)[1])
            print(f"to {seconds * tenth / 10:5.0f} s: {min(sizes):.0f} to {max(sizes):.0f} MB", flush=True)
        print(f"{(usage(process)[0] - cpu) / (time.monotonic() - began):.0%} of one core; {losses(counter)}")


async def alarm_delays(device, offset, url, seconds):
    normal = [device.registers[offset], device.registers[offset + 1]]
    chance, delays, end = random.Random(1), [], time.monotonic() + seconds
    async with httpx.AsyncClient(base_url=url) as client:

        async def shows(active):
            alarms = (await client.get("/api/v1/alarms")).json()["alarms"]
            return any(each["kind"] == "high_limit" and each["cleared_at"] is None for each in alarms) == active

        await asyncio.sleep(SETTLE)
        while time.monotonic() < end:
            await eventually(lambda: shows(False))
            await asyncio.sleep(chance.uniform(0, 0.2))
            device.registers[offset], device.registers[offset + 1] = encode(LIMIT + 0.5e5, "float32")
            changed = time.monotonic()
            await eventually(lambda: shows(True))
            delays.append(time.monotonic() - changed)
            device.registers[offset], device.registers[offset + 1] = normal
    return delays


def latency(folder, seconds=180):
    """A gauge steps past an undelayed limit at a random point of the scan. The API is asked every 20 ms."""
    readings = steady_readings()
    device = Device(dict(enumerate(word for *_, value in readings for word in encode(value, "float32"))))
    rows = [[name, f"holding:{2 * index}", "float32", unit] for index, (name, unit, _) in enumerate(readings)]
    sections = f'[sources.plc]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {device.port}\nscan = "200 ms"\n'
    sections += f'[[alarms.limits]]\nsignal = "CP4.pressure"\nhigh = "{LIMIT} Pa"\n'
    sections += 'on_delay = "0 s"\noff_delay = "0 s"\n'

    async def measure(url):
        async with device:
            return await alarm_delays(device, 2 * [row[0] for row in rows].index("CP4.pressure"), url, seconds)

    with daemon(folder, rows, sections) as (_, url):
        delays = 1000 * np.array(asyncio.run(measure(url)))
    print(f"{len(delays)} alarms from {len(rows)} tags: median {statistics.median(delays):.0f} ms, ", end="")
    print(f"99th percentile {np.percentile(delays, 99):.0f} ms, longest {delays.max():.0f} ms")


if __name__ == "__main__":
    if sys.argv[1:2] == ["bare"]:
        asyncio.run(bare_client(*sys.argv[2:]))
    else:
        parts = {part.__name__: part for part in (throughput, memory, latency)}
        for name in sys.argv[1:2] or parts:
            with tempfile.TemporaryDirectory() as scratch:
                parts[name](Path(scratch), *map(float, sys.argv[2:]))
