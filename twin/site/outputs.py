"""The `[[outputs.KIND]]` sections: where alarms are sent."""

import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StrictBool, StrictInt, model_validator

from connectors.errors import InputError
from twin.site.alarms import Priority
from twin.site.fields import Duration, Positive, RelativePath, Secret, Section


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
    timeout: Annotated[Duration, Positive] = 10.0
    username: str | None = None
    password: Secret | None = None
    ca_certificate: RelativePath | None = None

    @model_validator(mode="after")
    def _password_has_its_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise InputError("a password needs its username.")
        return self


class MqttOutput(Output):
    host: Annotated[str, Field(min_length=1)]
    port: Annotated[StrictInt, Field(ge=1, le=65535)] | None = None
    topic: Annotated[str, AfterValidator(_topic)] | None = None
    tls: StrictBool = False

    @model_validator(mode="after")
    def _certificate_is_used(self) -> Self:
        if self.ca_certificate is not None and not self.tls:
            raise InputError("ca_certificate does nothing without TLS. Add tls = true.")
        return self


class HttpOutput(Output):
    url: Annotated[str, AfterValidator(_http_url)]
    token: Secret | None = None

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if self.token is not None and self.username is not None:
            raise InputError("give either a token or a username, not both.")
        return self


class OutputSettings(Section):
    mqtt: tuple[MqttOutput, ...] = ()
    alertmanager: tuple[HttpOutput, ...] = ()
    webhook: tuple[HttpOutput, ...] = ()
