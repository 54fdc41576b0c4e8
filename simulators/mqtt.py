"""Publishers of a site's MQTT tags: plain numbers, JSON documents and Sparkplug B edge nodes."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache, partial
from itertools import count
from typing import Any, NoReturn

import aiomqtt

from connectors.connector import LinkError, describe
from connectors.errors import InputError
from connectors.mqtt.broker import connect
from connectors.mqtt.selectors import Selector
from connectors.mqtt.sparkplug_payload import NAMESPACE, parse_device
from connectors.paths import find
from connectors.sources import Host, MqttSource
from connectors.tags import Tag
from simulators.broker import serve_broker
from simulators.plc import Read, Scan, flag_value, placed, raw_value, sharing
from simulators.sparkplug import EdgeNode
from simulators.tasks import background

_FAILURES = (aiomqtt.MqttError, OSError, LinkError)
_LISTEN_FIRST = 2.0  # s

_selector = cache(Selector)


@asynccontextmanager
async def serve_mqtt(
    tags: Sequence[Tag], broker: MqttSource | None, every: float, read: Read, boots: int
) -> AsyncIterator[Host]:
    """Publish each `every` real seconds to `broker`, or else to a broker of our own."""
    for path in (each for tag in tags for each in (tag.path, tag.time_path, tag.quality_path) if each):
        if _selector(path).steps is None and _selector(path).by_id is None:
            raise InputError(f"the simulator cannot make a payload for {path}. It knows only filters by one id.")
    async with AsyncExitStack() as stack:
        broker = broker or MqttSource(name="simulator", endpoint=await stack.enter_async_context(serve_broker()))
        broker = replace(broker, client_id=None)
        sessions: list[Callable[[int], Awaitable[None]]] = [
            partial(EdgeNode(group, every, read).session, broker)
            for group in sharing((tag for tag in tags if tag.metric), lambda tag: parse_device(tag.address)[:2])
        ]
        if topics := sharing((tag for tag in tags if not tag.metric), lambda tag: tag.address):
            sessions.append(lambda _: _publish_topics(broker, topics, every, read))
        for session in sessions:
            await stack.enter_async_context(background(_keep_connected(session, boots), "simulated publisher"))
        yield broker.endpoint


async def _keep_connected(session: Callable[[int], Awaitable[None]], first: int) -> None:
    for number in count(first):
        with suppress(*_FAILURES):
            await session(number)
        await asyncio.sleep(0.5)


async def _publish_topics(broker: MqttSource, topics: list[list[Tag]], every: float, read: Read) -> NoReturn:
    async with connect(broker, broker.endpoint) as client:
        while True:
            for tags in topics:
                await client.publish(tags[0].address, payload(tags, read()))
            await asyncio.sleep(every)


def payload(tags: list[Tag], scan: Scan) -> str:
    """The message of the one topic that `tags` share. A failed instrument's value is null, or 0 beside a flag."""
    document, stamp = None, datetime.fromtimestamp(scan.time, UTC).isoformat()
    for group in sharing(tags, lambda tag: _selector(tag.path or "").steps or tag.path):
        tag, raw = group[0], raw_value(group, scan.readings)
        document = _put(document, tag.path or "", 0 if raw is None and tag.quality_path else raw)
        if tag.quality_path:
            document = _put(document, tag.quality_path, flag_value(tag, raw is not None))
    for time_path in dict.fromkeys(tag.time_path for tag in tags if tag.time_path):
        document = _put(document, time_path, stamp)
    return json.dumps(document)


def _put(document: Any, path: str, value: object) -> Any:
    selector = _selector(path)
    if (wanted := selector.by_id) is None:
        return placed(document, selector.steps or (), value)
    try:
        rows: Any = find(document, wanted.rows)
    except LookupError:
        rows = None
    rows = rows or []
    place = next((at for at, row in enumerate(rows) if row.get(wanted.key) == wanted.id), len(rows))
    document = placed(document, (*wanted.rows, place, wanted.key), wanted.id)
    return placed(document, (*wanted.rows, place, *wanted.rest), value)


async def check_broker_is_spare(broker: MqttSource, tags: Sequence[Tag]) -> None:
    """Refuse a broker that cannot be reached, or on which something already speaks for these tags."""
    topics = {
        f"{NAMESPACE}/{{}}/+/{{}}/#".format(*parse_device(tag.address)) if tag.metric else tag.address for tag in tags
    }
    heard: list[str] = []
    try:
        listener = replace(broker, client_id=None)
        async with connect(listener, broker.endpoint, on_message=lambda topic, *_: heard.append(topic)) as client:
            for topic in topics:
                await client.subscribe(topic)
            await asyncio.sleep(_LISTEN_FIRST)
    except _FAILURES as error:
        raise InputError(
            f"sources.{broker.name}: {broker.endpoint} is taken, and not by a broker that lets us in "
            f"({describe(error)}). Free the port, or give the source another."
        ) from None
    if live := [topic for topic in heard if "/NCMD/" not in topic]:
        raise InputError(
            f"sources.{broker.name}: something already publishes {live[0]} on {broker.endpoint}, and simulated "
            "values would mix with it. Give the source another port, where the simulator will be the broker."
        )
