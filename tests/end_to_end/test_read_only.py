"""Nothing is written to a PLC, whatever the command."""

import asyncio
from collections import defaultdict
from urllib.parse import urlsplit

import pytest
from asyncua import Client, ua
from pymodbus.client import AsyncModbusTcpClient

from simulators.plc import PowerOff, Restore
from tests.end_to_end.listening import EVERY_PROTOCOL
from tests.end_to_end.wire import (
    MODBUS_READS,
    OPCUA_READS,
    modbus_ascii_functions,
    modbus_rtu_functions,
    modbus_tcp_functions,
    mqtt_publications,
    opcua_services,
)
from tests.support import eventually
from twin.cli.main import run
from twin.rehearsal.simulator import simulate
from twin.service import Service
from twin.site import load_site


def record(simulator):
    """What the clients of each source send, connection by connection."""
    sent = {name: defaultdict(bytearray) for name in simulator.field.plcs}
    for name, plc in simulator.field.plcs.items():
        plc.links[0].tap = lambda number, from_client, data, name=name: from_client and sent[name][number].extend(data)
    return sent


def found(parse, connections):
    return {each for stream in connections.values() for each in parse(bytes(stream))}


@pytest.fixture
def readable_site(tmp_path):
    """Signed and not encrypted, so that the secure session can be read too."""
    text = EVERY_PROTOCOL.read_text().replace('192.0.2.2:4840"', '192.0.2.2:4840", security = "sign", polling = true')
    (tmp_path / "mine.toml").write_text(text)
    return load_site(tmp_path / "mine.toml")


async def test_neither_the_daemon_nor_the_commands_write_to_a_plc(readable_site, tmp_path):
    async with simulate(readable_site, tmp_path / "site.toml") as simulator:
        sent, site = record(simulator), simulator.site
        async with Service(site, tmp_path / "data", simulator.clock) as service:

            def all_are(quality):
                return all(service.monitor.engine.reading(tag.signal).quality == quality for tag in site.tags)

            await eventually(lambda: all_are("good"))
            for event, quality in ((PowerOff, "stale"), (Restore, "good")):
                for name, plc in simulator.field.plcs.items():
                    await plc.apply(event(name))
                await eventually(lambda quality=quality: all_are(quality))
        assert await asyncio.to_thread(run, ["check", str(site.path), "--connect"]) == 0
        assert await asyncio.to_thread(run, ["browse", str(site.path), "plain"]) == 0
    assert {1, 3, 4} <= found(modbus_tcp_functions, sent["tcp"]) <= MODBUS_READS
    assert {4} <= found(modbus_rtu_functions, sent["serial"]) <= MODBUS_READS
    assert {3, 4} <= found(modbus_rtu_functions, sent["tunnel"]) <= MODBUS_READS
    assert {1, 3} <= found(modbus_ascii_functions, sent["computer"]) <= MODBUS_READS
    assert {"Publish", "Browse"} <= found(opcua_services, sent["plain"]) <= OPCUA_READS
    assert {"Read"} <= found(opcua_services, sent["secure"]) <= OPCUA_READS
    assert sent["topics"]
    assert found(mqtt_publications, sent["topics"]) == set()
    assert found(mqtt_publications, sent["sparkplug"]) == {("spBv1.0/line/NCMD/terminal", True)}


async def test_the_recording_would_show_a_write_and_the_simulator_refuses_it(readable_site, tmp_path):
    async with simulate(readable_site, tmp_path / "site.toml") as simulator:
        sent, sources = record(simulator), simulator.site.sources
        async with AsyncModbusTcpClient("127.0.0.1", port=sources["tcp"].endpoint.port) as modbus:
            assert (await modbus.write_register(0, 1)).isError()
        assert urlsplit(sources["plain"].url).hostname == "127.0.0.1"
        async with Client(sources["plain"].url) as opcua:
            with pytest.raises(ua.UaStatusCodeError, match=r"BadUserAccessDenied|BadNotWritable"):
                await opcua.get_node("ns=2;i=7").write_value(0, ua.VariantType.UInt64)
    assert found(modbus_tcp_functions, sent["tcp"]) == {6}
    assert found(opcua_services, sent["plain"]) - OPCUA_READS == {"Write"}
