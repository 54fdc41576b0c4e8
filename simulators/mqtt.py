"""Publishers of a site's MQTT tags: plain numbers, JSON documents and Sparkplug B edge nodes."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import count
from typing import Any, NoReturn

import aiomqtt

from connectors.connector import LinkError, describe
from connectors.errors import InputError
from connectors.mqtt.broker import connect
from connectors.mqtt.sparkplug_payload import NAMESPACE, parse_device
from connectors.mqtt.text_payload import JsonPath, parse_path
from connectors.sources import Host, MqttSource
from connectors.tags import Tag
from simulators.broker import serve_broker
from simulators.plc import Read, Scan, raw_value, sharing
from simulators.sparkplug import EdgeNode
from simulators.tasks import background

_FAILURES = (aiomqtt.MqttError, OSError, LinkError)
_LISTEN_FIRST = 2.0  # s


@asynccontextmanager
async def serve_mqtt(
    tags: Sequence[Tag], broker: MqttSource | None, every: float, read: Read, boots: int
) -> AsyncIterator[Host]:
    """Publish each `every` real seconds to `broker`, or else to a broker of our own."""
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
    """The message of the one topic that `tags` share. A failed instrument's value is null."""
    document = None
    for group in sharing(tags, lambda tag: parse_path(tag.path) if tag.path else ()):
        path = parse_path(group[0].path) if group[0].path else ()
        document = _placed(document, path, raw_value(group, scan.readings))
    for time_path in dict.fromkeys(tag.time_path for tag in tags if tag.time_path):
        document = _placed(document, parse_path(time_path), datetime.fromtimestamp(scan.time, UTC).isoformat())
    return json.dumps(document)


def _placed(document: Any, path: JsonPath, value: object) -> Any:
    if not path:
        return value
    step = path[0]
    if isinstance(step, int) and not isinstance(document, dict):
        document = document if isinstance(document, list) else []
        document += [None] * (step + 1 - len(document))
    else:
        document, step = document if isinstance(document, dict) else {}, str(step)
        document.setdefault(step, None)
    document[step] = _placed(document[step], path[1:], value)
    return document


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
