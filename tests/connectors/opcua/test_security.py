"""Signing, encryption, trust and logins against node-opcua."""

import shutil
from dataclasses import replace

import pytest

from connectors.opcua.certificates import create_key_pair
from connectors.sources import KeyPair, Login, OpcUaSource
from tests.connectors.listening import listening, relayed
from tests.connectors.opcua.test_connector import tag, url_of
from tests.support import eventually


def key_pair(folder, name):
    pair = KeyPair(folder / f"{name}.pem", folder / f"{name}.key")
    create_key_pair(pair, f"urn:test:{name}", ["localhost"])
    return pair


@pytest.fixture(scope="module")
def secure(server, tmp_path_factory):
    """A source with the default security, where each side trusts the other."""
    ours = key_pair(tmp_path_factory.mktemp("ours"), "ours")
    server.order("trust", "serverCertificateManager", ours.certificate)
    server.set({"PT101": 18.4})
    return OpcUaSource(name="plc", url=server.url, scan=0.05, identity=ours, trust=(server.certificate,))


async def refusal(source):
    async with listening(source, [tag("PT101")]) as plc:
        await plc.loses("PT101")
    assert not plc.good("PT101")
    return plc.health.error


@pytest.mark.parametrize(("security", "legible"), [("sign-and-encrypt", False), ("sign", True)])
async def test_values_arrive_and_only_encryption_hides_them(server, secure, security, legible):
    async with relayed(server) as link:
        wire = bytearray()
        link.tap = lambda number, from_client, data: wire.extend(data)
        async with listening(replace(secure, url=url_of(link), security=security), [tag("PT101")]) as plc:
            await plc.sees("PT101", 18.4)
    assert (b"PT101" in wire) == legible
    assert b"Aes256_Sha256_RsaPss" in wire


async def test_an_untrusted_server_is_refused_until_its_certificate_is_in_the_store(server, secure, tmp_path):
    key_pair(tmp_path, "another")
    async with listening(replace(secure, trust=(tmp_path,)), [tag("PT101")]) as plc:
        await plc.loses("PT101")
        assert "the server's certificate is not trusted" in plc.health.error
        shutil.copy(server.certificate, tmp_path)
        await plc.sees("PT101", 18.4)


async def test_no_trust_store_trusts_nobody(secure):
    assert "is not trusted" in await refusal(replace(secure, trust=()))


async def test_a_server_that_does_not_trust_us_says_so(secure, tmp_path):
    assert "does not accept our certificate" in await refusal(replace(secure, identity=key_pair(tmp_path, "stranger")))


async def test_a_missing_or_mismatched_key_is_named(secure, tmp_path):
    missing = KeyPair(tmp_path / "none.pem", tmp_path / "none.key")
    assert "pipetwin certificate create" in await refusal(replace(secure, identity=missing))
    mixed = secure.identity._replace(private_key=key_pair(tmp_path, "other").private_key)
    assert "is not the RSA key of" in await refusal(replace(secure, identity=mixed))


async def test_login_by_name(secure):
    async with listening(replace(secure, login=Login("twin", lambda: "s3cret")), [tag("PT101")]) as plc:
        await plc.sees("PT101", 18.4)
    error = await refusal(replace(secure, login=Login("twin", lambda: "hunter2")))
    assert "refuses the login" in error
    assert "hunter2" not in error


async def test_login_by_certificate(server, secure, tmp_path):
    user = key_pair(tmp_path, "user")
    assert "refuses the login" in await refusal(replace(secure, login=user))
    server.order("trust", "userCertificateManager", user.certificate)
    async with listening(replace(secure, login=user), [tag("PT101")]) as plc:
        await plc.sees("PT101", 18.4)


async def test_the_link_outlives_short_security_tokens(node_opcua, secure):
    with node_opcua(tokenLifetime=1000, policies=["Basic256Sha256"]) as brief:
        brief.order("trust", "serverCertificateManager", secure.identity.certificate)
        brief.set({"PT101": 1})
        async with relayed(brief) as link:
            openings = []
            link.tap = lambda number, from_client, data: from_client and b"OPNF" in data and openings.append(number)
            async with listening(replace(secure, url=url_of(link)), [tag("PT101")]) as plc:
                await eventually(lambda: len(openings) >= 4)
                brief.set({"PT101": 2})
                await plc.sees("PT101", 2)
                assert (plc.health.reconnects, plc.health.error) == (0, None)


async def test_a_password_is_encrypted_on_a_plain_channel_also_to_close_the_session_of_a_cut_link(server, secure):
    login, before = Login("twin", lambda: "s3cret"), server.order("sessions")
    async with (
        relayed(server) as link,
        listening(replace(secure, url=url_of(link), security="none", login=login), [tag("PT101")]) as plc,
    ):
        await plc.sees("PT101", 18.4)
        await link.drop()
        await eventually(lambda: plc.health.reconnects == 1)
        assert "attribute" not in plc.health.error
        assert server.order("sessions") <= before + 1
