"""The periods in which a source, a tag or the daemon itself was off scan, for the alarm report and the history."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from connectors.health import Health
from connectors.sample import Quality, Sample
from twin.engine.views import Reading
from twin.storage import Topic
from twin.storage.journal import Journal

SHORTEST = 5.0  # s; a tag's briefer lapses are in its history, but not worth a line in a report
_SAVE_EVERY = 5.0
_KEY = "scan"


class OffScan(NamedTuple):
    """`kind` is `source`, `tag` or `service`. `end` is None while the period lasts."""

    kind: str
    subject: str
    start: float
    end: float | None


class ScanRecord:
    """A period is written when it ends. Those still open are remembered, so that a crash does not lose them."""

    def __init__(self, journal: Journal, tags: Sequence[str]) -> None:
        self._journal = journal
        self._tags = tags
        self._open: dict[tuple[str, str], float] = {}
        self._saved_at = -math.inf

    async def resume(self, now: float) -> None:
        """Account for the time since the last run, and show it in the history as a gap."""
        if (last_run := self._journal.recall(_KEY)) is not None:
            stopped = last_run["seen"]
            if not last_run["stopped"]:
                stopped = max(stopped, await self._journal.read(lambda file: file.last_written()))
                await self._mark_gap(stopped)
            for kind, subject, start in last_run["open"]:
                self._close(kind, subject, start, stopped)
            self._close("service", self._journal.line, stopped, max(now, stopped))
        self._save(now, stopped=False)

    async def stop(self, now: float) -> None:
        await self._mark_gap(now)
        self._save(now, stopped=True)

    def note(self, sources: Iterable[Health], reading: Callable[[str], Reading | None], now: float) -> None:
        """A dead source's period stands for those of its tags."""
        outages = [outage for health in sources for outage in health.outages]
        covered = {signal for outage in outages for signal in outage.signals}
        unusable = (Quality.BAD, Quality.STALE)
        off = {
            ("source", outage.subject): self._open.get(("source", outage.subject), outage.since) for outage in outages
        }
        for tag in self._tags:
            if tag not in covered and ((latest := reading(tag)) is None or latest.quality in unusable):
                off["tag", tag] = self._open.get(("tag", tag), now)
        ended = self._open.keys() - off.keys()
        for kind, subject in sorted(ended):
            self._close(kind, subject, self._open[kind, subject], now)
        self._open = off
        if ended or abs(now - self._saved_at) >= _SAVE_EVERY:
            self._save(now, stopped=False)

    async def periods(self, start: float, end: float) -> list[OffScan]:
        """The service counts as off before its record of alarms begins."""
        lasting = [OffScan(kind, subject, since, None) for (kind, subject), since in self._open.items()]
        ended = [
            OffScan(record.body["kind"], record.subject, record.body["start"], record.time)
            for record in await self._journal.between(Topic.OFF_SCAN, start, math.inf)
        ]
        if start < (recorded_from := await self._journal.read(lambda file: file.records_from())):
            ended = [each for each in ended if (each.end or 0.0) > recorded_from]
            ended.append(OffScan("service", self._journal.line, start, recorded_from))
        return sorted((each for each in ended + lasting if each.start <= end), key=lambda each: each.start)

    def _close(self, kind: str, subject: str, start: float, end: float) -> None:
        if kind != "tag" or end - start >= SHORTEST:
            self._journal.append(Topic.OFF_SCAN, end, subject, {"kind": kind, "start": start})

    def _save(self, now: float, *, stopped: bool) -> None:
        self._saved_at = now
        still_open = [[kind, subject, start] for (kind, subject), start in self._open.items()]
        self._journal.remember(_KEY, {"seen": now, "stopped": stopped, "open": still_open})

    async def _mark_gap(self, since: float) -> None:
        signals = await self._journal.read(lambda file: file.signals())
        self._journal.add([Sample(signal, since + 0.001, math.nan, Quality.STALE) for signal in signals])
