"""Any sequence of findings, pump stops, waits, operator actions and restarts."""

from contextlib import suppress

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from tests.twin.alarms.desk import Desk
from twin.alarms import ActionRefused, State, alarm_id
from twin.alarms.delay import LONGEST_HOVER_DELAY
from twin.alarms.grouping import RELEASE_DELAY, SAFETY_LIMITS
from twin.findings import Kind, Status

KINDS = (Kind.NPSH_MARGIN, Kind.LOW_PRESSURE, Kind.PROFILE_DEVIATION, Kind.PUMP_TRIP, Kind.COMMUNICATION_LOST)
conditions = st.sampled_from([(kind, "OPS2") for kind in KINDS])
statuses = st.sampled_from([Status.VIOLATED, Status.VIOLATED, *Status])
ACTIONS = {
    "acknowledge": (),
    "shelve": (40, "test"),
    "unshelve": (),
    "remove_from_service": ("test",),
    "return_to_service": (),
}

HIDDEN = {State.SHELVED, State.SUPPRESSED, State.OUT_OF_SERVICE}
# ISA-18.2's diagram, between the states in which the operator is shown the alarm.
MOVES = {
    (State.NORMAL, "raised"): State.UNACKNOWLEDGED,
    (State.UNACKNOWLEDGED, "acknowledged"): State.ACKNOWLEDGED,
    (State.UNACKNOWLEDGED, "cleared"): State.RETURNED_UNACKNOWLEDGED,
    (State.ACKNOWLEDGED, "cleared"): State.NORMAL,
    (State.RETURNED_UNACKNOWLEDGED, "acknowledged"): State.NORMAL,
    (State.RETURNED_UNACKNOWLEDGED, "raised"): State.UNACKNOWLEDGED,
}


class ControlRoom(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.desk = Desk()
        self.heard = {}  # by id: the status, and since when
        self.recorded = {}
        self.checked = 0

    @rule(condition=conditions, status=statuses, cause=st.none() | conditions, then=st.sampled_from([0, 1, 6]))
    def find(self, condition, status, cause, then):
        id = alarm_id(*condition)
        if self.heard.get(id, (None,))[0] is not status:
            self.heard[id] = (status, self.desk.now)
        self.desk.say(status, *condition, at=0.0, signals=("OPS2.flow",), caused_by=cause)
        self.desk.wait(then)

    @rule()
    def stop_a_pump(self):
        self.desk.pump("pump_stop", "OPS2.P1", 0.0)

    @rule(seconds=st.sampled_from([1, 3, 11, 31, 125]))
    def wait(self, seconds):
        self.desk.wait(seconds)

    @rule(condition=conditions, action=st.sampled_from(list(ACTIONS)))
    def act(self, condition, action):
        if alarm_id(*condition) in self.heard:
            with suppress(ActionRefused):
                self.desk.do(action, alarm_id(*condition), *ACTIONS[action])

    @precondition(lambda self: self.recorded)
    @rule()
    def restart(self):
        before = [(alarm.id, alarm.state, alarm.raised_at) for alarm in self.desk.annunciator.alarms()]
        self.desk.restart()
        assert [(alarm.id, alarm.state, alarm.raised_at) for alarm in self.desk.annunciator.alarms()] == before
        for id in self.heard:
            self.heard[id] = (Status.UNKNOWN, self.desk.now)
            self.desk.say(Status.UNKNOWN, Kind(id.partition("-")[0]), "OPS2")

    @invariant()
    def the_record_follows_the_standard_and_tells_all(self):
        for event in self.desk.events[self.checked :]:
            before, after = self.recorded.get(event.alarm.id, State.NORMAL), event.alarm.state
            if event.change.startswith("inputs"):
                assert after is before
            elif before not in HIDDEN and after not in HIDDEN:
                assert MOVES[before, event.change] is after
            elif after not in HIDDEN:
                assert after is (State.UNACKNOWLEDGED if event.alarm.active else State.NORMAL)
                assert event.annunciated == event.alarm.active
            if event.change in ("raised", "cleared"):
                status, _ = self.heard[event.alarm.id]
                assert status is (Status.VIOLATED if event.change == "raised" else Status.OK)
            self.recorded[event.alarm.id] = after
        self.checked = len(self.desk.events)
        listed = {alarm.id: alarm.state for alarm in self.desk.annunciator.alarms()}
        assert listed == {id: state for id, state in self.recorded.items() if state is not State.NORMAL}

    @invariant()
    def alarms_follow_their_conditions(self):
        for id, (status, since) in self.heard.items():
            alarm, held = self.desk.alarm(id), self.desk.now - since
            assert alarm.unknown == (alarm.active and status is Status.UNKNOWN)
            if status is Status.VIOLATED and held > 15:
                assert alarm.active
            if status is Status.SUPPRESSED or (status is Status.OK and held > LONGEST_HOVER_DELAY):
                assert not alarm.active

    @invariant()
    def nothing_is_hidden_without_a_reason(self):
        for alarm in self.desk.annunciator.alarms():
            assert alarm.shelved_until is None or alarm.shelved_until > self.desk.now
            chain = [alarm.id]
            while alarm.suppressed_by not in (None, "design"):
                assert alarm.kind not in SAFETY_LIMITS
                cause, clearing = self.desk.alarm(alarm.suppressed_by), self.heard[alarm.id][0] is Status.OK
                assert cause.active or clearing or self.desk.now <= (cause.cleared_at or 0) + RELEASE_DELAY
                assert cause.id not in chain
                chain.append((alarm := cause).id)


TestControlRoom = ControlRoom.TestCase
TestControlRoom.settings = settings(max_examples=100, stateful_step_count=50)
