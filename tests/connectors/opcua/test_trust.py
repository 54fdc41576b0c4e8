from datetime import UTC, datetime, timedelta
from uuid import UUID

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given
from hypothesis import strategies as st

from connectors.opcua.address import NodeAddress, parse_node
from connectors.opcua.certificates import save_certificate
from connectors.opcua.trust import distrust

NOW, DAY = datetime.now(UTC), timedelta(days=1)


def issue(name, issuer=None, *, uri=None, authority=False, until=NOW + DAY):
    key, subject = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string(f"CN={name}")
    signer, signing_key = (issuer[0].subject, issuer[1]) if issuer else (subject, key)
    builder = x509.CertificateBuilder(
        signer, subject, key.public_key(), x509.random_serial_number(), NOW - 9 * DAY, until
    )
    builder = builder.add_extension(x509.BasicConstraints(authority, None), critical=True)
    if uri:
        names = [x509.UniformResourceIdentifier(uri), x509.DNSName(name)]
        builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
    return builder.sign(signing_key, hashes.SHA256()), key


@pytest.fixture
def authority(tmp_path):
    made = issue("plant", authority=True)
    save_certificate(made[0], tmp_path / "plant.der")
    return made


def test_an_authority_vouches_only_for_the_host_and_uri_that_it_signed(authority, tmp_path):
    plc, _ = issue("PLC1", authority, uri="urn:plc1")
    assert distrust(plc, [tmp_path], "plc1", "urn:plc1") is None
    assert distrust(plc, [tmp_path], "plc2", "urn:plc1") == "was not issued for plc2"
    assert 'the application URI is "urn:other"' in distrust(plc, [tmp_path], "plc1", "urn:other")


def test_a_namesake_authority_and_a_pinned_server_vouch_for_nobody(authority, tmp_path):
    pinned = issue("plc2", uri="urn:plc2", authority=True)
    save_certificate(pinned[0], tmp_path / "plc2.pem")
    assert distrust(pinned[0], [tmp_path], "10.0.0.2", "urn:plc2") is None
    for signer in (issue("plant", authority=True), pinned):
        assert distrust(issue("plc1", signer, uri="urn:plc1")[0], [tmp_path], "plc1", "urn:plc1") == "is not trusted"


def test_expired_and_revoked_certificates_are_refused(authority, tmp_path):
    expired, _ = issue("plc1", authority, uri="urn:plc1", until=NOW - DAY)
    assert distrust(expired, [tmp_path], "plc1", "urn:plc1").startswith("expired on")
    revoked, _ = issue("plc1", authority, uri="urn:plc1")
    entry = x509.RevokedCertificateBuilder(revoked.serial_number, NOW).build()
    builder = x509.CertificateRevocationListBuilder(authority[0].subject, NOW, NOW + DAY).add_revoked_certificate(entry)
    listed = builder.sign(authority[1], hashes.SHA256())
    (tmp_path / "plant.crl").write_bytes(listed.public_bytes(serialization.Encoding.DER))
    assert distrust(revoked, [tmp_path], "plc1", "urn:plc1") == "has been revoked"


@given(
    st.integers(0, 65535) | st.text("urn:/;%=ab", min_size=1),
    st.integers(0, 2**32 - 1) | st.text('ab;=".', min_size=1) | st.binary(min_size=1) | st.just(UUID(int=7)),
)
def test_what_browse_prints_is_read_back_as_the_same_node(namespace, identifier):
    assert parse_node(str(NodeAddress(namespace, identifier))) == (namespace, identifier)
