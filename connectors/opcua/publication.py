"""Decoding a publish response (OPC 10000-6, 5.2). Single numbers are unpacked here, and anything else by asyncua.

asyncua makes five objects for each value, which would cost as much as all the rest of the daemon.
"""

import struct
from functools import cache
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary

from connectors.connector import LinkError

# A monitored item's handle, its value, its status code, and its source's time in seconds since the epoch.
Change = tuple[int, object, int, float | None]

_HAS_VALUE, _HAS_STATUS, _HAS_SOURCE_TIME = 1, 2, 4
_IGNORED_BYTES = {8: 8, 16: 2, 32: 2}  # by their bit in the mask: the server's time, and picoseconds
_NUMBERS = dict(enumerate("?bBhHiIqQfd", start=1))  # by their variant type
_TICKS_TO_1970 = 116_444_736_000_000_000
_TICKS_PER_SECOND = 1e7


class Publication(NamedTuple):
    """One without data is a keep-alive. It is `complete` when the server holds nothing more back."""

    subscription: int
    sequence: int
    sent: float | None
    has_data: bool
    complete: bool
    changes: list[Change]


def decode_publication(response: Buffer) -> Publication:
    nodeid_from_binary(response)
    struct_from_binary(ua.ResponseHeader, response).ServiceResult.check()
    subscription, unacknowledged = _take("<Ii", response)
    response.skip(4 * max(unacknowledged, 0))
    more, sequence, ticks, count = _take("<?Iqi", response)
    changes: list[Change] = []
    for _ in range(count):
        if nodeid_from_binary(response).Identifier != ObjectIds.DataChangeNotification_Encoding_DefaultBinary:
            raise LinkError("the server ended the subscription, or sent what we did not ask for")
        _, length = _take("<Bi", response)
        changes += _decode_changes(bytes(response.read(length if length >= 0 else len(response))))
    sent = (ticks - _TICKS_TO_1970) / _TICKS_PER_SECOND if ticks > 0 else None
    return Publication(subscription, sequence, sent, count > 0, not more, changes)


def _take(layout: str, buffer: Buffer) -> tuple[Any, ...]:
    return struct.unpack(layout, buffer.read(struct.calcsize(layout)))


def _decode_changes(body: bytes) -> list[Change]:
    changes: list[Change] = []
    at = 4
    for _ in range(int.from_bytes(body[:4], "little", signed=True)):
        mask = body[at + 4]
        if layout := _layout(mask, body[at + 5]) if mask & _HAS_VALUE else None:
            fields = layout.unpack_from(body, at)
            at += layout.size
            ticks = fields[-1] if mask & _HAS_SOURCE_TIME else 0
            time = (ticks - _TICKS_TO_1970) / _TICKS_PER_SECOND if ticks > 0 else None
            changes.append((fields[0], fields[1], fields[2] if mask & _HAS_STATUS else 0, time))
        else:
            rest = Buffer(body, at)
            item = struct_from_binary(ua.MonitoredItemNotification, rest)
            at = len(body) - len(rest)
            changes.append(as_change(item.ClientHandle, item.Value))
    return changes


@cache
def _layout(mask: int, variant: int) -> struct.Struct | None:
    if variant not in _NUMBERS or mask >= 64:
        return None
    present = "I" * bool(mask & _HAS_STATUS) + "q" * bool(mask & _HAS_SOURCE_TIME)
    ignored = sum(size for bit, size in _IGNORED_BYTES.items() if mask & bit)
    return struct.Struct(f"<I2x{_NUMBERS[variant]}{present}{ignored}x")


def as_change(handle: int, value: ua.DataValue) -> Change:
    stamp = value.SourceTimestamp
    time = stamp.timestamp() if stamp and stamp.year > 1601 else None
    return handle, value.Value and value.Value.Value, value.StatusCode.value if value.StatusCode else 0, time
