"""Sparkplug B topics and payloads: the part of the specification's schema that carries single values."""

import gzip
import zlib
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

from connectors.errors import InputError
from connectors.mqtt.text_payload import LARGEST_PAYLOAD, check_size

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"
BIRTH_SEQUENCE = "bdSeq"
GOOD, BAD, STALE = 192, 0, 500  # values of a metric's Quality property
MOST_METRICS = 100_000
_LONGEST_NAME = 1000
_COMPRESSED = b"SPBV1.0_COMPRESSED"  # the uuid of a payload whose body is another
_ZLIB_OR_GZIP, _RAW_DEFLATE = 47, -15  # zlib's wbits


class DataType(IntEnum):
    INT8 = 1
    INT16 = 2
    INT32 = 3
    INT64 = 4
    UINT8 = 5
    UINT16 = 6
    UINT32 = 7
    UINT64 = 8
    FLOAT = 9
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    TEMPLATE = 19


_SIGNED_BITS: dict[int, int] = {DataType.INT8: 8, DataType.INT16: 16, DataType.INT32: 32, DataType.INT64: 64}
_UNSIGNED_BITS: dict[int, int] = {DataType.UINT8: 8, DataType.UINT16: 16, DataType.UINT32: 32, DataType.UINT64: 64}
_BITS = _SIGNED_BITS | _UNSIGNED_BITS
_REAL_FIELDS: dict[int, str] = {DataType.FLOAT: "float_value", DataType.DOUBLE: "double_value"}
_INTEGER_FIELDS = ("int_value", "long_value")
_VALUE_FIELDS = (*_INTEGER_FIELDS, *_REAL_FIELDS.values(), "boolean_value")
# Each field is (number, name, type); a type in brackets repeats.
_SCHEMA = {
    "PropertyValue": [(1, "type", "uint32"), (3, "int_value", "uint32"), (4, "long_value", "uint64")],
    "PropertySet": [(1, "keys", "[bytes]"), (2, "values", "[PropertyValue]")],
    "Metric": [
        (1, "name", "bytes"),
        (2, "alias", "uint64"),
        (3, "timestamp", "uint64"),
        (4, "datatype", "uint32"),
        (5, "is_historical", "bool"),
        (7, "is_null", "bool"),
        (9, "properties", "PropertySet"),
        (10, "int_value", "uint32"),
        (11, "long_value", "uint64"),
        (12, "float_value", "float"),
        (13, "double_value", "double"),
        (14, "boolean_value", "bool"),
        (15, "string_value", "bytes"),
        (18, "template_value", "Template"),
    ],
    "Template": [(2, "metrics", "[Metric]"), (4, "template_ref", "bytes"), (5, "is_definition", "bool")],
    "Payload": [
        (1, "timestamp", "uint64"),
        (2, "metrics", "[Metric]"),
        (3, "seq", "uint64"),
        (4, "uuid", "bytes"),
        (5, "body", "bytes"),
    ],
}


class Device(NamedTuple):
    """An edge node itself when `device` is empty."""

    group: str
    node: str
    device: str = ""

    def __str__(self) -> str:
        return "/".join(filter(None, self))

    def topic(self, kind: str) -> str:
        """`kind` is BIRTH, DATA, DEATH or CMD."""
        if self.device:
            return f"{NAMESPACE}/{self.group}/D{kind}/{self.node}/{self.device}"
        return f"{NAMESPACE}/{self.group}/N{kind}/{self.node}"


def parse_device(address: str) -> Device:
    parts = address.split("/")
    if len(parts) not in (2, 3) or not all(parts) or parts[0] == NAMESPACE or set(address) & set("+#\0"):
        raise InputError(f'"{address}" is not a Sparkplug address. Write "group/node" or "group/node/device".')
    return Device(*parts)


class Metric(NamedTuple):
    """`value` is None when null or not a number. `time` is in seconds since the epoch.

    A decoded value is as the wire had it, in the field named by `field`: `number` reads it by its type,
    which data messages may leave to the birth. A string has `text`, and a template's instance `members`.
    """

    name: str | None = None
    value: float | None = None
    datatype: int | None = None
    alias: int | None = None
    time: float | None = None
    historical: bool = False
    quality: int = GOOD
    field: str | None = None
    text: str | None = None
    members: "tuple[Metric, ...]" = ()

    def number(self, datatype: int | None) -> float:
        """Raises ValueError with the reason when there is none."""
        if self.value is None:
            raise ValueError("the metric is null, or not a number")
        if datatype in _BITS and self.field in _INTEGER_FIELDS:
            # Publishers differ in the field they use, and in how far they extend a negative number's sign.
            bits = _BITS[datatype]
            masked = int(self.value) & ((1 << bits) - 1)
            return masked - (1 << bits) if datatype in _SIGNED_BITS and masked >> (bits - 1) else masked
        if datatype in _REAL_FIELDS and self.field in _REAL_FIELDS.values():
            return self.value
        if datatype == DataType.BOOLEAN and self.field == "boolean_value":
            return bool(self.value)
        raise ValueError(f"the metric's data type ({datatype}) is not a number's, or does not match its value")


class Payload(NamedTuple):
    metrics: list[Metric]
    time: float | None = None
    seq: int | None = None


