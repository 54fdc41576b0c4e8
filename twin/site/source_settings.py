"""`[sources.NAME]`: one section for each protocol."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from connectors.errors import InputError
from connectors.sources import Host, KeyPair, Login, ModbusSource, MqttSource, OpcUaSource, SerialPort
from twin.site.fields import Duration, Positive, RelativePath, Secret
from twin.site.section import Fault, Section
from twin.site.tag_fields import DeviceId, Order

FASTEST_SCAN = 0.01
CERTIFICATES = Path("certificates")


def check_url(text: str) -> str:
    if "@" in text:
        raise InputError("a login does not belong in the address. Use username and password.")
    try:
        parts = urlsplit(text.strip())
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0:
            _host(parts.hostname)
            return parts.geturl()
    except ValueError:
        pass
    raise InputError(f'"{text}" is not an OPC UA address. Write it like "opc.tcp://plc1:4840".')


def _host(text: str) -> str:
    host = text.strip().removeprefix("[").removesuffix("]")
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[\da-fA-F.]*:[\da-fA-F.]*:[\da-fA-F:.]*(%\w+)?", host):
        raise InputError(f'"{text}" is not a host name or address. Write it like "plc1", and the port under port.')
    return host


def _host_and_port(text: str, port: int) -> Host:
    if found := re.fullmatch(r"([^:]+|\[.*\]):(\d{1,5})", text.strip()):
        if not 0 < int(found[2]) < 2**16:
            raise InputError(f"{found[2]} is not a port.")
        return Host(_host(found[1]), int(found[2]))
    return Host(_host(text), port)


def _backup_host(text: str) -> str:
    _host_and_port(text, 1)
    return text


def _scan(seconds: float) -> float:
    if seconds < FASTEST_SCAN:
        raise InputError(f'the fastest scan is "{FASTEST_SCAN * 1000:g} ms".')
    return seconds


def _watchdog(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int | dict) or value == "":
        raise InputError('write the counter\'s address, or a table such as { address = "40010", type = "uint32" }.')
    return value


def _parity(value: object) -> object:
    return {"n": "none", "e": "even", "o": "odd"}.get(str(value).lower(), value)


Url = Annotated[str, AfterValidator(check_url)]
HostName = Annotated[str, AfterValidator(_host)]
BackupHost = Annotated[str, AfterValidator(_backup_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
Scan = Annotated[Duration, AfterValidator(_scan)]
Timeout = Annotated[Duration, Positive]


class _Source(Section):
    stale_after: Timeout | None = None
    watchdog: Annotated[Any, BeforeValidator(_watchdog)] = None
    watchdog_timeout: Timeout | None = None


class _Secured(_Source):
    certificate: RelativePath | None = None
    private_key: RelativePath | None = None
    trust: RelativePath | None = None
    username: str | None = None
    password: Secret | None = None

    def self_check(self) -> Iterable[Fault]:
        yield from self._together("certificate", "private_key")
        if self.password and not self.username:
            yield Fault(("password",), "a password needs a username. Add it.")

    def _together(self, *keys: str) -> Iterable[Fault]:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) == 1:
            yield Fault((given[0],), f"{' and '.join(keys)} go together. Add the other.")

    @property
    def _identity(self) -> KeyPair | None:
        return KeyPair(self.certificate, self.private_key) if self.certificate and self.private_key else None

    @property
    def _login(self) -> Login | None:
        return Login(self.username, self.password.reveal if self.password else str) if self.username else None


class OpcUaSettings(_Secured):
    protocol: Literal["opcua"]
    url: Url
    backup: Url | None = None
    scan: Scan = OpcUaSource.scan
    timeout: Timeout = OpcUaSource.timeout
    polling: bool = False
    security: Literal["none", "sign", "sign-and-encrypt"] = "sign-and-encrypt"
    certificate: RelativePath = Field(default=CERTIFICATES / "pipetwin.pem", validate_default=True)
    private_key: RelativePath = Field(default=CERTIFICATES / "pipetwin.key", validate_default=True)
    trust: RelativePath = Field(default=CERTIFICATES / "trusted", validate_default=True)
    application_uri: str | None = None
    user_certificate: RelativePath | None = None
    user_private_key: RelativePath | None = None

    def self_check(self) -> Iterable[Fault]:
        yield from super().self_check()
        yield from self._together("user_certificate", "user_private_key")
        if self.username and self.user_certificate:
            yield Fault(("user_certificate",), "username is given too. Sign in with one or the other.")
        if self.security != "none":
            yield from self._certificate_faults()

    def _certificate_faults(self) -> Iterable[Fault]:
        """A certificate that is yet to be made, or that this user may not read, is a matter for connecting."""
        from connectors.opcua.certificates import application_uri, read_certificates

        try:
            uri = application_uri(read_certificates(self.certificate)[0])
        except InputError:
            return
        if uri is None:
            yield Fault(("certificate",), f"{self.certificate} names no application URI, which OPC UA servers require.")
        elif self.application_uri not in (None, uri):
            yield Fault(
                ("application_uri",),
                f'{self.certificate} was issued for "{uri}", so servers would refuse it as "{self.application_uri}". '
                "Take this key out, or use a certificate for this URI.",
            )

    def build(self, name: str) -> OpcUaSource:
        """Each source has its own default trust store, so that one PLC cannot pass for another."""
        user = self.user_certificate and self.user_private_key and KeyPair(self.user_certificate, self.user_private_key)
        return OpcUaSource(
            name=name,
            url=self.url,
            backup=self.backup,
            scan=self.scan,
            timeout=self.timeout,
            polling=self.polling,
            security=self.security,
            identity=self._identity,
            application_uri=self.application_uri,
            trust=(self.trust if "trust" in self.model_fields_set else self.trust / name,),
            login=user or self._login,
        )


class ModbusSettings(_Source):
    protocol: str
    device_id: DeviceId = 1
    order: Order = "ABCD"
    scan: Scan = ModbusSource.scan
    timeout: Timeout = ModbusSource.timeout
    max_registers: Annotated[int, Field(ge=1, le=125)] = ModbusSource.max_registers
    max_gap: Annotated[int, Field(ge=0)] = ModbusSource.max_gap
    connect_delay: Duration = 0.0
    request_delay: Duration = 0.0
    retries: Annotated[int, Field(ge=0, le=10)] = ModbusSource.retries
    dialect: Annotated[Literal["standard", "enron"], BeforeValidator(lambda value: str(value).lower())] = "standard"

    def _polling(self) -> dict[str, Any]:
        keys = ("scan", "timeout", "max_registers", "max_gap", "connect_delay", "request_delay", "retries")
        return {key: getattr(self, key) for key in keys}


class ModbusNetworkSettings(ModbusSettings):
    protocol: Literal["modbus-tcp", "modbus-rtu-over-tcp", "modbus-ascii-over-tcp"]
    host: HostName
    port: Port = 502
    backup: BackupHost | None = None

    def build(self, name: str) -> ModbusSource:
        backup = _host_and_port(self.backup, self.port) if self.backup else None
        endpoint = Host(self.host, self.port)
        return ModbusSource(name=name, protocol=self.protocol, endpoint=endpoint, backup=backup, **self._polling())


class ModbusSerialSettings(ModbusSettings):
    protocol: Literal["modbus-rtu", "modbus-ascii"]
    port: str
    backup: str | None = None
    baudrate: Annotated[int, Field(ge=50, le=4_000_000)] = 9600
    parity: Annotated[Literal["none", "even", "odd"], BeforeValidator(_parity)] = "none"
    stopbits: Literal[1, 2] = 1
    bytesize: Literal[7, 8] = 8

    def self_check(self) -> Iterable[Fault]:
        for key in ("port", "backup"):
            if "://" in (getattr(self, key) or ""):
                yield Fault(
                    (key,), f'this is not a serial port. For a terminal server, use "{self.protocol}-over-tcp".'
                )
        if self.bytesize == 7 and self.protocol == "modbus-rtu":
            yield Fault(("bytesize",), 'RTU needs all eight bits. A line of seven carries protocol = "modbus-ascii".')

    def build(self, name: str) -> ModbusSource:
        parities: dict[str, Literal["N", "E", "O"]] = {"none": "N", "even": "E", "odd": "O"}
        port = SerialPort(self.port, self.baudrate, parities[self.parity], self.stopbits, self.bytesize)
        backup = port._replace(path=self.backup) if self.backup else None
        return ModbusSource(name=name, protocol=self.protocol, endpoint=port, backup=backup, **self._polling())


class MqttSettings(_Secured):
    protocol: Literal["mqtt", "sparkplug"]
    host: HostName
    port: Port | None = None
    backup: BackupHost | None = None
    timeout: Timeout = MqttSource.timeout
    tls: bool = False
    client_id: str | None = None
    rebirth: bool = True

    def self_check(self) -> Iterable[Fault]:
        yield from super().self_check()
        if not self.tls and (self.trust or self.certificate):
            yield Fault(("trust" if self.trust else "certificate",), "this has no effect without tls = true. Add that.")

    def build(self, name: str) -> MqttSource:
        port = self.port or (8883 if self.tls else 1883)
        return MqttSource(
            name=name,
            protocol=self.protocol,
            endpoint=Host(self.host, port),
            backup=_host_and_port(self.backup, port) if self.backup else None,
            timeout=self.timeout,
            tls=self.tls,
            trust=self.trust,
            identity=self._identity,
            login=self._login,
            client_id=self.client_id,
            rebirth=self.rebirth,
        )


SourceSettings = Annotated[
    OpcUaSettings | ModbusNetworkSettings | ModbusSerialSettings | MqttSettings, Field(discriminator="protocol")
]
