"""Faults of the daemon itself, which the operator hears of like any other."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple, NoReturn

import structlog

from connectors.clock import Clock
from connectors.connector import describe, retry_delay
from twin.findings import Finding, Kind, Status

STANDS_FOR = 60.0  # s after the last occurrence, so that a fault that keeps coming back is one alarm
_LOGGED_IN_FULL = 10  # failures of a part; from then on, at each doubling
_CLOSING_PATIENCE = 3.0  # s, before a part is cancelled once more

log = structlog.get_logger()


class Part(NamedTuple):
    name: str
    run: Callable[[], Coroutine[Any, Any, object]]
    after_crash: Callable[[], None] = lambda: None


class Faults:
    def __init__(self, clock: Clock) -> None:
        self.crashes: Counter[str] = Counter()
        self._clock = clock
        self._standing: dict[str, tuple[float, Finding]] = {}
        self._dropped: dict[str, int] = {}

    def expect(self, subject: str) -> None:
        """Speak of a subject once although all is well, which clears its alarm from before a restart."""
        self._standing.setdefault(subject, (0.0, Finding(Kind.SERVICE_FAULT, subject, Status.OK)))

    def crashed(self, part: str, error: BaseException) -> None:
        self.crashes[part] += 1
        if self.crashes[part] <= _LOGGED_IN_FULL or self.crashes[part].bit_count() == 1:
            log.error("a part of the twin failed", part=part, count=self.crashes[part], exc_info=error)
        self._raise(
            part,
            f"The twin's {part} failed and was started again.",
            f"The error was: {describe(error).rstrip('.')}.",
            "It is a fault of this software, not of the line.",
        )

    def count_drops(self, where: str, total: int) -> None:
        if where not in self._dropped:
            self.expect(where)
        if total > self._dropped.get(where, 0):
            log.warning("samples were dropped", where=where, total=total)
            self._raise(
                where,
                f"Samples were lost in the {where}.",
                f"{total:,} so far, so a short surge may have been missed.",
                "They came faster than they could be taken.",
            )
        self._dropped[where] = total

    def findings(self) -> list[Finding]:
        found = []
        for subject, (until, finding) in list(self._standing.items()):
            if self._clock.monotonic() < until:
                found.append(finding)
            else:
                found.append(Finding(Kind.SERVICE_FAULT, subject, Status.OK))
                del self._standing[subject]
        return found

    async def supervise(self, part: Part) -> NoReturn:
        """Keep running something that should never end.

        Each attempt is a task of its own, so that a cancellation that a library lets out is not taken for ours.
        """
        self.expect(part.name)
        while True:
            attempt = asyncio.create_task(part.run(), name=part.name)
            try:
                await asyncio.wait([attempt])
            finally:
                while attempt.cancel():
                    await asyncio.wait([attempt], timeout=_CLOSING_PATIENCE)
                error = None if attempt.cancelled() else attempt.exception()
            self.crashed(part.name, error or RuntimeError("it ended by itself"))
            part.after_crash()
            await asyncio.sleep(retry_delay(self.crashes[part.name]))

    def _raise(self, subject: str, headline: str, detail: str, cause: str) -> None:
        action = "Rely on the SCADA while this stands, and tell whoever runs this service."
        finding = Finding(Kind.SERVICE_FAULT, subject, Status.VIOLATED, headline, detail, cause, action)
        self._standing[subject] = (self._clock.monotonic() + STANDS_FOR, finding)
