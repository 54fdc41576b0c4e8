"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, clock: Callable[[], float] = time.monotonic) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done. Quick work shows nothing.

    A terminal gets one line that is redrawn; a log gets a line every ten seconds.
    """
    terminal = sys.stderr.isatty()
    started = clock()
    due, drawn = started + (1.0 if terminal else 5.0), 0

    def advance(share: float) -> None:
        nonlocal due, drawn
        if (now := clock()) < due or share <= 0:
            return
        due = now + (0.2 if terminal else 10.0)
        minutes, seconds = divmod(round((now - started) * max(1 - share, 0) / share), 60)
        line = f"{label}: {share * 100:.0f} %, {minutes}:{seconds:02} to go"
        print(f"\r{line:{drawn}}" if terminal else line, end="" if terminal else "\n", file=sys.stderr, flush=True)
        drawn = max(drawn, len(line))

    try:
        yield advance
    finally:
        if terminal and drawn:
            print(f"\r{'':{drawn}}\r", end="", file=sys.stderr, flush=True)
