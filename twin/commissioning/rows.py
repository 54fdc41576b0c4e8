"""A source's rows on the commissioning sheet: each tag's reading, and a warning if it cannot be right."""

import asyncio
from dataclasses import replace
from typing import NamedTuple

from connectors.health import Health
from connectors.modbus.codec import ORDERS, decode, parse_address
from connectors.sample import Quality
from connectors.sources import ModbusSource, Source
from models.signals import Dimension, line_signals
from twin.commissioning.plausibility import Alternative, alternatives, bounds, is_plausible, neighbours
from twin.commissioning.reading import Reading, read_once, read_registers
from twin.site import Site

_MORE_READINGS, _BETWEEN_READINGS = 3, 0.3
_MOST_SUSPECTS = 200  # each costs two more requests


class Row(NamedTuple):
    reading: Reading
    dimension: Dimension | None
    is_modbus: bool
    warning: str | None = None

    @property
    def wire_address(self) -> str:
        tag = self.reading.tag
        if self.is_modbus:
            return f"unit {tag.device_id} {parse_address(tag.address)}"
        return " ".join(filter(None, (tag.address, "".join(f"[{each}]" for each in tag.index), tag.path, tag.metric)))

    @property
    def words(self) -> list[str]:
        return self.reading.wire.hex(" ", 2).upper().split()

    @property
    def orders(self) -> dict[str, float]:
        """The raw number in each byte order."""
        tag, wire = self.reading.tag, self.reading.wire
        return {order: decode(wire, tag.type, order) for order in ORDERS} if wire else {}


async def read_rows(site: Site, source: Source) -> tuple[Health, list[Row]]:
    health, readings = await read_once(source, site.tags)
    dimensions = {name: signal.dimension for name, signal in line_signals(site.line).items()}
    rows = [Row(each, dimensions.get(each.tag.signal), isinstance(source, ModbusSource)) for each in readings]
    if isinstance(source, ModbusSource):
        rows = await _worst_of_several(site, source, rows)
    suspects = [row for row in rows if _is_suspect(site, row)]
    probes = [
        probe for row in suspects[:_MOST_SUSPECTS] if _has_registers(row) for probe in neighbours(row.reading.tag)
    ]
    beside: dict[str, bytes] = {}
    if probes and isinstance(source, ModbusSource):
        beside = {each.tag.signal: each.wire for each in await read_registers(replace(source, max_gap=0), probes)}
    warnings = {row.reading.tag.signal: _warning(site, row, beside) for row in suspects}
    return health, [row._replace(warning=warnings.get(row.reading.tag.signal)) for row in rows]


async def _worst_of_several(site: Site, source: ModbusSource, rows: list[Row]) -> list[Row]:
    """A live float with its bytes out of order jumps about, and now and then lands on a plausible number."""
    floats = [row.reading.tag for row in rows if row.words and row.reading.tag.type.startswith("float")]
    worst = {row.reading.tag.signal: row for row in rows}
    for _ in range(_MORE_READINGS if floats else 0):
        await asyncio.sleep(_BETWEEN_READINGS)
        for reading in await read_registers(source, floats):
            row = worst[reading.tag.signal]
            if reading.wire and not _is_suspect(site, row) and _is_suspect(site, row._replace(reading=reading)):
                worst[reading.tag.signal] = row._replace(reading=reading)
    return list(worst.values())


def _has_registers(row: Row) -> bool:
    """A code that fits when read another way is no evidence, since codes are small numbers."""
    tag = row.reading.tag
    coded = tag.bit is not None or tag.scaling.bits or tag.scaling.states
    return row.is_modbus and not coded and not parse_address(tag.address).table.holds_bits


def _is_suspect(site: Site, row: Row) -> bool:
    tag, raw, _, _, quality, _ = row.reading
    if quality is Quality.STALE or raw is None:
        return quality is Quality.BAD
    return not is_plausible(tag, raw, bounds(site.line, row.dimension))


def _warning(site: Site, row: Row, beside: dict[str, bytes]) -> str | None:
    tag, raw, wire, _, quality, _ = row.reading
    fitting: list[Alternative] = []
    if _has_registers(row):
        wires = {parse_address(tag.address): wire}
        wires |= {parse_address(probe.address): beside.get(probe.signal, b"") for probe in neighbours(tag)}
        fitting = alternatives(tag, {at: data for at, data in wires.items() if data}, bounds(site.line, row.dimension))
    mend = " ".join(_suggestion(site, row, each) for each in fitting)
    if quality is Quality.BAD or raw is None:
        return mend or None
    reading = f"{tag.scaling.in_unit(raw):.6g} {tag.unit}".strip()
    return f"{reading} is implausible. {mend or 'Check the address, the unit and the scaling.'}"


def _suggestion(site: Site, row: Row, alternative: Alternative) -> str:
    tag, keys = row.reading.tag, []
    if alternative.address != parse_address(tag.address):
        keys.append(f'address = "{alternative.address if ":" in tag.address else alternative.address.modicon}"')
    if alternative.order != tag.order:
        keys.append(f'order = "{alternative.order}"')
    return f"With {' and '.join(keys)} it would read {value_text(site, row, alternative.value)}."


def value_text(site: Site, row: Row, value: float) -> str:
    if row.dimension is None or row.dimension in (Dimension.STATE, Dimension.NUMBER):
        return f"{number_text(value)} {row.reading.tag.unit}".strip()
    if abs(value) > 1e12:
        return f"{site.display.convert(value, row.dimension):.3g} {site.display.unit(row.dimension)}"
    return site.display.format(value, row.dimension)


def number_text(raw: float) -> str:
    return str(int(raw)) if isinstance(raw, int) else f"{raw:.7g}"
