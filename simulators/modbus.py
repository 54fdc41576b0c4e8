"""A Modbus device, or a gateway with several units, that serves a site's tags and refuses every write."""

import asyncio
import math
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import cast

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator.simcore import SimCore

from connectors.modbus.codec import Table, encode, parse_address, width
from connectors.sources import Host
from connectors.tags import Tag
from simulators.plc import LOOPBACK, Read, raw_value, sharing

_READS = {1: Table.COIL, 2: Table.DISCRETE, 3: Table.HOLDING, 4: Table.INPUT}


class _Memory(SimCore):
    """Each table runs from offset 0 to its last tag, and is filled from the plant at the moment of the request."""

    def __init__(self, tags: Sequence[Tag], read: Read) -> None:
        self._read = read
        self._units: dict[int, dict[Table, list[tuple[int, int, list[Tag]]]]] = {}
        for group in sharing(tags, lambda tag: (tag.device_id, parse_address(tag.address), tag.type, tag.order)):
            table, offset = parse_address(group[0].address)
            end = offset + (1 if table.holds_bits else width(group[0].type))
            self._units.setdefault(group[0].device_id, {}).setdefault(table, []).append((offset, end, group))

    def device_ids(self) -> list[int]:
        return list(self._units)

    async def async_getValues(
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        if device_id not in self._units:
            raise NoSuchIdException(str(device_id))
        if func_code not in _READS:
            return ExcCodes.ILLEGAL_FUNCTION
        table = _READS[func_code]
        values = self._units[device_id].get(table, [])
        if address + count > max((end for _, end, _ in values), default=0):
            return ExcCodes.ILLEGAL_ADDRESS
        readings, cells = self._read().readings, [0] * count
        for offset, end, tags in values:
            if offset < address + count and end > address:
                if (held := _cells(tags, table, readings)) is None:
                    return ExcCodes.DEVICE_FAILURE
                for place in range(max(offset, address), min(end, address + count)):
                    cells[place - address] |= held[place - offset]
        return [bool(cell) for cell in cells] if table.holds_bits else cells

    async def async_setValues(
        self, device_id: int, func_code: int, address: int, values: list[int] | list[bool]
    ) -> ExcCodes:
        return ExcCodes.ILLEGAL_FUNCTION


def _cells(tags: list[Tag], table: Table, readings: Mapping[str, float]) -> tuple[int, ...] | None:
    """A failed instrument gives its code for "no value", or NaN. None: the type has no way to say so."""
    tag, raw = tags[0], raw_value(tags, readings)
    if raw is None and tag.scaling.invalid:
        raw = tag.scaling.invalid[0]
    elif raw is None and tag.type.startswith("float"):
        raw = math.nan
    if raw is None:
        return None
    return (int(bool(raw)),) if table.holds_bits else encode(raw, tag.type, tag.order)


@asynccontextmanager
async def serve_modbus(tags: Sequence[Tag], rtu: bool, read: Read, boots: int) -> AsyncIterator[Host]:
    framer = FramerType.RTU if rtu else FramerType.SOCKET
    server = ModbusTcpServer([], framer=framer, address=(LOOPBACK, 0), ignore_missing_devices=rtu)
    server.context = _Memory(tags, read)
    await server.serve_forever(background=True)
    try:
        yield Host(*cast(asyncio.Server, server.transport).sockets[0].getsockname())
    finally:
        await server.shutdown()  # type: ignore[no-untyped-call]
