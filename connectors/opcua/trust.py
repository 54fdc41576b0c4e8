"""Whether to believe a server's certificate: it is pinned, or a trusted authority has signed it for that host."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from connectors.errors import InputError
from connectors.opcua.certificates import (
    SUFFIXES,
    alternative_names,
    application_uri,
    host_name,
    read_certificates,
    read_file,
)


def distrust(certificate: x509.Certificate, trust: Iterable[Path], host: str, uri: str) -> str | None:
    """Why a server at `host` that calls itself `uri` is not to be believed; None if it is."""
    files = [file for path in trust for file in _files(path)]
    trusted = [each for file in files if file.suffix.lower() != ".crl" for each in read_certificates(file)]
    if lapse := validity_fault(certificate):
        return lapse
    if certificate in trusted:
        return None
    if (authority := _issuer(certificate, trusted)) is None:
        return "is not trusted"
    lists = [_read_revocations(file) for file in files if file.suffix.lower() == ".crl"]
    if _revoked(certificate, lists) or _revoked(authority, lists):
        return "has been revoked"
    if host_name(host.lower()) not in [_folded(name) for name in alternative_names(certificate)]:
        return f"was not issued for {host}"
    if application_uri(certificate) != uri:
        return f'was issued for "{application_uri(certificate)}", but the application URI is "{uri}"'
    return None


def validity_fault(certificate: x509.Certificate) -> str | None:
    now = datetime.now(UTC)
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    if now < certificate.not_valid_before_utc:
        return f"is not valid before {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    return None


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.suffix.lower() in (*SUFFIXES, ".crl"))
    return [path] if path.exists() else []


def _issuer(certificate: x509.Certificate, trusted: list[x509.Certificate]) -> x509.Certificate | None:
    for authority in filter(_is_authority, trusted):
        try:
            certificate.verify_directly_issued_by(authority)
        except (ValueError, TypeError, InvalidSignature):
            continue
        return authority
    return None


def _is_authority(certificate: x509.Certificate) -> bool:
    """Many servers mark their own certificate as an authority's. Pinning one must not let it vouch for others."""
    marked = any(isinstance(each.value, x509.BasicConstraints) and each.value.ca for each in certificate.extensions)
    return marked and application_uri(certificate) is None and validity_fault(certificate) is None


def _read_revocations(path: Path) -> x509.CertificateRevocationList:
    content, pem = read_file(path)
    try:
        return x509.load_pem_x509_crl(content) if pem else x509.load_der_x509_crl(content)
    except ValueError:
        raise InputError(f"{path} is not a revocation list, in PEM or DER.") from None


def _revoked(certificate: x509.Certificate, lists: list[x509.CertificateRevocationList]) -> bool:
    issued = (each for each in lists if each.issuer == certificate.issuer)
    return any(each.get_revoked_certificate_by_serial_number(certificate.serial_number) for each in issued)


def _folded(name: x509.GeneralName) -> x509.GeneralName:
    return x509.DNSName(name.value.lower()) if isinstance(name, x509.DNSName) else name
