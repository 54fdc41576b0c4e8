"""Trends, from whichever stores hold the time asked for."""

from dataclasses import dataclass

import numpy as np

from connectors.sample import Quality, Sample
from models.constants import Array
from twin.storage.database_reader import LineHistory
from twin.storage.forwarder import Forwarder
from twin.storage.journal import Journal
from twin.storage.reader import Snapshot
from twin.storage.records import StorageError
from twin.storage.rows import QUALITIES, SECOND, Rows, in_order, joined, microseconds
from twin.storage.spans import Span, clipped, outside
from twin.storage.thinning import thin

FEWEST_POINTS = 8


@dataclass(frozen=True)
class Trend:
    """Samples in order of time; a value is NaN where it is bad or stale.

    `before` is the sample in force when the range begins. `note` says so if a part of the range could not be read.
    """

    time: Array
    value: Array
    quality: list[Quality]
    before: Sample | None = None
    note: str | None = None


async def read_trend(
    journal: Journal, forwarder: Forwarder | None, signal: str, start: float, end: float, points: int
) -> Trend:
    """At most `points` samples. Where there are more, each stretch keeps its lowest, its highest and any gap."""
    first, last, points = microseconds(start), microseconds(end), max(points, FEWEST_POINTS)

    def from_journal(file: Snapshot) -> tuple[int, list[Rows]]:
        known = file.signal_id(signal)
        parts = [] if known is None else [file.before([known], first), file.trend(known, first, last, points)]
        return max(file.whole_from(), journal.watching_since()), parts

    def from_database(history: LineHistory) -> tuple[Rows, list[Span]]:
        rows = history.trend(signal, first, min(last, whole_from), points)
        return rows, history.from_other_journals(journal.uuid, journal.node)

    whole_from, parts = await journal.read(from_journal)
    note = None
    if forwarder is not None and first < whole_from:
        try:
            rows, others = await forwarder.read(from_database)
            parts = [*(outside(part, clipped(others, (0, whole_from))) for part in parts), rows]
        except StorageError as error:
            note = f"Only what the local journal holds is shown: {error}."
    return _as_trend(signal, joined(parts).copy(), first, points, note)


def _as_trend(signal: str, rows: Rows, start: int, points: int, note: str | None) -> Trend:
    rows["signal"] = 0  # the stores number their signals differently
    rows = in_order(rows)
    earlier = int(np.searchsorted(rows["time"], start))
    before = None
    if earlier:
        _, time, value, quality = rows[earlier - 1].item()
        before = Sample(signal, time / SECOND, value, QUALITIES[quality])
    rows = thin(rows[earlier:], points)
    qualities = [QUALITIES[code] for code in rows["quality"].tolist()]
    return Trend(rows["time"] / SECOND, rows["value"].copy(), qualities, before, note)
