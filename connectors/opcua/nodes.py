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
from connectors.opcua.publication import decode_read
from connectors.opcua.session import Session
from connectors.opcua.values import DataValue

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


def value_of(node: ua.NodeId, attribute: AttributeIds = AttributeIds.Value) -> ua.ReadValueId:
    return ua.ReadValueId(NodeId=node, AttributeId=attribute)


class Reader:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._chunker = Chunker()

    async def values(
        self, nodes: Sequence[ua.NodeId], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.DataValue]:
        """As asyncua's objects."""
        return await self._chunker.call(lambda some: self._session.uaclient.read(_reading(some, attribute)), nodes)

    async def present(self, nodes: Sequence[ua.NodeId], max_age: float) -> list[DataValue]:
        """As plain values, which the server may have had for `max_age` seconds."""

        async def read(some: Sequence[ua.NodeId]) -> list[DataValue]:
            request = ua.ReadRequest(Parameters=_reading(some, AttributeIds.Value, max_age))
            return decode_read(await self._session.send(request))

        return await self._chunker.call(read, nodes)

    async def parent(self, node: ua.NodeId, reference: int) -> ua.NodeId | None:
        """The node that refers to this one."""
        backward = ua.BrowseDescription(node, ua.BrowseDirection.Inverse, node_id(reference), True)
        parameters = ua.BrowseParameters(NodesToBrowse=[backward])
        parameters.View.Timestamp = ua.get_win_epoch()
        found = (
            each.NodeId
            for result in await self._session.uaclient.browse(parameters)
            for each in result.References or ()
        )
        return next((node_id(each.Identifier, each.NamespaceIndex) for each in found), None)

    async def namespaces(self) -> list[str]:
        [table] = await self.values([node_id(ObjectIds.Server_NamespaceArray)])
        if not isinstance(uris := content(table), list):
            raise LinkError("the server does not give its table of namespaces")
        return uris


def _reading(nodes: Sequence[ua.NodeId], attribute: AttributeIds, max_age: float = 0.0) -> ua.ReadParameters:
    return ua.ReadParameters(
        1000 * max_age, ua.TimestampsToReturn.Source, [value_of(each, attribute) for each in nodes]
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
