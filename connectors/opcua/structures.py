"""A server's own structures, decoded by the definitions that it gives (OPC 10000-3, 8.48; OPC 10000-6, 5.2.6).

asyncua would turn each definition into Python source, and run it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from connectors.channel import Provisional
from connectors.opcua import values
from connectors.opcua.nodes import Reader, content, node_id
from connectors.opcua.values import DAMAGE, DEEPEST, Encoded, read_built_in, read_length, read_list, reshape, take

_ABSTRACT = {26: values.VARIANT, 27: values.VARIANT, 28: values.VARIANT, 29: values.INT32}  # numbers; enumerations
_UNIONS = (ua.StructureType.Union, ua.StructureType.UnionWithSubtypedValues)
_SUBTYPED = (ua.StructureType.StructureWithSubtypedValues, ua.StructureType.UnionWithSubtypedValues)
_MOST_TYPES = 1000
_MOST_MEMBERS = 100_000  # decoded from one value
_UNDEFINED = "the server gives no definition of this structure, as those before OPC UA 1.04 do not"


class Member(NamedTuple):
    """`kind` is a built-in type, or a structure. `rank` counts an array's dimensions, and is -1 for a single value."""

    name: str
    kind: "int | Layout"
    rank: int = -1
    optional: bool = False


@dataclass(eq=False)
class Layout:
    members: list[Member] = field(default_factory=list)
    is_union: bool = False


class Structures:
    """Those of one session. `unknown` has the encodings that have been met, and are yet to be learnt."""

    def __init__(self) -> None:
        self.unknown: set[ua.NodeId] = set()
        self._layouts: dict[ua.NodeId, Layout | None] = {}
        self._kinds: dict[ua.NodeId, int | Layout] = {}
        self._last: tuple[Encoded | None, dict[str, object]] = (None, {})

    def members(self, value: Encoded) -> dict[str, object]:
        """Raises ValueError with the reason."""
        if value is not self._last[0]:  # the tags of one structure are taken one after the other
            if value.encoding not in self._layouts and len(self._layouts) + len(self.unknown) < _MOST_TYPES:
                self.unknown.add(value.encoding)
                raise ValueError(Provisional("its structure's definition has yet to be read"))
            if (layout := self._layouts.get(value.encoding)) is None:
                raise ValueError(_UNDEFINED)
            self._last = value, decode_structure(layout, value.body)
        return self._last[1]

    async def learn(self, reader: Reader, nodes: Iterable[ua.NodeId]) -> None:
        """Not every server links an encoding to its type, so the types of `nodes` are tried too."""
        wanted, self.unknown = self.unknown, set()
        declared = {content(each) for each in await reader.values(list(nodes), AttributeIds.DataType)}
        linked = {await reader.parent(encoding, ObjectIds.HasEncoding): encoding for encoding in wanted}
        self._layouts |= dict.fromkeys(wanted)
        for data_type in (each for each in declared | linked.keys() if isinstance(each, ua.NodeId)):
            [definition] = map(content, await reader.values([data_type], AttributeIds.DataTypeDefinition))
            if isinstance(definition, ua.StructureDefinition):
                try:
                    kind = await self._kind(reader, data_type, 0)
                except LookupError:
                    self._kinds.clear()  # some may be half made
                    continue
                if isinstance(kind, Layout):
                    self._layouts[linked.get(data_type) or definition.DefaultEncodingId] = kind

    async def _kind(self, reader: Reader, data_type: ua.NodeId, depth: int) -> int | Layout:
        number = data_type.Identifier
        if data_type.NamespaceIndex == 0 and isinstance(number, int) and 0 < number <= max(_ABSTRACT):
            return _ABSTRACT.get(number, number)
        if data_type in self._kinds:
            return self._kinds[data_type]
        if depth > DEEPEST or len(self._kinds) > _MOST_TYPES:
            raise LookupError(data_type)
        [definition] = map(content, await reader.values([data_type], AttributeIds.DataTypeDefinition))
        if not isinstance(definition, ua.StructureDefinition):  # a simple type, encoded as the one it derives from
            if (parent := await reader.parent(data_type, ObjectIds.HasSubtype)) is None:
                raise LookupError(data_type)
            self._kinds[data_type] = await self._kind(reader, parent, depth + 1)
            return self._kinds[data_type]
        layout = self._kinds[data_type] = Layout(is_union=definition.StructureType in _UNIONS)
        for each in definition.Fields or ():
            kind = await self._kind(reader, node_id(each.DataType.Identifier, each.DataType.NamespaceIndex), depth + 1)
            if definition.StructureType in _SUBTYPED and each.IsOptional:  # there it means that subtypes are allowed
                kind = values.STRUCTURE if isinstance(kind, Layout) or kind == values.STRUCTURE else values.VARIANT
            optional = each.IsOptional and definition.StructureType == ua.StructureType.StructureWithOptionalFields
            layout.members.append(Member(each.Name or "", kind, each.ValueRank, optional))
        return layout


def decode_structure(layout: Layout, body: bytes) -> dict[str, object]:
    """Raises ValueError unless the body is exactly what the layout describes."""
    buffer = Buffer(body)
    try:
        members = _read_structure(layout, buffer, 0, iter(range(_MOST_MEMBERS)))
        if not len(buffer):
            return members
    except DAMAGE:
        pass
    raise ValueError("the structure does not fit the server's definition of it")


def _read_structure(layout: Layout, buffer: Buffer, depth: int, budget: Iterator[int]) -> dict[str, object]:
    if depth > DEEPEST or next(budget, None) is None:
        raise ValueError("the structure is too large")
    present = layout.members
    if layout.is_union:
        [choice] = take("<I", buffer)
        present = [present[choice - 1]] if choice else []
    elif optional := [each for each in present if each.optional]:
        [mask] = take("<I", buffer)
        present = [each for each in present if not each.optional or mask >> optional.index(each) & 1]
    return {member.name: _read_member(member, buffer, depth + 1, budget) for member in present}


def _read_member(member: Member, buffer: Buffer, depth: int, budget: Iterator[int]) -> object:
    kind = member.kind

    def one() -> object:
        if isinstance(kind, Layout):
            return _read_structure(kind, buffer, depth, budget)
        return read_built_in(kind, buffer, depth)

    if member.rank < 1:
        return one()
    element = one if isinstance(kind, Layout) else kind
    if member.rank == 1:
        return read_list(read_length(buffer), buffer, element, depth)
    dimensions = read_list(min(read_length(buffer), DEEPEST), buffer, values.INT32, depth)
    return reshape(read_list(math.prod(dimensions) if dimensions else 0, buffer, element, depth), dimensions)
