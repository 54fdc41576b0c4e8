"""The time from a register to an alarm on the API: alone, and with fifty open streams of which one is stalled.

python -m benchmarks.streams [SECONDS]     (on Linux)
"""

import asyncio
import random
import socket
import sys
import tempfile
import time
from contextlib import asynccontextmanager, nullcontext
from pathlib import Path

import httpx
import numpy as np

from benchmarks.daemon import SETTLE, daemon, steady_readings
from connectors.modbus.codec import encode
from tests.connectors.modbus.device import Device
from tests.support import eventually

STREAMS = 50


async def listen(url, received, number):
    """Every event of the stream, as a dashboard takes them. The first listener never reads."""
    address, loop = httpx.URL(url), asyncio.get_running_loop()
    with socket.socket() as link:
        if number == 0:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        link.connect((address.host, address.port))
        link.sendall(b"GET /api/v1/stream HTTP/1.0\r\n\r\n")
        link.setblocking(False)
        if number == 0:
            await asyncio.Event().wait()
        while data := await loop.sock_recv(link, 2**18):
            received[number] += len(data)
        raise ConnectionError("a stream ended")


@asynccontextmanager
async def streams(url):
    received = [0] * STREAMS
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(listen(url, received, number)) for number in range(STREAMS)]
        yield
        for task in tasks:
            task.cancel()
    print(f"each reading stream took at least {min(received[1:]) / 1e6:.1f} MB")


async def delays_of(device, url, seconds):
    """The first register passes its limit at a random point of the scan. The API is asked every 20 ms."""
    chance, delays, end = random.Random(1), [], time.monotonic() + seconds
    async with httpx.AsyncClient(base_url=url) as client:

        async def set_and_await(value):
            device.registers[0], device.registers[1] = encode(value, "float32")

            async def shown():
                alarms = (await client.get("/api/v1/alarms")).json()["alarms"]
                return any(each["kind"] == "high_limit" and each["active"] for each in alarms) == bool(value)

            await eventually(shown)

        while time.monotonic() < end:
            await set_and_await(0.0)
            await asyncio.sleep(chance.uniform(0, 0.2))
            changed = time.monotonic()
            await set_and_await(1.0)
            delays.append(time.monotonic() - changed)
    return delays


async def measure(device, url, seconds):
    async with device:
        await asyncio.sleep(SETTLE)
        for name, load in (("no streams", nullcontext()), (f"{STREAMS} streams", streams(url))):
            async with load:
                delays = 1000 * np.array(await delays_of(device, url, seconds))
            median, tail = np.percentile(delays, [50, 99])
            print(f"{name:10} {len(delays)} alarms: median {median:.0f} ms, 99th percentile {tail:.0f} ms")


def main(seconds=90.0):
    readings = [("aux.probe", "", 0.0), *steady_readings()]
    device = Device(dict(enumerate(word for *_, value in readings for word in encode(value, "float32"))))
    rows = [[name, f"holding:{2 * index}", "float32", unit] for index, (name, unit, _) in enumerate(readings)]
    sections = f'[sources.plc]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {device.port}\nscan = "200 ms"\n'
    sections += '[[alarms.limits]]\nsignal = "aux.probe"\nhigh = 0.5\noff_delay = "0 s"\n'
    with tempfile.TemporaryDirectory() as folder, daemon(Path(folder), rows, sections) as (_, url):
        asyncio.run(measure(device, url, seconds))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
