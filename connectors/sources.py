"""Where measurements come from: one plain description for each protocol. Durations are in seconds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from connectors.tags import Tag

WATCHDOG = "aux.(watchdog)"  # the signal of a watchdog's tag, which never leaves its connector
ModbusProtocol = Literal["modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp", "modbus-ascii", "modbus-ascii-over-tcp"]


class Host(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class SerialPort(NamedTuple):
    path: str
    baudrate: int = 9600
    parity: Literal["N", "E", "O"] = "N"
    stopbits: int = 1
    bytesize: int = 8

    def __str__(self) -> str:
        return self.path


class KeyPair(NamedTuple):
    certificate: Path
    private_key: Path


class Watchdog(NamedTuple):
    """A number that must change at least every `timeout`, or nothing from its source is believed."""

    tag: Tag
    timeout: float


@dataclass(frozen=True)
class Login:
    """The password is fetched for each connection, so commands that connect to nothing do without it."""

    username: str
    password: Callable[[], str] = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class OpcUaSource:
    """`trust` holds the pinned server certificates and trusted authorities: files, or folders of them."""

    name: str
    url: str
    backup: str | None = None
    protocol: Literal["opcua"] = "opcua"
    scan: float = 1.0
    timeout: float = 3.0
    polling: bool = False
    security: Literal["none", "sign", "sign-and-encrypt"] = "sign-and-encrypt"
    identity: KeyPair | None = None
    application_uri: str | None = None
    trust: tuple[Path, ...] = ()
    login: Login | KeyPair | None = None
    watchdog: Watchdog | None = None

    @property
    def endpoints(self) -> tuple[str, ...]:
        return (self.url, self.backup) if self.backup else (self.url,)


@dataclass(frozen=True, kw_only=True)
class ModbusSource:
    """One connection, to a device or to a gateway with several units. Each tag names its unit."""

    name: str
    endpoint: Host | SerialPort
    backup: Host | SerialPort | None = None
    protocol: ModbusProtocol = "modbus-tcp"
    scan: float = 1.0
    timeout: float = 1.0
    max_registers: int = 120
    max_gap: int = 16
    connect_delay: float = 0.0
    request_delay: float = 0.0
    retries: int = 2
    watchdog: Watchdog | None = None

    @property
    def endpoints(self) -> tuple[Host | SerialPort, ...]:
        return (self.endpoint, self.backup) if self.backup else (self.endpoint,)


@dataclass(frozen=True, kw_only=True)
class MqttSource:
    """With `tls` and no `trust` file, the system's authorities vouch for the broker."""

    name: str
    endpoint: Host
    backup: Host | None = None
    protocol: Literal["mqtt", "sparkplug"] = "mqtt"
    timeout: float = 3.0
    tls: bool = False
    trust: Path | None = None
    identity: KeyPair | None = None
    login: Login | None = None
    client_id: str | None = None
    rebirth: bool = True
    watchdog: Watchdog | None = None

    @property
    def endpoints(self) -> tuple[Host, ...]:
        return (self.endpoint, self.backup) if self.backup else (self.endpoint,)


Source = OpcUaSource | ModbusSource | MqttSource
