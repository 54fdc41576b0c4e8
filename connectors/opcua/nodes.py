"""Reading nodes within a server's limits, and finding them wherever its namespaces have moved."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaStatusCodeError

from connectors.connector import LinkError
from connectors.opcua.address import NodeAddress
from connectors.opcua.session import Session

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_PER_CALL = 500
_TOO_MUCH = (
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadResponseTooLarge,
    StatusCodes.BadEncodingLimitsExceeded,
)


class Chunker:
    """Calls a service with as many items as the server takes. Servers misstate their limits, so it finds them out."""

    def __init__(self) -> None:
        self._limit = _MOST_PER_CALL

    async def call(
        self, service: Callable[[Sequence[Item]], Awaitable[Sequence[Result]]], items: Sequence[Item]
    ) -> list[Result]:
        results: list[Result] = []
        while chunk := items[len(results) : len(results) + self._limit]:
            try:
                answered = await service(chunk)
            except UaStatusCodeError as error:
                if error.code not in _TOO_MUCH or len(chunk) == 1:
                    raise
                self._limit = len(chunk) // 2
                continue
            if len(answered or ()) != len(chunk):
                raise LinkError(f"the server gave {len(answered or ())} results for {len(chunk)} nodes")
            results += answered
        return results


def node_id(identifier: Any, namespace: Any = 0) -> ua.NodeId:
    """asyncua takes plain numbers and strings, though its annotations ask for its own."""
    return ua.NodeId(identifier, namespace)


def value_of(node: ua.NodeId) -> ua.ReadValueId:
    return ua.ReadValueId(NodeId=node, AttributeId=AttributeIds.Value)


class Reader:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._chunker = Chunker()

    async def values(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        return await self._chunker.call(self._read, nodes)

    async def namespaces(self) -> list[str]:
        [table] = await self.values([node_id(ObjectIds.Server_NamespaceArray)])
        if not isinstance(uris := content(table), list):
            raise LinkError("the server does not give its table of namespaces")
        return uris

    async def _read(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        wanted = [value_of(node) for node in nodes]
        return await self._session.uaclient.read(
            ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Source, NodesToRead=wanted)
        )


def content(value: ua.DataValue) -> object:
    return value.Value.Value if value.Value else None


def locate(address: NodeAddress, namespaces: list[str]) -> ua.NodeId | None:
    """None when the server has no such namespace."""
    index = address.namespace
    if isinstance(index, str):
        return node_id(address.identifier, namespaces.index(index)) if index in namespaces else None
    return node_id(address.identifier, index) if index < len(namespaces) else None


def by_uri(address: NodeAddress, namespaces: list[str]) -> NodeAddress:
    """The same node in the form that survives a restart. The standard's own namespace never moves."""
    if isinstance(address.namespace, int) and 0 < address.namespace < len(namespaces):
        return address._replace(namespace=namespaces[address.namespace])
    return address
