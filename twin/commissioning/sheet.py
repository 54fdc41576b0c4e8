"""The commissioning sheet: every tag's raw and converted value, its quality, and what looks wrong."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from connectors.health import Health
from connectors.modbus.codec import ORDERS
from connectors.opcua.address import parse_node
from connectors.sample import Quality
from connectors.skew import TOLERANCE
from connectors.sources import OpcUaSource
from twin.commissioning.rows import Row, number_text, read_rows, value_text
from twin.documents.document import Block, Column, Notes, Table
from twin.site import Site


@dataclass(frozen=True)
class Sheet:
    site: Site
    sources: list[Health]
    rows: list[Row]

    @property
    def ok(self) -> bool:
        all_good = all(row.reading.quality is Quality.GOOD and not row.warning for row in self.rows)
        return all_good and all(each.connected and not any(r.slows for r in each.revisions) for each in self.sources)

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
            address += f" bits {', '.join(map(str, tag.scaling.bits))}" if tag.scaling.bits else ""
            shown = value_text(self.site, row, value) if known else "-"
            rows.append(
                (tag.signal, tag.source or "", address, "-" if raw is None else number_text(raw), shown, quality)
            )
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
        yield from (f"{health.source}: {revision.text}." for revision in health.revisions)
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
            "sources": [
                {key: getattr(health, key) for key in keys} | {"revisions": [each.text for each in health.revisions]}
                for health in self.sources
            ],
            "tags": [_tag_json(row) for row in self.rows],
            "warnings": self.warnings(),
        }


def commission(site: Site) -> Sheet:
    """Connect to every source at once, and read each tag."""

    async def read_all() -> list[tuple[Health, list[Row]]]:
        return await asyncio.gather(*(read_rows(site, source) for source in site.sources.values()))

    results = asyncio.run(read_all())
    return Sheet(site, [health for health, _ in results], [row for _, rows in results for row in rows])


def _in_each_order(row: Row) -> Iterator[str]:
    return (number_text(raw) + "*" * (order == row.reading.tag.order) for order, raw in row.orders.items())


def _state(health: Health) -> str:
    return "connected to the backup" if health.on_backup else "connected" if health.connected else "unreachable"


def _columns(*names: str) -> list[Column]:
    return [Column(name) for name in names]


def _tag_json(row: Row) -> dict[str, Any]:
    tag, raw, _, value, quality, reason = row.reading
    found = {"signal": tag.signal, "source": tag.source, "address": tag.address, "wire_address": row.wire_address}
    found |= {"quality": quality, "reason": reason, "warning": row.warning}
    return {**found, "raw": raw, "value": value, "words": row.words, "orders": row.orders}
