from models.transient import Action, Event
from simulators.field import Cue, Field, Scenario
from simulators.instruments import Bias, Repair, Sensor
from simulators.plant import Plant
from tests.support import DN700, ManualClock
from twin.site import load_site

LINE = load_site(DN700).line
GAUGE = "outlet.pressure"
MENDED = Cue(4.0, Repair(GAUGE), "mended")
BIASED = Cue(2.0, Bias(GAUGE, 1e5), "biased", MENDED)


def field_playing(scenario, sensors):
    clock = ManualClock()
    clock.speed = 1.0
    field = Field(Plant(LINE, sensors, start=clock.now()), clock)
    field.play(scenario)
    return field, clock


def test_readings_do_not_depend_on_how_often_they_are_asked_for():
    def last_scan(asks):
        field, clock = field_playing(Scenario("", [Cue(1.0, Event(Action.TRIP, "OPS1"), "")]), None)
        for _ in range(asks):
            clock.advance(8.04 / asks)
            scan = field.read()
        return scan

    assert last_scan(1) == last_scan(268)


def test_a_scenario_repeats_until_it_is_paused():
    field, clock = field_playing(Scenario("", [BIASED, MENDED], repeat=10.0), [Sensor(GAUGE)])

    def biased_after(seconds):
        clock.advance(seconds)
        biased = field.read().readings[GAUGE] > 3.5e5
        assert bool(field.standing) == biased
        return biased

    assert [biased_after(each) for each in (1, 2, 2, 8, 2, 8)] == [False, True, False, True, False, True]
    field.pause()
    assert biased_after(5)
    assert [cue.text for cue in field.recent] == ["biased", "mended", "biased", "mended", "biased"]
