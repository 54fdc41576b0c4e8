"""Walking a server's address space for its variables."""

from collections.abc import Sequence
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from connectors.connector import LinkError
from connectors.opcua.address import NodeAddress
from connectors.opcua.nodes import Chunker, Reader, by_uri, content, locate, node_id
from connectors.opcua.session import Leftover, Session, open_session, status_name
from connectors.sources import OpcUaSource

MOST_NODES = 100_000
OBJECTS = NodeAddress(0, ObjectIds.ObjectsFolder)
_NODES_PER_CALL = 50
_REFERENCES_PER_REPLY = 1000
_SERVERS_OWN = (node_id(ObjectIds.Server), node_id(ObjectIds.Aliases))
_PROPERTY = node_id(ObjectIds.HasProperty)


class Variable(NamedTuple):
    """`value` is None unless it is one number, truth value or text."""

    path: str
    address: str
    type: str
    value: float | str | None
    status: str


class Listing(NamedTuple):
    variables: list[Variable]
    complete: bool


class _Found(NamedTuple):
    path: str
    node: ua.NodeId


async def browse(source: OpcUaSource, url: str, start: NodeAddress = OBJECTS, match: str = "") -> Listing:
    """The variables under `start` whose path or address holds `match`, among the first `MOST_NODES` nodes."""
    async with open_session(source, url, Leftover()) as session:
        reader = Reader(session)
        namespaces = await reader.namespaces()
        if (root := locate(start, namespaces)) is None:
            raise LinkError(f"the server has no namespace {start.namespace}; it has {', '.join(namespaces[1:])}")
        found, complete = await _walk(session, root)
        named = [(each, _address(each.node, namespaces)) for each in sorted(found, key=lambda each: each.path)]
        named = [(each, address) for each, address in named if match.casefold() in f"{each.path} {address}".casefold()]
        values = await reader.values([each.node for each, _ in named])
    variables = [_variable(each.path, address, value) for (each, address), value in zip(named, values, strict=True)]
    return Listing(variables, complete)


async def _walk(session: Session, root: ua.NodeId) -> tuple[list[_Found], bool]:
    """Breadth first, leaving out the server's own diagnostics and the properties of variables."""
    chunker, seen = Chunker(), {root, *_SERVERS_OWN}
    waiting = [(_Found("", root), False)]
    variables: list[_Found] = []
    while waiting and len(seen) < MOST_NODES:
        parents, waiting = waiting[:_NODES_PER_CALL], waiting[_NODES_PER_CALL:]
        results = await chunker.call(lambda nodes: _browse(session, nodes), [parent.node for parent, _ in parents])
        for (parent, is_variable), result in zip(parents, results, strict=True):
            if parent.node == root and result.StatusCode.is_bad():
                raise LinkError(f"the server says {status_name(result.StatusCode.value)}")
            for reference in await _references(session, parent.node, result):
                node = node_id(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)
                if node not in seen and not (is_variable and reference.ReferenceTypeId == _PROPERTY):
                    seen.add(node)
                    child = _Found(f"{parent.path}/{reference.BrowseName.Name}".removeprefix("/"), node)
                    waiting.append((child, reference.NodeClass == ua.NodeClass.Variable))
                    variables += [child] if waiting[-1][1] else []
    return variables, not waiting


async def _browse(session: Session, nodes: Sequence[ua.NodeId]) -> list[ua.BrowseResult]:
    descriptions = [
        ua.BrowseDescription(
            NodeId=node,
            ReferenceTypeId=node_id(ObjectIds.HierarchicalReferences),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for node in nodes
    ]
    parameters = ua.BrowseParameters(RequestedMaxReferencesPerNode=_REFERENCES_PER_REPLY, NodesToBrowse=descriptions)
    parameters.View.Timestamp = ua.get_win_epoch()
    return await session.uaclient.browse(parameters)


async def _references(session: Session, node: ua.NodeId, result: ua.BrowseResult) -> list[ua.ReferenceDescription]:
    if result.StatusCode.is_bad():  # for want of continuation points, most likely, which one node alone will not lack
        [result] = await _browse(session, [node])
    references = list(result.References or ())
    while result.ContinuationPoint and result.References and len(references) < MOST_NODES:
        [result] = await session.uaclient.browse_next(ua.BrowseNextParameters(False, [result.ContinuationPoint]))
        references += result.References or ()
    return references


def _address(node: ua.NodeId, namespaces: list[str]) -> str:
    return str(by_uri(NodeAddress(node.NamespaceIndex, node.Identifier), namespaces))


def _variable(path: str, address: str, value: ua.DataValue) -> Variable:
    raw = content(value)
    kind = value.Value.VariantType.name if value.Value and raw is not None else ""
    status = status_name(value.StatusCode.value if value.StatusCode else 0)
    single = raw if isinstance(raw, int | float | str) else None
    return Variable(path, address, f"{kind}[]" if isinstance(raw, list) else kind, single, status)
