import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.errors import InputError
from connectors.mqtt.sparkplug_payload import DataType, Metric, Payload, decode, encode
from connectors.mqtt.text_payload import as_number, as_time, read_json, read_text
from connectors.paths import find, parse_path
from connectors.protocols import connector_for
from connectors.sources import Host, MqttSource
from connectors.tags import Tag
from tests.support import ManualClock

documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["v", "t", "0"]), inner),
    max_leaves=6,
)
RANGES = {DataType[f"INT{bits}"]: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)}
RANGES |= {DataType[f"UINT{bits}"]: (0, 2**bits - 1) for bits in (8, 16, 32, 64)}


@pytest.mark.parametrize(
    ("datatype", "field", "wire", "number"),
    [
        (DataType.INT16, "int_value", 0xFFFB, -5),
        (DataType.INT16, "int_value", 0xFFFF_FFFB, -5),
        (DataType.INT32, "long_value", 2**64 - 5, -5),
        (DataType.UINT32, "int_value", 4_000_000_000, 4_000_000_000),
        (DataType.UINT32, "long_value", 4_000_000_000, 4_000_000_000),
    ],
)
def test_sparkplug_integers_as_publishers_variously_send_them(datatype, field, wire, number):
    assert Metric(value=wire, field=field).number(datatype) == number


@pytest.mark.parametrize(
    ("datatype", "field"), [(DataType.FLOAT, "int_value"), (None, "int_value"), (13, "long_value")]
)
def test_a_value_that_does_not_match_its_type_is_no_number(datatype, field):
    with pytest.raises(ValueError, match="data type"):
        Metric(value=1, field=field).number(datatype)


@given(st.sampled_from(sorted(RANGES)).flatmap(lambda kind: st.tuples(st.just(kind), st.integers(*RANGES[kind]))))
def test_sparkplug_integers_survive_the_wire(case):
    datatype, value = case
    [metric] = decode(encode(Payload([Metric("m", value, datatype)]))).metrics
    assert metric.number(datatype) == value


@given(st.integers(0, 60), st.binary(max_size=6), st.integers(0, 6), st.sampled_from(["NBIRTH", "NDATA", "NDEATH"]))
def test_no_damage_to_a_sparkplug_payload_escapes_as_an_error(at, noise, cut, kind):
    whole = encode(Payload([Metric("p", 1.5, DataType.FLOAT, 1, 1.7e9, quality=64), Metric("q", -2, 2)], 1.7e9, 1))
    source = MqttSource(name="field", endpoint=Host("127.0.0.1", 1), protocol="sparkplug")
    connector = connector_for(source, [Tag(signal="p", source="field", address="g/n", metric="p")], ManualClock())
    connector._receive(f"spBv1.0/g/{kind}/n", whole[:at] + noise + whole[at + cut :], False)
    assert connector.channels[0].last.time <= 1_700_000_001


@given(documents.map(json.dumps).map(str.encode) | st.binary(max_size=20))
def test_any_text_payload_gives_a_number_or_a_reason(payload):
    for read in (read_text, lambda data: find(read_json(data), ("v",))):
        with contextlib.suppress(ValueError, LookupError):
            assert isinstance(as_number(read(payload)), int | float)
        with contextlib.suppress(ValueError, LookupError):
            assert as_time(read(payload)) < 1e12


@given(st.floats(allow_nan=False))
def test_numbers_are_never_rounded(value):
    assert as_number(read_text(repr(value).encode())) == value


@pytest.mark.parametrize("text", ["18,4", "1_000", "0x10", "18.4 bar", "\u0663", ""])
def test_what_is_not_plainly_a_number_is_not_guessed(text):
    with pytest.raises(ValueError, match="not a number"):
        as_number(text)


@pytest.mark.parametrize(
    "written", [1.7e9, 1_700_000_000_000, 17 * 10**14, 17 * 10**17, "1700000000", "2023-11-14T23:13:20+01:00"]
)
def test_times(written):
    assert as_time(written) == 1.7e9


def test_a_time_without_a_zone_is_not_guessed():
    with pytest.raises(ValueError, match="no zone"):
        as_time("2023-11-14 23:13:20")


def test_paths():
    assert parse_path("a.b[2]['c.d']") == ("a", "b", 2, "c.d")
    assert parse_path("$[0].v") == (0, "v")
    with pytest.raises(InputError):
        parse_path("a..b")
