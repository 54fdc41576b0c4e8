"""Samples put in time order through a temporary file, so that memory does not grow with their number."""

import heapq
import operator
import tempfile
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from connectors.errors import InputError

Record = tuple[float, int, float, int]  # time, the signal's index, value, the quality's index

_RECORD = np.dtype([("time", "f8"), ("signal", "u4"), ("value", "f8"), ("quality", "u1")])
CHUNK = 50_000  # records sorted in memory at a time


class Spool:
    """Add to `pending` and call `spill`. Records of equal time keep the order in which they came."""

    def __init__(self) -> None:
        self.pending: list[Record] = []
        self.count = 0
        self.start, self.end = np.inf, -np.inf
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (until `close`)
        self._runs: list[int] = []  # where each stretch that is in order begins
        self._last = np.inf

    def spill(self) -> NDArray[np.void]:
        """Write the pending records, and give them."""
        records = np.array(self.pending, _RECORD)
        if not self.pending:
            return records
        self.pending.clear()
        records = records[np.argsort(records["time"], kind="stable")]
        first, last = float(records["time"][0]), float(records["time"][-1])
        if first < self._last:
            self._runs.append(self.count)
        try:
            records.tofile(self._file)
        except OSError:
            raise InputError(
                f"{tempfile.gettempdir()} has no room for the recording's samples. Set TMPDIR to a larger disk."
            ) from None
        self.count += len(records)
        self._last, self.start, self.end = last, min(self.start, first), max(self.end, last)
        return records

    def __iter__(self) -> Iterator[Record]:
        block = max(32, CHUNK // max(len(self._runs), 1))
        runs = [self._read(*span, block) for span in zip(self._runs, [*self._runs[1:], self.count], strict=False)]
        return runs[0] if len(runs) == 1 else iter(heapq.merge(*runs, key=operator.itemgetter(0)))

    def chunks(self) -> Iterator[NDArray[np.void]]:
        """Every record, in no particular order."""
        for at in range(0, self.count, CHUNK):
            self._file.seek(at * _RECORD.itemsize)
            yield np.frombuffer(self._file.read(CHUNK * _RECORD.itemsize), _RECORD)

    def _read(self, start: int, end: int, block: int) -> Iterator[Record]:
        for at in range(start, end, block):
            self._file.seek(at * _RECORD.itemsize)
            yield from np.frombuffer(self._file.read(min(block, end - at) * _RECORD.itemsize), _RECORD).tolist()

    def close(self) -> None:
        self._file.close()
