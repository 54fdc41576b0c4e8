"""What passes between the running parts of a daemon and the line's other daemons."""

import time
from collections.abc import Sequence

from connectors.health import Health
from twin.alarms.outputs import Outputs
from twin.monitor import Monitor
from twin.service import peer_alarms
from twin.service.actions import Actions
from twin.service.engine_loop import EngineLoop
from twin.service.field import Field
from twin.service.pair import Pair, Role
from twin.storage.journal import Journal
from twin.storage.shared import SharedValues

_SPANS_REPORTED = 20


class Partnership:
    def __init__(
        self,
        pair: Pair,
        journal: Journal,
        shared: SharedValues,
        monitor: Monitor,
        loop: EngineLoop,
        outputs: Outputs,
        actions: Actions,
        field: Field,
    ) -> None:
        self._pair = pair
        self._journal = journal
        self._shared = shared
        self._monitor = monitor
        self._loop = loop
        self._outputs = outputs
        self._actions = actions
        self._field = field
        self._peer_alarms = peer_alarms.PeerAlarms(monitor.alarms)
        field.may_request = lambda: pair.role is not Role.STANDBY and pair.view.member

    def tend(self, sources: Sequence[Health]) -> None:
        pair, now = self._pair, self._journal.clock.now()
        report = self._outputs.report()
        if pair.node is not None:
            peer, active = pair.peer, pair.role is Role.ACTIVE
            self._loop.record(self._peer_alarms.follow(peer, now, time.monotonic()))
            self._actions.catch_up()
            self._loop.learning.share(self._shared, self._monitor, now, active=active)
            if active and peer:
                self._field.request_births(peer.report.get("births", ()))
            report |= {
                "alarms": peer_alarms.report(self._monitor.alarms),
                "watched": self._journal.watched.spans()[-_SPANS_REPORTED:],
                "births": self._field.births_wanted(),
            }
        pair.look(sources, report)
