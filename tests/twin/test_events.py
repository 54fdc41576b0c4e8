from dataclasses import replace

import pytest

from connectors.errors import InputError
from models.equipment import Offtake, Valve
from models.transient import Action, Event
from tests.support import DN700
from twin.events import event_text, parse_event
from twin.site import load_site

LINE = replace(load_site(DN700).line, valves=(Valve("V1", 5e3),), offtakes=(Offtake("D1", 9e3, 0.0),))


@pytest.mark.parametrize(
    ("text", "event"),
    [
        ("start OPS2.P1", Event(Action.START, "OPS2.P1")),
        ("  Trip  OPS3.P1 AFTER 60s ", Event(Action.TRIP, "OPS3.P1", after=60)),
        ("trip OPS3", Event(Action.TRIP, "OPS3")),
        ("close V1 over 30s", Event(Action.CLOSE, "V1", over=30)),
        ("close V1 over 1 min 30 s after 2min to 25%", Event(Action.CLOSE, "V1", 120, 90, 0.25)),
        ("stop OPS1.P1 over 0 s", Event(Action.STOP, "OPS1.P1", over=0)),
        ("speed OPS1.P1 to 2400 rpm", Event(Action.SPEED, "OPS1.P1", value=0.8)),
        ("speed OPS1.P1 80% over 5s", Event(Action.SPEED, "OPS1.P1", over=5, value=0.8)),
        ("flow D1 to -360 m3/h", Event(Action.FLOW, "D1", value=-0.1)),
    ],
)
def test_events_are_read_and_written_back(text, event):
    assert vars(parse_event(text, LINE)) == pytest.approx(vars(event))
    assert vars(parse_event(event_text(event), LINE)) == pytest.approx(vars(event))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ACTION NAME"),
        ("start", "ACTION NAME"),
        ("strat OPS2.P1", 'Did you mean "start"'),
        ("start ops2.p1", "Did you mean OPS2.P1"),
        ("start OPS9.P7", "Choose from OPS1.P1"),
        ("close OPS2.P1", "Choose from V1, D1"),
        ("start OPS2.P1 in 60s", "needs a word before it"),
        ("start OPS2.P1 after", "with its value"),
        ("start OPS2.P1 after 1s after 2s", "must come once"),
        ("start OPS2.P1 after 60", "no unit"),
        ("start OPS2.P1 after 60 bar", "not a unit of duration"),
        ("start OPS2.P1 after -5s", "zero or more"),
        ("trip OPS1.P1 over 5s", "inertia"),
        ("stop OPS1.P1 to 50 %", "no value"),
        ("speed OPS1.P1", "speed is missing"),
        ("speed OPS1.P1 to 80", "at most 150%"),
        ("open V1 to 120 %", "0 to 100%"),
    ],
)
def test_a_wrong_event_is_told_with_its_mend(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_event(text, LINE)
