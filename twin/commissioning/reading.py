"""One reading of a source's tags, through the same connector that the service uses."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from connectors.clock import Clock
from connectors.health import Health
from connectors.protocols import connector_for
from connectors.sample import Quality
from connectors.sources import ModbusSource, MqttSource, Source
from connectors.tags import Tag

WAIT = 10.0
_LOOK_EVERY = 0.02


class Reading(NamedTuple):
    """`value` is SI. `wire` holds a Modbus tag's registers."""

    tag: Tag
    raw: float | None
    wire: bytes
    value: float
    quality: Quality
    reason: str | None


async def read_registers(source: ModbusSource, tags: Sequence[Tag]) -> list[Reading]:
    """For a second look at the words themselves, whatever a watchdog or a flag says of them."""
    return (await read_once(replace(source, watchdog=None), [replace(tag, quality_tag=None) for tag in tags]))[1]


async def read_once(source: Source, tags: Sequence[Tag]) -> tuple[Health, list[Reading]]:
    """Waits until each tag has spoken or is known to be out of reach, and no longer than `WAIT` past any time-outs."""
    if isinstance(source, MqttSource) and source.client_id:  # the same id would evict a running service
        source = replace(source, client_id=f"{source.client_id}-check")
    connector = connector_for(source, tags, Clock())
    running = asyncio.create_task(connector.run(lambda samples: None))
    deadline = asyncio.get_running_loop().time() + WAIT + source.timeout * len(source.endpoints)
    try:
        while asyncio.get_running_loop().time() < deadline + connector.first_within and not connector.settled:
            await asyncio.sleep(_LOOK_EVERY)
        health = connector.health
        reasons = {signal: outage.reason for outage in health.outages for signal in outage.signals} | {**health.faults}
        readings = []
        for each in connector.shown:
            _, _, value, quality = each.last
            reason = reasons.get(each.tag.signal, f"nothing came in {WAIT:g} s" if quality is Quality.STALE else None)
            raw = int(each.raw) if isinstance(each.raw, bool) and isinstance(source, MqttSource) else each.raw
            readings.append(Reading(each.tag, raw, each.wire, value, quality, reason))
        return health, readings
    finally:
        running.cancel()
        await asyncio.wait([running])
