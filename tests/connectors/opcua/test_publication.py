"""Our decoder of publish responses, held to asyncua's encoder."""

import contextlib
import struct
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_to_binary
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.connector import LinkError
from connectors.opcua.publication import decode_publication, decode_read
from connectors.opcua.structures import Layout, Member, decode_structure
from connectors.opcua.values import read_data_value
from tests.connectors.damage import bounded, damaged

SENT = datetime(2026, 1, 1, tzinfo=UTC)
CONTENTS = {
    "Boolean": st.booleans(),
    "SByte": st.integers(-128, 127),
    "Byte": st.integers(0, 255),
    **{f"Int{bits}": st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (16, 32, 64)},
    **{f"UInt{bits}": st.integers(0, 2**bits - 1) for bits in (16, 32, 64)},
    "Float": st.floats(width=32, allow_nan=False),
    "Double": st.floats(allow_nan=False) | st.lists(st.floats(allow_nan=False), max_size=2),
    "String": st.text(max_size=4),
    "Null": st.none(),
}
times = st.none() | st.datetimes(datetime(1990, 1, 1), datetime(2100, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001
values = st.builds(
    ua.DataValue,
    Value=st.one_of(st.builds(ua.Variant, each, st.just(ua.VariantType[name])) for name, each in CONTENTS.items()),
    StatusCode=st.none() | st.builds(ua.StatusCode, st.integers(0, 2**32 - 1)),
    SourceTimestamp=times,
    ServerTimestamp=times,
)


def response(*data):
    message = ua.NotificationMessage(SequenceNumber=7, PublishTime=SENT, NotificationData=list(data))
    return bytes(struct_to_binary(ua.PublishResponse(Parameters=ua.PublishResult(3, [5, 6], True, message))))


def changes(items):
    return ua.DataChangeNotification([ua.MonitoredItemNotification(*each) for each in enumerate(items)])


@settings(max_examples=150)
@given(st.lists(values, max_size=6))
def test_every_kind_of_value_is_read_as_it_was_sent(items):
    publication = decode_publication(Buffer(response(changes(items), changes(items))))
    assert publication[:5] == (3, 7, SENT.timestamp(), True, False)
    for (handle, raw, code, time), item in zip(publication.changes, items * 2, strict=True):
        assert (items[handle], raw, code) == (item, item.Value.Value, item.StatusCode.value if item.StatusCode else 0)
        assert time == pytest.approx(item.SourceTimestamp and item.SourceTimestamp.timestamp(), abs=1e-5)


def test_picoseconds_are_stepped_over():
    item = ua.DataValue(ua.Variant(1.5), None, SENT, SENT, SourcePicoseconds=1, ServerPicoseconds=2)
    read = decode_publication(Buffer(response(changes([item, item])))).changes
    assert read == [(0, 1.5, 0, SENT.timestamp()), (1, 1.5, 0, SENT.timestamp())]


def test_a_keep_alive_has_no_data_and_a_status_change_ends_the_subscription():
    assert not decode_publication(Buffer(response())).has_data
    with pytest.raises(LinkError, match="ended the subscription"):
        decode_publication(Buffer(response(ua.StatusChangeNotification())))


def test_a_response_cut_anywhere_gives_no_wrong_value():
    whole = response(changes([ua.DataValue(ua.Variant(1.5), SourceTimestamp=SENT)] * 2))
    right = decode_publication(Buffer(whole))
    for length in range(len(whole)):
        with contextlib.suppress(LinkError):
            assert decode_publication(Buffer(whole[:length])) == right


RICH = [
    ua.DataValue(ua.Variant(1.5), SourceTimestamp=SENT),
    ua.DataValue(ua.Variant([[1.0, 2.0], [3.0, 4.0]])),
    ua.DataValue(ua.Variant([ua.Variant("text"), ua.Variant(ua.Range(0, 1))], ua.VariantType.Variant)),
]


def test_a_read_response_with_a_matrix_and_a_structure():
    single, matrix, mixed = decode_read(Buffer(bytes(struct_to_binary(ua.ReadResponse(Results=RICH)))))
    assert (single, matrix[0]) == ((1.5, 0, SENT.timestamp()), [[1, 2], [3, 4]])
    assert (mixed[0][0], mixed[0][1].body) == ("text", struct.pack("<dd", 0, 1))


@settings(max_examples=300)
@given(damaged(response(changes(RICH))), damaged(bytes(struct_to_binary(ua.ReadResponse(Results=RICH)))))
def test_a_damaged_response_gives_values_or_ends_the_session_with_a_reason(published, read):
    for decode, data in ((decode_publication, published), (decode_read, read)):
        with bounded(), contextlib.suppress(LinkError, ua.UaStatusCodeError):
            assert decode(Buffer(data)) is not None


def test_an_array_of_two_billion_nothings_is_refused():
    with bounded(), pytest.raises(ValueError, match="past the end"):
        read_data_value(Buffer(b"\x01\x80\xff\xff\xff\x7f"))


CHOICE = Layout([Member("Word", 12), Member("Number", 11)], is_union=True)
NESTED = Layout([Member("Spare", 6, optional=True), Member("Grid", 3, rank=2), Member("Choices", CHOICE, rank=1)])
NESTED.members.append(Member("Next", NESTED, optional=True))
BODY = struct.pack("<I3i4BiId", 0, 2, 2, 2, 1, 2, 3, 4, 1, 2, 20.5)


def test_optional_members_unions_and_matrices():
    assert decode_structure(NESTED, BODY) == {"Grid": [[1, 2], [3, 4]], "Choices": [{"Number": 20.5}]}
    with pytest.raises(ValueError, match="does not fit"):
        decode_structure(NESTED, BODY + b"\0")


@settings(max_examples=300)
@given(damaged(BODY))
def test_a_damaged_structure_gives_members_or_a_reason(body):
    with bounded():
        try:
            outcome = str(list(decode_structure(NESTED, body)))
        except ValueError as error:
            outcome = str(error)
    assert "Grid" in outcome or "does not fit" in outcome
