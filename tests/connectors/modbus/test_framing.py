"""Our framing, held to pymodbus's, and fed with damage."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from connectors.modbus.codec import ORDERS, TYPES, decode
from connectors.modbus.framing import Frame, framing_of
from connectors.tags import Scaling
from tests.connectors.damage import bounded, damaged

THEIRS = {"modbus-tcp": FramerSocket, "modbus-rtu": FramerRTU, "modbus-ascii": FramerAscii}
each_framing = pytest.mark.parametrize("protocol", THEIRS)
REPLY = bytes.fromhex("03 04 41A0 0001")


def built(protocol, pdu, unit=1):
    return THEIRS[protocol](DecodePDU(False)).encode(pdu, unit, 7)


def scanned(protocol, data, step, sent=()):
    frames, rest = [], b""
    for at in range(0, len(data), step):
        found, rest = framing_of(protocol).scan(rest + data[at : at + step], sent)
        frames += found
        assert len(rest) <= 520
    return frames


@each_framing
@given(st.binary(min_size=1, max_size=250), st.integers(1, 247), st.integers(1, 300))
def test_frames_are_those_of_pymodbus_however_they_are_cut_up(protocol, data, unit, step):
    frame = Frame(unit, bytes([1, len(data)]) + data, 7 if protocol == "modbus-tcp" else None)
    request = frame._replace(pdu=b"\x01\0\0" + (8 * len(data)).to_bytes(2))
    assert framing_of(protocol).build(frame) == built(protocol, frame.pdu, unit)
    assert scanned(protocol, built(protocol, frame.pdu, unit) * 2, step, [request]) == [frame] * 2


@pytest.mark.parametrize("start", [0x0200, 0x0320, 0x0400])
@pytest.mark.parametrize("step", [1, 100])
def test_an_echo_that_has_the_check_sum_of_a_reply_is_still_an_echo(start, step):
    for request in (Frame(1, b"\x03" + (start + each).to_bytes(2) + b"\0\2") for each in range(256)):
        assert scanned("modbus-rtu", built("modbus-rtu", request.pdu) + b"\0", step, [request]) == [request]


def test_ascii_of_seven_bits_and_parity_is_read_through_a_port_of_eight():
    with_parity = bytes(byte | (byte.bit_count() % 2) << 7 for byte in built("modbus-ascii", REPLY))
    assert scanned("modbus-ascii", with_parity, 5) == [Frame(1, REPLY)]


def test_a_tcp_frame_that_is_cut_short_does_not_borrow_the_next_ones_bytes():
    whole = built("modbus-tcp", REPLY)
    for cut in range(7, len(whole)):
        assert scanned("modbus-tcp", whole[:cut] + whole, 100) == [Frame(1, REPLY, 7)]


@each_framing
@settings(max_examples=200)
@given(st.data())
def test_damage_never_passes_a_check_sum_or_hides_the_frames_that_follow(protocol, data):
    whole = built(protocol, REPLY)
    with bounded():
        frames = scanned(protocol, data.draw(damaged(whole)) + whole * 25, data.draw(st.integers(1, 40)))
    assert frames[-1].pdu == REPLY
    assert protocol != "modbus-rtu" or {frame.pdu for frame in frames} == {REPLY}


@each_framing
@pytest.mark.parametrize("flood", [b"\x03\xfa", b"\0\0\0\xfe", b":", b":0A"], ids=bytes.hex)
def test_a_flood_of_false_starts_is_passed_over(protocol, flood):
    with bounded():
        assert REPLY not in {frame.pdu for frame in scanned(protocol, flood * 500, 4096)}


@given(st.sampled_from(sorted(TYPES)), st.sampled_from(ORDERS), st.binary(min_size=8, max_size=8))
def test_any_registers_give_a_number_or_a_reason(type, order, data):
    for scaling in (Scaling(), Scaling(bits=(0, 9), states=((1, 1.0),))):
        value, quality, reason = scaling.judge(decode(data[: TYPES[type].size], type, order))
        assert (quality, value == value, bool(reason)) in (("good", True, False), ("bad", False, True))
