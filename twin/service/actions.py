"""Operators' actions: applied here, put on record, and applied again on the other node of a pair.

A new kind takes one `define`, made as the service is assembled, and a route that awaits `take`.
"""

import uuid
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import structlog

from twin.alarms import AlarmEvent, UnknownAlarm
from twin.storage import StorageError, Topic
from twin.storage.journal import Journal
from twin.storage.shared import SharedValues

_PREFIX = "action/"

log = structlog.get_logger()


@dataclass(frozen=True)
class Action:
    """`details` are JSON. `replayed` says that it was not taken here just now, so that things may have moved on."""

    name: str
    subject: str
    who: str
    time: float
    details: Mapping[str, Any]
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    replayed: bool = False


class NotYet(Exception):
    """What a replayed action bears on has yet to happen on this node. It is tried again until it is superseded."""


# It raises to refuse. It gives the alarm events that are its record, none if it changed nothing, or None to be
# recorded as an action.
Apply = Callable[[Action], Sequence[AlarmEvent] | None]


class _Kind(NamedTuple):
    apply: Apply
    slot: str
    lasting: bool


class Actions:
    def __init__(
        self,
        journal: Journal,
        shared: SharedValues,
        record: Callable[[Sequence[AlarmEvent], str], None],
        passed_on: Callable[[], Awaitable[None]],
    ) -> None:
        self._journal = journal
        self._shared = shared
        self._record = record
        self._passed_on = passed_on
        self._kinds: dict[str, _Kind] = {}

    def define(self, name: str, apply: Apply, *, slot: str | None = None, lasting: bool = False) -> None:
        """Actions that undo each other share a `slot`, in which only the latest on each subject counts.

        The latest of a `lasting` kind is applied again by `restore`, so its effect needs no store of its own.
        """
        self._kinds[name] = _Kind(apply, slot or name, lasting)

    def take(self, name: str, subject: str, who: str, **details: Any) -> Awaitable[None]:
        """It is in effect at once. Await the result before confirming it, which may raise StorageError."""
        action = Action(name, subject, who, self._journal.clock.now(), details)
        if self._carry_out(action):
            self.share(action)
        return self._stored()

    async def _stored(self) -> None:
        """On disk, and in the database if that answers."""
        try:
            await self._journal.flush()
        except StorageError as error:
            raise StorageError(f"This is in effect, but a restart may undo it: {error}.") from error
        await self._passed_on()

    def share(self, action: Action) -> None:
        self._shared.put(self._key(action.name, action.subject), asdict(action), action.time)

    def is_shared(self, name: str, subject: str) -> bool:
        return self._shared.get(self._key(name, subject)) is not None

    def restore(self) -> None:
        """After a start, or after whatever held the effects of lasting actions has been replaced."""
        for _, value in self._shared.all(_PREFIX):
            kind = self._kinds.get(value.body["name"])
            if kind and kind.lasting and not value.fresh:
                self._replay(value.body, kind.apply)

    def catch_up(self) -> None:
        """Apply what has come from the other node. A kind that only a newer release knows waits for the upgrade."""
        for key, value in self._shared.all(_PREFIX):
            if value.fresh and value.body["name"] in self._kinds and self._replay(value.body, self._carry_out):
                self._shared.acted_on(key, value)

    def _key(self, name: str, subject: str) -> str:
        return f"{_PREFIX}{self._kinds[name].slot}/{subject}"

    def _replay(self, body: Mapping[str, Any], apply: Callable[[Action], object]) -> bool:
        """Whether it is done with."""
        action = Action(body["name"], body["subject"], body["who"], body["time"], body["details"], body["id"])
        try:
            apply(replace(action, replayed=True))
        except (NotYet, UnknownAlarm):
            return False
        except (ValueError, LookupError) as error:
            log.warning("an action does not apply here", action=action.name, subject=action.subject, error=str(error))
        return True

    def _carry_out(self, action: Action) -> bool:
        if (events := self._kinds[action.name].apply(action)) is not None:
            self._record(events, action.id)
            return bool(events)
        body = {**action.details, "who": action.who, "action": action.name, "action_id": action.id}
        self._journal.append(Topic.ACTION, action.time, action.subject, body)
        return True
