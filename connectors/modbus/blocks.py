"""Merging a unit's tags into as few reads as its limits allow, without ever splitting a value."""

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from connectors.channel import Channel
from connectors.modbus.codec import Table, parse_address, width
from connectors.tags import Tag

BITS_PER_REGISTER = 16
_ENRON_RANGE = 1000  # each thousand registers are a table of their own


class Span(NamedTuple):
    """Where one tag lies in its table; `end` is one past its last register or bit."""

    table: Table
    start: int
    end: int
    channel: Channel


class Block:
    """What one request reads. It is `sound` unless its last read failed."""

    def __init__(self, spans: list[Span]) -> None:
        self.spans = spans
        self.table = spans[0].table
        self.start = spans[0].start
        self.count = max(span.end for span in spans) - self.start
        self.register_size = 4 if spans[0].channel.tag.wide else 2
        self.sound = True

    def split(self) -> list["Block"]:
        """Two blocks, parted at the widest gap and else in the middle. A single value gives none."""
        spans = self.spans
        places = [index for index in range(1, len(spans)) if spans[index][:3] != spans[index - 1][:3]]
        if not places:
            return []
        at = max(places, key=lambda index: (spans[index].start - spans[index - 1].end, -abs(2 * index - len(spans))))
        return [Block(spans[:at]), Block(spans[at:])]


def plan_blocks(channels: Iterable[Channel], max_registers: int, max_gap: int) -> list[Block]:
    """Coils and discrete inputs may fill as many bytes as that many registers would."""
    blocks = []
    spans = sorted(map(_span, channels), key=lambda span: span[:3])
    for (table, wide, _), in_table in groupby(spans, key=_region):
        limit = max_registers * BITS_PER_REGISTER if table.holds_bits else max_registers // (2 if wide else 1)
        merged: list[Span] = []
        end = 0
        for span in in_table:
            if merged and (span.start - end > max_gap or span.end - merged[0].start > limit):
                blocks.append(Block(merged))
                merged, end = [], 0
            merged.append(span)
            end = max(end, span.end)
        blocks.append(Block(merged))
    return blocks


def _span(channel: Channel) -> Span:
    table, start = parse_address(channel.tag.address)
    return Span(table, start, start + extent(channel.tag), channel)


def extent(tag: Tag) -> int:
    """How many addresses a tag takes."""
    return 1 if tag.wide or parse_address(tag.address).table.holds_bits else width(tag.type)


def _region(span: Span) -> tuple[Table, bool, int]:
    wide = span.channel.tag.wide
    return span.table, wide, span.start // _ENRON_RANGE if wide else 0
