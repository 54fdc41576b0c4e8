"""JSON whose rows are picked by id, flags beside values, and publishers that choose between two brokers."""

import json
import time

import jsonpath_rfc9535
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.errors import InputError
from connectors.mqtt.selectors import Document, Selector
from connectors.protocols import connector_for
from connectors.sources import Host, MqttSource
from connectors.tags import Scaling, Tag
from tests.connectors.damage import bounded, damaged
from tests.connectors.listening import Listener, listening
from tests.connectors.mqtt.broker import publish, source
from tests.peers.mosquitto import Mosquitto
from tests.support import ManualClock, eventually

NOW = 1_700_000_000


def by_id(name, **keys):
    paths = {key: f'values[?(@.id=="{name}")].{member}' for key, member in ({"path": "v"} | keys).items()}
    return Tag(signal=name, source="field", address="iot", **paths)


def plain(**keys):
    return Tag(**{"signal": "p", "source": "field", "address": "iot", "path": "v"} | keys)


def row(name, value, ago=0, q=True):
    return {"id": name, "v": value, "q": q, "t": 1000 * (NOW - ago)}


class Topic(Listener):
    """A connector that is handed its messages."""

    def __init__(self, *tags):
        self.clock = ManualClock(NOW)
        super().__init__(connector_for(MqttSource(name="field", endpoint=Host("127.0.0.1", 1)), tags, self.clock))
        self.connector._sink = self.take

    def send(self, document):
        self.connector._receive(
            "iot", document if isinstance(document, bytes) else json.dumps(document).encode(), False
        )
        return {signal: each.value if each.quality == "good" else each.quality for signal, each in self.latest.items()}


def test_a_row_is_picked_by_its_id_whatever_the_order_and_whichever_rows_come():
    topic = Topic(by_id("A"), by_id("B"))
    assert topic.send({"values": [row("A", 1), row("B", 2)]}) == {"A": 1, "B": 2}
    assert topic.send({"values": [row("B", 4), row("A", 3)]}) == {"A": 3, "B": 4}
    assert topic.send({"values": [row("B", 5)]}) == topic.send({"values": [row("C", 6)]}) == {"A": 3, "B": 5}
    assert topic.send({"other": 1}) == {"A": "bad", "B": "bad"}


def test_several_rows_of_one_tag_are_each_filed_at_their_own_time_with_their_own_flag():
    topic = Topic(by_id("A", time_path="t", quality_path="q"))
    assert topic.send({"values": [row("A", 3), row("A", 0, 1, q=False), row("A", 1, 2), row("A", 9, 600)]}) == {"A": 3}
    good = [(each.time - NOW, each.value) for each in topic.samples if each.quality == "good"]
    assert (good[0], [value for _, value in good]) == ((-600, 9), [9, 1, 3])
    untimed = Topic(by_id("A"))
    assert untimed.send({"values": [row("A", 3), row("A", 1, 2)]}) == {"A": "bad"}
    assert "time_path" in untimed.health.faults["A"]


def test_a_place_in_a_list_of_named_rows_is_withdrawn_once_it_has_held_two():
    topic = Topic(plain(path="values[0].v"))
    assert topic.send({"values": [row("A", 1), row("B", 2)]}) == {"p": 1}
    assert topic.send({"values": [row("B", 2)]}) == topic.send({"values": [row("A", 1)]}) == {"p": "bad"}
    assert '[?(@.id=="A")]' in topic.health.faults["p"]
    numbered = Topic(plain(path="values[0].v"))
    for number in (1, 2):
        assert numbered.send({"values": [row(f"{number:032x}", number)]}) == {"p": number}


@pytest.mark.parametrize(
    ("flag", "good", "seen"),
    [
        *((each, (), 5) for each in (True, 1, 192, "GOOD", "192", "ok")),
        *((each, (), "uncertain") for each in (64, 216, 194, "Uncertain", "GoodLocalOverride")),
        *((each, (), "bad") for each in (False, 0, 24, "Bad", None, [], "false")),
        (0, (0,), 5),
        (True, (0,), "bad"),
    ],
)
def test_a_flag_beside_a_value(flag, good, seen):
    topic = Topic(plain(quality_path="q", good=good))
    assert topic.send({"v": 5, "q": flag}) == {"p": seen}
    assert topic.send({"v": 5}) == {"p": "bad"}


