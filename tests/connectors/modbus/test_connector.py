import asyncio
import math
import os
import random
from itertools import pairwise

import pytest

from connectors.sources import Host
from connectors.tags import Scaling
from tests.connectors.listening import listening
from tests.connectors.modbus.device import Device, tag
from tests.support import eventually

both_framings = pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])


@both_framings
async def test_neighbours_are_read_at_once_and_scaled(rtu):
    tags = [
        tag("pressure", "40001", "float32", order="CDAB", scaling=Scaling(si_factor=1e5)),
        tag("running", "40004", bit=0),
        tag("tripped", "40004", bit=9),
        tag("temperature", "holding:4", "int16", scaling=Scaling(scale=0.1, si_offset=273.15)),
    ]
    device = Device({0: 0, 1: 0x4148, 2: 0, 3: 0x0001, 4: 0xFFCE}, rtu)
    async with device, listening(device.source(), tags) as plc:
        await plc.sees("temperature", 268.15)
    assert [plc.latest[name].value for name in ("pressure", "running", "tripped")] == [12.5e5, 1, 0]
    assert set(device.requests) == {(1, 3, 0, 5)}


async def test_a_plc_that_is_off_at_first_and_restarts_goes_stale_and_recovers():
    device = Device({0: 7})
    async with listening(device.source(), [tag("a", "40001")]) as plc:
        await plc.loses("a")
        [outage] = plc.health.outages
        assert (outage.subject, outage.signals) == ("plc", ("a",))
        assert outage.reason == f"127.0.0.1:{device.port}: connection refused"
        async with device:
            await plc.sees("a", 7)
            assert plc.health.outages == ()
        lost = await plc.loses("a")
        assert math.isnan(lost.value)
        device.registers[0] = 8
        async with device:
            await plc.sees("a", 8)
        assert plc.health.reconnects == 1
    assert 7 not in [sample.value for sample in plc.samples if sample.time > lost.time]


async def test_a_silent_link_goes_stale_and_is_tried_with_fresh_connections_that_do_not_pile_up():
    async with Device({0: 7}) as device, listening(device.source(timeout=0.05), [tag("a", "40001")]) as plc:
        await plc.sees("a", 7)
        before = len(os.listdir("/dev/fd")), len(asyncio.all_tasks())
        device.delay = lambda request: None
        await plc.loses("a")
        await eventually(lambda: len(device.connections) > 5)
        assert "no answer in time" in plc.health.error
        device.delay = lambda request: 0
        await plc.sees("a", 7)
        await eventually(lambda: (len(os.listdir("/dev/fd")), len(asyncio.all_tasks())) <= before)


async def test_the_backup_takes_over_and_hands_back():
    primary = Device({0: 1})
    async with Device({0: 2}) as backup:
        source = primary.source(backup=Host("127.0.0.1", backup.port))
        async with listening(source, [tag("a", "40001")]) as plc:
            await plc.sees("a", 2)
            assert (plc.health.on_backup, plc.health.endpoint) == (True, f"127.0.0.1:{backup.port}")
            async with primary:
                await backup.__aexit__()
                await plc.sees("a", 1)
                assert not plc.health.on_backup


async def test_a_read_across_a_hole_is_split_between_values_and_only_the_missing_tag_is_bad():
    tags = [tag("a", "40001", "uint32"), tag("b", "40003", "uint32"), tag("gone", "40008"), tag("c", "40011", "uint32")]
    async with Device({0: 0, 1: 1, 2: 0, 3: 2, 10: 0, 11: 3}) as device, listening(device.source(), tags) as plc:
        await plc.sees("c", 3)
        assert await plc.refuses("gone") == "exception 2 (illegal address)"
        device.registers[7] = 9
        await plc.sees("gone", 9)
    assert (plc.good("a")[0], plc.good("b")[0]) == (1, 2)
    assert {request[2:] for request in device.requests[-3:]} == {(0, 4), (7, 1), (10, 2)}


@pytest.mark.parametrize("stated", [5, 120])
async def test_a_devices_limit_is_kept_or_found_without_splitting_a_value(stated):
    tags = [tag(f"t{n}", f"holding:{2 * n}", "uint32") for n in range(10)]
    device = Device({offset: offset % 2 * offset for offset in range(20)})
    device.limit = 5
    async with device, listening(device.source(max_registers=stated), tags) as plc:
        await plc.sees("t9", 19)
    assert [plc.good(f"t{n}")[0] for n in range(10)] == list(range(1, 20, 2))
    assert all(request.start % 2 == request.count % 2 == 0 for request in device.requests)
    assert max(request.count for request in device.requests) <= stated