@cache
def _message_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for message, fields in _SCHEMA.items():
        described = file.message_type.add(name=message)
        for number, name, written in fields:
            kind = written.strip("[]")
            label = kinds.LABEL_OPTIONAL if kind == written else kinds.LABEL_REPEATED
            field = described.field.add(name=name, number=number, label=label)
            if kind in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def decode(data: bytes) -> Payload:
    """Raises ValueError when `data` is no payload."""
    outer = message = _parse(data)
    if outer.uuid == _COMPRESSED:
        message = _parse(_inflate(outer))
    if message.uuid == _COMPRESSED or (message.body and not message.metrics):
        raise ValueError("the payload has a body in place of metrics, which may be compressed in a way that we lack")
    seq = next((each.seq for each in (message, outer) if each.HasField("seq")), None)
    budget = iter(range(MOST_METRICS))
    metrics = [_decode_metric(metric, budget) for metric in message.metrics]
    return Payload(metrics, (message.timestamp or outer.timestamp) / 1000 or None, seq)


def _parse(data: bytes) -> Any:
    from google.protobuf.message import DecodeError

    check_size(data)
    try:
        return _message_class().FromString(data)
    except DecodeError:
        raise ValueError("the payload is not Sparkplug B") from None


def _inflate(envelope: Any) -> bytes:
    named = next((each.string_value for each in envelope.metrics if each.name.lower() == b"algorithm"), b"DEFLATE")
    if named.upper() not in (b"GZIP", b"DEFLATE"):
        raise ValueError(f"the payload is compressed with {named[:40].decode(errors='replace')}, not GZIP or DEFLATE")
    for form in (_ZLIB_OR_GZIP, _RAW_DEFLATE):
        inflater = zlib.decompressobj(form)
        try:
            data = inflater.decompress(envelope.body, LARGEST_PAYLOAD + 1)
        except zlib.error:
            continue
        if len(data) > LARGEST_PAYLOAD:
            raise ValueError(f"the compressed payload holds more than {LARGEST_PAYLOAD // 2**20} MiB")
        if inflater.eof and not inflater.unused_data:
            return data
    raise ValueError("the compressed payload is damaged")


def _decode_metric(metric: Any, budget: Iterator[int]) -> Metric:
    if next(budget, None) is None:
        raise ValueError(f"the payload has more than {MOST_METRICS:,} metrics")
    present = {descriptor.name: value for descriptor, value in metric.ListFields()}
    field = next((name for name in _VALUE_FIELDS if name in present), None)
    quality = GOOD
    if "properties" in present:
        for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key.lower() == b"quality":
                quality = value.int_value or value.long_value
    is_instance = "template_value" in present and not metric.template_value.is_definition and not metric.is_null
    return Metric(
        name=metric.name.decode(errors="replace") or None,
        value=None if field is None or metric.is_null else present[field],
        datatype=metric.datatype or None,
        alias=present.get("alias"),
        time=metric.timestamp / 1000 or None,
        historical=metric.is_historical,
        quality=quality,
        field=field,
        text=metric.string_value.decode(errors="replace") if "string_value" in present and not metric.is_null else None,
        members=tuple(_decode_metric(each, budget) for each in metric.template_value.metrics) if is_instance else (),
    )


def flatten(metrics: Iterable[Metric], aliases: Mapping[int, str], parent: Metric | None = None) -> Iterator[Metric]:
    """Each metric under its full name, if it can be known. A template's members follow it, as INSTANCE/MEMBER.

    They share their instance's time, history and quality where they have none of their own.
    """
    for metric in metrics:
        name = metric.name
        if name and parent:
            name = f"{parent.name}/{name}" if parent.name and len(parent.name) + len(name) < _LONGEST_NAME else None
        elif not name and metric.alias is not None:
            name = aliases.get(metric.alias)
        metric = metric._replace(name=name)
        if parent:
            metric = metric._replace(
                time=metric.time or parent.time,
                historical=metric.historical or parent.historical,
                quality=parent.quality if metric.quality == GOOD else metric.quality,
            )
        yield metric
        yield from flatten(metric.members, aliases, metric) if metric.members else ()


def encode(payload: Payload) -> bytes:
    """Every metric with a value needs its `datatype`."""
    metrics = list(map(_encode_metric, payload.metrics))
    message = _message_class()(timestamp=_milliseconds(payload.time), seq=payload.seq, metrics=metrics)
    return bytes(message.SerializeToString())


def _encode_metric(metric: Metric) -> dict[str, Any]:
    quality = {"keys": [b"Quality"], "values": [{"type": DataType.INT32, "int_value": metric.quality}]}
    return {
        "name": metric.name and metric.name.encode(),
        "alias": metric.alias,
        "timestamp": _milliseconds(metric.time),
        "datatype": metric.datatype,
        "is_historical": metric.historical or None,
        "properties": None if metric.quality == GOOD else quality,
        **_encode_value(metric),
    }


def _encode_value(metric: Metric) -> dict[str, Any]:
    if metric.members:
        return {"template_value": {"template_ref": b"Simulated", "metrics": list(map(_encode_metric, metric.members))}}
    if metric.text is not None:
        return {"string_value": metric.text.encode()}
    if metric.value is None:
        return {"is_null": True}
    if metric.datatype == DataType.BOOLEAN:
        return {"boolean_value": bool(metric.value)}
    if metric.datatype in _REAL_FIELDS:
        return {_REAL_FIELDS[metric.datatype]: metric.value}
    if metric.datatype in (DataType.INT64, DataType.UINT64):
        return {"long_value": round(metric.value) % 2**64}
    return {"int_value": round(metric.value) % 2**32}


def compress(payload: Payload) -> bytes:
    """In the envelope that Eclipse Tahu's nodes use."""
    envelope = _message_class()(seq=payload.seq, uuid=_COMPRESSED, body=gzip.compress(encode(payload)))
    envelope.metrics.add(name=b"algorithm", datatype=DataType.STRING, string_value=b"GZIP")
    return bytes(envelope.SerializeToString())


def _milliseconds(time: float | None) -> int | None:
    return None if time is None else round(time * 1000)
