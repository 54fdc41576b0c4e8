"""Losses that the twin must not explain away, and what it then advises."""

import re
from dataclasses import replace

import numpy as np
import pytest

from connectors.errors import InputError
from connectors.sample import Sample
from connectors.tags import Tag
from models.equipment import End
from models.steady import solve
from models.transient import Action, Event
from simulators.instruments import Bias, Drift
from simulators.process import Leak
from tests.twin.engine.driving import BAR, START, Desk, Live, dn700, varied
from tests.twin.engine.test_field_cases import LINES
from twin import load_site

FLOW = 1140 / 3600
MORE_PRESSURE = re.compile(r"\b(raise|start(ing)?|restart(ing)?|speed up)\b", re.IGNORECASE)


def with_good_meters():
    meters = ("OPS1.flow", "OPS2.flow", "OPS3.flow", "OPS4.flow", "outlet.flow")
    return replace(dn700(), tags=tuple(Tag(signal=name, relative_accuracy=0.005) for name in meters))


def test_an_end_meter_past_its_accuracy_is_an_imbalance_until_its_factor_is_accepted():
    desk = Live(with_good_meters(), [(0, Bias("outlet.flow", -0.025 * FLOW))])
    desk.run(600, every=2.0)
    (alarm,) = desk.active().values()
    assert (alarm.kind, alarm.priority, alarm.value) == ("imbalance", "high", pytest.approx(0.025 * FLOW, rel=0.2))
    assert all(word in alarm.message for word in ("leak", "outlet.flow"))

    assert desk.monitor.accept_meter_factor("outlet.flow", 1.0256)
    assert not desk.monitor.accept_meter_factor("outlet.flow", 1.0256)
    desk.run(700, every=2.0)
    assert desk.active() == {}
    assert desk.monitor.engine.learnt()["meter_factors"] == {"outlet.flow": 1.0256}


@pytest.mark.parametrize(
    ("signal", "factor", "cause"), [("CP1.pressure", 1.0, "not a flow meter"), ("outlet.flow", 2.0, "between")]
)
def test_a_factor_that_cannot_be_right_is_refused(signal, factor, cause):
    with pytest.raises(InputError, match=cause):
        Desk().monitor.accept_meter_factor(signal, factor)


def test_meters_within_their_accuracy_close_the_balance_through_a_pump_start():
    script = [
        (0, Bias("OPS1.flow", 0.004 * FLOW)),
        (0, Bias("outlet.flow", -0.004 * FLOW)),
        (400, Event(Action.START, "OPS2.P1")),
    ]
    desk = Live(with_good_meters(), script)
    desk.run(1200, every=2.0)
    assert desk.raised == []
    assert desk.engine.insight().balances[-1].imbalance == pytest.approx(0.008 * FLOW, abs=0.01 * FLOW)


def test_a_leak_that_is_there_from_the_start_is_lost_liquid():
    desk = Live(script=[(0, Leak(392e3, 0.06 * FLOW))])
    desk.plant.advance(1800.0)
    desk.run(600, every=2.0)
    assert {each.kind for each in desk.active().values()} & {"leak", "imbalance"}


def test_an_end_meter_that_drifts_toward_a_loss_is_not_simply_blamed():
    desk = Live(script=[(900, Drift("outlet.flow", -0.04 * FLOW / 3600))])
    desk.run(3000, every=5.0)
    assert desk.raised_ids()[0] == "imbalance-inlet-outlet"
    assert "instrument_fault" not in {each.kind for each in desk.raised}


@pytest.mark.xfail(strict=True, reason="a leak that only cancels the warming is missed")
def test_a_leak_is_found_in_a_shut_in_line_that_is_warming():
    """At 0.2 K/h the liquid swells by just what a 2 % leak takes. The site file says nothing of heat."""
    stopped = dn700().line.with_pumps(dict.fromkeys(dn700().line.pumps, 0.0))
    site = varied(stations=stopped.stations, inlet=End(5 * BAR), outlet=End(flow=0.0))
    desk, random = Desk(site), np.random.default_rng(0)
    still = solve(replace(site.line, inlet=End(30 * BAR))).signals
    names = [name for name in still if name.endswith("pressure") and not name.startswith(("inlet", "OPS1.suction"))]
    for time in range(0, 3300, 5):
        risen = 1.7 * BAR * min(time, 1800) / 3600
        values = {name: still[name] + risen + 500 * random.standard_normal() for name in names}
        values |= {"OPS1.suction_pressure": 5 * BAR, "OPS1.flow": 0.0, "outlet.flow": 0.0}
        desk.step([Sample(name, START + time, value) for name, value in values.items()], START + time)
        lost = {each.kind for each in desk.raised} & {"leak", "imbalance"}
        assert time > 1800 or not lost
    assert lost


def test_nothing_advises_more_pressure_while_a_rupture_stands():
    desk = Live(script=[(300, Leak(190e3, 2 * FLOW))])
    desk.run(900, every=2.0)
    active = desk.active()
    assert {"rupture", "npsh_margin", "low_pressure"} <= {each.kind for each in active.values()}
    assert [each.action for each in active.values() if MORE_PRESSURE.search(each.action)] == []
    assert "rupture" in active["npsh_margin-OPS3.P1"].cause


def test_a_leak_is_not_over_because_the_pumps_have_stopped():
    stops = [(1300, Event(Action.STOP, pump)) for pump in ("OPS1.P1", "OPS3.P1")]
    desk = Live(script=[(900, Leak(210e3, 0.02 * FLOW)), *stops])
    desk.run(3000, every=5.0)
    assert "leak" in {each.kind for each in desk.active().values()}


def test_pump_heads_are_learnt_from_a_level_and_a_meter_in_slow_rows():
    site = load_site(LINES / "slow-rows-false-cavitation" / "site.toml")
    (station,) = site.line.stations
    pumps = tuple(replace(pump, head_factor=factor) for pump, factor in zip(station.pumps, (1.0, 0.93), strict=True))
    built, desk, random = (
        replace(site.line, stations=(replace(station, pumps=pumps),)),
        Desk(site),
        np.random.default_rng(0),
    )
    for row in range(120):
        running, level = [(1, 1), (0, 1), (1, 0)][row // 8 % 3], random.uniform(2, 4)
        inlet = End(tank=replace(built.inlet.tank, level=level))
        flow = solve(replace(built, inlet=inlet).with_pumps(dict(zip(built.pumps, running, strict=True)))).flow
        values = {
            "inlet.level": level,
            "outlet.flow": flow * random.normal(1, 0.003),
            "S.P1.running": running[0],
            "S.P2.running": running[1],
        }
        desk.step([Sample(name, START + 900 * row, value) for name, value in values.items()], START + 900 * row)
    heads = [desk.estimate("pump_head", f"S.{pump}").value for pump in ("P1", "P2")]
    assert heads == pytest.approx([1.0, 0.93], abs=0.025)


def test_a_line_fill_can_be_given(tmp_path):
    text = (LINES / "cold-start-with-two-products" / "site.toml").read_text()
    (path := tmp_path / "site.toml").write_text(text + 'line_fill = [{ to = "20 km" }, { product = "second" }]\n')
    desk = Desk(load_site(path))
    desk.step([Sample("PS1.suction_pressure", START, 4 * BAR)], START)
    assert [(each[2]["density"], round(each[1])) for each in desk.engine.learnt()["fill"]] == [
        (840, 20000),
        (740, 150000),
    ]
    path.write_text(text + 'line_fill = [{ product = "third" }]\n')
    with pytest.raises(InputError, match="no product third"):
        load_site(path)
