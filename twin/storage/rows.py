"""Samples as arrays, and as the bytes that the journal keeps. These layouts are stored: they cannot change."""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.sample import Quality, Sample
from twin.storage.records import Damaged

# Times are microseconds since the epoch, and a quality is its place in QUALITIES.
ROW = np.dtype([("signal", "<u4"), ("time", "<i8"), ("value", "<f8"), ("quality", "u1")])
QUALITIES = (Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.STALE)
UNUSABLE = QUALITIES.index(Quality.BAD)  # from this code up, the value is NaN
SECOND = 1_000_000

Rows = NDArray[np.void]

_CODES = {quality: code for code, quality in enumerate(QUALITIES)}
_END_OF_TIME = 253_402_300_799.0  # of the year 9999


def microseconds(time: float) -> int:
    return round(min(max(time, 0.0), _END_OF_TIME) * SECOND)


def to_rows(samples: Sequence[Sample], ids: Mapping[str, int]) -> Rows:
    """Samples whose time is no date are left out."""
    signals, times, values, qualities = zip(*samples, strict=True)
    seconds = np.array(times, float)
    dated = (seconds >= 0) & (seconds <= _END_OF_TIME)
    rows = np.empty(len(samples), ROW)
    rows["signal"] = [ids[signal] for signal in signals]
    rows["time"] = np.rint(np.where(dated, seconds, 0) * SECOND)
    rows["value"] = values
    rows["quality"] = [_CODES[quality] for quality in qualities]
    rows["quality"][~np.isfinite(rows["value"]) & (rows["quality"] < UNUSABLE)] = UNUSABLE
    rows["value"][rows["quality"] >= UNUSABLE] = np.nan
    return rows if dated.all() else rows[dated]


def from_bytes(pieces: Iterable[bytes]) -> Rows:
    return np.frombuffer(b"".join(pieces), ROW)


def batch_bytes(rows: Rows) -> bytes:
    """With a CRC-32 at the end, for SQLite would pass a page of zeros off as values."""
    data = rows.tobytes()
    return data + zlib.crc32(data).to_bytes(4, "little")


def checked_batch(batch: bytes, count: int) -> bytes:
    """The rows' bytes. A batch of format 1 has no CRC, but no signal's id is zero."""
    data, crc = batch[: count * ROW.itemsize], batch[count * ROW.itemsize :]
    if crc:
        sound = zlib.crc32(data).to_bytes(4, "little") == crc
    else:
        sound = len(data) == count * ROW.itemsize and bool(np.frombuffer(data, ROW)["signal"].all())
    if not sound:
        raise Damaged("a batch of samples is not as it was written")
    return data


def joined(parts: Iterable[Rows]) -> Rows:
    return from_bytes(part.tobytes() for part in parts)


def in_order(rows: Rows) -> Rows:
    """By signal and time. Of several rows for one signal and moment, the first stands."""
    rows = rows.take(np.lexsort((rows["time"], rows["signal"])))
    first = np.ones(len(rows), bool)
    first[1:] = (np.diff(rows["time"]) != 0) | (np.diff(rows["signal"]) != 0)
    return rows if first.all() else rows[first]


def last_of_each(rows: Rows) -> Rows:
    rows = in_order(rows)
    last: Rows = rows[np.diff(rows["signal"].astype(int), append=-1) != 0]
    return last


def within(rows: Rows, start: int, end: int) -> Rows:
    inside: Rows = rows[(rows["time"] >= start) & (rows["time"] <= end)]
    return inside


def by_signal(ordered: Rows) -> Iterator[Rows]:
    if len(ordered):
        yield from np.split(ordered, np.flatnonzero(np.diff(ordered["signal"])) + 1)


def compress(rows: Rows) -> bytes:
    """One signal's rows: the steps between times, the values and the qualities, byte plane by byte plane."""
    steps = rows["time"].copy()
    steps[1:] -= rows["time"][:-1]
    planes = (np.ascontiguousarray(column).view("u1").reshape(-1, 8).T.tobytes() for column in (steps, rows["value"]))
    return zlib.compress(b"".join(planes) + rows["quality"].tobytes(), 1)


def expand(block: bytes, signal: int) -> Rows:
    planes = np.frombuffer(zlib.decompress(block), "u1").reshape(17, -1)
    rows = np.empty(planes.shape[1], ROW)
    rows["signal"] = signal
    rows["time"] = np.ascontiguousarray(planes[:8].T).view("<i8").cumsum()
    rows["value"] = np.ascontiguousarray(planes[8:16].T).view("<f8").ravel()
    rows["quality"] = planes[16]
    return rows
