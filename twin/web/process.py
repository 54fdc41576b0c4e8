"""Settings of the interpreter and the C library for a process in which requests must not hold up alarms."""

import asyncio
import ctypes
import platform
import sys
from concurrent.futures import ThreadPoolExecutor

SWITCH_INTERVAL = 0.0005  # s that the event loop waits for a busy thread after each system call; by default 0.005
THREADS = 24  # more than the requests and the look-ahead can occupy; by default four more than the cores

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # mallopt(3)


def tune_process() -> None:
    sys.setswitchinterval(SWITCH_INTERVAL)
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(THREADS, "work"))
    if platform.libc_ver()[0] == "glibc":
        # Otherwise each thread keeps for good as much memory as its largest job has needed.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_ARENA_MAX, 2)
        libc.mallopt(_M_MMAP_THRESHOLD, 2**20)
