"""Long stories on dn700, from the plant to the alarms, with no sockets between and so the same at every run."""

import inspect
from dataclasses import replace

import pytest

from models.transient import Action, Event
from simulators.plant import Plant
from simulators.sensors import Accuracy, fit_sensors
from tests.support import DN700
from twin.cli import demo
from twin.cli.demo_run import demo_site
from twin.monitor import Monitor
from twin.rehearsal.scenarios import find_scenario
from twin.site import load_site

SITE = load_site(DN700)


def watch(site, script, duration):
    """The line's events and the annunciated alarms, each with its seconds from the start."""
    sensors = fit_sensors(site.line, accuracy=Accuracy(pressure_offset=5000, meter_bias=0.005, status_delay=2))
    plant, monitor = Plant(site.line, sensors, script), Monitor(site, stale_after=30)
    happened, annunciated = [], []
    for now, samples in plant.run(duration):
        step, events = monitor.step(samples, now)
        happened += [(now - plant.start, event.kind, event.subject) for event in step.events]
        annunciated += [(now - plant.start, each.alarm.kind, each.alarm.subject) for each in events if each.annunciated]
    return happened, annunciated


@pytest.mark.parametrize(
    ("station", "also_running"),
    [
        ("OPS1", []),
        ("OPS3", []),
        ("OPS1", ["OPS2.P1", "OPS4.P1"]),
        ("OPS2", ["OPS1.P2", "OPS2.P1", "OPS2.P2", "OPS3.P2", "OPS4.P1"]),
    ],
)
def test_a_station_power_loss_gives_at_most_five_alarms_in_ten_minutes(station, also_running):
    site = replace(SITE, line=SITE.line.with_pumps(dict.fromkeys(also_running, 1.0)))
    _, annunciated = watch(site, [(120, Event(Action.TRIP, station))], 120 + 600)
    caused = [(kind, subject) for time, kind, subject in annunciated if time >= 120]
    assert len(caused) <= 5, caused
    assert any(kind == "pump_trip" and subject.startswith(station) for kind, subject in caused), caused


def test_whenever_the_tour_is_joined_a_start_and_then_its_alarm_come_within_two_minutes(tmp_path):
    site = demo_site(tmp_path)
    tour = find_scenario("tour", site)
    script = [(round * tour.repeat + cue.time, cue.event) for round in range(3) for cue in tour.cues]
    happened, annunciated = watch(site, script, 3 * tour.repeat)
    starts = [time for time, kind, subject in happened if (kind, subject) == ("pump_start", "OPS2.P1")]
    alarms = [time for time, kind, subject in annunciated if (kind, subject) == ("profile_deviation", "CP5-CP6")]
    assert len(starts) == len(alarms) == 3
    assert all(start + 120 < alarm for start, alarm in zip(starts, alarms, strict=True))
    longest_wait = max(alarm - joined for joined, alarm in zip([0, *starts], alarms, strict=False))
    assert longest_wait / inspect.signature(demo.command).parameters["speed"].default < 110
    assert len(annunciated) == 3, annunciated
