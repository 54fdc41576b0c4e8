"""Polls the units on one Modbus connection."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NoReturn

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.connector import Connector, LinkError, describe, retry_delay
from connectors.modbus.blocks import Block, plan_blocks
from connectors.modbus.codec import decode
from connectors.modbus.link import ExceptionReply, Link, MalformedReply
from connectors.sample import Sample
from connectors.sources import Host, ModbusSource, SerialPort
from connectors.tags import Tag

_TOO_WIDE = (2, 3)  # the exceptions by which devices refuse a read that spans a hole or passes their limit
_UNIT_UNREACHABLE = (10, 11)
_MERGE_AGAIN_AFTER = 600.0  # a PLC that is starting refuses everything, which would leave its reads split for good


@dataclass
class _Unit:
    number: int
    channels: list[Channel] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    planned: float | None = None
    failures: int = 0
    retry_at: float = 0.0


class ModbusConnector(Connector[Host | SerialPort]):
    source: ModbusSource

    def __init__(self, source: ModbusSource, tags: Iterable[Tag], clock: Clock) -> None:
        super().__init__(source, source.endpoints, tags, clock)
        self._links = {endpoint: Link(source, endpoint, clock) for endpoint in source.endpoints}

    async def _session(self, endpoint: Host | SerialPort) -> NoReturn:
        units: dict[int, _Unit] = {}
        for channel in self.channels:
            units.setdefault(channel.tag.device_id, _Unit(channel.tag.device_id)).channels.append(channel)
        link = self._links[endpoint]
        try:
            await link.open()
            due = self._clock.monotonic()
            while True:
                await self._scan(link, list(units.values()))
                due = await self._await_scan(due, self.source.scan)
        finally:
            await link.close()

    async def _scan(self, link: Link, units: list[_Unit]) -> None:
        """Every unit that answers, and at most one that does not, since each of those costs a time-out."""
        if not units:
            self._alive()
        moment = self._clock.monotonic()
        waiting = sorted((u for u in units if u.failures and u.retry_at <= moment), key=lambda unit: unit.retry_at)
        for unit in [unit for unit in units if not unit.failures] + waiting[:1]:
            try:
                await self._read_unit(link, unit)
            except (TimeoutError, ExceptionReply) as error:
                unit.failures += 1
                unit.retry_at = self._clock.monotonic() + 2 * retry_delay(unit.failures)
                if all(unit.failures for unit in units):
                    raise LinkError(describe(error)) from None
                self._lose_unit(f"unit {unit.number}", describe(error), unit.channels)
            else:
                unit.failures = 0
                self._unit_alive(f"unit {unit.number}")

    async def _read_unit(self, link: Link, unit: _Unit) -> None:
        if unit.planned is None or self._clock.monotonic() - unit.planned > _MERGE_AGAIN_AFTER:
            unit.blocks = plan_blocks(unit.channels, self.source.max_registers, self.source.max_gap)
            unit.planned = self._clock.monotonic()
        index = 0
        while index < len(unit.blocks):
            if halves := await self._read_block(link, unit.number, unit.blocks[index]):
                unit.blocks[index : index + 1] = halves
            else:
                index += 1
            self._alive()

    async def _read_block(self, link: Link, unit: int, block: Block) -> list[Block]:
        """Emit the block's samples, or return the smaller blocks to read in its place."""
        try:
            data = await link.read(unit, block.table, block.start, block.count)
        except (ExceptionReply, MalformedReply) as error:
            code = error.code if isinstance(error, ExceptionReply) else None
            if code in _UNIT_UNREACHABLE:
                raise
            if code in _TOO_WIDE and (halves := block.split()):
                return halves
            self._emit(self._refuse([span.channel for span in block.spans], str(error)))
        else:
            self._emit(list(self._decode(block, data)))
        return []

    def _decode(self, block: Block, data: bytes) -> Iterable[Sample]:
        now, moment, bits = self._clock.now(), self._clock.monotonic(), block.table.holds_bits
        for _, start, end, channel in block.spans:
            first, tag = start - block.start, channel.tag
            channel.heard = moment
            if bits:
                yield channel.read(data[first // 8] >> first % 8 & 1, now)
            else:
                channel.wire = data[2 * first : 2 * (end - block.start)]
                yield channel.read(decode(channel.wire, tag.type, tag.order), now)

    def _expire(self, started: float, moment: float) -> None:
        super()._expire(started, moment)
        # When a gateway falls silent, its last unit would otherwise stay good through the time-outs of all before it.
        patience = self.source.scan + 3 * (self.source.timeout + self.source.request_delay) + self.source.connect_delay
        if self._connected and self._answered is not None and moment - self._answered > patience:
            self._mark_stale(self.channels)
