import pytest

from tests.twin.alarms.desk import Desk
from twin.findings import Finding, Kind, Status

SUCTION = ("OPS2.suction_pressure",)
PLC = (Kind.COMMUNICATION_LOST, "ops2")
TRIP = (Kind.PUMP_TRIP, "OPS2.P1")
OPS2, CP4, OPS3 = 103e3, 121e3, 198e3


@pytest.fixture
def desk():
    return Desk()


@pytest.fixture
def trip(desk):
    desk.pump("pump_trip", "OPS2.P1", OPS2)
    id = desk.raised(*TRIP, at=OPS2, headline="OPS2.P1 has tripped.")
    desk.wait(90)
    return id


def test_a_dead_plc_is_exactly_one_alarm_from_loss_to_recovery(desk):
    consequences = [
        Finding(Kind.INSTRUMENT_FAULT, SUCTION[0], Status.VIOLATED, signals=SUCTION),
        Finding(Kind.COMMUNICATION_LOST, "ops2 unit 3", Status.VIOLATED, caused_by=PLC),
    ]
    desk.hear(*consequences, Finding(*PLC, Status.VIOLATED, headline="ops2 is silent.", signals=SUCTION))
    desk.wait(600)
    grouped = [alarm for alarm in desk.annunciator.alarms() if alarm.state == "suppressed"]
    assert [alarm.suppressed_by for alarm in grouped] == ["communication_lost-ops2"] * 2
    assert all("ops2 is silent." in alarm.message for alarm in grouped)
    desk.recover(*PLC)
    desk.wait(5)
    desk.hear(*(finding._replace(status=Status.OK) for finding in consequences))
    desk.wait(600)
    assert desk.annunciated == [alarm.id for alarm in desk.annunciator.alarms()] == ["communication_lost-ops2"]


def test_a_cause_that_never_becomes_an_alarm_hides_nothing(desk):
    desk.violate(*PLC, signals=SUCTION)
    fault = desk.violate(Kind.INSTRUMENT_FAULT, SUCTION[0], signals=SUCTION)
    desk.say(Status.OK, *PLC)
    desk.wait(2)
    assert desk.annunciated == [fault]


def test_a_flickering_cause_cannot_hold_an_alarm_back(desk):
    desk.violate(*PLC, signals=SUCTION)
    fault = desk.violate(Kind.INSTRUMENT_FAULT, SUCTION[0], signals=SUCTION)
    for _ in range(3):
        desk.wait(1)
        desk.hear(Finding(*PLC, Status.OK), Finding(*PLC, Status.VIOLATED, signals=SUCTION))
    assert desk.annunciated == [fault]


def test_a_dead_plc_hides_nothing_for_which_there_is_live_evidence(desk):
    heard = [desk.raised(*PLC, signals=SUCTION)]
    heard.append(desk.raised(Kind.LOW_PRESSURE, "OPS1-OPS2", signals=(*SUCTION, "CP2.pressure")))
    desk.say(Status.OK, *PLC)
    heard.append(desk.raised(Kind.HIGH_LIMIT, SUCTION[0], signals=SUCTION))
    assert desk.annunciated == heard


def test_an_alarm_from_before_the_plc_died_stays_in_sight(desk):
    low = desk.raised(Kind.LOW_PRESSURE, "OPS2", signals=SUCTION)
    desk.say(Status.UNKNOWN, Kind.LOW_PRESSURE, "OPS2")
    desk.raised(*PLC, signals=SUCTION)
    assert desk.state(low) == "unacknowledged"


def test_a_trip_groups_its_consequences_and_they_name_it(desk, trip):
    for kind in (Kind.LOW_PRESSURE, Kind.PROFILE_DEVIATION, Kind.OPERATING_REGION, Kind.PUMP_TRIP):
        assert desk.alarm(desk.raised(kind, "OPS3", at=OPS3)).suppressed_by == trip
    assert desk.annunciated == [trip]


