"""Which of a line's daemons is active. The database decides, by one row that only one of them can change at a time.

No clock of one machine is compared with another's: a node is dead to us when we have seen its beat stand still.
"""

import math
import socket
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from psycopg.errors import ConnectionTimeout

from twin.storage.database import DatabaseUrl, database_errors
from twin.storage.database_lines import Enrolment, enrol
from twin.storage.database_schema import Connection, ask, migrate, schema_version
from twin.storage.journal import Journal
from twin.storage.records import StorageError, as_text, storable
from twin.storage.shared import Replica, exchange
from twin.storage.threads import Repeating

BEAT_EVERY = 1.0
HELD_FOR = 5.0  # s after a renewal was sent
DEAD_AFTER = 6.0  # s without a beat; longer than HELD_FOR, so that two are never active
SETTLING = 3.0  # s that a node is given to come back after an outage that we had too
_FRESH_FOR = 2.0  # s; a daemon that has stopped giving reports must stop beating


@dataclass(frozen=True)
class Node:
    """A daemon. `heard` is when its beat last rose, on our monotonic clock, and `proven` that we have seen it rise."""

    id: int
    rank: tuple[int, int]  # the lower has served the line longer
    name: str | None
    place: str
    beat: int
    report: Mapping[str, Any]
    heard: float
    proven: bool = False


@dataclass(frozen=True)
class View:
    """What one round found, at `time` on the monotonic clock. `strangers` are the living who are not of our pair.

    `assured` is when the active node, be it this one, was last known to live. `skew` is our clock less the server's.
    """

    time: float = -math.inf
    member: bool = True
    holds: bool = False
    assured: float = -math.inf
    peer: Node | None = None
    strangers: tuple[Node, ...] = ()
    skew: float | None = None


