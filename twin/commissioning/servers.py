"""Putting one question to one of a site's OPC UA servers, from a command."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from connectors.connector import SESSION_FAILURES, describe
from connectors.errors import InputError
from connectors.sources import OpcUaSource
from twin.site import Site
from twin.site.suggestions import suggestion

Answer = TypeVar("Answer")


def opcua_sources(site: Site) -> dict[str, OpcUaSource]:
    sources = {name: source for name, source in site.sources.items() if isinstance(source, OpcUaSource)}
    if not sources:
        raise InputError(f'{site.path} has no OPC UA source. Add [sources.NAME] with protocol = "opcua" and its url.')
    return sources


def opcua_source(site: Site, name: str | None) -> OpcUaSource:
    sources = opcua_sources(site)
    if name is None and len(sources) > 1:
        raise InputError(f"{site.path} has several OPC UA sources. Name one: {', '.join(sources)}.")
    if name is not None and name not in sources:
        raise InputError(f'{site.path} has no OPC UA source "{name}". {suggestion(name, sources)}')
    return sources[name or next(iter(sources))]


def ask(url: str, question: Coroutine[Any, Any, Answer]) -> Answer:
    try:
        return asyncio.run(question)
    except SESSION_FAILURES as error:
        raise InputError(f"{url}: {describe(error)}") from None
