"""The `[web]` section: who may look without signing in, limits, and TLS."""

from collections.abc import Iterable
from ipaddress import ip_network
from typing import Annotated

from pydantic import AfterValidator, StrictBool

from connectors.errors import InputError
from twin.site.fields import Duration, Number, RelativePath, Secret
from twin.site.section import Fault, Section


def _network(text: str) -> str:
    try:
        ip_network(text)
    except ValueError:
        raise InputError(
            f'"{text}" is not an address or a network. Write it like "10.0.0.5" or "10.0.0.0/24".'
        ) from None
    return text


def _at_least(least: float, written: str) -> AfterValidator:
    def check(value: float) -> float:
        if value < least:
            raise InputError(f"this must be at least {written}, or the dashboard could not work.")
        return value

    return AfterValidator(check)


class WebSettings(Section):
    anonymous_viewing: StrictBool = False
    host_names: tuple[str, ...] = ()
    session_timeout: Annotated[Duration, _at_least(60, "1 min")] = 12 * 3600.0
    requests_per_second: Annotated[Number, _at_least(50, "50")] = 200.0
    trusted_proxies: tuple[Annotated[str, AfterValidator(_network)], ...] = ()
    tls_certificate: RelativePath | None = None
    tls_key: RelativePath | None = None
    tls_key_password: Secret | None = None

    def self_check(self) -> Iterable[Fault]:
        if self.tls_certificate is None and (self.tls_key or self.tls_key_password):
            yield Fault((), "a TLS key needs its certificate. Give tls_certificate too.")
