"""The OPC UA connector against node-opcua."""

import asyncio
import os
import random
import time

import pytest

from connectors.clock import Clock
from connectors.sources import OpcUaSource
from connectors.tags import Scaling, Tag
from simulators.link import TcpLink
from tests.connectors.listening import listening, relayed
from tests.peers.node import PLANT
from tests.support import eventually, free_port

both_ways = pytest.mark.parametrize("polling", [False, True], ids=["subscription", "polling"])


def source(url, **keys):
    return OpcUaSource(name="plc", url=url, **{"security": "none", "scan": 0.05} | keys)


def url_of(link):
    return f"opc.tcp://{link.address}"


def tag(name, **keys):
    return Tag(**{"signal": name, "source": "plc", "address": f"nsu={PLANT};s={name}"} | keys)


@both_ways
async def test_values_of_each_type_follow_the_server(server, polling):
    server.set({"double": 18.4})
    server.set({"float": 0.1}, type="Float")
    server.set({"flag": True}, type="Boolean")
    server.set({"word": -3}, type="Int16")
    tags = [tag("double", scaling=Scaling(si_factor=1e5)), tag("float"), tag("flag"), tag("word")]
    async with listening(source(server.url, polling=polling), [*tags, tag("word", signal="bit", bit=1)]) as plc:
        for signal, value in {"double": 18.4e5, "flag": 1, "word": -3, "bit": 0}.items():
            await plc.sees(signal, value)
        assert (await plc.sees("float")).value == 0.10000000149011612
        server.set({"double": 20})
        assert (await plc.sees("double", 20e5)).time == pytest.approx(time.time(), abs=5)


@both_ways
async def test_status_codes_and_values_that_are_no_numbers_set_the_quality(server, polling):
    server.set({"doubted": 1}, status="UncertainLastUsableValue")
    server.set({"failed": 1}, status="BadSensorFailure")
    server.set({"overridden": 2}, status="GoodLocalOverride")
    server.set({"nan": "NaN", "list": [1, 2]})
    server.set({"text": "18.4"}, type="String")
    names = ["doubted", "failed", "overridden", "nan", "list", "text"]
    async with listening(source(server.url, polling=polling), map(tag, names)) as plc:
        await plc.sees("doubted", 1, "uncertain")
        await plc.sees("overridden", 2, "uncertain")
        assert await plc.refuses("failed") == "the server says BadSensorFailure"
        assert await plc.refuses("nan") == "the value is nan"
        assert await plc.refuses("list") == "the value is an array, not a number. Give the tag an index"
        assert "not a number" in await plc.refuses("text")
        server.set({"failed": 5})
        await plc.sees("failed", 5)


@both_ways
async def test_a_missing_node_or_namespace_alone_is_bad_and_is_retried(server, polling):
    name, namespace = f"later{polling}", f"urn:later:{polling}"
    server.set({"present": 1})
    tags = [tag("present"), tag(name), tag("elsewhere", address=f"nsu={namespace};s=x")]
    async with listening(source(server.url, polling=polling), tags) as plc:
        await plc.sees("present", 1)
        assert await plc.refuses(name) == "the server says BadNodeIdUnknown"
        assert f"no namespace {namespace}" in await plc.refuses("elsewhere")
        server.set({name: 2})
        await plc.sees(name, 2)
        server.order("remove", PLANT, name)
        await plc.refuses(name)
        server.set({name: 3})
        await plc.sees(name, 3)
        assert plc.health.reconnects == 0
        server.order("addNamespace", namespace)
        server.set({"x": 4}, namespace)
        await plc.sees("elsewhere", 4)


async def test_a_constant_stays_good_while_the_subscription_lives_and_no_longer(server, monkeypatch):
    monkeypatch.setattr("connectors.connector.CONFIRM_EVERY", 0.3)
    server.set({"constant": 7}, time=time.time() - 86400)
    async with (
        relayed(server) as link,
        listening(source(url_of(link), timeout=2), [tag("constant", stale_after=2)]) as plc,
    ):
        first = await plc.sees("constant", 7)
        assert first.time == pytest.approx(time.time(), abs=5)
        await eventually(lambda: plc.latest["constant"].time > first.time + 2.2)
        assert {sample.quality for sample in plc.samples if sample.time >= first.time} == {"good"}
        link.silent = True
        lost = await plc.loses("constant")
        await eventually(lambda: not plc.health.connected)
        assert plc.samples[-1] is lost
        link.silent = False
        assert (await plc.sees("constant", 7)).time > lost.time


async def test_a_pulse_between_two_publications_is_seen_with_its_own_times(server):
    server.set({"trip": False}, type="Boolean")
    async with listening(source(server.url, scan=1), [tag("trip", scaling=Scaling(state=True))]) as plc:
        await plc.sees("trip", 0)
        server.order("pulse", PLANT, "trip", 250)
        await eventually(lambda: len(plc.samples) >= 3)
    assert plc.good("trip") == [0, 1, 0]
    assert plc.samples[2].time - plc.samples[1].time > 0.2


