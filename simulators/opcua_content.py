"""What one simulated OPC UA node holds: a single value, or the arrays and structures that its tags lead into."""

import math
import struct
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

from asyncua import ua
from asyncua.server.server import Server
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import pack_uatype

from connectors.opcua.nodes import node_id
from connectors.paths import Steps, parse_path
from connectors.tags import Tag
from simulators.plc import flag_value, placed, raw_value, sharing

_KINDS = {bool: ua.VariantType.Boolean, int: ua.VariantType.UInt64, str: ua.VariantType.String}
_TYPE_NUMBERS = count(1)


class Content:
    """A plain value is made of numbers, lists and dictionaries. `_model` is one that gives the type of each part."""

    def __init__(self, tags: Sequence[Tag]) -> None:
        self._parts = sharing(tags, lambda tag: _steps(tag, tag.path))
        self._encoding: ua.NodeId | None = None
        self._rest = self.plain({})
        self._model = _model([self._rest])

    def plain(self, readings: Mapping[str, float]) -> Any:
        """None for a single value whose instrument has failed. A part is then NaN, or 0 beside a flag."""
        whole = None
        for tags in self._parts:
            tag, raw = tags[0], raw_value(tags, readings)
            if tag.quality_path:
                whole = placed(whole, _steps(tag, tag.quality_path), flag_value(tag, raw is not None))
            if raw is None and not tag.quality_path:
                if not (tag.index or tag.path) or not isinstance(raw_value(tags, {}), float):
                    return None
                raw = math.nan
            whole = placed(whole, _steps(tag, tag.path), raw)
        return whole

    async def define(self, server: Server) -> ua.NodeId:
        """Give the server the definitions of its structures. Returns its data type."""
        element = _element(self._model)[0]
        data_type, self._encoding = await _define(server, element)
        return data_type

    def resting(self) -> ua.Variant:
        return self.variant(self._rest)

    def variant(self, plain: Any) -> ua.Variant:
        element = _element(self._model)[0]
        kind = ua.VariantType.ExtensionObject if isinstance(element, dict) else _kind(element)

        def typed(value: Any, model: Any) -> Any:
            if isinstance(model, list):
                return [typed(each, model[0]) for each in _padded(value, model)]
            if isinstance(model, dict) and self._encoding:
                return ua.ExtensionObject(self._encoding, ua.ByteString(_pack(value, model)))
            return type(model)(value or type(model)())

        return ua.Variant(typed(plain, self._model), kind)


def _steps(tag: Tag, path: str | None) -> Steps:
    return (*tag.index, *(parse_path(path) if path else ()))


def _model(values: list[Any]) -> Any:
    """One value with every part that any of these has. A list's model has its greatest length, and one element."""
    values = [each for each in values if each is not None]
    if lists := [each for each in values if isinstance(each, list)]:
        return [_model([element for each in lists for element in each])] * max(map(len, lists))
    if dicts := [each for each in values if isinstance(each, dict)]:
        return {key: _model([each.get(key) for each in dicts]) for keys in dicts for key in keys}
    return next((kind() for kind in (str, float, int, bool) if any(type(each) is kind for each in values)), 0.0)


def _element(model: Any) -> tuple[Any, list[int]]:
    """What an array is made of, and its dimensions."""
    dimensions = []
    while isinstance(model, list):
        dimensions.append(len(model))
        model = model[0]
    return model, dimensions


def _kind(model: Any) -> ua.VariantType:
    return _KINDS.get(type(model), ua.VariantType.Double)


def _padded(value: list[Any] | None, model: list[Any]) -> list[Any]:
    return (value or []) + [None] * (len(model) - len(value or []))


def _pack(value: Any, model: Any, outermost: bool = True) -> bytes:
    """As a structure's member is encoded."""
    if isinstance(model, dict):
        return b"".join(_pack((value or {}).get(key), each) for key, each in model.items())
    if not isinstance(model, list):
        return bytes(pack_uatype(_kind(model), type(model)(value or type(model)())))
    dimensions = _element(model)[1]
    counts = dimensions if len(dimensions) == 1 else [len(dimensions), *dimensions]
    head = struct.pack(f"<{len(counts)}i", *counts) if outermost else b""
    return head + b"".join(_pack(each, model[0], outermost=False) for each in _padded(value, model))


async def _define(server: Server, model: Any) -> tuple[ua.NodeId, ua.NodeId | None]:
    """A data type, and a structure's encoding."""
    if not isinstance(model, dict):
        return node_id(_kind(model).value), None
    fields = []
    for name, member in model.items():
        element, dimensions = _element(member)
        data_type = (await _define(server, element))[0]
        rank: Any = len(dimensions) or -1
        fields.append(ua.StructureField(Name=name, DataType=data_type, ValueRank=rank))
    name = f"Structure{next(_TYPE_NUMBERS)}"
    node = await server.nodes.base_structure_type.add_data_type(node_id(name, 1), f"1:{name}")
    encoding = node_id(f"{name}.Binary", 1)
    await node.write_data_type_definition(ua.StructureDefinition(encoding, node_id(ObjectIds.Structure), Fields=fields))
    return node.nodeid, encoding
