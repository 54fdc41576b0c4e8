"""Making our OPC UA certificate, and pinning a server's."""

import re
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from cryptography import x509

from connectors.errors import InputError
from connectors.opcua import certificates
from connectors.opcua.session import offered_endpoints, secure_endpoint, server_certificate
from connectors.opcua.trust import distrust, validity_fault
from connectors.sources import KeyPair, OpcUaSource
from twin.commissioning.servers import ask, opcua_source, opcua_sources
from twin.documents.document import Document, Facts
from twin.documents.terminal import print_document
from twin.site import Site
from twin.site.display import METRIC

_UNSECURED = 'has security = "none", and so uses no certificates. Take that key out first.'


def create_ours(site: Site, replace: bool) -> Iterator[tuple[KeyPair, x509.Certificate, bool]]:
    """Each key pair that the site's secure sources name, and whether it has just been made."""
    secure = [source for source in opcua_sources(site).values() if source.security != "none"]
    if not secure:
        raise InputError(f"each OPC UA source in {site.path} {_UNSECURED}")
    host = socket.gethostname()
    for pair, source in {source.identity: source for source in secure if source.identity}.items():
        if replace or not any(path.exists() for path in pair):
            uri = source.application_uri or f"urn:{quote(host)}:pipetwin:{quote(site.name)}"
            yield pair, certificates.create_key_pair(pair, uri, [host]), True
        else:
            try:
                yield pair, certificates.read_key_pair(pair)[0], False
            except InputError as error:
                raise InputError(f"{error} To make both anew, add --replace.") from None


def show(title: str, summary: str, certificate: x509.Certificate) -> None:
    names = certificates.alternative_names(certificate)
    hosts = [str(name.value) for name in names if isinstance(name, x509.DNSName | x509.IPAddress)]
    issuer = "itself" if certificate.issuer == certificate.subject else certificate.issuer.rfc4514_string()
    rows = [
        ("Subject", certificate.subject.rfc4514_string()),
        ("Issued by", issuer),
        ("Application URI", certificates.application_uri(certificate) or "-"),
        ("Hosts", ", ".join(hosts) or "-"),
        ("Valid", f"{certificate.not_valid_before_utc:%Y-%m-%d} to {certificate.not_valid_after_utc:%Y-%m-%d}"),
        ("SHA-256", certificates.fingerprint(certificate)),
        ("SHA-1", certificates.thumbprint(certificate)),
    ]
    print_document(Document(title, summary, [Facts("Certificate", rows)]), METRIC)


@dataclass(frozen=True)
class Offer:
    """The certificate that a server presents, and the application URI that it gives beside it."""

    source: OpcUaSource
    url: str
    certificate: x509.Certificate
    uri: str

    @classmethod
    def fetch(cls, site: Site, name: str | None, backup: bool) -> "Offer":
        source = opcua_source(site, name)
        if source.security == "none":
            raise InputError(f"[sources.{source.name}] {_UNSECURED}")
        if not (url := source.backup if backup else source.url):
            raise InputError(f"[sources.{source.name}] has no backup.")

        async def question() -> Offer:
            endpoint, _ = secure_endpoint(source, await offered_endpoints(source, url))
            return cls(source, url, server_certificate(endpoint), endpoint.Server.ApplicationUri or "")

        return ask(url, question())

    @property
    def distrust(self) -> str | None:
        return distrust(self.certificate, self.source.trust, urlsplit(self.url).hostname or "", self.uri)

    def show(self) -> None:
        summary = f"This certificate {self.distrust or 'is trusted'}."
        if certificates.application_uri(self.certificate) != self.uri:
            summary += f' The server\'s application URI, "{self.uri}", differs from the one in it.'
        show(self.url, summary, self.certificate)

    def check(self, fingerprint: str) -> None:
        known = (certificates.fingerprint(self.certificate), certificates.thumbprint(self.certificate))
        if re.sub(r"[\s:-]", "", fingerprint).upper() not in known:
            raise InputError("that is not this certificate's fingerprint, so nothing was trusted. Check the url.")

    def pin(self) -> Path:
        if lapse := validity_fault(self.certificate):
            raise InputError(f"the certificate {lapse}, so it was not trusted. Renew it on the server.")
        path = self.source.trust[0]
        if path.is_file():
            raise InputError(f"trust names the file {path}, which is kept. Remove it, or name a folder.")
        if path.is_dir() or path.suffix.lower() not in certificates.SUFFIXES:
            path /= f"{self.source.name}-{certificates.fingerprint(self.certificate)[:16]}.pem"
        certificates.save_certificate(self.certificate, path)
        return path
