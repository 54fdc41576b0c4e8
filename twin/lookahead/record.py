"""The stored prediction of each real start, stop or trip, and afterwards what was measured."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from connectors.sample import Quality
from models.constants import Array
from models.transient import Prediction
from twin.findings import LineEvent
from twin.json_text import iso_time, plain
from twin.lookahead.host import Host
from twin.lookahead.loops import LASTING, loop_errors
from twin.messages.predictions import verdict_sentence
from twin.storage import Topic
from twin.storage.history import Trend
from twin.storage.records import Record

HISTORY_POINTS = 20_000
LATE = 2.0  # s allowed for the last samples to reach the journal

Body = dict[str, Any]


class PredictionRecord:
    """A prediction is stored at once, and again with the measurements when its time is up or another event ends it."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._open: list[tuple[Record, float]] = []  # and when each ends
        self._looked = -math.inf  # when the open ones were last compared
        self.loop_errors: dict[str, float] = {}  # by element: what the latest event to tell of it showed, in Pa

    async def resume(self) -> None:
        """Take up the predictions that a restart left open."""
        records = await self._latest(10)
        ends = [math.inf, *(each.time for each in records)]
        pairs = zip(records, ends, strict=False)
        self._open = [(each, min(end, _end(each))) for each, end in pairs if not each.body["complete"]]
        for each in reversed(records):
            self._note_loops(each.body)

    def cut_short(self, time: float) -> None:
        """Something has happened that the open predictions knew nothing of."""
        self._open = [(record, min(end, time)) for record, end in self._open]

    def add(self, time: float, causes: Sequence[LineEvent], prediction: Prediction) -> None:
        site, found = self._host.site, prediction.assessment
        measured = {tag.signal for tag in site.tags}
        names = [name for name in prediction.arrivals if name in measured]
        body = {
            "id": str(round(time * 1000)),
            "time": iso_time(time),
            "events": [{"kind": each.kind, "subject": each.subject} for each in causes],
            "verdict": found.verdict,
            "summary": verdict_sentence(found, site.display),
            "violations": found.violations,
            "complete": False,
            "errors": {},
            "traces": {
                "time": prediction.time,
                "predicted": {name: prediction.signals[name].round() for name in names},
                "measured": {},
            },
        }
        record = self._host.journal.append(Topic.PREDICTION, time, causes[0].subject, plain(body))
        self._open.append((record, _end(record)))

    async def complete_due(self) -> None:
        for record, end in [each for each in self._open if each[1] + LATE <= self._host.clock.now()]:
            body = await self._compared(record, end) | {"complete": True}
            self._host.journal.append(Topic.PREDICTION, record.time, record.subject, body)
            self._open = [each for each in self._open if each[0] is not record]
            self._note_loops(body)
        if abs((now := self._host.clock.now()) - self._looked) >= LASTING / 2:
            self._looked = now
            for record, end in [*self._open]:
                self._note_loops(await self._compared(record, min(end, now - LATE)))

    async def recent(self, limit: int) -> list[Body]:
        """Newest first, without their traces."""
        return [{key: each.body[key] for key in each.body if key != "traces"} for each in await self._latest(limit)]

    async def find(self, identity: str) -> Body | None:
        """One that is still open comes with what has been measured so far."""
        if not re.fullmatch(r"[0-9]{1,15}", identity):
            return None
        time = int(identity) / 1000
        records = await self._host.journal.between(Topic.PREDICTION, time - 0.001, time + 0.001)
        record = next((each for each in reversed(records) if each.body["id"] == identity), None)
        if record is None or record.body["complete"]:
            return record and record.body
        end = next((end for each, end in self._open if each.id == record.id), _end(record))
        return await self._compared(record, min(end, self._host.clock.now()))

    def _note_loops(self, body: Body) -> None:
        traces = body["traces"]
        self.loop_errors |= loop_errors(self._host.site.line, traces["time"], traces["predicted"], traces["measured"])

    async def _latest(self, limit: int) -> list[Record]:
        records = await self._host.journal.between(Topic.PREDICTION, 0.0, 1e11, 2 * limit)
        return list({each.body["id"]: each for each in records}.values())[::-1][:limit]

    async def _compared(self, record: Record, end: float) -> Body:
        traces = record.body["traces"]
        times = record.time + np.array(traces["time"])
        measured, errors = {}, {}
        for name, predicted in traces["predicted"].items():
            trend = await self._host.history(name, record.time, max(end, record.time), HISTORY_POINTS)
            values = np.where(times <= end, _held(trend, times), np.nan)
            measured[name] = values.round()
            if len(error := (np.array(predicted) - values)[np.isfinite(values)]):
                errors[name] = {"rms": np.sqrt(np.mean(error**2)), "worst": error[np.abs(error).argmax()]}
        return record.body | {"errors": plain(errors), "traces": traces | {"measured": plain(measured)}}


def _end(record: Record) -> float:
    return float(record.time + record.body["traces"]["time"][-1])


def _held(trend: Trend, times: Array) -> Array:
    """The good sample in force at each time, or NaN."""
    good = np.array([each is Quality.GOOD for each in trend.quality], bool)
    before = trend.before.value if trend.before and trend.before.quality is Quality.GOOD else np.nan
    return np.append(before, np.where(good, trend.value, np.nan))[np.searchsorted(trend.time, times, "right")]