class Lease:
    """Every daemon with a database takes part, from a thread and a connection of its own."""

    def __init__(self, journal: Journal, url: DatabaseUrl, replicas: Sequence[Replica]) -> None:
        self.view = View()
        self._failure: Exception | None = None
        self.exchanged = -math.inf  # all that the replicas held at this moment is in the database
        self._journal = journal
        self._url = url
        self._replicas = replicas
        self._place = f"{socket.gethostname()}:{journal.path.parent.resolve()}"
        self._database: Connection | None = None
        self._own, self._id = Enrolment(0, 0), 0
        self._nodes: dict[int, Node] = {}
        self._report: tuple[float, Mapping[str, Any], bool] = (-math.inf, {}, False)
        self._leaving = False
        self._patience = DEAD_AFTER
        self._thread = Repeating("lease", self.beat, BEAT_EVERY)

    def start(self) -> None:
        self._thread.start()

    def hurry(self) -> None:
        self._thread.hurry()

    def close(self) -> None:
        """Let another take over at once."""
        self._leaving = True
        if self._thread.stop(BEAT_EVERY, after_one_more=self._database is not None):
            self._disconnect()

    def report(self, report: Mapping[str, Any], *, giving_way: bool) -> None:
        """What the others are to know of this node. With `giving_way`, a living peer is handed the lease."""
        first = self._report[0] == -math.inf
        self._report = (time.monotonic(), report, giving_way)
        if first:
            self.hurry()

    def check(self) -> None:
        """Raise what keeps this from working, if anything does."""
        if (failure := self._failure) is not None:
            raise (type(failure) if isinstance(failure, StorageError) else StorageError)(str(failure))
        if self._thread.busy_for > HELD_FOR:
            raise StorageError("it does not answer")

    def cut_if_stuck(self) -> None:
        """Our statements are brief, so we are the first to know of a link that has gone silent."""
        if self._thread.busy_for > self._patience:
            self._patience *= 2  # it may be a migration that needs longer
            self._url.cut()

    def beat(self) -> None:
        """One round, as our thread does. Each statement commits by itself, so a paused daemon holds no lock."""
        try:
            with database_errors():
                if self._leaving:
                    self._leave()
                elif time.monotonic() - self._report[0] < _FRESH_FOR:
                    self._take_part(self._database or self._connect())
        except Exception as error:
            if self._failure is None or isinstance(error.__cause__, ConnectionTimeout):
                self._url.cut()  # whatever has ended this connection may have left the others hanging
            self._failure = error
            self._disconnect()
            raise
        self._failure, self._patience = None, DEAD_AFTER

    def _connect(self) -> Connection:
        database, journal = self._url.connect(connect_timeout=3), self._journal
        try:
            migrate(database)
            self._own = enrol(database, journal.line, journal.uuid, journal.node)
            self._id = ask(
                database,
                "INSERT INTO pipetwin_nodes (line, journal, place, name) VALUES (%s, %s, %s, %s) "
                "ON CONFLICT (line, journal, place) DO UPDATE SET name = excluded.name RETURNING id",
                *(*self._own, self._place, journal.node),
            )
            database.execute("INSERT INTO pipetwin_leases (line) VALUES (%s) ON CONFLICT DO NOTHING", (self._own.line,))
        except Exception:
            database.close()
            raise
        grace = time.monotonic() - DEAD_AFTER + SETTLING
        self._nodes = {
            key: replace(node, heard=max(node.heard, grace)) if self.view.time - node.heard < DEAD_AFTER else node
            for key, node in self._nodes.items()
        }
        self._database = database
        return database

    def _disconnect(self) -> None:
        database, self._database = self._database, None
        if database is not None:
            database.close()

    def _leave(self) -> None:
        if self._database is not None:
            self._database.execute("UPDATE pipetwin_nodes SET report = NULL WHERE id = %s", (self._id,))

    def _take_part(self, database: Connection) -> None:
        schema_version(database)
        (_, report, giving_way), began, wall = self._report, time.monotonic(), self._journal.clock.now()
        server = ask(
            database,
            "UPDATE pipetwin_nodes SET beat = beat + 1, seen = now(), report = %s::jsonb WHERE id = %s "
            "RETURNING extract(epoch FROM now())::float8",
            *(as_text(storable(report)), self._id),
        )
        skew = wall - server if time.monotonic() - began < 1.0 else self.view.skew
        lease = "SELECT holder, term FROM pipetwin_leases WHERE line = %s"
        ((holder, term),) = database.execute(lease, (self._own.line,))
        living = self._living(database)
        members = _members([self._nodes[self._id], *living.values()])
        member = self._id in members
        peer = next((node for key, node in living.items() if member and key in members), None)
        wanted = holder
        if holder == self._id and not member:
            wanted = None
        elif holder == self._id and peer and (giving_way or self.view.time == -math.inf):
            wanted = peer.id  # after a restart too, since the peer is warm
        elif member and holder not in living:
            wanted = self._id
        changed = self._id in (holder, wanted) and ask(
            database,
            "UPDATE pipetwin_leases SET holder = %s, term = term + 1 WHERE line = %s AND term = %s RETURNING true",
            *(wanted, self._own.line, term),
        )
        holds = bool(changed) and wanted == self._id
        assured = began if holds else living[wanted].heard if wanted in living else self.view.assured
        strangers = tuple(node for node in living.values() if node is not peer and node.proven)
        self.view = View(began, member, holds, assured, peer, strangers, skew)
        if member and self._journal.node is not None:
            exchange(database, self._own.line, self._replicas)
            self.exchanged = began

    def _living(self, database: Connection) -> dict[int, Node]:
        """The others. One that has stopped in good order has left no report."""
        found = database.execute(
            "SELECT id, journal, name, place, beat, report, extract(epoch FROM now() - seen)::float8 "
            "FROM pipetwin_nodes WHERE line = %s AND report IS NOT NULL",
            (self._own.line,),
        ).fetchall()
        now, known, self._nodes = time.monotonic(), self._nodes, {}
        for key, journal, name, place, beat, report, age in found:
            node = Node(key, (journal, key), name, place, beat, report, now - max(age, 0.0))
            if (before := known.get(key)) is not None:
                risen = replace(node, heard=max(node.heard, self.view.time), proven=True)
                node = before if before.beat == beat else risen
            self._nodes[key] = node
        return {key: node for key, node in self._nodes.items() if key != self._id and now - node.heard < DEAD_AFTER}


def _members(living: Sequence[Node]) -> set[int]:
    """The line is its oldest daemon's. If that has a name, it shares it with the oldest of another name."""
    first, *others = sorted(living, key=lambda node: node.rank)
    partners = [node.id for node in others if first.name is not None and node.name not in (None, first.name)]
    return {first.id, *partners[:1]}
