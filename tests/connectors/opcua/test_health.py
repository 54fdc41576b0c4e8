"""Servers that answer and are not to be believed, and the parts of their arrays and structures. On node-opcua."""

import asyncio

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary

from connectors.sources import WATCHDOG, Watchdog
from connectors.tags import Scaling
from tests.connectors.listening import listening, relayed
from tests.connectors.opcua.test_connector import both_ways, source, tag, url_of
from tests.peers.node import PLANT
from tests.support import eventually
from twin.commissioning.reading import read_once


@pytest.fixture(scope="module")
def spare(node_opcua):
    with node_opcua() as second:
        yield second


@pytest.fixture
def pair(server, spare):
    server.set({"paired": 1})
    spare.set({"paired": 2})
    yield source(server.url, backup=spare.url)
    for each in (server, spare):
        each.order("level", 255)


@pytest.mark.parametrize("level", [0, 1, 100])
async def test_a_server_whose_service_level_falls_is_left_for_the_backup(server, pair, level):
    async with listening(pair, [tag("paired")]) as plc:
        await plc.sees("paired", 1)
        server.order("level", level)
        await plc.sees("paired", 2)
        assert f"ServiceLevel is {level}" in plc.health.error
    async with listening(pair, [tag("paired")]) as plc:
        await plc.sees("paired", 2)
    assert plc.good("paired")[0] == 2


@pytest.mark.parametrize(("ours", "theirs"), [(100, 100), (100, 1), (200, 255), (0, 0)])
async def test_a_server_is_not_left_for_one_that_is_no_better(server, spare, pair, ours, theirs):
    server.order("level", ours)
    spare.order("level", theirs)
    async with listening(pair, [tag("paired")]) as plc:
        await plc.sees("paired", 1)
        assert plc.health.error is None


async def test_a_lone_server_without_data_is_stale_and_is_waited_for_in_one_session(server, pair):
    async with relayed(server) as link, listening(source(url_of(link)), [tag("paired")]) as plc:
        await plc.sees("paired", 1)
        server.order("level", 1)
        await plc.loses("paired")
        requests = []
        link.tap = lambda number, *data: requests.append(number)
        await eventually(lambda: len(requests) > 50)
        server.order("level", 255)
        await plc.sees("paired", 1)
        assert len(set(requests)) <= 3


@both_ways
async def test_a_server_whose_tags_are_all_bad_is_left_for_the_backup(server, spare, polling):
    server.set({"cut off": 1}, status="BadNoCommunication")
    spare.set({"cut off": 2})
    health, [reading] = await read_once(source(server.url, backup=spare.url, polling=polling), [tag("cut off")])
    assert (reading.value, health.on_backup) == (2, True)


async def test_a_plc_in_stop_goes_stale_by_its_watchdog_and_its_constants_return_with_it(server):
    server.set({"held": 5, "count": 0})

    async def program():
        for count in range(1, 10**6):
            server.set({"count": count})
            await asyncio.sleep(0.05)

    watchdog = Watchdog(tag("count", signal=WATCHDOG), 0.5)
    async with listening(source(server.url, watchdog=watchdog), [tag("held")]) as plc:
        for _ in range(2):
            await eventually(lambda: plc.health.outages)
            assert plc.latest["held"].quality == "stale"
            running = asyncio.create_task(program())
            await plc.sees("held", 5)
            await eventually(lambda: not plc.health.outages)
            running.cancel()


async def test_a_notification_lost_between_keep_alives_is_noticed_and_made_good(server):
    server.set({"lost": 1})
    async with listening(source(server.url), [tag("lost")]) as plc:
        await plc.sees("lost", 1)
        server.order("loseNotification")
        server.set({"lost": 2})
        await plc.sees("lost", 2)
        assert (plc.health.dropped, plc.health.reconnects) == (1, 0)


@pytest.mark.parametrize("status", ["GoodClamped", "GoodEdited", 0x500, 0x600, 0x700])
async def test_forced_and_limited_values_are_uncertain(server, status):
    server.set({"forced": 1}, status=status)
    _, [reading] = await read_once(source(server.url), [tag("forced")])
    assert (reading.value, reading.quality, bool(reading.reason)) == (1, "uncertain", True)


async def test_a_check_waits_for_a_first_value_and_reports_what_the_server_revised(server):
    server.set({"slow": 0}, status="BadWaitingForInitialData")
    asyncio.get_running_loop().call_later(1, server.set, {"slow": 4})
    health, [reading] = await read_once(source(server.url, scan=0.01), [tag("slow")])
    assert (reading.value, reading.quality) == (4, "good")
    assert health.revisions[0].slows
    assert "publishes every 0.05 s, not every 0.01 s" in health.revisions[0].text


async def test_polling_lets_a_gateway_answer_from_its_cache(server):
    server.set({"cached": 1})
    async with (
        relayed(server) as link,
        listening(source(url_of(link), polling=True, scan=0.25), [tag("cached")]) as plc,
    ):
        sent = []
        link.tap = lambda number, from_client, data: from_client and b"cached" in data and sent.append(data)
        await eventually(lambda: sent and plc.good("cached"))
    assert struct_from_binary(ua.ReadRequest, Buffer(sent[0], 24)).Parameters.MaxAge == 250


@both_ways
async def test_elements_of_an_array_and_a_word_for_a_state(server, polling):
    server.set({"array": [8.5, 20, 3]})
    server.set({"word state": "Running"}, type="String")
    tags = [tag("array", signal="one", index=(1,)), tag("array", signal="far", index=(3,))]
    tags += [tag("array", signal="two", path="[2]"), tag("word state", scaling=Scaling(states=(("running", 1.0),)))]
    async with listening(source(server.url, polling=polling), tags) as plc:
        for signal, value in {"one": 20, "two": 3, "word state": 1}.items():
            await plc.sees(signal, value)
        assert await plc.refuses("far") == "the value has no element 3: it has 3 elements, counted from 0"
        server.set({"array": [1]})
        await plc.refuses("one")


@both_ways
async def test_members_of_a_structure_and_the_flag_among_them(server, polling):
    server.order("structure", PLANT, "udt", 20, False)
    paths = {"high": "Span.High", "last": "Last[1]", "slip": "pv", "whole": None}
    tags = [tag("udt", signal=signal, path=path) for signal, path in paths.items()]
    async with listening(
        source(server.url, polling=polling), [*tags, tag("udt", path="PV", quality_path="Fault", good=(0,))]
    ) as plc:
        for signal, value in {"udt": 20, "high": 60, "last": 2.5}.items():
            await plc.sees(signal, value)
        assert "its members are Name, Span" in await plc.refuses("slip")
        assert "path of a member" in await plc.refuses("whole")
        server.order("structure", PLANT, "udt", 0, True)
        assert await plc.refuses("udt") == "its quality flag is true"
    assert set(plc.good("udt")) == {20}
