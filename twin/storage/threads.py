"""Blocking work in threads that a hung disk or database cannot keep the process from ending."""

import asyncio
import contextlib
import contextvars
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar

import structlog

from twin.storage.records import StorageError

T = TypeVar("T")

SLICE = 0.004  # s of a request's work between two turns of the event loop

# Set while a viewer's request is served, and inherited by the threads that work for it.
serving_loop: contextvars.ContextVar[asyncio.AbstractEventLoop | None] = contextvars.ContextVar("loop", default=None)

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


def giving_way(items: Iterable[T]) -> Iterator[T]:
    """The items; but a thread that works through them for a request waits after each slice for the event loop's turn.

    The loop gives up the interpreter at every system call, and beside a busy thread would wait for it each time.
    """
    loop, began = serving_loop.get(), time.monotonic()
    for item in items:
        yield item
        if loop is not None and time.monotonic() - began > SLICE and asyncio._get_running_loop() is None:
            turned = threading.Event()
            with contextlib.suppress(RuntimeError):  # it has closed
                loop.call_soon_threadsafe(loop.call_later, SLICE, turned.set)
                turned.wait(1.0)
            began = time.monotonic()


async def in_thread(job: Callable[[], T], patience: float) -> T:
    """As `asyncio.to_thread`, but a job that takes too long is left behind, with a TimeoutError."""
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=(run,), name="storage query", daemon=True).start()
    return await asyncio.wait_for(asyncio.wrap_future(result), patience)
