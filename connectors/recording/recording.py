"""What was read from a set of recording files."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from connectors.recording.spool import Spool
from connectors.recording.summary import SignalSummary
from connectors.sample import Quality, Sample
from connectors.tables.reading import TableReading

QUALITIES = (Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.STALE)
GOOD, UNCERTAIN, BAD, STALE = range(4)
MOST_UNMAPPED = 20_000
_NO_DATA = (-999.0, -999.9, -999.25, -9999.0, -99999.0, -32768.0, 9999.0, 32767.0, 65535.0, 99999.0)


class Channel(NamedTuple):
    """The signal that a column or tag feeds. `convert` gives SI, or NaN for a value that cannot be right."""

    signal: str
    convert: Callable[[float], float]
    is_state: bool = False
    unit: str = ""  # that the values are read in


class Naming(Protocol):
    """What the names in a recording mean. One that `reads_all` takes every name for a signal of its own."""

    reads_all: bool

    def is_tag(self, name: str) -> bool: ...

    def is_unit(self, text: str) -> bool: ...

    def unit_size(self, name: str, unit: str) -> Hashable | None:
        """Equal for two spellings of one unit, and for no unit and the one that is then assumed.

        None if the tag cannot be in this unit, or if an option has settled its unit.
        """

    def misfits(self, name: str, unit: str) -> bool:
        """Whether `name` is a tag that cannot be in this unit."""

    def channels(self, name: str, unit: str) -> Sequence[Channel]:
        """Nothing for a name that is not mapped. Raises `InputError` where the unit is missing or wrong."""


class Recording:
    """Samples in time order, held in a temporary file until this is closed.

    `unmapped` names the columns or tags that feed no signal, and `notes` tell what was skipped or assumed.
    `tables` has how each file was read, and `summaries` each signal's figures.
    """

    def __init__(self) -> None:
        self.spool = Spool()
        self.signals: Counter[str] = Counter()  # samples by signal
        self.bad: Counter[str] = Counter()  # of those, the bad and the stale
        self.notes: list[str] = []
        self.tables: list[TableReading] = []
        self.summaries: dict[str, SignalSummary] = {}
        self.unused_options: Counter[tuple[str, str]] = Counter()  # how many files lack the column that each names
        self._unmapped: dict[str, None] = {}
        self._indexes: dict[str, int] = {}

    @property
    def count(self) -> int:
        return self.spool.count

    @property
    def start(self) -> float:
        return self.spool.start

    @property
    def end(self) -> float:
        return self.spool.end

    @property
    def unmapped(self) -> list[str]:
        return list(self._unmapped)

    def samples(self) -> Iterator[Sample]:
        """From the start, each time it is called."""
        names, new = list(self._indexes), tuple.__new__
        return (new(Sample, (names[signal], time, value, QUALITIES[q])) for time, signal, value, q in self.spool)

    def index(self, channel: Channel, name: str) -> int:
        """Of the signal that the column or tag `name` feeds."""
        if channel.signal not in self._indexes:
            zero, codes = channel.convert(0.0), {channel.convert(code): code for code in _NO_DATA}
            self.summaries[channel.signal] = SignalSummary(name, channel.unit, zero, codes)
        return self._indexes.setdefault(channel.signal, len(self._indexes))

    def outlines(
        self, signals: Sequence[str], stretches: int
    ) -> dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]:
        """Times and values to plot: of each stretch of the recording's time, the least and the greatest value."""
        rows = np.full(len(self._indexes), -1)
        rows[[self._indexes[name] for name in signals]] = np.arange(len(signals))
        least, greatest = np.full((2, len(signals), stretches + 1), np.nan)
        times = np.full((len(signals), stretches + 1), np.inf)
        for records in self.spool.chunks():
            records = records[rows[records["signal"]] >= 0]
            stretch = (records["time"] - self.start) / max(self.end - self.start, 1e-9) * stretches
            at = rows[records["signal"]], stretch.astype(int)
            np.minimum.at(times, at, records["time"])
            np.fmin.at(least, at, records["value"])
            np.fmax.at(greatest, at, records["value"])
        held = np.isfinite(times)
        return {
            name: (times[row, held[row]].repeat(2), np.stack([least[row], greatest[row]], 1)[held[row]].ravel())
            for row, name in enumerate(signals)
        }

    def leave_out(self, name: str) -> None:
        if len(self._unmapped) < MOST_UNMAPPED:
            self._unmapped[name] = None

    def spill(self) -> None:
        records = self.spool.spill()
        names = list(self._indexes)
        order = np.argsort(records["signal"].astype(np.min_scalar_type(len(names))), kind="stable")
        times, values, qualities = (records[key][order] for key in ("time", "value", "quality"))
        counts, start = np.bincount(records["signal"]), 0
        bad, uncertain = (
            np.bincount(records["signal"][order], each) for each in (qualities >= BAD, qualities == UNCERTAIN)
        )
        for index in np.flatnonzero(counts).tolist():
            name, end = names[index], start + int(counts[index])
            self.signals[name] += end - start
            if bad[index]:
                self.bad[name] += int(bad[index])
            self.summaries[name].uncertain += int(uncertain[index])
            self.summaries[name].take(times[start:end], values[start:end])
            start = end

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.spool.close()
