"""A source's `watchdog`: a counter that is found as a tag's value is, and that no consumer sees."""

from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import ValidationError

from connectors.sources import WATCHDOG, Watchdog
from connectors.tags import Scaling, Tag
from twin.site.faults import faults_of
from twin.site.section import Fault
from twin.site.source_settings import ModbusSettings, MqttSettings, SourceSettings
from twin.site.tag_addresses import AddressSettings
from twin.site.tag_settings import TagSettings

DEFAULT_TIMEOUT = 10.0
_LEAST_SCANS = 3


def watchdog_faults(source: SourceSettings, tags: Sequence[TagSettings]) -> Iterable[Fault]:
    """`tags` are the source's own. Each fault is placed within the source."""
    if source.watchdog is None:
        if source.watchdog_timeout:
            yield Fault(("watchdog_timeout",), "this needs watchdog, the address of a counter. Add it.")
        return
    if not isinstance(source, MqttSettings) and _timeout(source) < 2 * source.scan:
        yield Fault(("watchdog_timeout",), "a change could fall between scans. Make this two scans or longer.")
    try:
        counter = _counter(source, tags)
        faults = [*AddressSettings.self_check(counter), *counter.address_faults(source)]
        faults += [] if counter.address else [Fault(("address",), "this is missing. Add it.")]
    except ValidationError as error:
        faults = faults_of(error, _keys(source, tags))
    for place, message in faults:
        yield Fault(("watchdog", *(place if isinstance(source.watchdog, dict) else ())), message)


def build_watchdog(name: str, source: SourceSettings, tags: Sequence[TagSettings]) -> Watchdog | None:
    if source.watchdog is None:
        return None
    counter = _counter(source, tags)
    tag = Tag(signal=WATCHDOG, source=name, scaling=Scaling(bits=counter.bits), **counter.place(source))
    return Watchdog(tag, _timeout(source))


def _timeout(source: SourceSettings) -> float:
    scan = 0.0 if isinstance(source, MqttSettings) else source.scan
    return source.watchdog_timeout or max(DEFAULT_TIMEOUT, _LEAST_SCANS * scan)


def _counter(source: SourceSettings, tags: Sequence[TagSettings]) -> AddressSettings:
    if tagged := next((tag for tag in tags if tag.signal == source.watchdog), None):
        return tagged
    counter = AddressSettings.model_validate(_keys(source, tags))
    if isinstance(source, ModbusSettings) and counter.type is None:  # a counter is one register unless it says more
        typed = (counter.model_copy(update={"type": each}) for each in ("uint16", "uint32"))
        return next((each for each in typed if not list(each.address_faults(source))), counter)
    return counter


def _keys(source: SourceSettings, tags: Sequence[TagSettings]) -> dict[str, Any]:
    """In one string, a Sparkplug counter is a metric of the tags' only device, or follows a device's address."""
    if isinstance(source.watchdog, dict):
        return source.watchdog
    text = str(source.watchdog).strip()
    if source.protocol != "sparkplug":
        return {"address": text}
    addresses = sorted({tag.address for tag in tags if tag.address}, key=len, reverse=True)
    if device := next((each for each in addresses if text.startswith(f"{each}/")), None):
        return {"address": device, "metric": text.removeprefix(f"{device}/")}
    if len(addresses) == 1 and not text.startswith("/".join(addresses[0].split("/")[:2]) + "/"):
        return {"address": addresses[0], "metric": text}
    *address, metric = text.split("/", 3)
    return {"address": "/".join(address), "metric": metric}
