"""Gives each of a site's sources a simulated PLC, and each PLC a place to listen."""

import errno
import ipaddress
import os
import socket
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import urlsplit

from connectors.errors import InputError
from connectors.sources import Host, ModbusSource, MqttSource, OpcUaSource, SerialPort, Source
from connectors.tags import Tag
from simulators.link import SerialLink, TcpLink
from simulators.plc import LOOPBACK, Plc, Read, Server, with_diagnostics
from twin.rehearsal.site_copy import SiteCopy
from twin.site import Site
from twin.site.suggestions import suggestion

_OPCUA_PORT = 4840
_FASTEST = 0.05  # real seconds between one PLC's updates


@dataclass(frozen=True)
class Placement:
    """With `site_ports`, a PLC listens on the port that its source names where it can; otherwise on any free one.

    `host` replaces loopback, and `serial` gives a source a real serial port in place of a pseudo-terminal.
    """

    site_ports: bool = False
    host: str | None = None
    serial: Mapping[str, str] = field(default_factory=dict)


class Wiring:
    """Sources that name the same endpoint share one PLC, and so its faults."""

    def __init__(self, site: Site, copy: SiteCopy, placement: Placement, generated: bool, speed: float) -> None:
        self.plcs: dict[str, Plc] = {}
        self.borrowed: dict[str, Host] = {}  # by source: a broker that was there already
        self._site, self._copy, self._placement = site, copy, placement
        self._generated, self._speed = generated, speed

    async def build(self, read: Read, stack: AsyncExitStack) -> None:
        """Start every PLC, point the site's copy at them, and leave their stopping to `stack`."""
        serial = [name for name, source in self._site.sources.items() if isinstance(_endpoints(source)[0], SerialPort)]
        for name in self._placement.serial.keys() - set(serial):
            raise InputError(
                f'--serial: "{name}" is not a modbus-rtu or modbus-ascii source. {suggestion(name, serial)}'
            )
        groups: dict[object, list[Source]] = {}
        for source in self._site.sources.values():
            groups.setdefault((_family(source), _endpoints(source)[0]), []).append(source)
        # Ports that must be had come first, so that no other PLC takes them as spares.
        for sources in sorted(groups.values(), key=lambda each: not self._is_exact(_endpoints(each[0])[0])):
            await self._build_plc(sources, read, stack)

    async def _build_plc(self, sources: Sequence[Source], read: Read, stack: AsyncExitStack) -> None:
        tags = [source.watchdog.tag for source in sources if source.watchdog]
        tags += [tag for tag in self._site.tags if any(tag.source == source.name for source in sources)]
        links = []
        for endpoint in max(map(_endpoints, sources), key=len):
            links.append(await self._link(sources[0], endpoint, tags))
            stack.callback(links[-1].close)
        plc = Plc(self._server(sources, tags, with_diagnostics(read, tags)), links)
        stack.push_async_callback(plc.power_off)
        await plc.power_on()
        for source in sources:
            self.plcs[source.name] = plc
            reached = [self._reached(source, link.address) for link in links[: len(source.endpoints)]]
            self._copy.redirect(source.name, reached, keep_login=sources[0].name in self.borrowed)
            if isinstance(source, OpcUaSource) and source.security != "none":
                self._copy.secure(source.name)

    async def _link(self, source: Source, endpoint: Host | SerialPort, tags: list[Tag]) -> TcpLink | SerialLink:
        first = endpoint == _endpoints(source)[0]
        if isinstance(endpoint, SerialPort):
            device = self._placement.serial.get(source.name) if first else None
            return SerialLink(endpoint._replace(path=device) if device else None)
        host = self._placement.host or (endpoint.host if _is_loopback(endpoint.host) else LOOPBACK)
        wanted = Host(host, endpoint.port if self._placement.site_ports else 0)
        try:
            return TcpLink(wanted, self._is_exact(endpoint))
        except OSError as error:
            if error.errno == errno.EACCES:  # a port under 1024; the site's copy names the one taken instead
                return TcpLink(wanted, exact=False)
            if error.errno != errno.EADDRINUSE or not isinstance(source, MqttSource):
                raise InputError(f"sources.{source.name}: cannot listen on {wanted}: {_cause(error)}.") from None
        if first:
            from simulators.mqtt import check_broker_is_spare

            await check_broker_is_spare(source, tags)
            self.borrowed[source.name] = endpoint
        return TcpLink(wanted, exact=False)

    def _is_exact(self, endpoint: Host | SerialPort) -> bool:
        """A site that itself names loopback expects to find its PLC just there."""
        named = self._placement.site_ports and not self._generated
        return named and isinstance(endpoint, Host) and _is_loopback(endpoint.host)

    def _reached(self, source: Source, served: Host | SerialPort) -> Host | SerialPort:
        """Where a client finds it. On a real serial port, that is the far end of the cable, which the site names."""
        if isinstance(served, Host):
            return served._replace(host=socket.gethostname()) if served.host in ("0.0.0.0", "::") else served
        return _endpoints(source)[0] if served.path == self._placement.serial.get(source.name) else served

    def _server(self, sources: Sequence[Source], tags: list[Tag], read: Read) -> Server:
        """A protocol's library is imported only for a site that uses it."""
        first, every = sources[0], min(update_period(source, self._speed) for source in sources)
        if isinstance(first, ModbusSource):
            from simulators.modbus import serve_modbus

            return partial(serve_modbus, tags, first.protocol, read)
        if isinstance(first, MqttSource):
            from simulators.mqtt import serve_mqtt

            every = min([every, *(tag.stale_after / 3 for tag in tags if tag.stale_after)])
            return partial(serve_mqtt, tags, first if first.name in self.borrowed else None, every, read)
        from simulators.opcua import Security, serve_opcua

        modes = {source.security for source in sources if isinstance(source, OpcUaSource)}
        security = Security(modes, None if modes == {"none"} else self._copy.key_pair("simulator"))
        return partial(serve_opcua, tags, security, every, read)


def update_period(source: Source, speed: float) -> float:
    """Real seconds between the values of one tag. MQTT has no scan: its publishers speak once a plant's second."""
    return max(min(1 / speed, 1.0) if isinstance(source, MqttSource) else source.scan, _FASTEST)


def _family(source: Source) -> str:
    return "mqtt" if isinstance(source, MqttSource) else source.protocol


def _endpoints(source: Source) -> list[Host | SerialPort]:
    if isinstance(source, OpcUaSource):
        return [Host(url.hostname or "", url.port or _OPCUA_PORT) for url in map(urlsplit, source.endpoints)]
    return list(source.endpoints)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _cause(error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return "the port is already in use. Stop what holds it, or give the source another"
    if isinstance(error, socket.gaierror) or error.errno == errno.EADDRNOTAVAIL:
        return "that is not an address of this machine"
    return os.strerror(error.errno or 0)
