"""What the nodes of a pair hold in common: values by key, of which the one with the later stamp stands.

Each node has all of it, and the database only passes it on. So it outlives an outage, or the loss of any one copy.
"""

import json
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from twin.storage.database_schema import Connection
from twin.storage.journal import Journal
from twin.storage.records import as_text, storable
from twin.storage.rows import microseconds


class Replica(Protocol):
    """A node's copy of the keys that begin with `prefix`. Stamps are microseconds, and values JSON text."""

    prefix: str

    def stamps(self) -> dict[str, int]: ...
    def text(self, key: str) -> str: ...
    def accept(self, key: str, stamp: int, text: str) -> None: ...


class Value(NamedTuple):
    """`fresh` says that it came from the other node, and has yet to be acted on."""

    stamp: int
    body: Any
    fresh: bool


class SharedValues:
    """The replica that is kept in the journal."""

    prefix = "value/"

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._lock = threading.Lock()
        self._values = {key: Value(*value) for key, value in journal.recall_all(self.prefix).items()}

    def get(self, key: str) -> Value | None:
        return self._values.get(key)

    def all(self, prefix: str) -> list[tuple[str, Value]]:
        """In the order in which they were put."""
        found = [each for each in self._values.copy().items() if each[0].startswith(prefix)]
        return sorted(found, key=lambda each: each[1].stamp)

    def put(self, key: str, body: Any, time: float) -> None:
        """It is stamped later than the value that it replaces, whatever the clocks say."""
        with self._lock:
            earliest = self._values[key].stamp + 1 if key in self._values else 0
            self._keep(key, Value(max(microseconds(time), earliest), storable(body), fresh=False))

    def acted_on(self, key: str, value: Value) -> None:
        with self._lock:
            if self._values[key] is value:
                self._keep(key, value._replace(fresh=False))

    def stamps(self) -> dict[str, int]:
        return {key: value.stamp for key, value in self._values.copy().items()}

    def text(self, key: str) -> str:
        return as_text(self._values[key].body)

    def accept(self, key: str, stamp: int, text: str) -> None:
        with self._lock:
            if key not in self._values or stamp > self._values[key].stamp:
                self._keep(key, Value(stamp, json.loads(text), fresh=True))

    def _keep(self, key: str, value: Value) -> None:
        self._values[key] = value
        self._journal.remember(self.prefix + key, value)


def exchange(database: Connection, line: int, replicas: Sequence[Replica]) -> None:
    """Give the database what is later here, and take what is later there."""
    held = "FROM pipetwin_shared WHERE line = %s AND starts_with(key, %s)"
    for replica in replicas:
        ours, asked = replica.stamps(), (line, replica.prefix)
        summary = database.execute(f"SELECT count(*), coalesce(sum(stamp), 0) {held}", asked).fetchone()
        if summary == (len(ours), sum(ours.values())):
            continue
        theirs = {
            key.removeprefix(replica.prefix): stamp
            for key, stamp in database.execute(f"SELECT key, stamp {held}", asked)
        }
        for key in [key for key, stamp in ours.items() if stamp > theirs.get(key, -1)]:
            database.execute(
                "INSERT INTO pipetwin_shared AS held VALUES (%s, %s, %s, %s) ON CONFLICT (line, key) DO UPDATE "
                "SET stamp = excluded.stamp, body = excluded.body WHERE excluded.stamp > held.stamp",
                (line, replica.prefix + key, ours[key], replica.text(key)),
            )
        later = [replica.prefix + key for key, stamp in theirs.items() if stamp > ours.get(key, -1)]
        for key, stamp, text in database.execute(f"SELECT key, stamp, body {held} AND key = ANY(%s)", (*asked, later)):
            replica.accept(key.removeprefix(replica.prefix), stamp, text)
