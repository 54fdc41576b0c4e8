"""Lines on which a reply may not be the answer to our question, and devices that want gentle treatment."""

import asyncio
import struct
from itertools import chain, repeat

import pytest

from connectors.sources import WATCHDOG, Host, Watchdog
from tests.connectors.listening import listening
from tests.connectors.modbus.device import Device, crc, tag
from tests.support import eventually

both_framings = pytest.mark.parametrize("rtu", [False, True], ids=["tcp", "rtu"])
ALIKE = [tag("a", "holding:0"), tag("b", "holding:100")]


def framed(body):
    return body + crc(body)


async def reads_only_right_values(device, count=15, **keys):
    async with device, listening(device.source(**{"timeout": 0.2} | keys), ALIKE) as plc:
        await eventually(lambda: len(plc.good("a")) > count and len(plc.good("b")) > count)
    assert (set(plc.good("a")), set(plc.good("b"))) == ({1}, {2})
    return plc


@pytest.mark.parametrize("says_so", [False, True], ids=["in silence", "with exception 11"])
@pytest.mark.parametrize("units", [(1, 1), (1, 2)])
async def test_a_gateway_that_puts_the_newest_header_on_a_late_reply(says_so, units):
    device, behind, replies = Device({0: 1, 100: 2}), [], iter(range(10**6))

    def relabel(frame):
        """Every seventh reply comes too late, and is given for the next request."""
        behind.append(frame[7:])
        if next(replies) % 7 == 3:
            return frame[:4] + b"\0\3" + frame[6:7] + b"\x83\x0b" if says_so else b""
        pdu = behind[0]
        behind.clear() if says_so else behind.pop(0)
        rest = b"".join(frame[:4] + (len(each) + 1).to_bytes(2) + frame[6:7] + each for each in [pdu, *behind])
        behind.clear()
        return rest

    device.mangle_frame = relabel
    tags = [tag("a", "holding:0", device_id=units[0]), tag("b", "holding:100", device_id=units[1])]
    async with device, listening(device.source(timeout=0.05), tags) as plc:
        await eventually(lambda: len(device.requests) > 60 and plc.good("a") and plc.good("b"))
    assert (set(plc.good("a")), set(plc.good("b"))) == ({1}, {2})


@both_framings
async def test_a_unit_that_stalls_for_ten_time_outs_and_then_works_off_its_queue(rtu):
    device = Device({0: 1, 100: 2}, rtu)
    delays = chain([0, 0, 0, 1.0], repeat(0.01))
    device.delay = lambda request: next(delays)
    await reads_only_right_values(device, count=6, timeout=0.1)


@pytest.mark.parametrize("stray", [b"", b"\0", b"\x01\x03\xfa", b"\x01\x83"], ids=bytes.hex)
async def test_a_reply_is_found_behind_an_echo_and_among_stray_bytes(stray):
    device = Device({0: 1, 100: 2}, rtu=True)
    device.mangle_frame = lambda frame: framed(struct.pack(">BBHH", *device.requests[-1])) + stray + frame + stray
    await reads_only_right_values(device, count=3)


async def test_a_doubled_reply_is_not_taken_for_the_next_blocks():
    device, last = Device({0: 1, 100: 2}, rtu=True), [b""]
    device.mangle_frame = lambda frame: last.append(frame) or last[-2] + frame
    await reads_only_right_values(device, count=3)


async def test_two_blocks_that_hold_the_same_are_both_read_without_more_requests():
    async with Device({0: 0, 100: 0}, rtu=True) as device, listening(device.source(timeout=0.2), ALIKE) as plc:
        await eventually(lambda: len(plc.good("b")) > 6)
    assert {request[2:] for request in device.requests[-6:]} == {(0, 1), (100, 1)}


