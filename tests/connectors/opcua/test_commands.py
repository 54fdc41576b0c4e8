"""`browse` and `certificate`, against node-opcua."""

import json
import re

import pytest

from tests.peers.node import PLANT
from tests.support import DN700, free_port
from twin.cli.main import run


@pytest.fixture
def command(capsys):
    def call(*arguments):
        status = run([str(each) for each in arguments])
        return status, "".join(capsys.readouterr())

    return call


def test_browse_gives_addresses_that_survive_a_restart(server, command):
    server.set({f"Wide.{index}": index for index in range(1100)})
    status, output = command("browse", server.url, "--match", "wide.", "--json")
    listing = json.loads(output)
    assert (status, listing["complete"], len(listing["variables"])) == (0, True, 1100)
    first = {"path": "ops1/Wide.0", "address": f"nsu={PLANT};s=Wide.0", "type": "Double", "value": 0, "status": "Good"}
    assert listing["variables"][0] == first
    assert f"nsu={PLANT};s=Wide.1099" in command("browse", server.url, "--match", "1099")[1]


def test_browse_names_what_is_wrong(server, command):
    off = f"opc.tcp://127.0.0.1:{free_port()}"
    assert command("browse", off) == (2, f"{off}: connection refused\n")
    assert command("browse", server.url, "--under", "s=nothing") == (
        2,
        f"{server.url}: the server says BadNodeIdUnknown\n",
    )
    assert "has no OPC UA source" in command("browse", DN700)[1]


def test_from_no_certificates_to_an_encrypted_reading(server, command, tmp_path):
    server.set({"CP4": 18.4})
    site, ours = tmp_path / "site.toml", tmp_path / "certificates" / "pipetwin.pem"
    site.write_text(
        f'{DN700.read_text()}\n[sources.ops1]\nprotocol = "opcua"\nurl = "{server.url}"\nscan = "50 ms"\n'
        f'[[tags]]\nsignal = "CP4.pressure"\naddress = "nsu={PLANT};s=CP4"\nunit = "barg"\n'
    )
    assert "pipetwin certificate create" in command("check", site, "--connect")[1]
    assert command("certificate", "create", site)[0] == 0
    made = ours.read_bytes()
    assert ours.with_suffix(".key").stat().st_mode & 0o077 == 0
    assert "is kept" in command("certificate", "create", site)[1]
    assert ours.read_bytes() == made

    shown = command("certificate", "show", site)[1]
    assert "This certificate is not trusted" in shown
    assert command("certificate", "trust", site)[0] == 2
    assert command("certificate", "trust", site, "--fingerprint", "00" * 32)[0] == 2
    assert "certificate is not trusted" in command("check", site, "--connect")[1]
    assert command("certificate", "trust", site, "ops1", "--fingerprint", re.search("SHA-1 +(.{40})", shown)[1])[0] == 0

    assert "does not accept our certificate" in command("check", site, "--connect")[1]
    server.order("trust", "serverCertificateManager", ours)
    [tag] = json.loads(command("check", site, "--connect", "--json")[1])["tags"]
    assert (tag["value"], tag["quality"]) == (pytest.approx(18.4e5), "good")
    assert "s=CP4" in command("browse", site, "--match", "CP4")[1]
