"""Whether a reading could be true of the line, and which other byte order or address would make it so."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from connectors.modbus.codec import ORDERS, TABLE_SIZE, Address, decode, parse_address, width
from connectors.sample import Quality
from connectors.tags import Scaling, Tag
from models.line import Line
from models.signals import Dimension

_FASTEST = 12.0  # m/s, several times any line's
_HIGHEST_MAOP = 250e5  # for a site that gives none
_TINY, _HUGE = 1e-9, 1e12  # floats with their bytes out of order mostly fall outside these
_NEAR_ZERO = 1e-4  # of the plausible span: such a value fits anything, and so is no evidence
_BOUNDS = {
    Dimension.TEMPERATURE: (170.0, 500.0),
    Dimension.DENSITY: (300.0, 2000.0),
    Dimension.HEAD: (-1.0, 100.0),
    Dimension.FRACTION: (-0.05, 1.05),
    Dimension.SPEED: (-0.05, 1.5),
}


class Alternative(NamedTuple):
    """Another way to read a tag, and the SI value that it gives."""

    address: Address
    order: str
    value: float


def bounds(line: Line, dimension: Dimension | None) -> tuple[float, float]:
    """Wide limits in SI, past which a number is far more likely misread than true."""
    if dimension is Dimension.PRESSURE:
        return -1.1 * line.atmosphere, 2 * min(max(pipe.maop for pipe in line.pipes), _HIGHEST_MAOP)
    if dimension is Dimension.FLOW:
        most = _FASTEST * max(pipe.area for pipe in line.pipes)
        return -most, most
    return _BOUNDS.get(dimension or Dimension.NUMBER, (-math.inf, math.inf))


def is_plausible(tag: Tag, raw: float, limits: tuple[float, float]) -> bool:
    value, quality, _ = tag.scaling.judge(raw, tag.bit)
    misread_float = isinstance(raw, float) and raw != 0 and not _TINY < abs(raw) < _HUGE
    return quality is not Quality.BAD and not misread_float and limits[0] <= value <= limits[1]


def distinct_orders(tag: Tag) -> list[str]:
    """The tag's own order first. One register has only two: its bytes as they are, or swapped."""
    if width(tag.type) > 1:
        return sorted(ORDERS, key=lambda order: order != tag.order)
    return [tag.order, "BADC" if tag.order in ("ABCD", "CDAB") else "ABCD"]


def neighbours(tag: Tag) -> list[Tag]:
    """The tag one register down and one up, as tags to read. Each has its address for a signal."""
    table, offset = parse_address(tag.address)
    shifted = (Address(table, each) for each in (offset - 1, offset + 1) if 0 <= each <= TABLE_SIZE - width(tag.type))
    return [replace(tag, signal=f"{tag.signal} {each}", address=str(each), scaling=Scaling()) for each in shifted]


def alternatives(tag: Tag, wires: Mapping[Address, bytes], limits: tuple[float, float]) -> list[Alternative]:
    """Those that fit, from the registers at the tag's address and beside it. One slip is likelier than two."""
    own = parse_address(tag.address)
    fitting = [each for each in _readings(tag, wires, limits) if (each.address, each.order) != (own, tag.order)]
    single = [each for each in fitting if each.address == own or each.order == tag.order]
    return single or fitting


def _readings(tag: Tag, wires: Mapping[Address, bytes], limits: tuple[float, float]) -> Iterator[Alternative]:
    least = _NEAR_ZERO * (limits[1] - limits[0]) if math.isfinite(limits[1]) else 0.0
    for address, wire in wires.items():
        for order in distinct_orders(tag):
            raw = decode(wire, tag.type, order)
            value = tag.scaling.judge(raw, tag.bit)[0]
            if raw and is_plausible(tag, raw, limits) and abs(value) > least:
                yield Alternative(address, order, value)
