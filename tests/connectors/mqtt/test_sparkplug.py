"""Sparkplug B through Mosquitto, with payloads from sparkplug-payload."""

import asyncio
import contextlib
import time

import aiomqtt
import pytest

from connectors.tags import Tag
from tests.connectors.listening import listening
from tests.connectors.mqtt.broker import source, subscribed
from tests.support import eventually


def tag(metric, address="line/ops2", **keys):
    return Tag(signal=metric, source="field", address=address, metric=metric, **keys)


def metric(name=None, value=None, type="Double", **keys):
    return {"value": value, "type": type, **keys} | ({"name": name} if name else {})


class Edge:
    """An edge node. `commands` are the payloads that have been sent to it."""

    def __init__(self, client, peer):
        self.commands, self.seq = [], 0
        self._client, self._peer = client, peer

    async def hear(self):
        async for message in self._client.messages:
            self.commands.append(self._peer("decode", message.payload.hex()))

    async def send(self, kind, *metrics, device=None, timestamp=None):
        payload = {"timestamp": round(1000 * (timestamp or time.time())), "metrics": metrics}
        if kind != "NDEATH":
            payload["seq"], self.seq = self.seq, (self.seq + 1) % 256
        await self.send_bytes(kind, bytes.fromhex(self._peer("encode", payload)), device)

    async def send_bytes(self, kind, payload, device=None):
        await self._client.publish(f"spBv1.0/line/{kind}/ops2" + (f"/{device}" if device else ""), payload, qos=1)

    async def birth(self, *metrics, bd=0):
        await self.send("NBIRTH", metric("bdSeq", bd, "UInt64"), *metrics)


@pytest.fixture
def sparkplug(mosquitto, field_peer):
    @contextlib.asynccontextmanager
    async def start(*tags, **keys):
        async with aiomqtt.Client("127.0.0.1", mosquitto.port) as client:
            await client.subscribe("spBv1.0/line/NCMD/#")
            edge = Edge(client, field_peer)
            hearing = asyncio.create_task(edge.hear())
            try:
                async with listening(source(mosquitto, protocol="sparkplug", **keys), tags) as field:
                    await subscribed(field)
                    yield edge, field
            finally:
                hearing.cancel()

    return start


async def test_every_number_type_by_name_and_then_by_alias(sparkplug):
    values = {"Int8": -5, "Int16": -300, "Int32": -70000, "Int64": -(2**40), "UInt8": 200, "UInt16": 60000}
    values |= {"UInt32": 4_000_000_000, "UInt64": 2**40, "Float": 18.375, "Double": -0.1, "Boolean": True}
    async with sparkplug(*map(tag, values), tag("String"), tag("absent")) as (edge, field):
        born = [metric(name, 0, name, alias=alias) for alias, name in enumerate(values)]
        await edge.birth(*born, metric("String", "x", "String", alias=99))
        await field.sees("Boolean", 0)
        await edge.send(
            "NDATA", *(metric(None, v, name, alias=alias) for alias, (name, v) in enumerate(values.items()))
        )
        for name, value in values.items():
            await field.sees(name, float(value))
        assert "not a number" in await field.refuses("String")
        assert await field.refuses("absent") == 'line/ops2 has no metric "absent"'


async def test_unknown_aliases_bring_one_rebirth_request_and_no_value(sparkplug):
    async with sparkplug(tag("p")) as (edge, field):
        for _ in range(20):
            await edge.send("NDATA", metric(None, 1, alias=3))
        await subscribed(field)
        assert await eventually(lambda: edge.commands) == [[["Node Control/Rebirth", "Boolean", True]]]
        await edge.birth(metric("p", 2, alias=3))
        await field.sees("p", 2)
    assert field.good("p") == [2]


async def test_with_rebirth_off_nothing_is_sent_and_named_metrics_are_still_read(sparkplug):
    async with sparkplug(tag("p"), rebirth=False) as (edge, field):
        await edge.send("NDATA", metric("p", 1))
        await field.sees("p", 1)
        await subscribed(field)
        assert edge.commands == []


