"""What an operator does to an alarm, as kinds of action."""

from collections.abc import Callable

from twin.alarms import AlarmEvent, Annunciator, State
from twin.service.actions import Action, Actions, NotYet

_SAME_OCCURRENCE_WITHIN = 1.0  # s


class AlarmActions:
    """`peer_raised_at` tells, of an alarm that is active on the other node, when it was raised there."""

    def __init__(self, actions: Actions, alarms: Annunciator, peer_raised_at: Callable[[str], float | None]) -> None:
        self._actions = actions
        self._alarms = alarms
        self._peer_raised_at = peer_raised_at
        actions.define("acknowledge", self._acknowledge)
        for apply in self.shelve, self.unshelve, self.remove_from_service, self.return_to_service:
            actions.define(apply.__name__, apply, slot="set aside")

    def share_earlier(self) -> None:
        """What a release that shared nothing has set aside."""
        for alarm in self._alarms.alarms():
            if alarm.set_aside_at is not None and not self._actions.is_shared("shelve", alarm.id):
                name = "remove_from_service" if alarm.out_of_service else "shelve"
                details = {"comment": alarm.reason, "duration": (alarm.shelved_until or 0.0) - alarm.set_aside_at}
                self._actions.share(Action(name, alarm.id, alarm.set_aside_by or "", alarm.set_aside_at, details))

    def shelve(self, action: Action) -> list[AlarmEvent]:
        duration, reason = action.details["duration"], action.details["comment"]
        return self._undo_removal(action) + self._alarms.shelve(*_by(action), duration, reason)

    def unshelve(self, action: Action) -> list[AlarmEvent]:
        return self._undo_removal(action) + self._alarms.unshelve(*_by(action), action.details["comment"])

    def remove_from_service(self, action: Action) -> list[AlarmEvent]:
        return self._alarms.remove_from_service(*_by(action), action.details["comment"])

    def return_to_service(self, action: Action) -> list[AlarmEvent]:
        unshelved = self._alarms.unshelve(*_by(action)) if action.replayed else []
        return unshelved + self._alarms.return_to_service(*_by(action), action.details["comment"])

    def _undo_removal(self, action: Action) -> list[AlarmEvent]:
        """Only the last of several actions may reach this node, so it may have missed a return to service."""
        return self._alarms.return_to_service(*_by(action)) if action.replayed else []

    def _acknowledge(self, action: Action) -> list[AlarmEvent]:
        """A replay must not silence a later occurrence than the one that the operator saw."""
        if action.replayed:
            alarm, seen = self._alarms.alarm(action.subject), action.details["raised_at"]
            earlier = (alarm.raised_at or 0.0) <= max(action.time, seen + _SAME_OCCURRENCE_WITHIN)
            lasts = self._peer_raised_at(alarm.id) == seen
            if not (earlier or lasts) or (alarm.state is State.NORMAL and (lasts or self._is_recent(action))):
                raise NotYet
            if alarm.state not in (State.UNACKNOWLEDGED, State.RETURNED_UNACKNOWLEDGED):
                return []
        return self._alarms.acknowledge(*_by(action), action.details["comment"])

    def _is_recent(self, action: Action) -> bool:
        return self._alarms.now - action.time < 5 * _SAME_OCCURRENCE_WITHIN


def _by(action: Action) -> tuple[str, str, float]:
    return action.subject, action.who, action.time
