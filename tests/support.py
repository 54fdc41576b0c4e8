"""What tests in every folder share."""

import asyncio
import inspect
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from connectors.clock import Clock

ROOT = Path(__file__).parent.parent
SHARED_DATA = ROOT.parent / "shared" / "data"
DN700 = ROOT / "twin" / "examples" / "dn700.toml"
DN700_RECORDING = ROOT / "twin" / "examples" / "dn700-pump-start.csv"
PIPETWIN = [sys.executable, "-m", "twin"]


class ManualClock(Clock):
    def __init__(self, now=1_700_000_000.0):
        self.time = now

    def now(self):
        return self.time

    def monotonic(self):
        return self.time

    def advance(self, seconds):
        self.time += seconds


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def missing(reason):
    """Skip for want of a service or tool; in CI, which installs them all, fail."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or missing(f"{name} is not installed")


def wait_for(condition, timeout=60.0):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {inspect.getsource(condition).strip()}"
        time.sleep(0.02)
    return result


async def eventually(condition, timeout=60.0):
    """The first true value of `condition()`, which may be a coroutine function."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if result := (await result if inspect.isawaitable(result) else result):
            return result
        assert time.monotonic() < deadline, f"still false after {timeout} s: {inspect.getsource(condition).strip()}"
        await asyncio.sleep(0.02)


def pipetwin(*arguments, **options):
    """Run the command in a process of its own."""
    return subprocess.run([*PIPETWIN, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)
