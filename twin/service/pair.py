"""This daemon's place among those of its line: its role, what follows from that, and the alarms about it."""

import asyncio
import math
import re
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import structlog

from connectors.errors import InputError
from connectors.health import Health
from twin.alarms.outputs.turns import Progress, Turns
from twin.findings import Finding, Kind, Status
from twin.service.peer_alarms import PAIR, SECOND_DAEMON
from twin.storage.database import DatabaseUrl
from twin.storage.forwarder import Turn
from twin.storage.lease import DEAD_AFTER, HELD_FOR, Lease, Node, View

ALONE_AFTER = 8.0  # s of our own running in which no active node is known to live
GIVES_WAY_AFTER = 4.0  # s for which the peer has heard more of the line than we have
PEER_AWAITED_FOR = 60.0  # s after a start
PASSING_PATIENCE = 2.0  # s, for an action to reach the database
_LONGEST_TICK = 1.0  # s; more than this between two looks was a pause, in which we could learn nothing

log = structlog.get_logger()


class Role(StrEnum):
    ACTIVE = "active"
    STANDBY = "standby"
    ALONE = "alone"


@dataclass(frozen=True)
class PairHealth:
    """`node` is None for a daemon that is not one of a pair, and `peer` while the other is not heard.

    `strangers` says where the line's other daemons are, that are not of this pair.
    """

    node: str | None
    peer: str | None
    role: Role
    strangers: tuple[str, ...] = ()


def checked_name(node: str | None, database: DatabaseUrl | None) -> str | None:
    if node is not None and not re.fullmatch(r"\w[\w.-]{0,62}", node):
        raise InputError(f'--node: "{node[:70]}" cannot be a name. Use up to 63 letters, digits, dots and dashes.')
    if node is not None and database is None:
        raise InputError("--node: a pair needs the database that decides which is active. Give --database too.")
    return node


