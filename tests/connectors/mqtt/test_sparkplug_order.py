"""Sparkplug nodes that misbehave, played on a manual clock, with payloads from sparkplug-payload."""

import gzip
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.mqtt.rebirths import Rebirths
from connectors.mqtt.sparkplug_payload import DataType, Metric, Payload, compress, decode, encode
from connectors.protocols import connector_for
from connectors.sources import Host, MqttSource
from connectors.tags import Tag
from tests.connectors.damage import bounded, damaged
from tests.connectors.listening import Listener
from tests.connectors.mqtt.test_sparkplug import metric, tag
from tests.support import ManualClock


class Node(Listener):
    """The node line/ops2, and its host's connector. `asked` has the times of the rebirth requests."""

    def __init__(self, peer, *tags, rebirths=None, **keys):
        self.clock, self.asked, self.seq, self.answer, self._peer = ManualClock(), [], 0, lambda: None, peer
        source = MqttSource(name="field", endpoint=Host("127.0.0.1", 1), protocol="sparkplug", **keys)
        super().__init__(connector_for(source, tags or [tag("p")], self.clock, rebirths))
        self.connector._sink = self.take
        self.connector._begin()
        self.connector._alive()

    def message(self, *metrics, ago=0, **keys):
        payload = {"timestamp": round(1000 * (self.clock.now() - ago)), "metrics": metrics, "seq": self.seq} | keys
        self.seq = (self.seq + 1) % 256
        self.clock.advance(0.01)
        return bytes.fromhex(self._peer("encode", payload))

    def deliver(self, payload, kind="NDATA"):
        self.connector._receive(f"spBv1.0/line/{kind}/ops2", payload, False)

    def send(self, *metrics, **keys):
        self.deliver(self.message(*metrics, **keys))

    def birth(self, *metrics, bd=0):
        self.seq = 0
        self.deliver(self.message(metric("bdSeq", bd, "UInt64"), *(metrics or [metric("p", 1, alias=1)])), "NBIRTH")

    async def publish(self, topic, payload):
        self.asked.append(self.clock.monotonic())
        self.answer()

    async def wait(self, seconds, each=lambda: None):
        for _ in range(seconds):
            each()
            self.clock.advance(1)
            await self.connector._tend(self)

    def shows(self, signal="p"):
        return self.latest[signal].value if self.latest[signal].quality == "good" else self.latest[signal].quality


@pytest.fixture
def node(field_peer):
    born = Node(field_peer)
    born.birth()
    return born


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 1, 0), (0, 0, 2, 1, 2), (0, 1, 2, 1)], ids=str)
async def test_swapped_and_doubled_messages_are_taken_once_and_in_order(node, order):
    messages = [node.message(metric(None, value, alias=1)) for value in (2, 3, 4)]
    for place in order:
        node.deliver(messages[place])
    await node.wait(5)
    assert ([each.value for each in node.samples], node.asked, node.health.dropped) == ([1, 2, 3, 4], [], 0)


async def test_a_message_that_comes_after_it_was_given_up_never_stands_as_the_present(node):
    older, newer = (node.message(metric("p", value)) for value in (2, 3))
    node.deliver(newer)
    await node.wait(3)
    node.deliver(older)
    assert (node.shows(), node.health.dropped, len(node.asked)) == ("stale", 1, 1)


async def test_a_message_from_before_a_rebirth_never_stands_as_the_present(node):
    old = [node.message(metric(None, 2, alias=1)) for _ in range(3)][-1]
    node.birth(metric("p", 5, alias=1))
    node.deliver(old)
    await node.wait(3)
    assert node.shows() == "stale"


@pytest.mark.parametrize("lives", [True, False])
async def test_a_death_with_another_number_is_put_to_the_node(node, lives):
    node.answer = node.birth if lives else node.answer
    node.deliver(node.message(metric("bdSeq", 9, "UInt64")), "NDEATH")
    await node.wait(5)
    assert node.asked
    assert [each.quality for each in node.samples] == ["good", "good" if lives else "stale"]
    assert len(node.health.outages) == (not lives)


@pytest.mark.parametrize("marked", [True, False])
async def test_a_queue_that_is_forwarded_with_its_old_stamps_is_filed_at_its_own_times(node, marked):
    node.answer, now = node.birth, node.clock.now()
    for ago in (600, 590, 580):
        node.send(metric("p", ago, timestamp=round(1000 * (now - ago)), isHistorical=marked), ago=ago)
    assert node.shows() == (1 if marked else "stale")
    await node.wait(2)
    assert [round(now - each.time) for each in node.samples if each.value > 1] == [600, 590, 580]
    assert node.shows() == 1


async def test_an_unknown_alias_is_doubted_until_a_birth_shows_that_it_is_not_ours(node):
    node.answer = node.birth
    node.send(metric(None, 7, alias=50))
    assert node.shows() == "stale"
    await node.wait(60, lambda: node.send(metric(None, 7, alias=50), metric("not tagged", 1)))
    assert (node.shows(), len(node.asked)) == (1, 1)


