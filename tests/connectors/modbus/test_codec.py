import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.channel import Channel
from connectors.errors import InputError
from connectors.modbus.blocks import plan_blocks
from connectors.modbus.codec import ORDERS, TYPES, decode, encode, parse_address, width
from tests.connectors.modbus.device import tag


@pytest.mark.parametrize(
    ("text", "wire"),
    [
        ("40001", "holding:0"),
        ("400001", "holding:0"),
        ("465536", "holding:65535"),
        ("30010", "input:9"),
        ("10001", "discrete:0"),
        ("00017", "coil:16"),
        (" Holding: 7", "holding:7"),
    ],
)
def test_addresses(text, wire):
    assert str(parse_address(text)) == wire
    assert parse_address(parse_address(text).modicon) == parse_address(text)


@pytest.mark.parametrize("text", ["40000", "1", "4001", "20001", "465537", "holding:65536", "holding:-1", "4x0001", ""])
def test_wrong_addresses_are_refused(text):
    with pytest.raises(InputError):
        parse_address(text)


@pytest.mark.parametrize(
    ("wire", "type", "order", "value"),
    [
        ("47F1 2040", "float32", "ABCD", 123456.5),
        ("2040 47F1", "float32", "CDAB", 123456.5),
        ("F147 4020", "float32", "BADC", 123456.5),
        ("4020 F147", "float32", "DCBA", 123456.5),
        ("FFFE", "int16", "CDAB", -2),
        ("FEFF", "int16", "BADC", -2),
        ("FFFE", "uint16", "ABCD", 65534),
        ("FFFE FFFF", "int32", "CDAB", -2),
        ("0708 0506 0304 0102", "uint64", "CDAB", 0x0102030405060708),
        ("0201 0403 0605 0807", "int64", "BADC", 0x0102030405060708),
        ("182D 4454 FB21 0940", "float64", "DCBA", math.pi),
        ("0001", "bool", "ABCD", 1),
    ],
)
def test_known_registers(wire, type, order, value):
    assert decode(bytes.fromhex(wire), type, order) == value
    assert encode(value, type, order) == tuple(int(word, 16) for word in wire.split())


@given(st.sampled_from(sorted(TYPES.keys() - {"bool"})), st.sampled_from(ORDERS), st.binary(min_size=8, max_size=8))
def test_any_bytes_decode_and_encode_back(type, order, noise):
    data = noise[: 2 * width(type)]
    value = decode(data, type, order)
    assert math.isnan(value) or b"".join(word.to_bytes(2) for word in encode(value, type, order)) == data


def test_integers_saturate_and_a_bit_sets_only_itself():
    assert [encode(70000, "uint16"), encode(-70000, "int16"), encode(1, "uint32", "CDAB", bit=17)] == [
        (65535,),
        (0x8000,),
        (0, 2),
    ]


@given(
    st.lists(st.tuples(st.integers(0, 400), st.sampled_from(sorted(TYPES))), min_size=1, max_size=40),
    st.integers(4, 125),
    st.integers(0, 30),
)
def test_every_value_lies_whole_in_one_block_within_the_limit(places, limit, gap):
    channels = [Channel(tag(f"t{n}", f"input:{offset}", type)) for n, (offset, type) in enumerate(places)]
    blocks = plan_blocks(channels, limit, gap)
    for plan in (blocks, [half for block in blocks for half in block.split() or [block]]):
        assert sorted(id(span.channel) for block in plan for span in block.spans) == sorted(map(id, channels))
        for block in plan:
            assert block.count <= limit
            assert all(block.start <= span.start and span.end <= block.start + block.count for span in block.spans)
