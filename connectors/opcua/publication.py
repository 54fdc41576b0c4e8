"""Decoding publish and read responses (OPC 10000-6, 5.2). Single numbers are unpacked in one step.

asyncua makes five objects for each value, which would cost as much as all the rest of the daemon.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary
from asyncua.ua.uaerrors._base import UaStatusCodeError

from connectors.connector import LinkError
from connectors.opcua.values import (
    DAMAGE,
    HAS_SOURCE_TIME,
    HAS_STATUS,
    HAS_VALUE,
    IGNORED_BYTES,
    NUMBERS,
    TICKS_PER_SECOND,
    TICKS_TO_1970,
    DataValue,
    read_data_value,
    read_length,
    seconds,
    take,
)

# A monitored item's handle, its value, its status code, and its source's time in seconds since the epoch.
Change = tuple[int, object, int, float | None]


class Publication(NamedTuple):
    """One without data is a keep-alive. It is `complete` when the server holds nothing more back."""

    subscription: int
    sequence: int
    sent: float | None
    has_data: bool
    complete: bool
    changes: list[Change]


@contextmanager
def _decoding(response: Buffer) -> Iterator[None]:
    """Steps over the header. A refusal is raised as asyncua raises it, and any damage as a LinkError."""
    try:
        nodeid_from_binary(response)
        struct_from_binary(ua.ResponseHeader, response).ServiceResult.check()
        yield
    except UaStatusCodeError:
        raise
    except DAMAGE:
        raise LinkError("a response is damaged or cut short") from None


def decode_read(response: Buffer) -> list[DataValue]:
    with _decoding(response):
        return [read_data_value(response) for _ in range(read_length(response))]


def decode_publication(response: Buffer) -> Publication:
    with _decoding(response):
        [subscription] = take("<I", response)
        response.skip(4 * read_length(response))
        more, sequence, ticks, count = take("<?Iqi", response)
        changes: list[Change] = []
        for _ in range(count):
            if nodeid_from_binary(response).Identifier != ObjectIds.DataChangeNotification_Encoding_DefaultBinary:
                raise LinkError("the server ended the subscription, or sent what we did not ask for")
            _, length = take("<Bi", response)
            changes += _decode_changes(bytes(response.read(length if length >= 0 else len(response))))
        return Publication(subscription, sequence, seconds(ticks), count > 0, not more, changes)


def _decode_changes(body: bytes) -> list[Change]:
    changes: list[Change] = []
    at = 4
    for _ in range(int.from_bytes(body[:4], "little", signed=True)):
        mask = body[at + 4]
        if layout := _layout(mask, body[at + 5]) if mask & HAS_VALUE else None:
            fields = layout.unpack_from(body, at)
            at += layout.size
            ticks = fields[-1] if mask & HAS_SOURCE_TIME else 0
            time = (ticks - TICKS_TO_1970) / TICKS_PER_SECOND if ticks > 0 else None
            changes.append((fields[0], fields[1], fields[2] if mask & HAS_STATUS else 0, time))
        else:
            rest = Buffer(body, at)
            changes.append((take("<I", rest)[0], *read_data_value(rest)))
            at = len(body) - len(rest)
    return changes


@cache
def _layout(mask: int, variant: int) -> struct.Struct | None:
    if variant not in NUMBERS or mask >= 64:
        return None
    present = "I" * bool(mask & HAS_STATUS) + "q" * bool(mask & HAS_SOURCE_TIME)
    ignored = sum(size for bit, size in IGNORED_BYTES.items() if mask & bit)
    return struct.Struct(f"<I2x{NUMBERS[variant]}{present}{ignored}x")
