"""Polls the units on one Modbus connection."""

import asyncio
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from connectors.channel import Channel
from connectors.clock import Clock
from connectors.connector import Connector, LinkError, describe, retry_delay
from connectors.modbus.blocks import Block, plan_blocks
from connectors.modbus.codec import decode
from connectors.modbus.ledger import Question
from connectors.modbus.link import BUSY, UNIT_UNREACHABLE, ExceptionReply, Link, UntrustedReply
from connectors.sample import Quality, Sample
from connectors.sources import Host, ModbusSource, SerialPort
from connectors.tags import Tag

_MERGE_AGAIN_AFTER = 600.0  # a refusal may have been a passing one, which would leave its read split for good
_SURPLUS = "more replies came than we asked for, so another master may share the line"


@dataclass
class _Unit:
    """`failures` counts the scans in a row that it has not answered, and `refusals` those that it refused whole."""

    number: int
    channels: list[Channel] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    planned: float = -math.inf
    failures: int = 0
    refusals: int = 0
    retry_at: float = 0.0


class _Answer(NamedTuple):
    """A block's bytes, or why there are none. `moment` is when they were true, on the monotonic clock."""

    block: Block
    data: bytes | Exception
    moment: float


class ModbusConnector(Connector[Host | SerialPort]):
    source: ModbusSource

    def __init__(self, source: ModbusSource, tags: Iterable[Tag], clock: Clock) -> None:
        super().__init__(source, source.endpoints, tags, clock)
        self._links = {endpoint: Link(source, endpoint, clock) for endpoint in source.endpoints}

    @property
    def first_within(self) -> float:
        return super().first_within + (self.source.retries + 1) * self.source.timeout * len(self.source.endpoints)

    async def _session(self, endpoint: Host | SerialPort) -> NoReturn:
        units: dict[int, _Unit] = {}
        for channel in self.channels:
            units.setdefault(channel.tag.device_id, _Unit(channel.tag.device_id)).channels.append(channel)
        link = self._links[endpoint]
        try:
            await link.open()
            due = self._clock.monotonic()
            while True:
                link.reopened = 0
                await self._scan(link, list(units.values()))
                self._connections += link.reopened
                due = await self._await_scan(due, self.source.scan)
        finally:
            await link.close()

    async def _scan(self, link: Link, units: list[_Unit]) -> None:
        """Every unit that answers, and at most one that does not, since each of those costs a time-out."""
        if not units:
            self._alive()
        due = [unit for unit in units if unit.retry_at <= self._clock.monotonic()]
        waiting = sorted((unit for unit in due if unit.failures), key=lambda unit: unit.retry_at)
        doubted = await self._read_units(link, [unit for unit in due if not unit.failures] + waiting[:1], units)
        for unit in await self._read_units(link, doubted, units):
            self._emit(self._refuse(unit.channels, _SURPLUS))

    async def _read_units(self, link: Link, chosen: list[_Unit], units: list[_Unit]) -> list[_Unit]:
        """Gives those whose replies may not have been ours. While one's are held, the next is read."""
        doubted: list[_Unit] = []

        async def file(unit: _Unit, answers: list[_Answer], surplus: int) -> None:
            has_data = any(isinstance(each.data, bytes) for each in answers)
            if has_data and not await link.stays_quiet(unit.number, surplus):
                return doubted.append(unit)
            return self._emit([sample for answer in answers for sample in self._samples_of(answer)])

        patient = not self._failures  # retries are for a lost frame, not for a link or gateway that is down
        async with asyncio.TaskGroup() as tasks:
            for unit in chosen:
                surplus = link.ledger.surplus.get(unit.number, 0)
                try:
                    answers = await self._read_unit(link, unit, patient and not unit.failures)
                except (TimeoutError, ExceptionReply) as error:
                    unit.failures += 1
                    unit.retry_at = self._clock.monotonic() + 2 * retry_delay(unit.failures)
                    if all(unit.failures for unit in units):
                        raise LinkError(describe(error)) from None
                    self._lose_unit(f"unit {unit.number}", describe(error), unit.channels)
                else:
                    unit.failures = 0
                    self._unit_alive(f"unit {unit.number}")
                    tasks.create_task(file(unit, answers, surplus), name=f"{self.source.name} unit {unit.number}")
                patient = not unit.failures
        return doubted

    async def _read_unit(self, link: Link, unit: _Unit, patient: bool) -> list[_Answer]:
        if self._clock.monotonic() - unit.planned > _MERGE_AGAIN_AFTER:
            unit.blocks = plan_blocks(unit.channels, self.source.max_registers, self.source.max_gap)
            unit.planned = self._clock.monotonic()
        answers: list[_Answer] = []
        while len(answers) < len(unit.blocks):
            block = unit.blocks[len(answers)]
            data = await self._read_block(link, unit.number, block, patient)
            self._alive()
            block.sound = isinstance(data, bytes)
            # Devices refuse a read that spans a hole, or passes their limit, with any exception that they like.
            if isinstance(data, ExceptionReply) and data.code not in BUSY and (halves := block.split()):
                unit.blocks[len(answers) : len(answers) + 1] = halves
                for half in halves:
                    half.sound = False
            else:
                answers.append(_Answer(block, data, link.answered))
        self._pace(unit, refused=all(isinstance(each.data, ExceptionReply) for each in answers))
        return answers

    def _pace(self, unit: _Unit, refused: bool) -> None:
        """A standby, or a PLC that is starting, refuses all. It is asked less often, and afterwards in whole blocks."""
        if refused:
            unit.refusals += 1
            unit.retry_at = self._clock.monotonic() + 2 * retry_delay(unit.refusals)
        elif unit.refusals:
            unit.refusals, unit.planned = 0, -math.inf

    async def _read_block(self, link: Link, unit: int, block: Block, patient: bool) -> bytes | Exception:
        question = Question(unit, block.table, block.start, block.count, block.register_size)
        try:
            return await link.read(question, self.source.retries if patient else 0, block.sound)
        except (ExceptionReply, UntrustedReply) as error:
            if isinstance(error, ExceptionReply) and error.code in UNIT_UNREACHABLE:
                raise
            return error.with_traceback(None)

    def _samples_of(self, answer: _Answer) -> Iterable[Sample]:
        block, data, moment = answer
        if isinstance(data, Exception):
            yield from self._refuse([span.channel for span in block.spans], str(data))
            return
        now, size = self._now(), block.register_size
        time = now - (self._clock.monotonic() - moment)
        for _, start, end, channel in block.spans:
            first, tag = start - block.start, channel.tag
            channel.heard = self._clock.monotonic()
            if block.table.holds_bits:
                raw: float = data[first // 8] >> first % 8 & 1
            else:
                channel.wire = data[size * first : size * (end - block.start)]
                raw = decode(channel.wire, tag.type, tag.order)
            if tag.type.startswith("bcd") and math.isnan(raw):
                yield from self._refuse([channel], f"{channel.wire.hex(' ', 2).upper()} is not BCD")
            elif channel.last.quality is Quality.STALE and time < channel.last.time:  # withdrawn while it was held
                yield from channel.late(raw, time, now)
            else:
                yield channel.read(raw, time)

    def _expire(self, started: float, moment: float) -> None:
        super()._expire(started, moment)
        # When a gateway falls silent, its last unit would otherwise stay good through the time-outs of all before it.
        patience = self.source.scan + 3 * (self.source.timeout + self.source.request_delay) + self.source.connect_delay
        if self._connected and self._answered is not None and moment - self._answered > patience:
            self._mark_stale(channel for channel in self.channels if channel.has_value)
