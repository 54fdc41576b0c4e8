import socket
from urllib.parse import urlsplit

import pytest

from connectors.errors import InputError
from connectors.mqtt.broker import connect
from simulators import mqtt
from tests.end_to_end.listening import listening
from tests.peers.mosquitto import Mosquitto
from tests.support import DN700, eventually, free_port
from twin.rehearsal.simulator import simulate
from twin.rehearsal.wiring import Placement
from twin.site import load_site

AS_THE_COMMAND = Placement(site_ports=True)


@pytest.fixture
def site_with(tmp_path):
    def site_with(*sources, extra=""):
        """dn700 with these sources, named s0, s1 ..., each reading one checkpoint."""
        text = DN700.read_text() + extra
        for number, (source, tag) in enumerate(sources):
            text += f"\n[sources.s{number}]\n{source}\n"
            text += f'[[tags]]\nsignal = "CP{number + 4}.pressure"\nsource = "s{number}"\nunit = "barg"\n{tag}\n'
        (tmp_path / "mine.toml").write_text(text)
        return load_site(tmp_path / "mine.toml")

    return site_with


def modbus(host, port, unit=1):
    return (
        f'protocol = "modbus-tcp"\nhost = "{host}"\nport = {port}\ndevice_id = {unit}',
        'address = "40001"\ntype = "float32"',
    )


def topic(port):
    return f'protocol = "mqtt"\nhost = "127.0.0.1"\nport = {port}', 'address = "line/cp4"'


def test_dn700_is_given_a_plc_at_each_station_on_both_protocols(wired_dn700):
    protocols = {name: source.protocol for name, source in wired_dn700.sources.items()}
    assert protocols == {"ops1": "opcua", "ops2": "modbus-tcp", "ops3": "opcua", "ops4": "modbus-tcp"}
    read = {tag.signal: tag.source for tag in wired_dn700.tags}
    assert {f"{point.name}.pressure" for point in wired_dn700.line.points} <= read.keys()
    assert (read["CP4.pressure"], read["OPS3.P2.running"], read["outlet.flow"]) == ("ops2", "ops3", "ops4")


async def test_a_short_line_with_no_stations_is_served_too(tmp_path):
    (tmp_path / "rig.toml").write_text(
        'fluid = { density = "998 kg/m3", viscosity = "1 cSt", vapor_pressure = "2.3 kPaa" }\n'
        'pipes = [{ to = "144 m", inner_diameter = "42 mm", wave_speed = "1200 m/s" }]\n'
        'inlet = { tank = { level = "9 m" } }\noutlet = { flow = "4 m3/h" }\n'
    )
    async with simulate(load_site(tmp_path / "rig.toml"), tmp_path / "copy.toml") as simulator:
        async with listening(simulator) as listener:
            await eventually(listener.all_are)
        assert listener.latest["inlet.level"].value == 9
        assert listener.latest["outlet.flow"].value == pytest.approx(4 / 3600, rel=0.015)


async def test_real_addresses_become_loopback_on_the_same_port_or_a_spare_one(site_with, tmp_path):
    port = free_port()
    site = site_with(modbus("192.0.2.1", port), modbus("plc.example", port), modbus("127.0.0.1", port))
    async with simulate(site, tmp_path / "copy.toml", placement=AS_THE_COMMAND) as simulator:
        endpoints = [source.endpoint for source in simulator.site.sources.values()]
        assert {each.host for each in endpoints} == {"127.0.0.1"}
        assert len({each.port for each in endpoints}) == 3
        assert endpoints[2].port == port
        assert [plc.links[0].address for plc in map(simulator.field.plcs.get, site.sources)] == endpoints


async def test_sources_on_one_gateway_share_its_port(site_with, tmp_path):
    port = free_port()
    site = site_with(modbus("127.0.0.1", port, unit=1), modbus("127.0.0.1", port, unit=2))
    async with simulate(site, tmp_path / "copy.toml", placement=AS_THE_COMMAND) as simulator:
        async with listening(simulator) as listener:
            await eventually(listener.all_are)
        for signal, sample in listener.latest.items():
            assert sample.value == pytest.approx(simulator.field.plant.truth(signal), abs=6000)


async def test_hundreds_of_nodes_are_served(site_with, tmp_path):
    opcua = 'protocol = "opcua"\nurl = "opc.tcp://192.0.2.1"\nsecurity = "none"\nscan = "100 ms"'
    extra = "".join(f'\n[[tags]]\nsignal = "aux.t{n}"\naddress = "ns=1;i={2000 + n}"\n' for n in range(250))
    site = site_with((opcua, 'address = "ns=4;s=PT"'), extra=extra)
    async with simulate(site, tmp_path / "copy.toml") as simulator, listening(simulator) as listener:
        await eventually(listener.all_are)
    assert len(listener.latest) == 251


async def test_a_taken_port_is_refused_by_name(site_with, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"sources.s0: cannot listen on 127.0.0.1:{port}: the port is already"):
            async with simulate(site_with(modbus("127.0.0.1", port)), tmp_path / "c.toml", placement=AS_THE_COMMAND):
                pass
    assert not (tmp_path / "c.toml").exists()


async def test_the_copy_reaches_nothing_real_and_finds_its_tables(site_with, tmp_path):
    extra = '\n[storage]\ndatabase = { env = "URL" }\n[[outputs.webhook]]\nurl = "https://pager.example"\n'
    site = site_with(modbus("192.0.2.1", 502), extra=extra)
    async with simulate(site, tmp_path / "copy.toml") as simulator:
        assert simulator.site.name == "dn700-simulated"
        assert simulator.site.storage.database is None
        assert "example" not in simulator.site.path.read_text()
    prairie = load_site(DN700.with_name("prairie.toml"))
    async with simulate(prairie, tmp_path / "copy.toml") as simulator:
        assert simulator.site.tags == prairie.tags
        assert urlsplit(simulator.site.sources["origin"].url).port != 4840


async def test_a_file_of_the_users_is_never_overwritten(tmp_path):
    (tmp_path / "mine.toml").write_text("precious")
    with pytest.raises(InputError, match="the simulator did not write it"):
        async with simulate(load_site(DN700), tmp_path / "mine.toml"):
            pass
    assert (tmp_path / "mine.toml").read_text() == "precious"


async def test_a_broker_on_loopback_is_used_unless_the_topics_are_live(site_with, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "_LISTEN_FIRST", 0.5)
    with Mosquitto(tmp_path) as broker:
        site = site_with(topic(broker.port))
        source, heard = site.sources["s0"], []
        async with connect(source, source.endpoint, on_message=lambda *message: heard.append(message)) as client:
            await client.subscribe("line/#")
            async with simulate(site, tmp_path / "copy.toml", placement=AS_THE_COMMAND) as simulator:
                await eventually(lambda: heard)
                truth = simulator.field.plant.truth("CP4.pressure")
                assert (heard[0][0], float(heard[0][1])) == ("line/cp4", pytest.approx(truth / 1e5, abs=0.06))
            await client.publish("line/cp4", "12.5", qos=1, retain=True)
            with pytest.raises(InputError, match="something already publishes line/cp4"):
                async with simulate(site, tmp_path / "copy.toml", placement=AS_THE_COMMAND):
                    pass
