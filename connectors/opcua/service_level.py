"""Whether a server is fit to be read, by its state and its ServiceLevel (OPC 10000-4, 6.6.2.4.2)."""

from datetime import datetime
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from connectors.opcua.nodes import Reader, content, node_id

MAINTENANCE, NO_DATA, HEALTHY = 0, 1, 200
_NODES = [
    node_id(ObjectIds.Server_ServerStatus_State),
    node_id(ObjectIds.Server_ServerStatus_CurrentTime),
    node_id(ObjectIds.Server_ServiceLevel),
]


class Status(NamedTuple):
    """A server that gives no level counts as healthy. `halted` names its state, unless it is running."""

    halted: str | None
    time: float | None
    level: int

    def fault(self, keeps_level: bool) -> str | None:
        """Many a lone server leaves its level at 0 for ever, so that counts only where a level is known to be kept."""
        if self.halted:
            return f"the server is not running: its state is {self.halted}"
        if self.level == NO_DATA:
            return "the server has lost its data: its ServiceLevel is 1"
        if self.level == MAINTENANCE and keeps_level:
            return "the server is in maintenance: its ServiceLevel is 0"
        return None

    def outranks(self, other: "Status") -> bool:
        """Levels among the healthy only share out load, and are no reason to move."""
        return not self.halted and self.level > NO_DATA and min(self.level, HEALTHY) > other.level


async def read_status(reader: Reader) -> Status:
    state, time, level = map(content, await reader.values(_NODES))
    halted = None
    if isinstance(state, int) and state != ua.ServerState.Running:
        halted = next((each.name for each in ua.ServerState if each == state), str(state))
    return Status(
        halted, time.timestamp() if isinstance(time, datetime) else None, level if isinstance(level, int) else HEALTHY
    )
