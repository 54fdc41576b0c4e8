"""Decoding OPC UA's built-in types (OPC 10000-6, 5.2), with no list longer than the bytes that are left.

asyncua decodes the leaves. It would believe any length, and decodes structures by a registry that all servers share.
"""

import math
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import nodeid_from_binary, unpack_uatype
from asyncua.ua.uaerrors._base import UaError

NUMBERS = dict(enumerate("?bBhHiIqQfd", start=1))  # by their built-in type
INT32, STRUCTURE, DATA_VALUE, VARIANT, LAST_BUILT_IN = 6, 22, 23, 24, 25
HAS_VALUE, HAS_STATUS, HAS_SOURCE_TIME = 1, 2, 4
IGNORED_BYTES = {8: 8, 16: 2, 32: 2}  # by their bit in a data value's mask: the server's time, and picoseconds
TICKS_TO_1970 = 116_444_736_000_000_000
TICKS_PER_SECOND = 1e7
DEEPEST = 20
DAMAGE = (UaError, struct.error, ValueError, IndexError, OverflowError, RecursionError)  # what decoding may raise
_IS_ARRAY, _HAS_DIMENSIONS = 0x80, 0x40

# A value, its status code, and its source's time in seconds since the epoch.
DataValue = tuple[object, int, float | None]


class Encoded(NamedTuple):
    """A structure as it came. `encoding` is the node that stands for its type's binary form."""

    encoding: ua.NodeId
    body: bytes


def take(layout: str, buffer: Buffer) -> tuple[Any, ...]:
    return struct.unpack(layout, buffer.read(struct.calcsize(layout)))


def seconds(ticks: int) -> float | None:
    return (ticks - TICKS_TO_1970) / TICKS_PER_SECOND if ticks > 0 else None


def read_data_value(buffer: Buffer, depth: int = 0) -> DataValue:
    [mask] = buffer.read(1)
    value = read_built_in(VARIANT, buffer, depth) if mask & HAS_VALUE else None
    [status] = take("<I", buffer) if mask & HAS_STATUS else [0]
    [ticks] = take("<q", buffer) if mask & HAS_SOURCE_TIME else [0]
    buffer.skip(sum(size for bit, size in IGNORED_BYTES.items() if mask & bit))
    return value, status, seconds(ticks)


def read_built_in(kind: int, buffer: Buffer, depth: int = 0) -> object:
    if depth > DEEPEST or kind > LAST_BUILT_IN:
        raise ValueError("the value is nested too deeply, or of no known type")
    if kind in NUMBERS:
        return take(f"<{NUMBERS[kind]}", buffer)[0]
    if kind == VARIANT:
        return _read_variant(buffer, depth + 1)
    if kind == DATA_VALUE:
        return read_data_value(buffer, depth + 1)[0]
    if kind == STRUCTURE:
        encoding, [form] = nodeid_from_binary(buffer), buffer.read(1)
        return Encoded(encoding, bytes(buffer.read(read_length(buffer)))) if form else None
    before = len(buffer)
    value = unpack_uatype(ua.VariantType(kind), buffer)
    if len(buffer) > before:  # asyncua steps back at a negative length
        raise ValueError("a length is negative")
    return value


def read_length(buffer: Buffer) -> int:
    [length] = take("<i", buffer)
    if length > len(buffer):
        raise ValueError("a length runs past the end")
    return max(int(length), 0)


def read_list(count: int, buffer: Buffer, element: int | Callable[[], object], depth: int) -> list[Any]:
    """`element` is a built-in type, or reads one."""
    if not 0 <= count <= len(buffer) or element == 0:
        raise ValueError("a list runs past the end")
    if not isinstance(element, int):
        return [element() for _ in range(count)]
    if element in NUMBERS:
        return list(take(f"<{count}{NUMBERS[element]}", buffer))
    return [read_built_in(element, buffer, depth) for _ in range(count)]


def reshape(flat: list[Any], dimensions: list[int]) -> list[Any]:
    if not flat or not dimensions:
        return flat
    if len(dimensions) > DEEPEST or min(dimensions) < 1 or math.prod(dimensions) != len(flat):
        raise ValueError("an array's dimensions do not fit its length")
    for size in reversed(dimensions[1:]):
        flat = [flat[at : at + size] for at in range(0, len(flat), size)]
    return flat


def _read_variant(buffer: Buffer, depth: int) -> object:
    [form] = buffer.read(1)
    kind = form & ~(_IS_ARRAY | _HAS_DIMENSIONS)
    if not form & _IS_ARRAY:
        return read_built_in(kind, buffer, depth)
    flat = read_list(count, buffer, kind, depth) if (count := read_length(buffer)) else []
    return reshape(flat, read_list(read_length(buffer), buffer, INT32, depth)) if form & _HAS_DIMENSIONS else flat