async def test_seq_may_start_anywhere_and_wrap_but_a_gap_makes_values_stale(sparkplug, monkeypatch):
    monkeypatch.setattr("connectors.mqtt.rebirths.REBIRTH_EVERY", 0.1)
    async with sparkplug(tag("p"), tag("constant")) as (edge, field):
        edge.seq = 253
        await edge.birth(metric("p", 0, alias=1), metric("constant", 9, alias=2))
        for value in range(1, 6):
            await edge.send("NDATA", metric(None, value, alias=1))
        await field.sees("p", 5)
        assert (field.latest["constant"].quality, field.health.dropped) == ("good", 0)
        await subscribed(field)
        asked = len(edge.commands)
        edge.seq += 2
        await edge.send("NDATA", metric(None, 6, alias=1))
        await field.loses("constant")
        await eventually(lambda: len(edge.commands) > asked)
        assert field.health.dropped == 2
        await edge.birth(metric("p", 7, alias=2), metric("constant", 8, alias=1))
        await edge.send("NDATA", metric(None, 10, alias=2))
        await field.sees("p", 10)
    assert field.good("constant") == [9, 8]


async def test_only_the_present_connections_death_counts_and_is_one_outage(sparkplug):
    async with sparkplug(tag("p"), tag("q", "line/ops2/plc")) as (edge, field):
        await edge.birth(metric("p", 1), bd=5)
        await edge.send("DBIRTH", metric("q", 1), device="plc")
        await edge.send("NDEATH", metric("bdSeq", 4, "UInt64"))
        await edge.send("DDATA", metric("q", 2), device="plc")
        await field.sees("q", 2)
        assert (field.latest["p"].quality, field.health.outages) == ("good", ())
        await edge.send("DDEATH", device="plc")
        await field.loses("q")
        assert [each.subject for each in field.health.outages] == ["field line/ops2/plc"]
        await edge.send("NDEATH", metric("bdSeq", 5, "UInt64"))
        await field.loses("p")
        assert [(each.subject, each.signals) for each in field.health.outages] == [("field line/ops2", ("p", "q"))]
        await edge.birth(metric("p", 3), bd=6)
        await edge.send("DBIRTH", metric("q", 4), device="plc")
        await field.sees("q", 4)
        assert field.health.outages == ()


async def test_a_node_that_never_speaks_is_an_outage(sparkplug, monkeypatch):
    monkeypatch.setattr("connectors.mqtt.sparkplug.BIRTH_WITHIN", 0.2)
    async with sparkplug(tag("p", "line/ops2/plc")) as (_, field):
        await field.loses("p")
        assert [(each.subject, each.signals) for each in field.health.outages] == [("field line/ops2", ("p",))]


async def test_a_constant_is_good_while_its_node_speaks_and_stale_after_its_time_out(sparkplug):
    async with sparkplug(tag("p"), tag("constant", stale_after=0.3)) as (edge, field):
        await edge.birth(metric("p", 1), metric("constant", 9))
        await field.loses("constant")
        await edge.send("NDATA", metric("p", 2))
        await field.sees("constant", 9)


async def test_history_null_and_quality(sparkplug):
    now = time.time()
    async with sparkplug(tag("p")) as (edge, field):
        await edge.birth(metric("p", 1))
        await edge.send("NDATA", metric("p", 2, isHistorical=True, timestamp=round(1000 * (now - 600))))
        await eventually(lambda: field.good("p") == [1, 2])
        assert field.latest["p"].value == 1
        assert field.samples[-1].time == pytest.approx(now - 600, abs=2)
        await edge.send("NDATA", metric("p", 3, properties={"Quality": {"type": "Int32", "value": 500}}))
        assert "500" in await field.refuses("p")
        await edge.send("NDATA", metric("p", 4))
        await field.sees("p", 4)
        await edge.send("NDATA", metric("p", None))
        assert "null" in await field.refuses("p")


async def test_a_clock_in_2000_is_reported_and_its_values_are_filed_now(sparkplug):
    async with sparkplug(tag("p")) as (edge, field):
        await edge.birth(metric("p", 1))
        await edge.send("NDATA", metric("p", 2, timestamp=946684800_000), timestamp=946684800)
        assert (await field.sees("p", 2)).time == pytest.approx(time.time(), abs=5)
        assert field.health.skew == pytest.approx(946684800 - time.time(), abs=5)


@pytest.mark.parametrize("payload", [b"", b"\x12\x7f\x00", b'{"p": 1}', bytes(5_000_000)], ids=len)
async def test_a_malformed_payload_marks_its_tags_bad_until_the_next_birth(sparkplug, payload):
    async with sparkplug(tag("p")) as (edge, field):
        await edge.birth(metric("p", 1))
        await edge.send_bytes("NDATA", payload)
        await field.refuses("p")
        await edge.birth(metric("p", 2))
        await field.sees("p", 2)
        assert field.health.reconnects == 0