class Pair:
    """Without a `node` name the daemon is always alone, and the lease only keeps a second one from doing harm."""

    def __init__(self, node: str | None, lease: Lease | None, sources: int) -> None:
        self.node = node
        self.turns = Turns(speaking=node is None, company=node is not None)
        self.watching = node is None  # whether it hears as much of the line as its peer can
        self._lease = lease
        self._role = Role.STANDBY if node else Role.ALONE
        self._started = self._looked = time.monotonic()
        self._assured, self._unassured = -math.inf, 0.0
        self._last_peer: Node | None = None
        self._peerless = self._outheard = 0.0
        self._heard = deque([(self._started, sources)])

    @property
    def view(self) -> View:
        return self._lease.view if self._lease else View()

    @property
    def role(self) -> Role:
        # Judged afresh, so that a daemon that wakes from a pause does not go on as active until its next look.
        lapsed = self._role is Role.ACTIVE and not self._holds()
        return Role.STANDBY if lapsed else self._role

    @property
    def peer(self) -> Node | None:
        view = self.view
        return view.peer if time.monotonic() - view.time < ALONE_AFTER else None

    def health(self) -> PairHealth:
        peer, strangers = self.peer, tuple(each.place for each in self.view.strangers)
        return PairHealth(self.node, peer.name if peer else None, self.role, strangers)

    def turn(self) -> Turn:
        """For the forwarder's thread, which also hears in this way that the lease is failing."""
        if self._lease is not None:
            self._lease.check()
        view = self.view
        if not view.member or time.monotonic() - view.time > HELD_FOR:
            return Turn.WAITS
        return Turn.LEADS if view.holds else Turn.FOLLOWS if view.peer else Turn.WAITS

    def peer_raised_at(self, alarm: str) -> float | None:
        raised_at: float | None = self._peer_said("alarms", {}).get(alarm, {}).get("raised_at")
        return raised_at if self.peer else None

    async def passed_on(self) -> None:
        """Return once what is shared has reached the database, or if that is out of reach."""
        if self._lease is not None and self.node is not None and self.role is not Role.ALONE:
            asked = time.monotonic()
            self._lease.hurry()
            while self._lease.exchanged < asked and time.monotonic() - asked < PASSING_PATIENCE:
                await asyncio.sleep(0.01)

    def look(self, sources: Sequence[Health], report: Mapping[str, Any]) -> None:
        """Several times a second, while the engine is stepping. `report` is for the other daemons."""
        if self._lease is None:
            return
        moment, view, peer = time.monotonic(), self.view, self.peer
        tick, self._looked = min(moment - self._looked, _LONGEST_TICK), moment
        self._unassured = self._unassured + tick if view.assured == self._assured else min(moment - view.assured, 1.0)
        self._assured, self._last_peer = view.assured, peer or self._last_peer
        self._peerless = 0.0 if peer else self._peerless + tick
        heard = sum(each.connected + sum(each.units.values()) for each in sources)
        self._heard.append((moment, heard))
        while moment - self._heard[0][0] > DEAD_AFTER:
            self._heard.popleft()
        best = peer.report.get("heard", 0) if peer else max(count for _, count in self._heard)
        self.watching = self.node is None or heard >= best
        self._outheard = self._outheard + tick if peer and heard < best else 0.0
        self._lease.report({**report, "heard": heard}, giving_way=self._outheard >= GIVES_WAY_AFTER)
        self._take_role(view)

    def findings(self) -> Iterator[Finding]:
        yield self._peer_finding()
        yield self._stranger_finding()

    def _holds(self) -> bool:
        view = self.view
        return view.holds and time.monotonic() - view.time < HELD_FOR

    def _take_role(self, view: View) -> None:
        if self.node is None or not view.member:
            role = Role.ALONE
        elif self._holds():
            role = Role.ACTIVE
        else:
            patience = HELD_FOR - _LONGEST_TICK if view.holds else ALONE_AFTER
            role = Role.ALONE if self._unassured >= patience else Role.STANDBY
        if role is not self._role:
            log.info("the role has changed", role=role.value, node=self.node)
        self._role, turns = role, self.turns
        rightful = () if view.member or time.monotonic() - view.time > ALONE_AFTER else view.strangers
        turns.speaking, turns.company = role is not Role.STANDBY, turns.company or bool(view.strangers)
        turns.usurped = {key for node in rightful for key in node.report.get("output keys", ())}
        turns.peer_progress = {name: Progress(*each[:2]) for name, each in self._peer_said("outputs", {}).items()}
        turns.peer_watched, turns.peer_alarms = self._peer_said("watched", ()), self._peer_said("alarms", ())

    def _peer_said(self, key: str, default: Any) -> Any:
        """In its last report, which may be of another release."""
        return self._last_peer.report.get(key, default) if self._last_peer else default

    def _peer_finding(self) -> Finding:
        if self.node is None or self.peer is not None:
            return Finding(Kind.SERVICE_FAULT, PAIR, Status.OK)
        cut_off = self.role is Role.ALONE and self.view.member
        if self._last_peer is None and self._peerless < PEER_AWAITED_FOR and not cut_off:
            return Finding(Kind.SERVICE_FAULT, PAIR, Status.UNKNOWN)
        if self.role is Role.STANDBY:  # it is about to take over, or has only been paused
            return Finding(Kind.SERVICE_FAULT, PAIR, Status.UNKNOWN)
        other = f"node {self._last_peer.name}" if self._last_peer else "the other node"
        detail = "Both may be sending alarms, and neither hears of what is done on the other."
        return Finding(
            Kind.SERVICE_FAULT,
            PAIR,
            Status.VIOLATED,
            f"Node {self.node} has lost touch with {other}.",
            detail if cut_off else "It watches the line, but no standby is ready.",
            "The database, through which they talk, is out of reach."
            if cut_off
            else "The other node has stopped, or cannot reach the database.",
            "Tell whoever runs this service. Monitoring and alarms go on.",
        )

    def _stranger_finding(self) -> Finding:
        if not (view := self.view).strangers:
            return Finding(Kind.SERVICE_FAULT, SECOND_DAEMON, Status.OK)
        where = ", ".join(each.place for each in view.strangers)
        outcome = "It is kept out of the history." if view.member else "It came first, so this one writes no history."
        return Finding(
            Kind.SERVICE_FAULT,
            SECOND_DAEMON,
            Status.VIOLATED,
            "Another daemon has this line's name.",
            f"It runs at {where}. {outcome}",
            "It was started twice, two lines have one name, or a node of a pair lacks a name of its own.",
            "Have one stopped or renamed, or have each started with its own --node.",
        )
