"""Modbus addresses, and numbers to and from the bytes of their registers."""

import math
import re
import struct
from enum import StrEnum
from typing import NamedTuple

from connectors.errors import InputError

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
TYPES = {
    name: struct.Struct(">" + code)
    for name, code in {
        "bool": "H",
        "int16": "h",
        "uint16": "H",
        "int32": "i",
        "uint32": "I",
        "int64": "q",
        "uint64": "Q",
        "float32": "f",
        "float64": "d",
        "bcd16": "H",
        "bcd32": "I",
    }.items()
}
TABLE_SIZE = 65536


class Table(StrEnum):
    COIL = "coil"
    DISCRETE = "discrete"
    INPUT = "input"
    HOLDING = "holding"

    @property
    def holds_bits(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)


_MODICON = {"0": Table.COIL, "1": Table.DISCRETE, "3": Table.INPUT, "4": Table.HOLDING}


class Address(NamedTuple):
    """`offset` counts from 0, as on the wire."""

    table: Table
    offset: int

    def __str__(self) -> str:
        return f"{self.table}:{self.offset}"

    @property
    def modicon(self) -> str:
        digit = next(digit for digit, table in _MODICON.items() if table is self.table)
        return f"{digit}{self.offset + 1:04d}"


def parse_address(text: str) -> Address:
    """
    >>> parse_address("40001") == parse_address("400001") == parse_address("holding:0")
    True
    """
    if match := re.fullmatch(r"(coil|discrete|input|holding) *: *([0-9]{1,9})", text.strip().lower()):
        address = Address(Table(match[1]), int(match[2]))
    elif match := re.fullmatch(r"([0134])([0-9]{4,5})", text.strip()):
        address = Address(_MODICON[match[1]], int(match[2]) - 1)
    else:
        raise InputError(
            f'"{text}" is not a Modbus address. Write five or six digits counting from 1 ("40001", "30001", "10001", '
            '"00001"), or the table and the offset from 0 ("holding:0", "input:0", "discrete:0", "coil:0").'
        )
    if address.offset < 0:
        first = Address(address.table, 0)
        raise InputError(f'"{text}" does not exist: these addresses count from 1. The first is "{first.modicon}".')
    if address.offset >= TABLE_SIZE:
        raise InputError(f'"{text}" is past the end of the table, whose last offset is {TABLE_SIZE - 1}.')
    return address


def enron_address(text: str) -> Address:
    """A flow computer's manual numbers its registers as on the wire, with the Booleans from 1001.

    >>> enron_address("7001") == enron_address("holding:7001")
    True
    """
    if not re.fullmatch(r"[1-9][0-9]{3}", text.strip()):
        return parse_address(text)
    return Address(Table.COIL if int(text) < 3000 else Table.HOLDING, int(text))


def width(type: str) -> int:
    """How many registers a value takes."""
    return TYPES[type].size // 2


def reorder(data: bytes, order: str) -> bytes:
    """From wire order to most significant byte first, and equally back."""
    if order == "ABCD":
        return data
    if order == "DCBA":
        return data[::-1]
    swapped = bytearray(data)
    swapped[::2], swapped[1::2] = data[1::2], data[::2]
    return bytes(swapped if order == "BADC" else swapped[::-1])


def decode(data: bytes, type: str, order: str = "ABCD") -> float:
    """The number in these registers. A `bool` register is true unless 0, and what is not BCD is NaN.

    >>> decode(bytes.fromhex("0000 4148"), "float32", "CDAB")
    12.5
    """
    if type.startswith("bcd"):
        digits = reorder(data, order).hex()
        return int(digits) if digits.isdigit() else math.nan
    number: float = TYPES[type].unpack(reorder(data, order))[0]
    return int(number != 0) if type == "bool" else number


def encode(value: float, type: str, order: str = "ABCD", bit: int | None = None) -> tuple[int, ...]:
    """The registers that hold `value`. With `bit`, only that bit can be set: OR together a status word's tags.

    An integer type rounds, and saturates at its limits as an input card does; it cannot hold NaN.
    """
    size = TYPES[type].size
    if bit is not None or type == "bool":
        data = (bool(value) << (bit or 0)).to_bytes(size)
    elif type.startswith("bcd"):
        data = bytes.fromhex(f"{round(min(max(value, 0), 100**size - 1)):0{2 * size}d}")
    elif type.startswith("float"):
        data = TYPES[type].pack(value)
    else:
        lowest = 0 if type.startswith("u") else -(256**size // 2)
        data = TYPES[type].pack(round(min(max(value, lowest), lowest + 256**size - 1)))
    return registers(reorder(data, order))


def registers(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f">{len(data) // 2}H", data)