@pytest.mark.parametrize("clean_scans", [0, 5])
async def test_another_masters_reply_of_our_length_withdraws_the_value_until_it_stops(clean_scans, monkeypatch):
    monkeypatch.setattr("connectors.modbus.ledger._LEAST_QUIET", 0.2)
    device = Device({0: 1}, rtu=True)

    def theirs_first(request):
        if len(device.requests) > clean_scans:
            device.say(framed(b"\x01\x03\x02\x00\x63"))
        return 0.02

    device.delay = theirs_first
    async with device, listening(device.source(timeout=0.3), [tag("a", "40001")]) as plc:
        await eventually(lambda: "another master shares the line" in plc.health.faults.get("a", ""))
        device.delay = lambda request: 0
        await plc.sees("a", 1)
    assert set(plc.good("a")) == {1}


async def test_another_masters_replies_of_other_lengths_or_units_do_no_harm():
    device = Device({0: 1, 100: 2}, rtu=True)
    device.mangle_frame = lambda frame: framed(b"\x02\x03\x02\0\x63") + framed(b"\x01\x03\x04\0\0\0\x63") + frame
    assert (await reads_only_right_values(device, count=3)).health.faults == {}


async def test_a_reply_from_another_unit_says_so_and_costs_no_connection():
    device = Device({0: 1})
    device.mangle_frame = lambda frame: frame[:6] + b"\x01" + frame[7:]
    async with device, listening(device.source(), [tag("a", "40001", device_id=3)]) as plc:
        await eventually(lambda: len(device.requests) > 10)
        assert "unit id 1, not 3" in await plc.refuses("a")
        device.mangle_frame = lambda frame: frame[:6] + b"\xff" + frame[7:]
        await plc.sees("a", 1)
    assert len(device.connections) == 1


@both_framings
@pytest.mark.parametrize("trouble", ["lost", 4, 6, 11])
async def test_a_lost_frame_or_a_passing_refusal_is_asked_again_and_costs_nothing(rtu, trouble):
    """The device is deaf to all but the one read."""
    device = Device({0: 1}, rtu)
    device.delay = lambda request: (
        None if request[1:] != (3, 0, 1) or (trouble, len(device.requests)) == ("lost", 3) else 0
    )
    device.mangle = lambda request, pdu: bytes([0x83, trouble]) if len(device.requests) == 3 else pdu
    async with device, listening(device.source(timeout=0.5), [tag("a", "40001")]) as plc:
        await eventually(lambda: len(plc.good("a")) > 5)
    assert {sample.quality for sample in plc.samples} == {"good"}
    assert len(device.connections) == 1


async def test_a_value_that_waited_for_its_units_other_blocks_keeps_its_own_time():
    device = Device({0: 0, 100: 2, 101: 2})

    def counting(request):
        device.registers[0] = len(device.requests)
        return None if 4 <= len(device.requests) < 9 else 0

    device.delay = counting
    tags = [tag("a", "holding:0"), tag("b", "holding:100", "uint32")]
    async with device, listening(device.source(timeout=0.3, retries=8), tags) as plc:
        await eventually(lambda: len(plc.good("a")) > 2)
    [held] = [each for each in plc.samples if each.signal == "a" and each.value == 3]
    assert held.time < next(each.time for each in plc.samples if each.quality == "stale") - 0.5


async def test_a_device_that_closes_each_connection_after_one_reply_is_read_without_a_gap():
    device = Device({0: 1, 100: 2})
    device.mangle_frame = lambda frame: asyncio.get_running_loop().call_soon(device._writers[-1].close) and frame
    plc = await reads_only_right_values(device, count=4, timeout=2)
    assert {sample.quality for sample in plc.samples} == {"good"}


@pytest.mark.parametrize("code", [1, 3, 4, 7])
async def test_a_read_across_a_hole_is_split_whichever_exception_refuses_it(code):
    device = Device({0: 1, 5: 2})
    device.mangle = lambda request, pdu: bytes([0x83, code]) if pdu[0] == 0x83 else pdu
    async with device, listening(device.source(), [tag("a", "holding:0"), tag("b", "holding:5")]) as plc:
        await plc.sees("a", 1)
        await plc.sees("b", 2)


