"""Plain numbers and JSON, through Mosquitto."""

import asyncio
import json
import os
import ssl
import struct
import time
from dataclasses import replace

import pytest

from connectors.opcua.certificates import create_key_pair
from connectors.sources import Host, KeyPair, Login, MqttSource
from connectors.tags import Scaling, Tag
from tests.connectors.listening import listening, relayed
from tests.connectors.mqtt.broker import publish, source, subscribed
from tests.peers.mosquitto import Mosquitto
from tests.support import eventually, free_port


def tag(signal, topic="line/cp4", **keys):
    return Tag(signal=signal, source="field", address=topic, **keys)


def stamped(value, moment):
    return "line/cp4", json.dumps({"v": value, "t": round(moment * 1000)})


STAMPED = tag("p", path="v", time_path="t")


async def test_numbers_and_json(mosquitto):
    tags = [
        tag("plain", "a", scaling=Scaling(si_factor=2)),
        tag("state", "b"),
        tag("nested", path="data.p[1]"),
        tag("bit", path="status", bit=2),
    ]
    async with listening(source(mosquitto), tags) as field:
        await subscribed(field)
        await publish(
            mosquitto, ("a", " 18.4\r\n"), ("b", "ON"), ("line/cp4", '{"data": {"p": [0, "5.5"]}, "status": 4}')
        )
        for signal, value in {"plain": 36.8, "state": 1, "nested": 5.5, "bit": 1}.items():
            await field.sees(signal, value)
        await publish(mosquitto, ("line/cp4", '{"status": 3}'))
        await field.sees("bit", 0)
        assert field.latest["nested"].quality == "good"


async def test_a_retained_message_is_uncertain_and_a_silent_publisher_goes_stale(mosquitto):
    await publish(mosquitto, ("line/cp4", "1"), retain=True)
    async with listening(source(mosquitto), [tag("p", stale_after=1), tag("patient", "other")]) as field:
        await field.sees("p", 1, "uncertain")
        await publish(mosquitto, ("line/cp4", "2"), retain=True)
        await field.sees("p", 2)
        await field.loses("p")
        [outage] = await eventually(lambda: field.health.outages)
        assert (outage.subject, outage.signals) == ("field publishers", ("p",))
        await publish(mosquitto, ("line/cp4", "3"))
        await field.sees("p", 3)
        await eventually(lambda: not field.health.outages)


async def test_an_old_retained_message_with_its_own_time_is_not_the_present(mosquitto):
    await publish(mosquitto, stamped(1, time.time() - 3600), retain=True)
    async with listening(source(mosquitto), [STAMPED]) as field:
        await subscribed(field)
        await publish(mosquitto, stamped(2, time.time()))
        await field.sees("p", 2)
    assert len(field.samples) == 1


async def test_late_samples_are_filed_at_their_own_time_and_never_stand_as_the_newest(mosquitto):
    now = time.time()
    async with listening(source(mosquitto), [STAMPED]) as field:
        await subscribed(field)
        await publish(mosquitto, stamped(1, now - 600))
        await eventually(lambda: field.good("p") == [1])
        assert field.latest["p"].quality == "stale"
        later = time.time()
        await publish(mosquitto, stamped(2, later), stamped(2, later), stamped(3, later - 0.5), stamped(4, now - 500))
        await eventually(lambda: field.good("p") == [1, 2, 3, 4])
    assert field.latest["p"].value == 2
    filed = {sample.value: sample.time for sample in field.samples}
    assert [filed[1], filed[3], filed[4]] == pytest.approx([now - 600, later - 0.5, now - 500], abs=0.002)


@pytest.mark.parametrize("wrong", [946684800, 4102444800], ids=["2000", "2100"])
async def test_a_wrong_clock_is_reported_and_its_values_are_filed_now(mosquitto, wrong):
    async with listening(source(mosquitto), [STAMPED]) as field:
        await subscribed(field)
        await publish(mosquitto, stamped(1, wrong))
        assert (await field.sees("p", 1)).time == pytest.approx(time.time(), abs=5)
        assert field.health.skew == pytest.approx(wrong - time.time(), abs=5)
        await publish(mosquitto, stamped(2, time.time()))
        await field.sees("p", 2)


