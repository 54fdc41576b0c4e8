import json
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.errors import InputError
from tests.twin.alarms.desk import START, Desk
from twin.alarms import ActionRefused, AlarmEvent, UnknownAlarm, alarm_id, occurrences
from twin.findings import Kind, Status
from twin.site.alarms import AlarmSettings

NPSH = (Kind.NPSH_MARGIN, "OPS2.P1")


@pytest.fixture
def desk():
    return Desk(npsh_margin={"on_delay": "4 s", "off_delay": "6 s"})


def test_acknowledged_then_cleared(desk):
    id = desk.raised(*NPSH)
    assert desk.state(id) == "unacknowledged"
    desk.do("acknowledge", id, "seen")
    assert (desk.state(id), desk.alarm(id).acknowledged_by) == ("acknowledged", "night-desk")
    desk.recover(*NPSH)
    assert desk.annunciator.alarms() == []
    assert [(each.time - START, each.change, each.who, each.comment) for each in desk.events] == [
        (4, "raised", None, ""),
        (4, "acknowledged", "night-desk", "seen"),
        (10, "cleared", None, ""),
    ]


def test_an_alarm_that_nobody_saw_waits_to_be_acknowledged(desk):
    id = desk.raised(*NPSH)
    desk.recover(*NPSH)
    assert desk.state(id) == "returned_unacknowledged"
    desk.do("acknowledge", id)
    desk.do("acknowledge", id)
    assert desk.state(id) == "normal"
    assert [each.change for each in desk.events].count("acknowledged") == 1


def test_a_violation_shorter_than_the_on_delay_raises_nothing(desk):
    for _ in range(5):
        desk.violate(*NPSH)
        desk.wait(3)
        desk.say(Status.OK, *NPSH)
    desk.wait(60)
    assert desk.events == []


def test_an_input_that_comes_and_goes_cannot_hold_off_an_alarm(desk):
    for _ in range(2):
        assert desk.events == []
        desk.violate(*NPSH)
        desk.wait(2)
        desk.say(Status.UNKNOWN, *NPSH)
        desk.wait(30)
    assert desk.events[0].change == "raised"


def test_a_clock_that_is_set_back_does_not_hold_off_an_alarm(desk):
    id = desk.violate(*NPSH)
    desk.now -= 3600
    desk.wait(5)
    assert desk.annunciated == [id]


def test_with_unknown_inputs_an_alarm_stays_and_says_so(desk):
    id = desk.raised(*NPSH, detail="NPSH available 29 m.")
    desk.say(Status.OK, *NPSH)
    desk.wait(5)
    desk.say(Status.UNKNOWN, *NPSH)
    desk.wait(3600)
    alarm = desk.alarm(id)
    assert (alarm.state, alarm.unknown) == ("unacknowledged", True)
    assert "29 m" in alarm.message
    assert "inputs are unknown" in alarm.message
    desk.violate(*NPSH)
    assert "unknown" not in desk.alarm(id).message
    assert desk.annunciated == [id]


def test_figures_are_refreshed_without_filling_the_record(desk):
    id = desk.raised(*NPSH, value=29.0)
    desk.violate(*NPSH, value=25.0)
    assert (desk.alarm(id).value, len(desk.events)) == (25.0, 1)


def test_a_shelved_alarm_is_annunciated_again_at_its_expiry(desk):
    id = desk.raised(*NPSH)
    desk.do("acknowledge", id)
    desk.do("shelve", id, 600, "transmitter under test")
    desk.wait(599)
    assert (desk.state(id), desk.alarm(id).reason) == ("shelved", "transmitter under test")
    desk.wait(1)
    assert (desk.state(id), desk.alarm(id).reason) == ("unacknowledged", "")
    assert desk.annunciated == [id, id]


def test_an_alarm_can_be_set_aside_before_it_is_raised(desk):
    id = desk.say(Status.OK, *NPSH)
    desk.do("remove_from_service", id, "overhaul")
    desk.raised(*NPSH)
    desk.recover(*NPSH)
    assert (desk.state(id), desk.annunciated) == ("out_of_service", [])
    desk.do("return_to_service", id)
    assert desk.state(id) == "normal"


@pytest.mark.parametrize(
    ("duration", "reason"), [(0, "x"), (-1, "x"), (math.nan, "x"), (math.inf, "x"), (86401, "x"), (60, " ")]
)
def test_shelving_needs_a_reason_and_an_expiry(desk, duration, reason):
    id = desk.raised(*NPSH)
    with pytest.raises(InputError):
        desk.do("shelve", id, duration, reason)
    assert desk.state(id) == "unacknowledged"


def test_shelving_cannot_undo_out_of_service(desk):
    id = desk.raised(*NPSH)
    desk.do("remove_from_service", id, "overhaul")
    with pytest.raises(ActionRefused, match="out of service"):
        desk.do("shelve", id, 60, "x")
    desk.do("unshelve", id)
    assert desk.state(id) == "out_of_service"


def test_an_unknown_id_is_refused(desk):
    with pytest.raises(UnknownAlarm):
        desk.do("acknowledge", "leak-nowhere")


