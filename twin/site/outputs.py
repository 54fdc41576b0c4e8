"""The `[[outputs.KIND]]` sections: where alarms are sent."""

import re
from collections.abc import Iterable
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StrictBool, StrictInt

from connectors.errors import InputError
from twin.site.alarms import Priority
from twin.site.fields import Duration, Positive, RelativePath, Secret
from twin.site.section import Fault, Section


def _http_url(text: str) -> str:
    """The message leaves the text out, since it may hold a secret."""
    try:
        parts = urlsplit(text)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and text.isprintable()
    except ValueError:
        usable = False
    if not usable or " " in text:
        raise InputError('this is not a web address. Write it like "https://host:9093/path".')
    if "@" in parts.netloc:
        raise InputError("a password does not belong in this file. Give username and password instead.")
    return text


def _topic(text: str) -> str:
    if not re.fullmatch(r"[^+#$/][^+#]{0,500}", text) or not text.isprintable():
        raise InputError(f'"{text}" cannot begin a topic. Write it like "plant/pipetwin", without + or #.')
    return text.rstrip("/")


class Output(Section):
    min_priority: Priority = Priority.LOW
    timeout: Annotated[Duration, Fault, Positive] = 10.0
    username: str | None = None
    password: Secret | None = None
    ca_certificate: RelativePath | None = None

    def self_check(self) -> Iterable[Fault]:
        if self.password is not None and self.username is None:
            yield Fault(("password",), "a password needs its username. Add one.")


class MqttOutput(Output):
    host: Annotated[str, Field(min_length=1)]
    port: Annotated[StrictInt, Field(ge=1, le=65535)] | None = None
    topic: Annotated[str, AfterValidator(_topic)] | None = None
    tls: StrictBool = False

    @property
    def destination(self) -> object:
        return self.host, self.port, self.topic

    def self_check(self) -> Iterable[Fault]:
        yield from super().self_check()
        if self.ca_certificate is not None and not self.tls:
            yield Fault(("ca_certificate",), "this does nothing without TLS. Add tls = true.")


class HttpOutput(Output):
    url: Annotated[str, AfterValidator(_http_url)]
    token: Secret | None = None

    @property
    def destination(self) -> object:
        return self.url

    def self_check(self) -> Iterable[Fault]:
        yield from super().self_check()
        if self.token is not None and self.username is not None:
            yield Fault(("token",), "give either a token or a username, not both.")


class OutputSettings(Section):
    mqtt: tuple[MqttOutput, ...] = ()
    alertmanager: tuple[HttpOutput, ...] = ()
    webhook: tuple[HttpOutput, ...] = ()

    def self_check(self) -> Iterable[Fault]:
        for kind, outputs in self:
            destinations = [output.destination for output in outputs]
            for index, destination in enumerate(destinations):
                if destination in destinations[:index]:
                    yield Fault((kind, index), "an earlier output goes to the same place. Remove one.")