@pytest.mark.parametrize("kind", [Kind.OVERPRESSURE, Kind.NPSH_MARGIN, Kind.LEAK, Kind.RUPTURE])
def test_a_safety_limit_is_never_grouped(desk, trip, kind):
    desk.raised(*PLC, signals=SUCTION)
    for subject in ("first", "second"):
        assert desk.state(desk.raised(kind, subject, at=OPS3, signals=SUCTION, caused_by=TRIP)) == "unacknowledged"


def test_an_alarm_after_a_trip_gives_it_as_the_likely_cause(desk, trip):
    npsh = desk.raised(Kind.NPSH_MARGIN, "OPS3.P1", at=OPS3)
    assert desk.alarm(npsh).cause == "Likely because OPS2 P1 tripped at 22:20:00 UTC."


def test_a_warning_ahead_of_the_wave_is_heard_once_for_each_danger(desk, trip):
    npsh = desk.raised(Kind.PREDICTED_NPSH_MARGIN, "OPS3.P1", at=OPS3)
    over = desk.raised(Kind.PREDICTED_OVERPRESSURE, "OPS1", at=0.0)
    desk.raised(Kind.PREDICTED_NPSH_MARGIN, "OPS4.P1", at=295e3)
    desk.raised(Kind.PREDICTED_LOW_PRESSURE, "CP9", at=270e3)
    desk.recover(Kind.PREDICTED_NPSH_MARGIN, "OPS3.P1")
    desk.wait(60)
    assert desk.annunciated == [trip, npsh, over]
    assert desk.alarm("predicted_npsh_margin-OPS4.P1").suppressed_by == trip


def test_without_a_trip_signal_the_first_alarm_stands_for_the_stop(desk):
    desk.pump("pump_stop", "OPS2.P1", OPS2)
    desk.wait(90)
    lesser = desk.raised(Kind.OPERATING_REGION, "OPS1.P1", at=0.0)
    first = desk.raised(Kind.LOW_PRESSURE, "CP4", at=CP4)
    second = desk.raised(Kind.PROFILE_DEVIATION, "OPS3", at=OPS3)
    assert desk.annunciated == [lesser, first]
    assert desk.alarm(first).cause == "Likely because OPS2 P1 stopped at 22:20:00 UTC."
    assert desk.alarm(second).suppressed_by == first


def test_what_the_wave_cannot_have_caused_is_not_grouped(desk):
    desk.pump("pump_trip", "OPS2.P1", OPS2)
    heard = [desk.raised(*TRIP, at=OPS2), desk.raised(Kind.LOW_PRESSURE, "too far", at=390e3)]
    desk.wait(300)
    heard.append(desk.raised(Kind.LOW_PRESSURE, "upstream", at=72e3))
    heard.append(desk.raised(Kind.HIGH_LIMIT, "CP4.temperature", at=CP4, signals=("CP4.temperature",)))
    heard.append(desk.raised(Kind.INSTRUMENT_FAULT, "CP4.pressure", at=CP4))
    desk.wait(600)
    heard.append(desk.raised(Kind.LOW_PRESSURE, "too late", at=CP4))
    assert desk.annunciated == heard


def test_a_shelved_trip_hides_nothing_new(desk, trip):
    desk.do("shelve", trip, 3600, "known")
    assert desk.state(desk.raised(Kind.LOW_PRESSURE, "CP4", at=CP4)) == "unacknowledged"


def test_a_consequence_that_outlasts_its_cause_is_annunciated_even_across_a_restart(desk, trip):
    low = desk.raised(Kind.LOW_PRESSURE, "CP4", at=CP4)
    desk.restart()
    desk.violate(Kind.LOW_PRESSURE, "CP4", at=CP4)
    desk.recover(*TRIP)
    desk.wait(29)
    assert desk.state(low) == "suppressed"
    desk.wait(1)
    assert desk.annunciated == [trip, low]


def test_two_alarms_that_blame_each_other_do_not_both_hide(desk):
    one, other = (Kind.PROFILE_DEVIATION, "a"), (Kind.LOW_PRESSURE, "b")
    desk.hear(Finding(*one, Status.VIOLATED, caused_by=other), Finding(*other, Status.VIOLATED, caused_by=one))
    desk.wait(60)
    assert sorted(alarm.state for alarm in desk.annunciator.alarms()) == ["suppressed", "unacknowledged"]
