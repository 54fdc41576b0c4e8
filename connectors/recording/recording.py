"""What was read from a set of recording files."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from connectors.recording.spool import Spool
from connectors.sample import Quality, Sample

QUALITIES = (Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.STALE)
GOOD, UNCERTAIN, BAD, STALE = range(4)
MOST_UNMAPPED = 20_000


class Channel(NamedTuple):
    """The signal that a column or tag feeds. `convert` gives SI, or NaN for a value that cannot be right."""

    signal: str
    convert: Callable[[float], float]
    is_state: bool = False


class Naming(Protocol):
    """What the names in a recording mean."""

    def is_tag(self, name: str) -> bool: ...

    def is_unit(self, text: str) -> bool: ...

    def channels(self, name: str, unit: str) -> Sequence[Channel]:
        """Nothing for a name that is not mapped. Raises `InputError` where the unit is missing or wrong."""


class Recording:
    """Samples in time order, held in a temporary file until this is closed.

    `unmapped` names the columns or tags that feed no signal, and `notes` tell what was skipped or assumed.
    """

    def __init__(self) -> None:
        self.spool = Spool()
        self.signals: Counter[str] = Counter()  # samples by signal
        self.bad: Counter[str] = Counter()  # of those, the bad and the stale
        self.notes: list[str] = []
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

    def index(self, signal: str) -> int:
        return self._indexes.setdefault(signal, len(self._indexes))

    def leave_out(self, name: str) -> None:
        if len(self._unmapped) < MOST_UNMAPPED:
            self._unmapped[name] = None

    def spill(self) -> None:
        records = self.spool.spill()
        names = list(self._indexes)
        for counter, signals in (
            (self.signals, records["signal"]),
            (self.bad, records["signal"][records["quality"] >= BAD]),
        ):
            counter.update({names[index]: int(count) for index, count in enumerate(np.bincount(signals)) if count})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.spool.close()
