"""Blocking work in threads that a hung disk or database cannot keep the process from ending."""

import asyncio
import sqlite3
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import structlog

from twin.storage.records import StorageError

T = TypeVar("T")

log = structlog.get_logger()


class Repeating:
    """Does a job again and again, at once if it returns true. A failure shows in `error` until a round succeeds.

    After failures the pause doubles, up to `longest_pause`.
    """

    def __init__(self, name: str, job: Callable[[], bool | None], pause: float, longest_pause: float = 0.0) -> None:
        self._longest_pause = max(pause, longest_pause)
        self.error: str | None = None
        self._job = job
        self._pause = pause
        self._wake = threading.Event()
        self._rounds_left: int | None = None
        self._began: float | None = None
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    @property
    def busy_for(self) -> float:
        began = self._began
        return 0.0 if began is None else time.monotonic() - began

    def start(self) -> None:
        self._thread.start()

    def hurry(self) -> None:
        self._wake.set()

    def stop(self, patience: float, *, after_one_more: bool = False) -> bool:
        """Whether the thread ended in time."""
        self._rounds_left = int(after_one_more)
        self._wake.set()
        self._thread.join(patience)
        return not self._thread.is_alive()

    def _run(self) -> None:
        pause = self._pause
        while (rounds_left := self._rounds_left) != 0:
            more = self._round()
            if rounds_left is not None:
                return
            if not more:
                pause = min(2 * pause, self._longest_pause) if self.error else self._pause
                self._wake.wait(pause)
                self._wake.clear()

    def _round(self) -> bool | None:
        self._began = time.monotonic()
        try:
            more = self._job()
        except Exception as error:
            cause = str(error) or type(error).__name__
            if self.error is None:
                foreseen = isinstance(error, StorageError | sqlite3.Error | OSError)
                log.error("storage task failed", task=self._thread.name, error=cause, exc_info=not foreseen)
            self.error = cause
            return False
        finally:
            self._began = None
        if self.error is not None:
            log.info("storage task works again", task=self._thread.name)
        self.error = None
        return more


async def in_thread(job: Callable[[], T], patience: float) -> T:
    """As `asyncio.to_thread`, but a job that takes too long is left behind, with a TimeoutError."""
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="storage query", daemon=True).start()
    return await asyncio.wait_for(asyncio.wrap_future(result), patience)