@both_framings
@pytest.mark.parametrize("gateway_reports_it", [False, True])
async def test_a_dead_unit_does_not_starve_the_others(rtu, gateway_reports_it):
    device = Device({0: 7}, rtu)
    if gateway_reports_it:
        device.mangle = lambda request, pdu: bytes([request.function | 0x80, 11]) if request.unit == 2 else pdu
    else:
        device.delay = lambda request: None if request.unit == 2 else 0
    tags = [tag(f"unit{unit}", "40001", device_id=unit) for unit in (1, 2, 3)]
    async with device, listening(device.source(timeout=0.3, scan=0.01), tags) as plc:
        await plc.loses("unit2")
        await eventually(lambda: len(plc.good("unit3")) > 20)
        assert plc.health.units == {"unit 1": True, "unit 2": False, "unit 3": True}
        assert [(each.subject, each.signals) for each in plc.health.outages] == [("plc unit 2", ("unit2",))]
        assert sum(request.unit == 2 for request in device.requests) < 12
        device.delay, device.mangle = lambda request: 0, lambda request, pdu: pdu
        await plc.sees("unit2", 7)
    assert len(device.connections) == 1


async def test_a_silent_gateway_makes_its_last_unit_stale_without_waiting_its_turn():
    tags = [tag(f"unit{unit}", "40001", device_id=unit) for unit in range(1, 41)]
    async with Device({0: 7}) as device, listening(device.source(timeout=0.2), tags) as plc:
        await plc.sees("unit40", 7)
        device.delay, asked = lambda request: None, len(device.requests)
        await eventually(lambda: all(sample.quality == "stale" for sample in plc.latest.values()))
    assert len(device.requests) - asked < 20


@both_framings
@pytest.mark.parametrize("retries", [0, 2])
async def test_a_late_reply_never_answers_another_request(rtu, retries):
    """The blocks are of one size, so that on RTU nothing in a reply tells which it is for."""
    lateness = iter([0, 0, 0, 0.08, 0, 0, 0, 0, 0.13, 0.13, 0, 0, 0, 0, 0, 0.22, 0.07, 0.07, 0, 0, 0, None, 0.12])
    device = Device({0: 1, 100: 2, 200: 3}, rtu)
    device.delay = lambda request: next(lateness, 0)
    tags = [tag("a", "holding:0"), tag("b", "holding:100"), tag("c", "holding:200")]
    async with device, listening(device.source(timeout=0.05, retries=retries), tags) as plc:
        await eventually(lambda: len(device.requests) > 40)
        await plc.sees("c", 3)
    assert [set(plc.good(name)) for name in "abc"] == [{1}, {2}, {3}]
    assert plc.health.reconnects >= (0 if retries else 2)


async def test_a_device_gets_its_pauses():
    tags = [tag("a", "holding:0"), tag("b", "holding:100")]
    device = Device({0: 1, 100: 2})
    async with device, listening(device.source(connect_delay=0.4, request_delay=0.1), tags) as plc:
        await eventually(lambda: len(plc.good("b")) > 1)
    assert device.arrivals[0] - device.connections[0] > 0.3
    assert min(later - earlier for earlier, later in pairwise(device.arrivals)) > 0.09


@both_framings
@pytest.mark.parametrize(
    "mangle",
    [
        pytest.param(lambda pdu: b"\x03\x02" + pdu[2:4], id="too few registers"),
        pytest.param(lambda pdu: b"\x03\x06" + pdu[2:] + b"\0\0", id="too many registers"),
        pytest.param(lambda pdu: pdu[:-1], id="cut short"),
        pytest.param(lambda pdu: b"\x04" + pdu[1:], id="another function"),
        pytest.param(lambda pdu: b"", id="empty"),
        pytest.param(lambda pdu: pdu + bytes(9000), id="oversized"),
        pytest.param(lambda pdu: b"\x83\x04", id="device failure"),
    ],
)
async def test_a_malformed_reply_marks_its_tags_bad_until_it_mends(rtu, mangle):
    device = Device({0: 1, 1: 2}, rtu)
    device.mangle = lambda request, pdu: mangle(pdu) if request.function == 3 else pdu
    async with device, listening(device.source(timeout=0.1), [tag("a", "40001"), tag("b", "40002")]) as plc:
        await plc.refuses("a")
        await plc.refuses("b")
        assert not plc.good("a")
        device.mangle = lambda request, pdu: pdu
        await plc.sees("b", 2)


@both_framings
async def test_noise_on_the_wire_never_becomes_a_value(rtu):
    chance = random.Random(4)
    kinds = [
        lambda frame: frame,
        lambda frame: frame[: chance.randrange(len(frame))],
        lambda frame: chance.randbytes(chance.randrange(1, 300)),
        lambda frame: chance.randbytes(3) + frame,
        lambda frame: frame + frame,
    ]
    device = Device({0: 1, 100: 2}, rtu)
    device.mangle_frame = lambda frame: chance.choice(kinds)(frame)
    async with device, listening(device.source(timeout=0.02, scan=0.01), [tag("a", "40001"), tag("b", "40101")]) as plc:
        await eventually(lambda: len(device.requests) > 80)
        device.mangle_frame = lambda frame: frame
        await plc.sees("a", 1)
        await plc.sees("b", 2)
    assert (set(plc.good("a")), set(plc.good("b"))) == ({1}, {2})