async def test_requests_back_off_and_an_offline_device_brings_none(field_peer):
    node = Node(field_peer, tag("p"), tag("q", "line/ops2/offline"))
    await node.wait(400)
    assert [round(each - node.asked[0]) for each in node.asked] == [0, 5, 15, 35, 75, 155, 275, 395]
    node.birth()
    await node.wait(1000)
    assert (len(node.asked), [each.signals for each in node.health.outages]) == (8, [("q",)])


async def test_a_standby_daemon_asks_through_the_active_one(field_peer):
    theirs, ours = Rebirths(may_request=lambda: False), Rebirths()
    standby, active = Node(field_peer, rebirths=theirs), Node(field_peer, rebirths=ours)
    active.birth()
    await standby.wait(2)
    ours.for_peer = dict.fromkeys(theirs.wanted, active.clock.monotonic())
    await active.wait(30)
    assert (standby.asked, len(active.asked)) == ([], 1)


def template(name, *members, **keys):
    return metric(name, {"templateRef": "T", "isDefinition": False, "metrics": members}, "Template", **keys)


def test_members_of_templates_within_templates_by_name_and_by_alias(field_peer):
    node = Node(field_peer, tag("Skid/PT/PV"), tag("Skid/Count"), tag("Skid"))
    node.birth(template("Skid", template("PT", metric("PV", 20)), metric("Count", -3, "Int16"), alias=4))
    assert (node.shows("Skid/PT/PV"), node.shows("Skid/Count")) == (20, -3)
    assert "Name a member" in node.health.faults["Skid"]
    node.send(template(None, template("PT", metric("PV", 21)), alias=4))
    assert (node.shows("Skid/PT/PV"), node.shows("Skid/Count")) == (21, -3)
    node.deliver(encode(Payload([Metric(alias=4)], node.clock.now(), node.seq)))  # the peer cannot encode a null one
    assert (node.shows("Skid/PT/PV"), node.shows("Skid/Count")) == ("bad", "bad")


@pytest.mark.parametrize(("quality", "seen"), [(192, 2), (216, "uncertain"), (194, "uncertain"), (0, "bad")])
def test_forced_and_limited_values_are_uncertain(node, quality, seen):
    node.send(metric("p", 2, properties={"Quality": {"type": "Int32", "value": quality}}))
    assert node.shows() == seen


@pytest.mark.parametrize(
    ("algorithm", "pack", "fault"),
    [
        ("GZIP", gzip.compress, None),
        (None, zlib.compress, None),
        ("DEFLATE", lambda data: zlib.compress(data, wbits=-15), None),
        ("ZSTD", bytes, "compressed with ZSTD"),
        ("GZIP", lambda data: gzip.compress(data)[:-5], "damaged"),
        ("GZIP", lambda data: gzip.compress(data + bytes(2**25), 1), "more than 4 MiB"),
    ],
)
def test_compressed_payloads(node, algorithm, pack, fault):
    body, named = pack(node.message(metric("p", 2))), [metric("algorithm", algorithm, "String")] * bool(algorithm)
    envelope = node.message(*named, uuid="SPBV1.0_COMPRESSED", body=list(body))
    with bounded():
        node.deliver(envelope)
    assert node.shows() == ("bad" if fault else 2)
    assert (fault or "") in node.health.faults.get("p", "")


def test_a_payload_of_countless_metrics_or_endless_depth_is_refused():
    with pytest.raises(ValueError, match="more than 100,000 metrics"):
        decode(b"\x12\x00" * 100_001)
    nested = b""
    for _ in range(300):
        inner = b"\x12" + _length(nested) + nested
        nested = b"\x92\x01" + _length(inner) + inner
    with pytest.raises(ValueError, match="not Sparkplug"):
        decode(b"\x12" + _length(nested) + nested)


def _length(data):
    return bytes([len(data) & 127 | 128, len(data) >> 7])


WHOLE = Payload([Metric("T", None, DataType.TEMPLATE, 1, members=(Metric("p", 1.5, DataType.FLOAT),))], 1.7e9, 1)


@settings(max_examples=200)
@given(damaged(encode(WHOLE)) | damaged(compress(WHOLE)), st.sampled_from(["NBIRTH", "NDATA", "NDEATH"]))
def test_damaged_payloads_give_a_value_or_a_reason(payload, kind):
    node = Node(None, Tag(signal="p", source="field", address="line/ops2", metric="T/p"))
    node.deliver(encode(WHOLE._replace(seq=0)), "NBIRTH")
    with bounded():
        node.deliver(payload, kind)
    assert node.shows() != "bad" or node.health.faults["p"]
    assert node.latest["p"].time <= node.clock.now() + 1
