"""Sparkplug B topics and payloads: the part of the specification's schema that carries single numbers."""

from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

from connectors.errors import InputError

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"
BIRTH_SEQUENCE = "bdSeq"
GOOD, BAD, STALE = 192, 0, 500  # values of a metric's Quality property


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
    ],
    "Payload": [(1, "timestamp", "uint64"), (2, "metrics", "[Metric]"), (3, "seq", "uint64")],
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
    which data messages may leave to the birth.
    """

    name: str | None = None
    value: float | None = None
    datatype: int | None = None
    alias: int | None = None
    time: float | None = None
    historical: bool = False
    quality: int = GOOD
    field: str | None = None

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
            return int(self.value)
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
    from google.protobuf.message import DecodeError

    try:
        message = _message_class().FromString(data)
    except DecodeError:
        raise ValueError("the payload is not Sparkplug B") from None
    seq = message.seq if message.HasField("seq") else None
    return Payload([_decode_metric(metric) for metric in message.metrics], message.timestamp / 1000 or None, seq)


def _decode_metric(metric: Any) -> Metric:
    present = {descriptor.name: value for descriptor, value in metric.ListFields()}
    field = next((name for name in _VALUE_FIELDS if name in present), None)
    quality = GOOD
    if "properties" in present:
        for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key.lower() == b"quality":
                quality = value.int_value or value.long_value
    return Metric(
        name=metric.name.decode(errors="replace") or None,
        value=None if field is None or metric.is_null else present[field],
        datatype=metric.datatype or None,
        alias=present.get("alias"),
        time=metric.timestamp / 1000 or None,
        historical=metric.is_historical,
        quality=quality,
        field=field,
    )


def encode(payload: Payload) -> bytes:
    """Every metric with a value needs its `datatype`."""
    message = _message_class()(timestamp=_milliseconds(payload.time), seq=payload.seq)
    for metric in payload.metrics:
        encoded = message.metrics.add(
            name=metric.name and metric.name.encode(),
            alias=metric.alias,
            timestamp=_milliseconds(metric.time),
            datatype=metric.datatype,
            is_historical=metric.historical or None,
            **_encode_value(metric),
        )
        if metric.quality != GOOD:
            encoded.properties.keys.append(b"Quality")
            encoded.properties.values.add(type=DataType.INT32, int_value=metric.quality)
    return bytes(message.SerializeToString())


def _encode_value(metric: Metric) -> dict[str, float]:
    if metric.value is None:
        return {"is_null": True}
    if metric.datatype == DataType.BOOLEAN:
        return {"boolean_value": bool(metric.value)}
    if metric.datatype in _REAL_FIELDS:
        return {_REAL_FIELDS[metric.datatype]: metric.value}
    if metric.datatype in (DataType.INT64, DataType.UINT64):
        return {"long_value": round(metric.value) % 2**64}
    return {"int_value": round(metric.value) % 2**32}


def _milliseconds(time: float | None) -> int | None:
    return None if time is None else round(time * 1000)
