"""The commissioning sheet: every tag's raw and converted value, its quality, and what looks wrong."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from connectors.health import Health
from connectors.modbus.codec import ORDERS, decode, parse_address
from connectors.opcua.address import parse_node
from connectors.sample import Quality
from connectors.skew import TOLERANCE
from connectors.sources import ModbusSource, OpcUaSource, Source
from models.signals import Dimension, line_signals
from twin.commissioning.plausibility import Alternative, alternatives, bounds, is_plausible, neighbours
from twin.commissioning.reading import Reading, read_once
from twin.reports.document import Block, Column, Notes, Table
from twin.site import Site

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
        return " ".join(filter(None, (tag.address, tag.path, tag.metric)))

    @property
    def words(self) -> list[str]:
        return self.reading.wire.hex(" ", 2).upper().split()

    @property
    def orders(self) -> dict[str, float]:
        """The raw number in each byte order."""
        tag, wire = self.reading.tag, self.reading.wire
        return {order: decode(wire, tag.type, order) for order in ORDERS} if wire else {}


@dataclass(frozen=True)
class Sheet:
    site: Site
    sources: list[Health]
    rows: list[Row]

    @property
    def ok(self) -> bool:
        all_good = all(row.reading.quality is Quality.GOOD and not row.warning for row in self.rows)
        return all_good and all(health.connected for health in self.sources)

    @property
    def summary(self) -> str:
        good = sum(row.reading.quality is Quality.GOOD for row in self.rows)
        text = f"{sum(each.connected for each in self.sources)} of {len(self.sources)} sources answer, and "
        text += f"{good} of {len(self.rows)} tags read good."
        doubted = sum(bool(row.warning) and row.reading.quality is Quality.GOOD for row in self.rows)
        return f"{text} Of those, {doubted} cannot be right." if doubted else text

    def blocks(self) -> list[Block]:
        sources = [(each.source, each.protocol, each.endpoint, _state(each)) for each in self.sources]
        registers = [
            (row.reading.tag.signal, row.wire_address, " ".join(row.words), *_in_each_order(row))
            for row in self.rows
            if row.words
        ]
        return [
            Table("Sources", _columns("Source", "Protocol", "Endpoint", "State"), sources),
            Table("Tags", _columns("Signal", "Source", "Address", "Raw", "Value", "Quality"), self._tag_rows()),
            Table("Modbus registers (* as configured)", _columns("Signal", "On the wire", "Words", *ORDERS), registers),
            Notes("Warnings", self.warnings()),
        ]

    def _tag_rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for row in self.rows:
            tag, raw, _, value, quality, _ = row.reading
            known = quality in (Quality.GOOD, Quality.UNCERTAIN)
            address = tag.address if row.is_modbus else row.wire_address
            address += "" if tag.bit is None else f" bit {tag.bit}"
            shown = _shown(self.site, row, value) if known else "-"
            rows.append((tag.signal, tag.source or "", address, "-" if raw is None else _number(raw), shown, quality))
        return rows

    def warnings(self) -> list[str]:
        lost = {signal for health in self.sources for outage in health.outages for signal in outage.signals}
        found = [text for health in self.sources for text in self._source_warnings(health)]
        for row in self.rows:
            if row.reading.tag.signal not in lost and (row.reading.reason or row.warning):
                parts = (row.reading.reason and f"{row.reading.reason}.", row.warning)
                found.append(f"{row.reading.tag.signal}: {' '.join(filter(None, parts))}")
        return found

    def _source_warnings(self, health: Health) -> Iterator[str]:
        yield from (f"{outage.subject}: {outage.reason.rstrip('.')}." for outage in health.outages)
        if health.on_backup:
            yield f"{health.source}: only the backup answers ({health.error})."
        if health.skew and abs(health.skew) > TOLERANCE:
            way = "ahead of" if health.skew > 0 else "behind"
            yield f"{health.source}: its clock is {abs(health.skew):,.0f} s {way} ours. Values are filed by our clock."
        if isinstance(self.site.sources[health.source], OpcUaSource):
            spaces = (parse_node(tag.address).namespace for tag in self.site.tags if tag.source == health.source)
            if any(isinstance(space, int) and space for space in spaces):
                yield f"{health.source}: ns= indexes can move when a server restarts. pipetwin browse gives nsu= forms."

    def as_json(self) -> dict[str, Any]:
        keys = ("source", "protocol", "endpoint", "connected", "on_backup", "error", "skew")
        return {
            "sources": [{key: getattr(health, key) for key in keys} for health in self.sources],
            "tags": [_tag_json(row) for row in self.rows],
            "warnings": self.warnings(),
        }


def commission(site: Site) -> Sheet:
    """Connect to every source at once, and read each tag."""

    async def read_all() -> list[tuple[Health, list[Row]]]:
        return await asyncio.gather(*(_read_source(site, source) for source in site.sources.values()))

    results = asyncio.run(read_all())
    return Sheet(site, [health for health, _ in results], [row for _, rows in results for row in rows])


async def _read_source(site: Site, source: Source) -> tuple[Health, list[Row]]:
    health, readings = await read_once(source, site.tags)
    dimensions = {name: signal.dimension for name, signal in line_signals(site.line).items()}
    rows = [Row(each, dimensions.get(each.tag.signal), isinstance(source, ModbusSource)) for each in readings]
    suspects = [row for row in rows if _is_suspect(site, row)]
    probes = [
        probe for row in suspects[:_MOST_SUSPECTS] if _has_registers(row) for probe in neighbours(row.reading.tag)
    ]
    beside: dict[str, bytes] = {}
    if probes and isinstance(source, ModbusSource):
        beside = {each.tag.signal: each.wire for each in (await read_once(replace(source, max_gap=0), probes))[1]}
    warnings = {row.reading.tag.signal: _warning(site, row, beside) for row in suspects}
    return health, [row._replace(warning=warnings.get(row.reading.tag.signal)) for row in rows]


def _has_registers(row: Row) -> bool:
    return row.is_modbus and row.reading.tag.bit is None and not parse_address(row.reading.tag.address).table.holds_bits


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
    return f"With {' and '.join(keys)} it would read {_shown(site, row, alternative.value)}."


def _shown(site: Site, row: Row, value: float) -> str:
    if row.dimension is None or row.dimension in (Dimension.STATE, Dimension.NUMBER):
        return f"{_number(value)} {row.reading.tag.unit}".strip()
    if abs(value) > 1e12:
        return f"{site.display.convert(value, row.dimension):.3g} {site.display.unit(row.dimension)}"
    return site.display.format(value, row.dimension)


def _in_each_order(row: Row) -> Iterator[str]:
    return (_number(raw) + "*" * (order == row.reading.tag.order) for order, raw in row.orders.items())


def _number(raw: float) -> str:
    return str(int(raw)) if isinstance(raw, int) else f"{raw:.7g}"


def _state(health: Health) -> str:
    return "connected to the backup" if health.on_backup else "connected" if health.connected else "unreachable"


def _columns(*names: str) -> list[Column]:
    return [Column(name) for name in names]


def _tag_json(row: Row) -> dict[str, Any]:
    tag, raw, _, value, quality, reason = row.reading
    found = {"signal": tag.signal, "source": tag.source, "address": tag.address, "wire_address": row.wire_address}
    found |= {"quality": quality, "reason": reason, "warning": row.warning}
    return {**found, "raw": raw, "value": value, "words": row.words, "orders": row.orders}
