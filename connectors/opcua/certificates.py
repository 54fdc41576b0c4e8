"""Application certificates: making ours, and reading anyone's, as PEM or DER."""

import ipaddress
import os
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from connectors.drafts import drafted
from connectors.errors import InputError
from connectors.sources import KeyPair

SUFFIXES = (".pem", ".der", ".crt", ".cer")
LIFETIME = timedelta(days=5 * 365)
_BACKDATED = timedelta(days=1)  # for a peer whose clock is slow, or keeps local time


def create_key_pair(pair: KeyPair, uri: str, hosts: Iterable[str]) -> x509.Certificate:
    """Write a new self-signed certificate, fit for a client or a server, and its key, which only its owner can read.

    A file is DER if its name ends in .der, and otherwise PEM.
    """
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    certificate = _self_signed(key, uri, hosts)
    secret = key.private_bytes(
        _encoding(pair.private_key), serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    _write(pair.private_key, secret, 0o600)
    save_certificate(certificate, pair.certificate)
    return certificate


def _self_signed(key: rsa.RSAPrivateKey, uri: str, hosts: Iterable[str]) -> x509.Certificate:
    """With the extensions that OPC 10000-6, 6.2.2, asks of an application instance certificate."""
    name = x509.Name([x509.NameAttribute(oid, "pipetwin") for oid in (NameOID.COMMON_NAME, NameOID.ORGANIZATION_NAME)])
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - _BACKDATED, now + LIFETIME
    )
    for extension in (
        x509.SubjectAlternativeName([x509.UniformResourceIdentifier(uri), *map(host_name, hosts)]),
        x509.BasicConstraints(ca=False, path_length=None),
        usage,
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
    ):
        builder = builder.add_extension(extension, critical=isinstance(extension, x509.KeyUsage))
    return builder.sign(key, hashes.SHA256())


def host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def save_certificate(certificate: x509.Certificate, path: Path) -> None:
    _write(path, certificate.public_bytes(_encoding(path)), 0o644)


def _encoding(path: Path) -> serialization.Encoding:
    return serialization.Encoding.DER if path.suffix.lower() == ".der" else serialization.Encoding.PEM


def _write(path: Path, content: bytes, mode: int) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with drafted(path) as draft, open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def read_file(path: Path) -> tuple[bytes, bool]:
    """The content, and whether it is PEM."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    return content, b"-----BEGIN " in content


def read_certificates(path: Path) -> list[x509.Certificate]:
    content, pem = read_file(path)
    try:
        return x509.load_pem_x509_certificates(content) if pem else [x509.load_der_x509_certificate(content)]
    except (ValueError, x509.InvalidVersion):
        raise InputError(f"{path} is not a certificate, in PEM or DER.") from None


def read_key_pair(pair: KeyPair) -> tuple[x509.Certificate, rsa.RSAPrivateKey]:
    certificate = read_certificates(pair.certificate)[0]
    content, pem = read_file(pair.private_key)
    load = serialization.load_pem_private_key if pem else serialization.load_der_private_key
    try:
        # The check of the key's primes would hold up every other source for a tenth of a second at each attempt.
        key = load(content, password=None, unsafe_skip_rsa_key_validation=True)
    except (ValueError, TypeError):
        raise InputError(f"{pair.private_key} is not a private key without a password, in PEM or DER.") from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(f"{pair.private_key} is not the RSA key of {pair.certificate}.")
    return certificate, key


def alternative_names(certificate: x509.Certificate) -> list[x509.GeneralName]:
    try:
        return list(certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
    except (x509.ExtensionNotFound, ValueError):
        return []


def application_uri(certificate: x509.Certificate) -> str | None:
    names = alternative_names(certificate)
    return next((name.value for name in names if isinstance(name, x509.UniformResourceIdentifier)), None)


def fingerprint(certificate: x509.Certificate) -> str:
    """SHA-256."""
    return certificate.fingerprint(hashes.SHA256()).hex().upper()


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, which is what most PLCs' tools show."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()