def test_a_stopped_pump_has_no_npsh_alarm(desk):
    id = desk.say(Status.SUPPRESSED, *NPSH)
    assert desk.annunciator.alarms() == []
    desk.raised(*NPSH)
    desk.say(Status.SUPPRESSED, *NPSH, headline="OPS2.P1 is stopped.")
    alarm = desk.alarm(id)
    assert (alarm.state, alarm.suppressed_by, alarm.cleared_at) == ("suppressed", "design", desk.now)
    assert "OPS2.P1 is stopped." in alarm.message
    desk.say(Status.OK, *NPSH)
    assert desk.state(id) == "normal"


def test_a_restart_keeps_every_state_and_annunciates_nothing_twice(desk):
    names = ("seen", "unseen", "returned", "shelved", "removed", "stopped")
    ids = {name: desk.raised(Kind.NPSH_MARGIN, name) for name in names}
    desk.do("acknowledge", ids["seen"])
    desk.recover(Kind.NPSH_MARGIN, "returned")
    desk.do("shelve", ids["shelved"], 100, "test")
    desk.do("remove_from_service", ids["removed"], "overhaul")
    desk.say(Status.SUPPRESSED, Kind.NPSH_MARGIN, "stopped")
    before = {alarm.id: (alarm.state, alarm.raised_at) for alarm in desk.annunciator.alarms()}
    desk.restart()
    assert desk.alarm(ids["seen"]).unknown
    desk.raised(Kind.NPSH_MARGIN, "seen")
    assert {alarm.id: (alarm.state, alarm.raised_at) for alarm in desk.annunciator.alarms()} == before
    assert len({state for state, _ in before.values()}) == len(desk.annunciated) == 6
    desk.wait(100)
    assert desk.state(ids["shelved"]) == "unacknowledged"


def test_an_alarm_that_nothing_checks_after_a_restart_is_given_up_openly(desk):
    gone, unknown = desk.raised(Kind.LEAK, "renamed"), desk.raised(*NPSH)
    desk.do("acknowledge", gone)
    desk.restart()
    desk.say(Status.UNKNOWN, *NPSH)
    desk.wait(601)
    assert desk.state(gone) == "returned_unacknowledged"
    assert "no longer checked" in desk.alarm(gone).message
    assert desk.state(unknown) == "unacknowledged"


def test_new_settings_change_priorities_and_end_removed_limits():
    desk = Desk(limits=[{"signal": "CP4.pressure", "high": "30 barg"}])
    limit, npsh = desk.raised(Kind.HIGH_LIMIT, "CP4.pressure"), desk.raised(*NPSH)
    desk.annunciator.reconfigure(AlarmSettings.model_validate({"npsh_margin": {"priority": "critical"}}))
    desk.wait(1)
    assert (desk.alarm(npsh).priority, desk.alarm(limit).active) == ("critical", False)


def test_the_list_puts_the_urgent_first(desk):
    for kind in (Kind.STORAGE, Kind.LEAK, Kind.LOW_PRESSURE):
        desk.raised(kind, "x")
    assert [alarm.priority for alarm in desk.annunciator.alarms()] == ["critical", "medium", "low"]


def test_every_occurrence_is_listed_with_its_own_times_and_figures(desk):
    desk.raised(*NPSH, value=20.0)
    desk.violate(*NPSH, value=30.0)
    desk.recover(*NPSH)
    desk.raised(*NPSH, value=25.0)
    first, second = occurrences(desk.events)
    assert (first.raised_at, first.cleared_at, first.value) == (START + 4, START + 10, 20.0)
    assert (second.raised_at, second.cleared_at, second.value) == (START + 14, None, 25.0)


@pytest.mark.parametrize("kind", Kind)
def test_every_kind_says_what_why_and_what_to_do(kind):
    desk = Desk()
    alarm = desk.alarm(desk.raised(kind, "OPS2"))
    assert "OPS2" in alarm.headline
    assert alarm.cause.endswith(".")
    assert alarm.message == f"{alarm.headline} {alarm.cause} {alarm.action}"


def test_json_has_the_promised_keys_and_no_nan(desk):
    desk.raised(*NPSH, value=math.nan, at=102910.0, signals=("OPS2.suction_pressure",))
    stored = json.loads(json.dumps(desk.events[0].as_json(), allow_nan=False))
    promised = {"id", "kind", "subject", "state", "priority", "raised_at", "cleared_at", "message", "at"}
    assert promised <= stored["alarm"].keys()
    assert (stored["alarm"]["raised_at"], stored["alarm"]["value"]) == ("2023-11-14T22:20:04.000Z", None)
    assert AlarmEvent.from_json(stored).as_json() == stored


@given(st.lists(st.text(max_size=200) | st.text("A /_~", max_size=3), unique=True))
def test_ids_are_safe_in_a_url_and_differ(subjects):
    ids = {alarm_id(Kind.LEAK, subject) for subject in subjects}
    assert len(ids) == len(subjects)
    assert all(re.fullmatch(r"leak-[A-Za-z0-9._~-]{0,91}", id) for id in ids)


def test_ids_stay_as_released():
    assert alarm_id(*NPSH) == "npsh_margin-OPS2.P1"
    assert alarm_id(Kind.OVERPRESSURE, "a b") == "overpressure-a_b~c8687a08aa"