def test_a_truth_value_is_no_measurement_and_a_word_can_be_a_state():
    pump = plain(signal="pump", scaling=Scaling(states=(("running", 1.0), (0, 0.0))))
    topic = Topic(plain(scaling=Scaling(measurement=True)), pump)
    assert topic.send({"v": False}) == {"p": "bad", "pump": 0}
    assert [topic.send({"v": word})["pump"] for word in ("Running", "Starting")] == [1, "bad"]


@pytest.mark.parametrize("time_path", [None, "t"])
def test_after_our_clock_steps_an_hour_ahead_and_back_samples_are_filed_at_their_right_time(time_path):
    topic = Topic(plain(time_path=time_path))
    for second in range(30):
        topic.clock.now = lambda second=second: NOW + second + 3600 * (5 <= second < 20)
        topic.send({"v": second, "t": NOW + second})
    assert [each.time - NOW for each in topic.samples[-10:]] == pytest.approx(list(range(20, 30)), abs=0.01)
    assert topic.samples[-1][2:] == (29, "good")


ids = st.sampled_from(["A", "B", "1", 1, 1.0, True, None])
rows = st.fixed_dictionaries({}, optional={"id": ids, "v": st.integers(0, 9)}) | st.integers(0, 1)


@given(st.lists(rows, max_size=5) | st.dictionaries(st.sampled_from("xyz"), rows), st.sampled_from(['"A"', "'1'", "1"]))
def test_the_index_by_id_finds_what_the_library_finds(values, wanted):
    path, document = f"$.values[?@.id == {wanted}].v", {"values": values}
    assert Selector(path).by_id
    theirs = [(node.location, node.value) for node in jsonpath_rfc9535.find(path, document)]
    assert Selector(path).matches(Document(document)) == theirs


def test_other_filters_go_to_the_library_and_slips_are_refused():
    assert Topic(plain(path='$..[?@.id=="A" && @.q==true].v')).send({"x": [row("A", 1, q=False), row("A", 2)]}) == {
        "p": 2
    }
    with pytest.raises(InputError, match="not JSONPath"):
        Selector('values[?(@.id="A")].v')


@settings(max_examples=200)
@given(damaged(json.dumps({"values": [row("A", 1.5), row("B", 2), row("A", 3, 1)]}).encode()))
def test_damaged_json_gives_a_value_or_a_reason(payload):
    topic = Topic(
        by_id("A", time_path="t", quality_path="q"), plain(path="values[1].v"), plain(signal="q", path="$..[?@.v>2].v")
    )
    with bounded():
        seen = topic.send(payload)
    assert all(topic.health.faults[signal] for signal, value in seen.items() if value == "bad")


async def test_each_publisher_is_followed_to_the_broker_that_it_speaks_to(mosquitto, tmp_path):
    (tmp_path / "other").mkdir()
    with Mosquitto(tmp_path / "other") as other:
        tags = [plain(signal=name, address=name, path=None) for name in ("stays", "moves")]
        async with listening(source(mosquitto, backup=source(other).endpoint), tags) as field:

            async def arrives(broker, name, value):
                await publish(broker, (name, value))
                return field.good(name)[-1:] == [value]

            await eventually(lambda: arrives(mosquitto, "moves", 1))
            await eventually(lambda: arrives(other, "moves", 2))
            await eventually(lambda: arrives(mosquitto, "stays", 3))
            assert (field.health.outages, field.health.on_backup) == ((), False)
            other.stop()
            lost = await field.loses("moves")
            await eventually(lambda: arrives(mosquitto, "stays", 4) if time.time() > lost.time + 0.6 else None)
            assert field.latest["moves"] is lost  # and not the value that the first broker had last
            other.start()
