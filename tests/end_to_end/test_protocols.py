"""Each simulated protocol, read by its connector over real sockets and a pseudo-terminal."""

import asyncio

import pytest

from connectors.sample import Quality
from models.transient import Action, Event
from simulators.field import Cue
from simulators.instruments import Fail, Repair
from simulators.plc import Delay, Drop, PowerOff, Restore, Silence
from tests.end_to_end.listening import EVERY_PROTOCOL, listening
from tests.support import eventually
from twin.rehearsal.simulator import simulate
from twin.site import load_site

SITE = load_site(EVERY_PROTOCOL)
SERIAL = {"serial", "computer"}


def do(simulator, *events):
    for event in events:
        simulator.field.apply(Cue(0.0, event, ""))


async def test_every_tag_reads_the_plants_value_and_follows_a_trip(tmp_path):
    async with simulate(SITE, tmp_path / "site.toml", speed=5) as simulator, listening(simulator) as listener:
        await eventually(listener.all_are)
        values = {signal: sample.value for signal, sample in listener.latest.items()}
        assert (values.pop("aux.vibration"), values.pop("aux.failed")) == pytest.approx((5, 0))
        assert values == pytest.approx({name: simulator.field.plant.truth(name) for name in values}, rel=0.015)
        do(simulator, Event(Action.TRIP, "A.P1"), Event(Action.START, "A.P2"))
        states = {"A.P1.running": 0, "A.P1.tripped": 1, "A.P2.running": 1, "A.P2.tripped": 0}
        await eventually(lambda: {name: listener.latest[name].value for name in states} == states)


async def test_a_failed_instrument_is_bad_on_every_protocol_and_good_once_repaired(tmp_path):
    async with simulate(SITE, tmp_path / "site.toml", speed=5) as simulator, listening(simulator) as listener:
        await eventually(listener.all_are)
        signals = simulator.field.plant.signals
        do(simulator, *map(Fail, signals))
        await eventually(lambda: all(listener.quality(signal) is Quality.BAD for signal in signals))
        do(simulator, *map(Repair, signals))
        await eventually(listener.all_are)


async def test_a_link_fault_leaves_every_tag_stale_until_it_is_mended(tmp_path):
    async def rehearse(name, fault):
        async with simulate(SITE, tmp_path / f"{name}.toml") as simulator, listening(simulator) as listener:
            await eventually(listener.all_are)
            do(simulator, *map(fault, SITE.sources))
            await eventually(lambda: listener.all_are(Quality.STALE))
            do(simulator, *map(Restore, SITE.sources))
            await eventually(listener.all_are)

    faults = {"off": PowerOff, "silent": Silence, "slow": lambda source: Delay(source, 1.5)}
    await asyncio.gather(*(rehearse(name, fault) for name, fault in faults.items()))


async def test_after_a_restart_the_sparkplug_node_sends_compressed_templates_which_read_the_same(tmp_path):
    async with simulate(SITE, tmp_path / "site.toml") as simulator, listening(simulator) as listener:
        plc, heard = simulator.field.plcs["sparkplug"], bytearray()
        plc.links[0].tap = lambda number, from_client, data: heard.extend(data)
        await eventually(lambda: listener.all_are(source="sparkplug"))
        assert b"DT/PV" in heard
        await plc.apply(PowerOff("sparkplug"))
        await eventually(lambda: listener.all_are(Quality.STALE, "sparkplug"))
        await plc.apply(Restore("sparkplug"))
        await eventually(lambda: listener.all_are(source="sparkplug"))
        assert b"SPBV1.0_COMPRESSED" in heard
        assert listener.latest["outlet.density"].value == pytest.approx(850, rel=0.01)


async def test_a_cut_connection_is_made_again(tmp_path):
    async with simulate(SITE, tmp_path / "site.toml") as simulator, listening(simulator) as listener:
        await eventually(listener.all_are)
        do(simulator, *map(Drop, SITE.sources.keys() - SERIAL))
        networked = [each for name, each in listener.connectors.items() if name not in SERIAL]
        await eventually(lambda: all(connector.health.reconnects for connector in networked))


async def test_the_backup_endpoint_takes_over_from_a_silent_one(tmp_path):
    text = EVERY_PROTOCOL.read_text().replace('host = "192.0.2.3"', 'host = "192.0.2.3", backup = "192.0.2.33"')
    (tmp_path / "mine.toml").write_text(text)
    site = load_site(tmp_path / "mine.toml")
    async with simulate(site, tmp_path / "site.toml") as simulator, listening(simulator) as listener:
        await eventually(lambda: listener.all_are(source="tcp"))
        do(simulator, Silence("tcp"))
        await eventually(lambda: listener.connectors["tcp"].health.on_backup and listener.all_are(source="tcp"))


async def test_the_simulator_leaves_no_task_behind(tmp_path):
    before = asyncio.all_tasks()
    async with simulate(SITE, tmp_path / "site.toml") as simulator, listening(simulator) as listener:
        await eventually(listener.all_are)
    await eventually(lambda: asyncio.all_tasks() == before, timeout=5)