async def test_bad_payloads_mark_their_tags_bad_and_cost_no_connection(mosquitto):
    payloads = [b"", b"\xff\xfe", b"18,4", b"NaN", b"1e999", b"[" * 100_000, b"9" * 5_000_000, b'{"v": null}', b"{}"]
    async with listening(source(mosquitto), [tag("plain", "a"), tag("json", "b", path="v")]) as field:
        await subscribed(field)
        for payload in payloads:
            await publish(mosquitto, ("a", "1"), ("b", '{"v": 1}'))
            await field.sees("json", 1)
            await publish(mosquitto, ("a", payload), ("b", payload))
            await field.refuses("plain")
            await field.refuses("json")
        assert field.health.reconnects == 0


async def test_subscriptions_return_with_the_broker_and_two_daemons_do_not_evict_each_other(mosquitto):
    async with listening(source(mosquitto), [tag("p")]) as one, listening(source(mosquitto), [tag("p")]) as two:
        for value in (1, 2):
            await subscribed(one)
            await subscribed(two)
            await publish(mosquitto, ("line/cp4", value))
            await one.sees("p", value)
            await two.sees("p", value)
            assert one.health.reconnects == two.health.reconnects == value - 1
            mosquitto.stop()
            await one.loses("p")
            await two.loses("p")
            mosquitto.start()


async def test_a_silent_broker_goes_stale_and_leaves_no_socket_or_task(mosquitto):
    before = len(os.listdir("/dev/fd")), len(asyncio.all_tasks())
    async with relayed(mosquitto) as link:
        attempts = set()
        link.tap = lambda number, *data: attempts.add(number)
        async with listening(MqttSource(name="field", endpoint=link.address, timeout=0.3), [tag("p")]) as field:
            await subscribed(field)
            link.silent = True
            await field.loses("p")
            await eventually(lambda: len(attempts) > 3)
            assert field.health.error.endswith("no answer in time")
            link.silent = False
            await subscribed(field)
    await eventually(lambda: len(os.listdir("/dev/fd")) <= before[0] and len(asyncio.all_tasks()) <= before[1])


async def test_the_backup_broker(mosquitto):
    off = MqttSource(name="field", endpoint=Host("127.0.0.1", free_port()), backup=source(mosquitto).endpoint)
    async with listening(off, [tag("p")]) as field:
        await subscribed(field)
        await publish(mosquitto, ("line/cp4", 4))
        await field.sees("p", 4)
        assert field.health.on_backup


async def test_a_refused_subscription_marks_its_tags_bad():
    """Mosquitto grants what its access list denies, so this broker is played by hand."""

    async def refusing(reader, writer):
        await reader.read(1000)
        writer.write(b"\x20\x02\x00\x00")
        request = await reader.read(1000)
        writer.write(struct.pack("BB2sBB", 0x90, 4, request[2:4], 1, 0x80))
        await reader.read()
        writer.close()

    async with await asyncio.start_server(refusing, "127.0.0.1", 0) as broker:
        at = MqttSource(name="field", endpoint=Host(*broker.sockets[0].getsockname()))
        async with listening(at, [tag("open", "a"), tag("closed", "b")]) as field:
            assert await field.refuses("closed") == "the broker refuses a subscription to b"
            assert "open" not in field.health.faults


async def test_tls_with_both_certificates_and_a_login(tmp_path):
    theirs, ours = (KeyPair(tmp_path / f"{name}.pem", tmp_path / f"{name}.key") for name in ("broker", "twin"))
    create_key_pair(theirs, "urn:broker", ["127.0.0.1"])
    create_key_pair(ours, "urn:twin", ["twin"])
    settings = [f"certfile {theirs[0]}", f"keyfile {theirs[1]}", f"cafile {ours[0]}", "require_certificate true"]
    context = ssl.create_default_context(cafile=theirs.certificate)
    context.load_cert_chain(*ours)
    with Mosquitto(tmp_path, settings, users={"twin": "s3cret"}) as broker:
        right = source(broker, tls=True, trust=theirs.certificate, identity=ours, login=Login("twin", lambda: "s3cret"))
        async with listening(right, [tag("p")]) as field:
            await subscribed(field)
            await publish(broker, ("line/cp4", 4), tls_context=context, username="twin", password="s3cret")
            await field.sees("p", 4)
        for change, reason in [
            ({"trust": None}, "certificate verify failed"),
            ({"endpoint": Host("localhost", broker.port)}, "Hostname mismatch"),
            ({"login": Login("twin", lambda: "wrong")}, "Not authorized"),
            ({"trust": tmp_path / "absent.pem"}, "cannot read the authority"),
        ]:
            async with listening(replace(right, **change), [tag("p")]) as field:
                await field.loses("p")
                assert reason in field.health.error
