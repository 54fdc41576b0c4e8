import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt

from tests.peers.mosquitto import Mosquitto
from tests.support import eventually
from twin.findings import Kind

LEAK = (Kind.LEAK, "CP5/CP6 #+")


def output(broker, more=""):
    return f'[[outputs.mqtt]]\nhost = "127.0.0.1"\nport = {broker.port}\n{more}'


@asynccontextmanager
async def listening(broker, **login):
    """Every payload so far, by topic."""
    heard = {}

    async def listen():
        async for message in client.messages:
            heard.setdefault(str(message.topic), []).append(message.payload.decode())

    async with aiomqtt.Client("127.0.0.1", broker.port, **login) as client:
        await client.subscribe("#", qos=1)
        task = asyncio.create_task(listen())
        yield heard
        task.cancel()


def changes(heard):
    return [json.loads(each)["change"] for each in heard.get("pipetwin/dn700/events", [])]


async def test_mosquitto_gets_an_alarm_its_clearing_and_our_last_will(sender, tmp_path, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "secret")
    login = 'username = "twin"\npassword = { env = "BROKER_PASSWORD" }'
    with Mosquitto(tmp_path, users={"twin": "secret"}) as broker:
        async with listening(broker, username="twin", password="secret") as heard:
            async with sender.running(output(broker, login)):
                await eventually(lambda: heard.get("pipetwin/dn700/status") == ["online"])
                id = sender.raised(*LEAK)
                sender.recover(*LEAK)
                sender.record()
                await eventually(lambda: sender.health.delivered == 2)
            await eventually(lambda: heard["pipetwin/dn700/status"] == ["online", "offline"])
        assert changes(heard) == ["raised", "cleared"]
        async with listening(broker, username="twin", password="secret") as retained:
            await eventually(lambda: len(retained) == 2)
    assert retained["pipetwin/dn700/status"] == ["offline"]
    assert json.loads(retained[f"pipetwin/dn700/alarms/{id}"][0])["state"] == "returned_unacknowledged"


async def test_a_broker_that_was_down_gets_what_it_missed_and_what_it_forgot(sender, tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with sender.running(output(broker)):
            standing = sender.raised(Kind.OVERPRESSURE, "OPS1")
            sender.record()
            await eventually(lambda: sender.health.delivered)
            broker.stop()
            await eventually(lambda: sender.health.error)
            sender.raised(*LEAK)
            sender.recover(*LEAK)
            sender.record()
        broker.start()
        async with listening(broker) as heard, sender.running(output(broker)):
            await eventually(lambda: "pipetwin/dn700/status" in heard)
            assert changes(heard) == ["raised", "cleared"]
            assert json.loads(heard[f"pipetwin/dn700/alarms/{standing}"][-1])["state"] == "unacknowledged"


async def test_a_broker_that_restarts_on_a_quiet_line_gets_the_retained_state_back(sender, tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with sender.running(output(broker, 'topic = "plant/twin/"')):
            id = sender.raised(*LEAK)
            sender.record()
            await eventually(lambda: sender.health.delivered)
            broker.stop()
            broker.start()
            async with listening(broker) as heard:
                await eventually(lambda: {"plant/twin/status", f"plant/twin/alarms/{id}"} <= heard.keys())


async def test_over_tls_an_event_waits_until_the_broker_is_trusted(sender, tmp_path, keys):
    with Mosquitto(tmp_path, [f"certfile {keys.certificate}", f"keyfile {keys[1]}"]) as broker:
        async with sender.running(output(broker, "tls = true")):
            sender.raised(*LEAK)
            sender.record()
            assert "certificate verify failed" in await eventually(lambda: sender.health.error)
        async with sender.running(output(broker, f'tls = true\nca_certificate = "{keys.certificate.name}"')):
            await eventually(lambda: sender.health.delivered == 1)