async def test_values_stamped_in_2000_are_filed_now_and_the_skew_is_reported(server):
    server.set({"reset": 1})
    async with listening(source(server.url), [tag("reset")]) as plc:
        await plc.sees("reset", 1)
        server.set({"reset": 2}, time=946684800)
        assert (await plc.sees("reset", 2)).time == pytest.approx(time.time(), abs=5)
        assert plc.health.skew == pytest.approx(946684800 - time.time(), abs=5)


@both_ways
async def test_a_server_whose_whole_clock_is_wrong_is_filed_by_ours(server, polling):
    class AnHourAhead(Clock):
        def now(self):
            return time.time() + 3600

    server.set({"skewed": 1})
    async with listening(source(server.url, polling=polling), [tag("skewed")], AnHourAhead()) as plc:
        await plc.sees("skewed", 1)
        server.set({"skewed": 2})
        assert (await plc.sees("skewed", 2)).time == pytest.approx(time.time() + 3600, abs=5)
        assert plc.health.skew == pytest.approx(-3600, abs=5)


async def test_a_restart_that_moves_the_namespaces_never_gives_another_tags_value(node_opcua):
    before, after = node_opcua(namespaces=[PLANT, "urn:other"]), node_opcua(namespaces=["urn:other", PLANT])
    after.port = before.port
    async with listening(source(before.url), [tag("PT"), tag("by index", address="ns=2;s=PT")]) as plc:
        await plc.loses("PT")
        for running, value in ((before, 1), (after, 2)):
            with running:
                running.set({"PT": value})
                running.set({"PT": -1}, "urn:other")
                await plc.sees("PT", value)
                await plc.sees("by index", value)
            await plc.loses("PT")
    assert set(plc.good("PT")) == set(plc.good("by index")) == {1, 2}


async def test_a_small_servers_limits_are_kept_and_its_one_session_is_reused_after_each_cut(node_opcua):
    limits = {"maxSessions": 1, "operationLimits": {"maxNodesPerRead": 7, "maxMonitoredItemsPerCall": 7}}
    values = {f"n{index}": index for index in range(40)}
    with node_opcua(capabilities=limits) as small:
        small.set(values)
        for polling in (False, True):
            async with (
                relayed(small) as link,
                listening(source(url_of(link), polling=polling), map(tag, values)) as plc,
            ):
                for cuts in range(3):
                    await eventually(lambda: plc.health.reconnects == cuts)  # noqa: B023
                    for name, value in values.items():
                        await plc.sees(name, value)
                    assert small.order("sessions") == 1
                    assert "TooMany" not in (plc.health.error or "")
                    await link.drop()
                await eventually(lambda: plc.health.reconnects == 3)
                await plc.sees("n0")
            assert small.order("sessions") == 0


async def test_thousands_of_tags_all_get_their_first_value(server):
    server.set({"many": 5})
    async with listening(source(server.url, timeout=20), [tag("many", signal=f"t{n}") for n in range(2500)]) as plc:
        await eventually(lambda: len(plc.latest) == 2500)
    assert {sample.value for sample in plc.samples} == {5}


async def test_a_subscription_that_the_server_ends_is_made_again(server):
    server.set({"ended": 1})
    async with listening(source(server.url, timeout=1), [tag("ended")]) as plc:
        await plc.sees("ended", 1)
        server.order("endSubscriptions")
        server.set({"ended": 2})
        await plc.sees("ended", 2)
        assert plc.health.reconnects == 1


async def test_a_server_that_is_not_running_is_not_believed(server):
    server.set({"halted": 1})
    async with listening(source(server.url), [tag("halted")]) as plc:
        await plc.sees("halted", 1)
        server.order("state", "CommunicationFault")
        try:
            await plc.loses("halted")
            assert "its state is CommunicationFault" in plc.health.error
        finally:
            server.order("state", "Running")
        await plc.sees("halted", 1)


async def test_the_backup_is_used_when_the_primary_is_off(server):
    server.set({"spare": 1})
    async with listening(source(f"opc.tcp://127.0.0.1:{free_port()}", backup=server.url), [tag("spare")]) as plc:
        await plc.sees("spare", 1)
        assert (plc.health.on_backup, plc.health.outages) == (True, ())


async def test_damaged_replies_cost_a_connection_and_leave_nothing_behind(server):
    chance = random.Random(7)

    class Damaging(TcpLink):
        damaging = True

        async def _relay(self, client, reply):
            def damaged(data):
                if self.damaging and chance.random() < 0.1:
                    data = chance.choice([data[:9], data[:4] + b"\xff" * 4 + data[8:], chance.randbytes(len(data))])
                reply(data)

            await super()._relay(client, damaged)

    server.set({"damaged": 3})
    before = len(os.listdir("/dev/fd")), len(asyncio.all_tasks())
    async with (
        relayed(server, Damaging) as link,
        listening(source(url_of(link), timeout=0.3), [tag("damaged")]) as plc,
    ):
        await eventually(lambda: link._count > 12)
        link.damaging = False
        await plc.sees("damaged", 3)
    assert set(plc.good("damaged")) == {3}
    await eventually(lambda: len(os.listdir("/dev/fd")) <= before[0] and len(asyncio.all_tasks()) <= before[1])