@pytest.mark.parametrize("code", [1, 2, 4, 6])
async def test_a_standby_that_refuses_all_is_left_for_the_backup(code):
    async with Device({0: 1, 1: 1}) as first, Device({0: 2, 1: 2}) as second:
        source = first.source(backup=Host("127.0.0.1", second.port), timeout=0.5)
        async with listening(source, [tag("a", "40001"), tag("b", "40002")]) as plc:
            await plc.sees("a", 1)
            first.mangle = lambda request, pdu: bytes([0x83, code])
            await plc.sees("a", 2)
            assert plc.health.on_backup
            assert f"exception {code}" in plc.health.error


async def test_while_both_refuse_each_is_given_longer_and_a_recovery_is_read_in_whole_blocks():
    async with Device({}) as first, Device({}) as second:
        source = first.source(backup=Host("127.0.0.1", second.port))
        async with listening(source, [tag("a", "40001"), tag("b", "40002")]) as plc:
            await eventually(lambda: len(second.connections) == 2)
            assert second.connections[1] - first.connections[1] > 0.8
            await eventually(lambda: plc.health.on_backup and "exception 2" in plc.health.faults.get("b", ""))
            second.registers |= {0: 1, 1: 2}
            await eventually(lambda: len(plc.good("b")) > 3)
    assert second.requests[-1] == (1, 3, 0, 2)


async def test_nothing_is_good_until_the_watchdog_moves_or_once_it_stands():
    device, counts = Device({0: 7, 1: 0}), repeat(0)
    device.delay = lambda request: device.registers.update({1: next(counts)}) or 0
    source = device.source(watchdog=Watchdog(tag(WATCHDOG, "40002"), 0.3))
    async with device, listening(source, [tag("a", "40001")]) as plc:
        [outage] = await eventually(lambda: plc.health.outages)
        assert (outage.subject, outage.signals, plc.good("a")) == ("plc program", ("a",), [])
        counts = chain(range(20), repeat(20))
        await eventually(lambda: plc.good("a"))
        await plc.loses("a")
        assert "its watchdog has stood" in (await eventually(lambda: plc.health.outages))[0].reason
    assert {sample.signal for sample in plc.samples} == {"a"}


async def test_a_value_never_slips_out_ahead_of_its_quality_tag():
    device = Device({0: 7, 100: 0})
    tags = [tag("a", "holding:0", quality_tag="failed", good=(0,)), tag("failed", "holding:100", bit=2)]
    async with device, listening(device.source(), tags) as plc:
        await plc.sees("a", 7)
        device.delay = lambda request: (request.start == 0 and device.registers.update({0: 0, 100: 4})) or 0
        assert await plc.refuses("a") == "its quality tag, failed, is 1"
        device.delay = lambda request: (request.start == 0 and device.registers.update({0: 8, 100: 0})) or 0
        await plc.sees("a", 8)
    assert set(plc.good("a")) == {7, 8}


async def test_bcd():
    tags = [tag("short", "40001", "bcd16"), tag("long", "40001", "bcd32", order="CDAB"), tag("not", "40003", "bcd16")]
    async with Device({0: 0x2050, 1: 0x0013, 2: 0x12AF}) as device, listening(device.source(), tags) as plc:
        await plc.sees("short", 2050)
        await plc.sees("long", 132050)
        assert await plc.refuses("not") == "12AF is not BCD"


async def test_a_flow_computer_counts_in_floats_and_a_standard_read_of_it_names_the_dialect():
    device = Device({})
    device.mangle = lambda request, pdu: (
        bytes([3, 4 * request.count])
        + b"".join(struct.pack(">f", request.start + each) for each in range(request.count))
    )
    tags = [tag(f"t{number}", f"holding:{number}", "float32", wide=True) for number in range(7001, 7101)]
    async with device:
        async with listening(device.source(), tags) as plc:
            await plc.sees("t7100", 7100)
        assert [sample.value for sample in plc.samples[:100]] == list(range(7001, 7101))
        assert device.requests[:2] == [(1, 3, 7001, 60), (1, 3, 7061, 40)]
        async with listening(device.source(), [tag("a", "holding:7001", "float32")]) as plc:
            assert 'dialect = "enron"' in await plc.refuses("a")
