import random

import pytest

from connectors.errors import InputError
from connectors.sample import Quality
from tests.support import DN700
from tests.twin.alarms.desk import Desk
from twin.alarms import SignalLimits
from twin.engine.views import Reading
from twin.findings import Kind
from twin.site import load_site
from twin.site.display import US


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "site.toml"
        path.write_text(f"{DN700.read_text()}\n{text}")
        return load_site(path)

    return load


def limit(signal="CP4.pressure", **keys):
    return "\n".join(["[[alarms.limits]]", *(f"{k} = {v!r}" for k, v in {"signal": signal, **keys}.items()), ""])


def check(limits, value, quality=Quality.GOOD):
    return limits.check(lambda signal: Reading(value, quality, 0.0))


def test_a_limit_holds_until_its_deadband_is_crossed_even_through_a_gap(load):
    site = load(limit(high="30 barg", deadband="1 bar"))
    limits = SignalLimits(site.alarms, site.line, site.display)
    steps = [(29.5e5, "good"), (30.1e5, "good"), (1e5, "stale"), (29.5e5, "uncertain"), (28.9e5, "good")]
    statuses = [check(limits, value, Quality(quality))[0].status for value, quality in steps]
    assert statuses == ["ok", "violated", "unknown", "violated", "ok"]
    assert check(limits, 20e5) == []


def test_it_speaks_in_the_display_units(load):
    site = load(limit(low="100 psig", name="slack", action="Call the field."))
    (finding,) = check(SignalLimits(site.alarms, site.line, US), 5e5)
    assert (finding.kind, finding.subject, finding.at) == ("low_limit", "slack", 121310)
    assert (finding.detail, finding.action) == ("It reads 73 psig, and its low limit is 100 psig.", "Call the field.")


@pytest.mark.parametrize(
    ("signal", "high", "deadband", "expected"),
    [
        ("CP4.pressure", "3 bara", "10 kPa", (198675, 1e4)),
        ("CP4.temperature", "104 degF", "9 degF", (313.15, 5)),
        ("OPS1.P1.speed", "2700 rpm", "1 %", (0.9, 0.01)),
        ("OPS1.P1.power", "1.5 MW", "10 kW", (1.5e6, 1e4)),
        ("OPS1.P1.tripped", 0.5, 0, (0.5, 0)),
        ("aux.vibration", 7, 0.5, (7, 0.5)),
    ],
)
def test_any_signal_takes_a_limit_in_its_own_units(load, signal, high, deadband, expected):
    site = load(limit(signal, high=high, deadband=deadband))
    (bound,) = site.alarms.limits[0].bounds(site.line)
    assert (bound.limit, bound.deadband) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("deadband", [{}, {"deadband": "0.05 bar"}, {"deadband": "0 bar"}], ids=str)
def test_a_value_that_hovers_at_its_limit_for_an_hour_gives_one_alarm(load, seed, deadband):
    site = load(limit(high="30 barg", **deadband))
    limits, desk, noise = SignalLimits(site.alarms, site.line, site.display), Desk(), random.Random(seed)
    for _ in range(3600):
        desk.now += 1
        desk.hear(*check(limits, noise.gauss(30e5, 0.1e5)))
    assert [event.change for event in desk.events] == ["raised"]
    desk.hear(*check(limits, 25e5))
    desk.wait(120)
    assert desk.events[-1].change == "cleared"


def test_rules_are_set_by_kind_and_by_limit(load):
    text = '[alarms.npsh_margin]\non_delay = "1 min"\ndeadband = "10 ft"\n' + limit(high="1 barg", priority="high")
    alarms = load(text).alarms
    assert alarms.rule(Kind.NPSH_MARGIN) == ("high", 60, 10, pytest.approx(3.048))
    assert alarms.rule(Kind.HIGH_LIMIT, "CP4.pressure").priority == "high"
    assert alarms.rule(Kind.LOW_LIMIT, "CP4.pressure").priority == "medium"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (limit("CP4.presure", high="1 barg"), 'Did you mean "CP4.pressure"'),
        (limit(), "give high, low or both"),
        (limit(high=30), "has no unit"),
        (limit(high="30 m3/h"), "not a unit of pressure"),
        (limit(high="3 barg", low="4 barg"), "not below high"),
        (limit(high="3 barg", deadband="-1 bar"), "must not be negative"),
        (limit("OPS1.P1.speed", high=90), "9000 %"),
        (limit("aux.x", high="3 barg"), "without a unit"),
        (limit("aux.x", high=1).replace("= 1", "= true"), r"limits\[\d\].high"),
        (limit(high="3 barg") * 2, "a name of its own"),
        ('[alarms.npsh]\npriority = "low"', "npsh_margin"),
        ('[alarms.leak]\npriority = "urgent"', "critical"),
        ('[alarms.overpressure]\ndeadband = "1 m3/h"', "not a unit of pressure"),
    ],
)
def test_a_wrong_setting_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
