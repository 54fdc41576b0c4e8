"""An OPC UA server with a read-only node for each of a site's tags."""

import asyncio
import logging
import pickle
from collections import UserDict
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from asyncua import ua
from asyncua.server.address_space import AddressSpace, NodeData, NodeManagementService
from asyncua.server.internal_server import InternalServer
from asyncua.server.server import Server
from asyncua.server.standard_address_space.standard_address_space import fill_address_space
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from connectors.opcua.address import parse_node
from connectors.opcua.certificates import read_key_pair
from connectors.sources import Host, KeyPair
from connectors.tags import Tag
from simulators.opcua_content import Content
from simulators.plc import LOOPBACK, Read, Scan, sharing
from simulators.tasks import background

APPLICATION_URI = "urn:pipetwin:simulator"

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # it logs a traceback for each client that is cut off

_FOLDER_SIZE = 100  # to add a node, the library goes through all of its siblings
_POLICIES = {
    "none": ua.SecurityPolicyType.NoSecurity,
    "sign": ua.SecurityPolicyType.Basic256Sha256_Sign,
    "sign-and-encrypt": ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
}
_GOOD, _FAILED = ua.StatusCode(), ua.StatusCode(ua.UInt32(StatusCodes.BadSensorFailure))


class Security(NamedTuple):
    """The modes on offer, as a site file names them. Any client certificate and any login is accepted."""

    modes: Collection[str]
    identity: KeyPair | None = None


@cache
def _standard_nodes() -> AddressSpace:
    space = AddressSpace()
    fill_address_space(NodeManagementService(space))  # type: ignore[no-untyped-call]
    return space


class _Nodes(UserDict[ua.NodeId, NodeData]):
    """Copies each standard node when it is first used. Building them all takes a second, for every server and boot."""

    def __missing__(self, key: ua.NodeId) -> NodeData:
        self[key] = pickle.loads(pickle.dumps(_standard_nodes()[key]))
        return self[key]

    def __contains__(self, key: Any) -> bool:
        return key in self.data or key in _standard_nodes()


class _Internals(InternalServer):
    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        self.aspace._nodes = _Nodes()  # type: ignore[assignment]

    async def stop(self) -> None:
        """The library waits out its clock's second, and leaves the sessions of lost clients running."""
        if self.time_task:
            self.time_task.cancel()
            self.time_task = None
        for session in list(self._external_sessions.values()):
            await session.close_session()
        await super().stop()


class _Variable:
    def __init__(self, node: ua.NodeId, tags: list[Tag], scan: Scan) -> None:
        self.node, self.content = node, Content(tags)
        self.raw = self.content.plain(scan.readings)

    def value(self, time: float) -> ua.DataValue:
        stamp: Any = datetime.fromtimestamp(time, UTC)
        variant, status = (ua.Variant(), _FAILED) if self.raw is None else (self.content.variant(self.raw), _GOOD)
        return ua.DataValue(variant, status, SourceTimestamp=stamp, ServerTimestamp=stamp)


@asynccontextmanager
async def serve_opcua(
    tags: Sequence[Tag], security: Security, every: float, read: Read, boots: int
) -> AsyncIterator[Host]:
    """Values change each `every` real seconds. Namespaces that are named by URI move at each boot, as they may."""
    server = Server(_Internals())
    await server.init()
    await server.set_application_uri(APPLICATION_URI)
    server.set_server_name("pipetwin simulator")
    server.set_endpoint(f"opc.tcp://{LOOPBACK}:0")
    server.set_security_policy([_POLICIES[mode] for mode in sorted(security.modes)])
    server.allow_remote_admin(False)
    server.set_force_server_timestamp(False)
    if security.identity:
        server.iserver.certificate, server.iserver.private_key = read_key_pair(security.identity)
    variables = await _add_variables(server, tags, read(), boots)
    async with server, background(_update(server, variables, every, read), "simulated OPC UA scan"):
        assert server.bserver is not None
        yield Host(LOOPBACK, server.bserver.port)


async def _add_variables(server: Server, tags: Sequence[Tag], scan: Scan, boots: int) -> list[_Variable]:
    groups = sharing(tags, lambda tag: parse_node(tag.address))
    addresses = [parse_node(group[0].address) for group in groups]
    namespaces = await server.get_namespace_array()
    highest = max([len(namespaces) - 1, *(each.namespace for each in addresses if isinstance(each.namespace, int))])
    namespaces += [f"{APPLICATION_URI}:{index}" for index in range(len(namespaces), highest + 1 + boots % 2)]
    uris = {each.namespace for each in addresses if isinstance(each.namespace, str)}
    namespaces += sorted(uris - set(namespaces))
    await server.nodes.namespace_array.write_value(namespaces)
    variables, folder = [], server.nodes.objects
    for number, ((namespace, identifier), group) in enumerate(zip(addresses, groups, strict=True)):
        if len(groups) > _FOLDER_SIZE and number % _FOLDER_SIZE == 0:
            folder = await server.nodes.objects.add_folder(f"ns=1;s=Tags from {number + 1}", f"1:From {number + 1}")
        index: Any = namespaces.index(namespace) if isinstance(namespace, str) else namespace
        variable = _Variable(ua.NodeId(identifier, index), group, scan)  # type: ignore[arg-type]
        if variable.node not in server.iserver.aspace:
            name = ua.QualifiedName(group[-1].name or group[-1].signal, index)
            data_type = await variable.content.define(server)
            await folder.add_variable(variable.node, name, variable.content.resting(), datatype=data_type)
            await server.write_attribute_value(variable.node, variable.value(scan.time))
            variables.append(variable)
    return variables


async def _update(server: Server, variables: list[_Variable], every: float, read: Read) -> NoReturn:
    clock = ua.NodeId(ua.Int32(ObjectIds.Server_ServerStatus_CurrentTime))

    def current_time(*_: object) -> ua.DataValue:
        now: Any = datetime.fromtimestamp(read().time, UTC)
        return ua.DataValue(ua.Variant(now, ua.VariantType.DateTime), SourceTimestamp=now, ServerTimestamp=now)

    server.iserver.aspace[clock].attributes[AttributeIds.Value].value_setter = lambda *_: None
    server.set_attribute_value_callback(clock, current_time)
    while True:
        await asyncio.sleep(every)
        time, readings = read()
        for variable in variables:
            if (raw := variable.content.plain(readings)) != variable.raw:
                variable.raw = raw
                await server.write_attribute_value(variable.node, variable.value(time))
